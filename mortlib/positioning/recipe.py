"""The choices that make one sex's table, so that it can be rebuilt from other deaths or under another choice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mortlib.experience.crude import with_expected
from mortlib.positioning.amounts import Mix, fit_amount_effect, restate
from mortlib.positioning.closure import Closure, Span, close
from mortlib.positioning.credibility import credibility_sums, credible_ratios, limited_fluctuation
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.methods import factor, position
from mortlib.tables.extend import CompletedTable
from mortlib.tables.table import MortalityTable

References = Mapping[str, CompletedTable]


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
        tuples = {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
        return cls(**{**values, **tuples, "closure": Closure(**values["closure"])})

    @property
    def is_fitted(self) -> bool:
        """Whether the sex carries a table of its own."""
        return self.method not in ("credibility", "reference")

    def restated(self, cells: pd.DataFrame, references: References) -> pd.DataFrame:
        """This sex's Lexis triangles, as the fit sees them."""
        cells, reference = cells[cells["sex"] == self.sex], references[self.references[0]]
        if self.by_amount and self.is_fitted:
            return restate(cells, fit_amount_effect(cells, reference, self.ages, self.amount_terms, self.mix))
        return restate(cells, None)

    def position(self, cells: pd.DataFrame, references: References) -> Positioning:
        used = [references[name] for name in self.references]
        if self.is_fitted:
            return position(self.restated(cells, references), used, self.method, self.ages)
        sums, estimate = self.credibility_sums(cells, used[0]), factor(self.complement, 0.0, 0.0)
        if self.method == "credibility" and len(sums):
            z = limited_fluctuation(sums, self.complement, self.deaths_needed)["z"] if self.z is None else self.z
            level = credible_ratios(sums, z, self.complement).iloc[0]
            estimate = factor(level["credible"], level["standard_error"], level["z"])
        return Positioning(self.method, used, self.ages, estimate)

    def credibility_sums(self, cells: pd.DataFrame, reference: CompletedTable) -> pd.DataFrame:
        fitted = cells[(cells["sex"] == self.sex) & cells["age"].between(*self.ages)]
        return credibility_sums(with_expected(fitted, {self.sex: reference}), "sex", by_amount=self.by_amount)

    def level(self, cells: pd.DataFrame, references: References) -> float:
        """Deaths over those that the first reference expects, on the cells as the fit sees them."""
        sample = Sample.of(self.restated(cells, references), [references[self.references[0]]], self.ages)
        return float(sample.deaths.sum() / (sample.exposure @ sample.forces[0]))

    def close(self, fit: Positioning, span: Span) -> MortalityTable:
        return close(fit, self.closure, max(self.ages[1], 90), span, self.sex)

    def build(self, cells: pd.DataFrame, references: References, span: Span) -> MortalityTable:
        return self.close(self.position(cells, references), span)
