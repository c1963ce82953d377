"""The keys of `description` and `valuation`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mortlib.errors import InputError
from mortlib.settings import Age, Day, File, Money, Positive, Rate, Section, Share, Year, key


class DescriptionSettings(Section):
    inflation: dict[Year, Rate] = key(
        {}, "Year: inflation, for each year of the window, to show amounts in constant money."
    )

    def require(self, years: tuple[int, int]) -> None:
        lacking = set(range(years[0], years[1] + 1)) - set(self.inflation)
        if self.inflation and lacking:
            raise InputError(f"description.inflation lacks {min(lacking)}. Give every year of the window.")


class Points(Section):
    service_value: Positive = Field(
        description="The yearly pension of one point. The extract's amounts are then numbers of points."
    )
    tme: Rate | None = key(
        None, "The State borrowing rate, from which the two rates follow: 75% and 60% of it, within 1.5% and 3.5%."
    )
    rates: tuple[Rate, Rate] | None = key(None, "Or the two rates themselves: for eight years, and afterwards.")
    retirement_age: Age | None = key(
        None, "Members below it, with no first payment date and not marked as pensioners, are deferred to it."
    )
    assets: Positive | None = key(None, "The special technical reserve (PTS), for the coverage ratio.")

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.tme is None) == (self.rates is None):
            raise ValueError("needs either `tme` or `rates`.")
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
    indexation: Rate = key(0.0, "The yearly rise of every annuity.")
    payment_dates: Literal["calendar", "anniversary"] = key(
        "calendar",
        "For rows without a first payment date: `calendar` pays at whole periods from the valuation, and `anniversary` "
        "at whole periods from the settlement.",
    )
    pro_rata: bool = key(False, "`true` pays at death the part of its period that an annuity in arrears has run.")
    points: Points | None = key(None, "For a scheme by points (L.441).")
    retirement_age: Age | None = key(
        None, "Members not yet retired are first paid at this age. Without it, they are not valued."
    )
    future_starts: bool | None = key(
        None, "`true` values the annuities that start after the date, as deferred. By default they are only listed."
    )
    booked: Money | None = key(None, "The total reserve that the insurer has booked on TGH05/TGF05, to reconcile with.")
    booked_tolerance: Share = key(0.02, "A larger gap with the booked reserve raises a warning.")
    history: int = key(5, "How many past year-ends to compare.", ge=0, le=30)
    spouse_age_gap: int = key(
        3, "Years by which a husband is taken to be older, when a spouse's birth date is missing.", ge=-20, le=20
    )

    @model_validator(mode="after")
    def _one_discounting(self) -> Self:
        if self.curve and self.points:
            raise ValueError("has `curve` and `points`, which each set the discounting. Keep one.")
        return self
