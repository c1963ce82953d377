"""The study in brief, as the memo's first pages give it."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import ratio
from mortlib.memo.findings import Sentences, finding
from mortlib.memo.labels import sentence as say
from mortlib.results import Check, Result, check
from mortlib.risk.prudent import Prudent
from mortlib.risk.renewal import Renewal
from mortlib.valuation.result import Valuation


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """`renewal` is None without an earlier study. `notes` holds what each chapter concluded, already in words."""

    prudent: Prudent
    renewal: Renewal | None
    certification: Any
    notes: list[dict[str, Any]]

    @property
    def valuation(self) -> Valuation:
        return self.prudent.risk.valuation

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
        reserves = np.array([self.valuation.total, self.prudent.reserve, self.valuation.regulatory])
        tables = pd.DataFrame({"table": ["best_estimate", "prudent", "regulatory"], "reserve": reserves})
        return tables.assign(departure=ratio(reserves, reserves[0]) - 1)

    @property
    def record_of_choices(self) -> pd.DataFrame:
        choices = pd.DataFrame(choice for notes in self.notes for choice in notes["choices"])
        return choices.rename(columns={"value": "made", "basis": "why"})

    @cached_property
    def checks(self) -> list[Check]:
        cap, highest = self.certification.rate_cap, np.nan_to_num(self.valuation.book["rate"].max())
        if cap is None:
            return []
        return [check("technical_rate_cap", warn=highest > cap, rate=highest, cap=cap, day=self.valuation.date)]

    def _headline(self) -> str:
        return f"on {self.valuation.date}\n{self.reserves.to_string(index=False)}"


@finding.register
def _summary(summary: Summary, year: int) -> Sentences:
    valuation = summary.valuation
    yield say(
        "On {day}, the best-estimate reserve is {best:money} and the prudent reserve {prudent:money}.",
        day=valuation.date,
        best=valuation.total,
        prudent=summary.prudent.reserve,
    )
    if np.isfinite(valuation.regulatory):
        yield say("On TGH05/TGF05 it is {amount:money}.", amount=valuation.regulatory)
    counts = Counter(found["status"] for notes in summary.notes for found in notes["checks"])
    yield say(
        "Checks that fail: {failed}; that warn: {warned}; that pass: {passed}.",
        failed=counts["fail"],
        warned=counts["warn"],
        passed=counts["pass"],
    )
