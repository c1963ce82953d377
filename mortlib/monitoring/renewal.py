"""What has changed since the last table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.monitoring.follow_up import EarlierStudy
from mortlib.results import SEXES, Result, stack_sexes
from mortlib.tables.expectancy import rates_in
from mortlib.valuation.annuity import life_expectancy
from mortlib.valuation.book import book_on
from mortlib.valuation.reserves import value_book
from mortlib.valuation.result import Valuation


@dataclass(frozen=True, eq=False, repr=False)
class Renewal(Result):
    """A valuation and its tables, beside those of an earlier study. `parameters` lists the keys that differ."""

    valuation: Valuation
    earlier: EarlierStudy
    parameters: pd.DataFrame

    @property
    def year(self) -> int:
        """The year in which the tables are compared."""
        return int(max(self.valuation.tables.years[1] + 1, self.earlier.first_year))

    @property
    def rates(self) -> pd.DataFrame:
        """The new death probabilities over the earlier ones, in `year` and twenty years on."""
        years, ages = [self.year, self.year + 20], range(60, 101)
        now, before = (rates_in(tables, years, ages) for tables in (self.valuation.tables, self.earlier.tables))
        return now.drop(columns="q").assign(rate_ratio=now["q"] / before["q"])

    @property
    def expectancies(self) -> pd.DataFrame:
        pairs = {"earlier_expectancy": self.earlier.tables, "later_expectancy": self.valuation.tables}
        columns = {
            sex: {name: life_expectancy(pair[sex], [65, 80], self.year) for name, pair in pairs.items()}
            for sex in SEXES
        }
        return stack_sexes({sex: pd.DataFrame({"age": [65, 80], **columns[sex]}) for sex in SEXES})

    @cached_property
    def _steps(self) -> list[pd.Series]:
        """The reserves of today's annuities on the earlier table: discounted as then, and as now."""
        now, before = self.valuation, self.earlier
        settings = now.settings.model_copy(update=before.valuation.model_dump(include={"rate", "technical_rates"}))
        as_then = book_on(now.portfolio.records, now.date, settings).loc[now.valued.index]
        return [
            value_book(book, before.tables, basis)["reserve"]
            for book, basis in ((as_then, before.basis), (now.valued, now.basis))
        ]

    @property
    def uncovered(self) -> int:
        """How many annuities the earlier table does not cover. They count wholly in the portfolio's step."""
        return int(self._steps[0].isna().sum())

    @property
    def movement(self) -> pd.DataFrame:
        """The move of the best estimate, changing the portfolio and the date, then the discounting, then the table."""
        new = self.valuation.annuities["reserve"]
        earlier = self.earlier.best_estimate if self.earlier.is_specimen == self.valuation.is_specimen else np.nan
        totals = [earlier, *(step.fillna(new).sum() for step in self._steps), self.valuation.total]
        steps = ["earlier_reserve", "by_portfolio", "by_discount", "by_table"]
        return pd.DataFrame({"movement": steps, "change": np.diff(totals, prepend=np.nan), "reserve": totals})

    def _headline(self) -> str:
        return f"since {self.earlier.title}\n{self.movement.round().to_string(index=False)}"
