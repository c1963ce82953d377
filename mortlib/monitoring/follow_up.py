"""New experience against a table that is frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.errors import InputError, require_kind
from mortlib.experience.alerts import alerts
from mortlib.experience.crude import actual_to_expected, like_with_like, ratios_by_group, without_amounts
from mortlib.experience.lexis import make_up, pool
from mortlib.experience.result import Experience
from mortlib.monitoring.deaths_to_come import deaths_to_come
from mortlib.portfolio.lives import PortfolioOfLives
from mortlib.portfolio.result import Portfolio
from mortlib.positioning.recipe import Recipe
from mortlib.results import Result, men_first
from mortlib.risk.margin import VALIDITY, valid_until
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import MortalityTable, Pair, coefficients_of
from mortlib.valuation.book import book_on
from mortlib.valuation.discount import Basis
from mortlib.valuation.mortality_result import result_of
from mortlib.valuation.result import Valuation
from mortlib.valuation.settings import ValuationSettings


def _has_the_rates_of(table: MortalityTable, other: MortalityTable) -> bool:
    ages, generations = np.broadcast_arrays(np.arange(60, 100)[:, None], other.columns[-30:])
    return np.allclose(table.cohort_q(ages, generations), other.cohort_q(ages, generations), rtol=1e-6, atol=0)


@dataclass(frozen=True, eq=False, repr=False)
class EarlierStudy(Result):
    """What a finished run published of its table and its reserve. `digest` is the SHA-256 of the table's file."""

    title: str
    years: tuple[int, int]
    digest: str
    simulated: bool
    tables: Pair
    by_lives: Pair
    recipes: Mapping[str, Recipe]
    first_year: int
    deaths: Mapping[str, float]  # to which each sex was fitted
    holders_ratio: Mapping[str, float]
    band_limits: list[float]
    make_up: pd.DataFrame
    mean_age: float
    valuation_date: date
    valuation: ValuationSettings
    basis: Basis
    best_estimate: float
    margin: float
    prudent_digest: str
    is_specimen: bool = False  # `best_estimate` is then no reserve
    submitted: str = "prudent"  # the table, or else "best_estimate"
    current_tables: Pair | None = None  # those that were booked, if not TGH05/TGF05
    unisex: MortalityTable | None = None
    variants: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def certified(self) -> Pair:
        """The tables that were submitted."""
        cut = self.margin if self.submitted == "prudent" else 0.0
        return {sex: table.scaled(1 - cut) for sex, table in self.tables.items()}

    def as_booked(self, valuation: Valuation) -> Valuation:
        """That valuation on the table of the accounts. A file of the study's own table takes its coefficients."""
        booked = valuation.current_tables
        if booked is None:
            return valuation.on(regulatory_tables())
        for own in (self.certified, self.tables):
            if all(_has_the_rates_of(booked[sex], table) for sex, table in own.items()):
                return replace(valuation, current_tables=own).on(own)
        return valuation.on(booked)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `mortality_coefficient` of each `product`, if the study adopted any."""
        return pd.DataFrame(self.tables["M"].coefficients.items(), columns=["product", "mortality_coefficient"])

    def _headline(self) -> str:
        return f"{self.title}, valued on {self.valuation_date}."


@dataclass(frozen=True, eq=False, repr=False)
class FollowUp(Result):
    """New experience against an earlier study's table.

    Deaths are judged against its table by lives, and amounts against the delivered one.
    """

    experience: Experience
    earlier: EarlierStudy
    certified: date | None
    portfolio: Portfolio

    @cached_property
    def _cells(self) -> pd.DataFrame:
        cells = like_with_like(self.experience.cells, self.earlier.by_lives, self.earlier.tables)
        if cells["expected"].isna().all():
            raise InputError(
                f"The table starts in {self.earlier.first_year}, and covers none of these years. Change --years."
            )
        coefficients = coefficients_of(cells["product"], self.earlier.tables)
        return cells.assign(**{name: cells[name] * coefficients for name in ("expected_amount", "expected_amount2")})

    @property
    def until(self) -> date:
        return valid_until(self.certified or self.earlier.valuation_date)

    @property
    def years_left(self) -> float:
        """How many of the table's five years of validity are left, at the end of the years followed."""
        elapsed = date(self.experience.years[1], 12, 31) - (self.certified or self.earlier.valuation_date)
        return VALIDITY - elapsed.days / 365.25

    @property
    def deaths_to_come(self) -> pd.DataFrame:
        """The deaths expected in each year that the table has left, and the counts that would raise an alert."""
        experience, earlier = self.experience, self.earlier
        years = int(np.ceil(self.years_left - 0.01))
        return deaths_to_come(experience.spells, experience.years[1], years, earlier.by_lives, earlier.deaths)

    @cached_property
    def alerts(self) -> pd.DataFrame:
        """By `measure` and sex: actual over expected, the probability of so few deaths, and the alert's `status`."""
        deaths, holders = self.earlier.deaths, self.earlier.holders_ratio
        levels = [alerts(self._cells, deaths, by_amount=False).assign(measure="by_lives")]
        if self.experience.amounts_trusted:
            levels.append(alerts(self._cells, deaths, by_amount=True, holders=holders).assign(measure="by_amounts"))
        return men_first(pd.concat(levels))

    @cached_property
    def mortality_result(self) -> pd.DataFrame:
        """The `gain` of each `year` on each `table`: the reserve that the holders' deaths released, less that expected.

        It is on the study's terms of valuation, and empty without amounts that can be trusted.
        """
        earlier, first, last = self.earlier, *self.experience.years
        if self.portfolio.is_grouped or not self.experience.amounts_trusted:
            return pd.DataFrame()
        booked = {"current": earlier.current_tables} if earlier.current_tables else {"regulatory": regulatory_tables()}
        tables = booked | {earlier.submitted: earlier.certified, "best_estimate": earlier.tables}
        records, rows = self.portfolio.records, []
        for year in range(first, last + 1):
            book = book_on(records, date(year - 1, 12, 31), earlier.valuation, past=True)
            if len(book):
                rows += [
                    {"table": name, **result_of(year, records, book, pair, earlier.basis)}
                    for name, pair in tables.items()
                ]
        return pd.DataFrame(rows)

    @property
    def by_year(self) -> pd.DataFrame:
        """Actual over expected each year, and since the first."""
        running = men_first(pool(self._cells.dropna(subset="expected"), ["sex", "year"])).groupby("sex").cumsum()
        yearly = actual_to_expected(self._cells, ["sex", "year"]).assign(
            cumulative=running["deaths"] / running["expected"]
        )
        if self.experience.amounts_trusted:
            return yearly.assign(cumulative_amount=running["deaths_amount"] / running["expected_amount"])
        return without_amounts(yearly)

    @property
    def _dimensions(self) -> list[str]:
        dimensions = ["product"] if "product" in self.experience.fields else []
        if self.experience.has_bands and self.earlier.band_limits:
            dimensions.append("band")
        return dimensions

    @property
    def by_group(self) -> pd.DataFrame:
        groups = ratios_by_group(self._cells, ["age_group", *self._dimensions], self.earlier.band_limits)
        return self.experience.measured(groups)

    @cached_property
    def make_up(self) -> pd.DataFrame:
        """Each group's share of the exposure in the last year of the study, and in the last year followed."""
        earlier = self.earlier.make_up.rename(columns={"share": "earlier_share"})
        shares = earlier.merge(make_up(self.experience.cells), how="outer").fillna(0)
        shares = shares[shares["dimension"].isin(["sex", *self._dimensions])]
        limits = {str(band): str(limit) for band, limit in enumerate([0, *self.earlier.band_limits], 1)}
        return shares.assign(group=shares["group"].mask(shares["dimension"] == "band", shares["group"].map(limits)))

    def _headline(self) -> str:
        return f"against {self.earlier.title}\n{self.alerts.round(3).to_string(index=False)}"


def follow_up(portfolio: Portfolio, earlier: EarlierStudy | None, *, certified: date | None = None) -> FollowUp:
    """Set a portfolio, read with its new `years`, against an earlier study. Its five years run from `certified`."""
    if earlier is None:
        raise InputError(
            "A follow-up needs the run that made the table. Set previous_run and the new `years` in the parameters, "
            "or use `mortlib follow-up` or `mortlib year-end`."
        )
    require_kind(earlier, EarlierStudy, "study.previous")
    experience = portfolio.experience(amount_bands=earlier.band_limits)
    if isinstance(portfolio, PortfolioOfLives) and portfolio.quality.years_without_index:
        # The dead would weigh too little, and the table seem too heavy.
        experience = replace(experience, amounts_trusted=False)
    return FollowUp(experience, earlier, certified, portfolio)
