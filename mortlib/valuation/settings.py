"""The keys of `description` and `valuation`."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from mortlib.errors import InputError
from mortlib.extract.guaranteed_years import LONGEST_GUARANTEE
from mortlib.reference.settings import Pick, TableSource
from mortlib.settings import Age, BySex, Coefficient, Day, File, Money, Positive, Rate, Section, Share, Sum, Year, key


def _require_every_year(years: Collection[int]) -> None:
    if missing := set(range(min(years), max(years))) - set(years):
        raise ValueError(f"lacks the year {min(missing)}. Give every year from the first to the last.")


def _every_year(rates: dict[int, float]) -> dict[int, float]:
    _require_every_year(rates)
    return dict(sorted(rates.items()))


def _form_of(rates: Any) -> str:
    if isinstance(rates, dict):
        return "by year"
    return "in order" if isinstance(rates, list | tuple) else "one rate"


Indexation = Annotated[
    Annotated[Rate, Tag("one rate")]
    | Annotated[list[Rate], Field(min_length=1), Tag("in order")]
    | Annotated[dict[Year, Rate], Field(min_length=1), AfterValidator(_every_year), Tag("by year")],
    Discriminator(_form_of),
]


class DescriptionSettings(Section):
    inflation: dict[Year, Rate] = key(
        {}, "The inflation of each year observed, as `{2020: 0.5%}`, to show amounts in constant money."
    )

    def require(self, years: tuple[int, int]) -> None:
        lacking = set(range(years[0], years[1] + 1)) - set(self.inflation)
        if self.inflation and lacking:
            raise InputError(f"description.inflation lacks {min(lacking)}. Give every year of the window.")


class Coefficients(Section):
    retirement_age: dict[Age, Coefficient] = key({}, "Age at retirement: the factor on the pension.")
    reversion: dict[Share, Coefficient] = key({}, "Reversion rate: the factor on the pension.")
    guarantee: dict[Annotated[int, Field(ge=0, le=LONGEST_GUARANTEE)], Coefficient] = key(
        {}, "Years guaranteed: the factor on the pension."
    )
    purchase: dict[Age, Coefficient] = key({}, "Age at a contribution: the factor on the points that it buys.")


class YearOfAccount(Section):
    contributions: Annotated[Sum, Field(ge=0)] = key(0.0, "Before any loading.")
    benefits: Annotated[Sum, Field(ge=0)] = key(0.0, "The pensions paid.")
    investment_income: Sum = key(0.0, "Of the scheme's assets, net of their charges.")
    management_loadings: Annotated[Sum, Field(ge=0)] = key(0.0, "Those taken from the reserve, beyond `loading`.")


class RollForward(Section):
    opening: Annotated[Sum, Field(ge=0)] = Field(description="The special technical reserve before the first year.")
    years: dict[Year, YearOfAccount] = Field(
        description="For each year up to the valuation, its `contributions`, `benefits`, `investment_income` and "
        "`management_loadings`.",
        min_length=1,
    )
    profit_share: Share = key(
        0.85, "The share of the investment income credited before 2017. Since then, all is.", ge=0.85
    )

    @model_validator(mode="after")
    def _consecutive(self) -> Self:
        _require_every_year(self.years)
        return self


class Points(Section):
    service_value: Positive = Field(
        description="The yearly pension of one point. The extract's amounts are then numbers of points."
    )
    tme: Rate | None = key(
        None,
        "Instead of `valuation.curve`, for the rule of 2010: the State borrowing rate, of which 75% and 60% give two "
        "rates within 1.5% and 3.5%.",
    )
    rates: tuple[Rate, Rate] | None = key(None, "Or the two rates themselves: for eight years, and afterwards.")
    retirement_age: Age | None = key(
        None, "Members below it, with no first payment date and not marked as pensioners, are deferred to it."
    )
    assets: Money | None = key(
        None, "The special technical reserve (PTS), for the coverage ratio. By default, as `roll_forward` closes."
    )
    unrealised_gains: Sum = key(
        0.0, "Net, on the assets of that reserve; negative for a loss. They count in the coverage."
    )
    reversal_reserve: Annotated[Sum, Field(ge=0)] = key(0.0, "The reversal reserve (PTSR), which counts in it too.")
    loading: Share = key(0.0, "The share of the contributions that the insurer keeps.", lt=1)
    roll_forward: RollForward | None = key(None, "The account of the special technical reserve, year by year.")
    coefficients: Coefficients = key(
        Coefficients(), "The scheme's grids, for the rows that have no `coefficient` of their own."
    )
    purchase_value: Positive | None = key(None, "The price of one point, to set what a contribution buys against it.")

    @property
    def rule_of_2010(self) -> bool:
        return self.tme is not None or self.rates is not None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.tme is not None and self.rates is not None:
            raise ValueError("has `tme` and `rates`, which each give the two rates of 2010. Keep one.")
        if self.coefficients.purchase and self.purchase_value is None:
            raise ValueError("has `coefficients.purchase`, which needs `purchase_value`. Add it.")
        return self


class ValuationSettings(Section):
    date: Day | None = key(None, "Annuities are valued at the end of this day. By default, the end of the window.")
    rate: Rate = key(0.02, "The discount rate of rows without a technical rate of their own.")
    technical_rates: bool = key(True, "`false` discounts every row at `rate`.")
    curve: File | None = key(
        None, "Discount every row on a curve: EIOPA's workbook, or a table of maturities and spot rates."
    )
    curve_name: str = key("Euro", "Which curve, in a file that holds several: in EIOPA's, the currency or country.")
    volatility_adjustment: bool = key(False, "Take EIOPA's curve with the volatility adjustment.")
    indexation: Indexation = key(
        0.0,
        "The yearly rise of the annuities without an `indexation` of their own: one rate, or a path whose last rate "
        "holds ever after, as `{2022: 4%, 2023: 3%, 2024: 2%}`, or as `[4%, 3%, 2%]` from the valuation.",
    )
    payment_dates: Literal["calendar", "anniversary"] = key(
        "calendar",
        "For rows without a first payment date: `calendar` pays at whole periods from the valuation, and `anniversary` "
        "at whole periods from the settlement.",
    )
    pro_rata: bool = key(
        False,
        "`true` pays at death the part of its period that an annuity in arrears, or its reversion, has run. That adds "
        "about half an instalment for each death.",
    )
    points: Points | None = key(None, "For a scheme by points (L.441).")
    retirement_age: Age | None = key(
        None, "Members not yet retired are first paid at this age. Without it, they are not valued."
    )
    future_starts: bool | None = key(
        None, "`true` values the annuities that start after the date, as deferred. By default they are only listed."
    )
    nil_amounts: bool = key(False, "`true` believes an amount of nil in force. By default, that row is not valued.")
    current_table: BySex[TableSource] = key(
        {},
        "The table in use today, if not TGH05/TGF05: a regulatory name or a file. It joins every "
        "comparison, and the booked reserve is reconciled with it. The floor remains that of the regulatory tables.",
    )
    pick: BySex[Pick] = key({}, "Which table, if the file of `current_table` holds several.")
    booked: Money | None = key(None, "The total reserve that the insurer has booked on that table, to reconcile with.")
    booked_tolerance: Share = key(
        0.02,
        "A larger gap with the booked reserve raises a warning. So does a gap of 2.5 times as much in a group, if it "
        "is worth 0.5% of the reserve.",
    )
    history: int = key(5, "How many past year-ends to compare.", ge=0, le=30)
    spouse_age_gap: int = key(
        3, "Years by which a husband is taken to be older, when a spouse's birth date is missing.", ge=-20, le=20
    )

    @model_validator(mode="after")
    def _one_discounting(self) -> Self:
        if self.points and self.curve and self.points.rule_of_2010:
            raise ValueError("has `curve`, and the rates of 2010 under `points`. Each sets the discounting: keep one.")
        if self.points and not self.curve and not self.points.rule_of_2010:
            raise ValueError(
                "has `points` and no `curve`. Give the risk-free curve that article A.441-4 requires; or, to redo an "
                "old valuation by the rule of 2010, `points.tme` or `points.rates`."
            )
        if len(self.current_table) == 1:
            raise ValueError("needs `current_table` for both sexes: one source for both, or {M: ..., F: ...}.")
        return self
