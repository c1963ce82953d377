"""Which alternatives are credible, and what stands against each of the others."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.experience.crude import force_in
from mortlib.poisson import deviance
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.judgement import IMPROVEMENT_KEPT, MUCH_WORSE, improvement_kept
from mortlib.positioning.result import Tables
from mortlib.tables.read import as_pair
from mortlib.tables.table import Pair

# The choices that bear on the same judgement.
JUDGEMENTS = {
    "trend": ("reference", "part", "model", "calibration", "long_term_rate", "drift"),
    "amounts": ("measure",),
    "pandemic": ("pandemic",),
    "method": ("method", "ages"),
    "closure": ("closure",),
}


class Critic:
    """Judges whether an alternative is credible, by the deaths and the trend, and never by the reserve it gives."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.positioned = tables, tables.positioned
        self.triangles = {
            sex: self.positioned.restated(sex).query(f"{first} <= age < {min(tables.settings.limit, 120)}")
            for sex, (first, _last) in tables.fitted_ages.items()
        }
        self.own_aic = self._aic(self.positioned.fits, as_pair(tables))

    def _aic(self, fits: Mapping[str, Positioning], pair: Pair) -> float:
        total = 0.0
        for sex, cells in self.triangles.items():
            forces = force_in(cells, pair[sex])
            total += deviance(cells["deaths"].to_numpy(), cells["exposure"].to_numpy() * forces)
            total += 2 * fits[sex].estimate.edf
        return total

    def objection(self, subject: str, name: str, fits: Mapping[str, Positioning], pair: Pair) -> str:
        """The name of what stands against an alternative. It is empty for a credible one."""
        if subject == "benchmark":
            return "comparison_only"
        if name == "by_lives":
            return "ignores_amounts"
        if name in ("counted_in_reference", "counted_in_experience") and subject == "pandemic":
            return "keeps_a_shock" if self._leaves_out_a_shock(name) else ""
        if subject == "method" and len(self.positioned.fitted_sexes) < len(self.triangles):
            return "too_few_deaths"
        if subject == "method":
            kept = np.array([improvement_kept(fit, self.tables.years[1] + 1) for fit in fits.values()])
            if (kept < IMPROVEMENT_KEPT[0]).any() or (kept > IMPROVEMENT_KEPT[1]).any():
                return "trend_distorted"
        if subject in ("reference", "method", "closure") and self._aic(fits, pair) > self.own_aic + MUCH_WORSE:
            return "fits_much_worse"
        return ""

    def _leaves_out_a_shock(self, name: str) -> bool:
        if name == "counted_in_experience":
            return bool((self.positioned.shocks["weight"] == 0).any())
        return any((one.shocks["shock"] & (one.shocks["weight"] == 0)).any() for one in self.positioned.references_used)


def judgements(alternatives: pd.DataFrame, total: float) -> pd.DataFrame:
    """How far each judgement could move the reserve, down and up, with the largest `worth` first.

    Credible alternatives count. So do the two that size a judgement which the study has made against them: ignoring
    amounts, and believing a thin sex's own deaths.
    """
    moves = alternatives.assign(change=alternatives["reserve"] - total)
    counted = moves[moves["objection"].isin(["", "ignores_amounts"])]
    found = {name: counted["change"][counted["dimension"].isin(subjects)] for name, subjects in JUDGEMENTS.items()}
    found["credibility"] = moves.query("objection == 'too_few_deaths' and group == 'smr'")["change"]
    rows = [
        (name, changes.min(), changes.max(), changes.abs().max()) for name, changes in found.items() if len(changes)
    ]
    frame = pd.DataFrame(rows, columns=["judgement", "lowest", "highest", "worth"])
    return frame.sort_values("worth", ascending=False, ignore_index=True)
