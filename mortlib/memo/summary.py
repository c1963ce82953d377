"""The study in brief, as the memo's first and last pages give it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from mortlib.arrays import ratio
from mortlib.monitoring.deaths_to_come import deaths_to_come
from mortlib.monitoring.renewal import Renewal
from mortlib.results import Result
from mortlib.risk import side_by_side
from mortlib.risk.margin import valid_until
from mortlib.risk.result import Prudent
from mortlib.tables.read import as_pair
from mortlib.valuation.result import Valuation


def table_submitted(purpose: Collection[str], *, by_points: bool = False) -> str:
    """The name of the table submitted. A best estimate has no margin, nor has the reserve of a scheme by points."""
    is_central = set(purpose) == {"best-estimate"} or (by_points and "tariff" not in purpose)
    return "best_estimate" if is_central else "prudent"


def floor_binds_reserves(code: str, exemption: str | None) -> bool:
    """Article A.223-8 of the Code de la mutualité."""
    return code == "mutualite" and not exemption


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """The whole study, as the conclusion reads it.

    `renewal` is None without an earlier study. `notes` holds what each chapter concluded, already in words.
    """

    prudent: Prudent
    renewal: Renewal | None
    certification: Any
    notes: list[dict[str, Any]]

    @property
    def valuation(self) -> Valuation:
        return self.prudent.risk.valuation

    @property
    def submitted(self) -> str:
        return table_submitted(self.certification.purpose, by_points=self.valuation.settings.points is not None)

    @property
    def reserve(self) -> float:
        """The reserve on the table submitted."""
        return self.prudent.reserve if self.submitted == "prudent" else self.valuation.total

    @property
    def until(self) -> date:
        return valid_until(self.certification.date or self.valuation.date)

    @property
    def tables(self) -> pd.DataFrame:
        """How each sex's table is made, and its life expectancy at 65."""
        tables = self.prudent.risk.tables
        rows = [
            (sex, one.method, " + ".join(one.references), one.ages, one.closure.method, one.closure.start)
            for sex, one in tables.recipes.items()
        ]
        at_65 = tables.expectancies.query("age == 65")[["sex", "cohort_expectancy", "regulatory_expectancy"]]
        return pd.DataFrame(rows, columns=["sex", "method", "reference", "ages", "closure", "start"]).merge(at_65)

    @property
    def reserves(self) -> pd.DataFrame:
        """The reserve and the life expectancies at 65 on each `table`, with the one submitted `chosen`.

        It is empty for grouped data.
        """
        valuation, at_65 = self.valuation, self.prudent.specimens.query("age == 65").set_index("sex")
        reserves = {
            "current": valuation.current,
            "regulatory": valuation.regulatory,
            "best_estimate": valuation.total,
            "prudent": self.prudent.reserve,
        }
        rows = pd.DataFrame({"table": list(reserves), "reserve": list(reserves.values())})
        names = ("current", "regulatory", "central", "prudent")
        expectancies = at_65.reindex(columns=[f"expectancy_{name}" for name in names])
        rows[["expectancy_M", "expectancy_F"]] = expectancies.to_numpy().T
        rows["departure"] = ratio(rows["reserve"], valuation.total) - 1
        if valuation.regulatory > 0 and not valuation.uncovered:
            rows["against_regulatory"] = (rows["reserve"] / valuation.regulatory - 1).drop(1)
        if current := valuation.whole_current:
            rows["against_current"] = (rows["reserve"] / current - 1).drop(0)
        rows = rows.assign(chosen=rows["table"] == self.submitted).dropna(subset="reserve", ignore_index=True)
        return rows[:0] if valuation.is_specimen else rows

    @property
    def specimens(self) -> pd.DataFrame:
        """In place of the reserves, for grouped data: the expectancies and annuities at 65 and 80 on each table."""
        rows = self.prudent.specimens.query("age in [65, 80]").filter(regex="sex|age|expectancy|annuity")
        return rows if self.valuation.is_specimen else rows[:0]

    @property
    def steps(self) -> pd.DataFrame:
        """The bridge of the reserve, as far as the table submitted."""
        if self.valuation.is_specimen:
            return self.prudent.bridge[:0]
        return self.prudent.bridge if self.submitted == "prudent" else self.prudent.bridge[:-2]

    @property
    def extract(self) -> pd.DataFrame:
        """Death probabilities of the table submitted, every five years of age and every ten years."""
        tables = self.prudent if self.submitted == "prudent" else self.prudent.risk.tables
        return side_by_side.extract(as_pair(tables), self.prudent.first_year)

    @cached_property
    def deaths_to_come(self) -> pd.DataFrame:
        """The deaths expected in each year until the table ends, and the counts that would raise an alert."""
        tables, spells = self.prudent.risk.tables, self.valuation.portfolio.quality.spells
        fitted, last = tables.positioned.cells.groupby("sex")["deaths"].sum().to_dict(), tables.years[1]
        return deaths_to_come(spells, last, self.until.year - last, tables.by_lives, fitted)

    @property
    def all_checks(self) -> list[dict[str, Any]]:
        return [found for notes in self.notes for found in notes["checks"]]

    @property
    def record_of_choices(self) -> pd.DataFrame:
        choices = pd.DataFrame(choice for notes in self.notes for choice in notes["choices"])
        return choices.rename(columns={"value": "made", "basis": "why"})

    def _headline(self) -> str:
        return f"on {self.valuation.date}\n{self.reserves[['table', 'reserve']].to_string(index=False)}"
