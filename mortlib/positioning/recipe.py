"""The choices that make one sex's table, so that it can be rebuilt from other deaths or under another choice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mortlib.experience.crude import with_expected
from mortlib.positioning.amounts import Mix, fit_amount_effect, restate
from mortlib.positioning.closure import Closure, Span, close
from mortlib.positioning.credibility import blend, credibility_sums, limited_fluctuation
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.methods import factor, position
from mortlib.tables.extend import Reference
from mortlib.tables.table import MortalityTable

References = Mapping[str, Reference]


@dataclass(frozen=True)
class Recipe:
    """`method` is a positioning method, "credibility", or "reference" for a sex with no experience."""

    sex: str
    references: tuple[str, ...]
    method: str
    ages: tuple[int, int]
    closure: Closure
    by_amount: bool = False
    amount_terms: tuple[str, ...] | None = None
    mix: Mix = ()
    complement: float = 1.0  # for credibility: the ratio relied on so far as the portfolio's own is not
    deaths_needed: float = 0.0
    z: float | None = None  # Buhlmann's weight; None for limited fluctuation

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Recipe":
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in values.items()
        }
        return cls(**{**fields, "closure": Closure(**values["closure"])})

    def restated(self, cells: pd.DataFrame, references: References) -> pd.DataFrame:
        """This sex's Lexis triangles, as the fit sees them."""
        cells = cells[cells["sex"] == self.sex]
        adjusts = self.by_amount and self.method not in ("credibility", "reference")
        return restate(
            cells,
            fit_amount_effect(cells, references[self.references[0]], self.ages, self.amount_terms, self.mix)
            if adjusts
            else None,
        )

    def position(self, cells: pd.DataFrame, references: References) -> Positioning:
        used = [references[name] for name in self.references]
        if self.method not in ("credibility", "reference"):
            return position(self.restated(cells, references), used, self.method, self.ages)
        estimate = factor(self.complement, 0.0, 0.0)
        own = with_expected(cells[(cells["sex"] == self.sex) & cells["age"].between(*self.ages)], {self.sex: used[0]})
        sums = credibility_sums(own, "sex", by_amount=self.by_amount)
        if self.method == "credibility" and len(sums):
            found = limited_fluctuation(sums, self.complement, self.deaths_needed).iloc[0]
            z = found["z"] if self.z is None else self.z
            error = z * (found["own"] * sums["second"].iloc[0]) ** 0.5 / sums["expected"].iloc[0]
            estimate = factor(blend(found["own"], z, self.complement), error, z)
        return Positioning(self.method, used, self.ages, estimate)

    def level(self, cells: pd.DataFrame, references: References) -> float:
        """Deaths over those that the first reference expects, on the cells as the fit sees them."""
        sample = Sample.of(self.restated(cells, references), [references[self.references[0]]], self.ages)
        return float(sample.deaths.sum() / (sample.exposure @ sample.forces[0]))

    def close(self, fit: Positioning, span: Span) -> MortalityTable:
        return close(fit, self.closure, max(self.ages[1], 90), span, self.sex)

    def build(self, cells: pd.DataFrame, references: References, span: Span) -> MortalityTable:
        return self.close(self.position(cells, references), span)
