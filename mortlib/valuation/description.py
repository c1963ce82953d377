"""Who the annuitants are and where the money is, in the window and year by year."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import by_parts, inclusive
from mortlib.days import DAY, as_days, new_year
from mortlib.errors import require_kind
from mortlib.portfolio import structure as tally
from mortlib.portfolio.grouped import GroupedPortfolio
from mortlib.portfolio.result import Portfolio
from mortlib.results import Result
from mortlib.settings import with_keywords
from mortlib.valuation.grouped_description import GroupedDescription
from mortlib.valuation.indicative import indicative_reserves
from mortlib.valuation.settings import DescriptionSettings

_FIELDS = {"product": "product", "scheme": "scheme", "reversion": "reversion_rate", "amounts": "amount"}


@dataclass(frozen=True, eq=False, repr=False)
class Description(Result):
    """The annuities of the experience. Their reserves are indicative: on TGH05/TGF05, at their own rate or else 2%.

    A frame lacks the columns that the extract cannot fill. Small groups are pooled, and no mean of fewer than five
    lives is given.
    """

    portfolio: Portfolio
    years: tuple[int, int]
    settings: DescriptionSettings

    @property
    def absent(self) -> list[str]:
        """The analyses for which the extract has no column."""
        return [name for name, field in _FIELDS.items() if field not in self.portfolio.fields]

    @property
    def _dimensions(self) -> list[str]:
        return ["sex", *(name for name in ("product", "scheme", "reversion") if name not in self.absent)]

    @cached_property
    def _records(self) -> pd.DataFrame:
        """The records, with each birth moved to the middle of its month.

        Chapter 8 values the same annuities with the survivors. If the reserves here were exact, the difference between
        the two chapters could be one person's reserve.
        """
        records = self.portfolio.records
        births = records[["birth_date", "spouse_birth_date"]]
        return records.assign(**{name: days.to_numpy("datetime64[M]") + 14 * DAY for name, days in births.items()})

    @cached_property
    def _view(self) -> pd.DataFrame:
        records = self.portfolio.records
        pooled = {name: tally.main_groups(records[name]) for name in ("product", "scheme")}
        view = tally.static_view(records[tally.FOR_VIEW].assign(**pooled)[records["rule"].isna()], self.years)
        initial = indicative_reserves(self._records, view["first_seen"].to_numpy(), view.index)
        return view.assign(
            holder=initial["holder"],
            reversion_reserve=initial["reversion"],
            initial=initial["reserve"],
            reserve=initial["reserve"].fillna(0),
        )

    @property
    def without_reserve(self) -> int:
        """How many annuities TGH05/TGF05 do not cover when first observed, or have no amount."""
        return int(self._view["initial"].isna().sum())

    @property
    def _has_reserves(self) -> bool:
        return self.without_reserve < len(self._view) / 2

    def _known(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame without the columns that the extract cannot fill, and with its ages rounded."""
        unknown = ["amount", "weighted"] if "amounts" in self.absent else []
        if not self._has_reserves:
            unknown.append("reserve")
        frame = frame[[name for name in frame if not any(word in name for word in unknown)]]
        # Two exact means, of one group in two years, would give the age of the one person who left it.
        return frame.round({name: 1 for name in frame if "_age" in name})

    @property
    def size(self) -> pd.DataFrame:
        """Annuities, yearly amounts, and their reserves when first observed."""
        sums = self._view[["amount", "holder", "reversion_reserve", "initial"]].sum(min_count=1)
        return pd.DataFrame([{"annuities": len(self._view), **sums.rename({"initial": "reserve"})}])

    @property
    def amounts(self) -> pd.DataFrame:
        return pd.DataFrame() if "amounts" in self.absent else tally.amount_statistics(self._view)

    @cached_property
    def concentration(self) -> pd.DataFrame:
        """The reserves above each quantile of amount; or the amounts, if most reserves are unknown."""
        if self.amounts.empty:
            return pd.DataFrame()
        return tally.concentration(
            self._view if self._has_reserves else self._view.assign(reserve=self._view["amount"])
        )

    @cached_property
    def structure(self) -> pd.DataFrame:
        """Shares and mean ages in each `group` of each `dimension`."""
        return self._known(tally.structure(self._view, self._dimensions))

    @property
    def settlement_pace(self) -> pd.DataFrame:
        return self._known(tally.settlement_pace(self._view))

    @cached_property
    def _years(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The structure and the age pyramid of each year."""
        structures, pyramids = [], []
        view = self._view.drop(columns=["holder", "reversion_reserve", "initial", "reserve", "first_seen"])
        records, dimensions = self._records, [name for name in self._dimensions if name != "scheme"]
        for year in inclusive(self.years):
            groups = tally.pooled_groups(view, dimensions, tally.is_present(view, year))
            if found := list(filter(None, by_parts(partial(_in_year, records, view, groups, year), len(view)))):
                structures.append(tally.structure_of([sums for sums, _ in found]).assign(year=year))
                pyramids.append(tally.age_pyramid(pd.concat([people for _, people in found])))
        return pd.concat(structures, ignore_index=True), pd.concat(pyramids, ignore_index=True)

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """`structure` for the annuities observed in each year, with the mean amount in constant money if known."""
        yearly, inflation = self._years[0], self.settings.inflation
        if inflation and "amounts" not in self.absent:
            factors = {year: tally.as_if_factor(inflation, year, self.years[1] + 1) for year in inclusive(self.years)}
            yearly = yearly.assign(
                inflation=yearly["year"].map(inflation),
                as_if_amount=yearly["mean_amount"] * yearly["year"].map(factors),
            )
        return self._known(yearly)

    @property
    def pyramid(self) -> pd.DataFrame:
        """People present on 1 January, by sex, year and age."""
        return self._years[1]

    @property
    def exposure_by_age(self) -> pd.DataFrame:
        """Empty: chapter 2 draws it for grouped data alone, in place of the pyramid."""
        return pd.DataFrame()

    def _headline(self) -> str:
        return f"{len(self._view):,} annuities observed in {self.years[0]}-{self.years[1]}."


def _in_year(
    records: pd.DataFrame, view: pd.DataFrame, groups: pd.DataFrame, year: int, part: slice
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    present = tally.present_in(view.iloc[part], year)
    if present.empty:
        return None
    days = np.maximum(as_days(present["start_date"]), new_year(year))
    present["reserve"] = indicative_reserves(records, days, present.index)["reserve"].fillna(0)
    return tally.sums_by(present, groups.loc[present.index]), present[tally.FOR_PYRAMID]


@with_keywords(DescriptionSettings)
def describe(portfolio: Portfolio, **description: Any) -> Description | GroupedDescription:
    """Describe a portfolio that was read with its `years`."""
    require_kind(portfolio, Portfolio, "read_portfolio()")
    settings, years = DescriptionSettings.from_keywords(description, "description"), portfolio.quality.years
    settings.require(years)
    if isinstance(portfolio, GroupedPortfolio):
        return GroupedDescription(portfolio, years, settings)
    return Description(portfolio, years, settings)
