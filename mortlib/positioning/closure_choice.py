"""The closures to compare, and the rule that chooses among them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlib.arrays import Array, inclusive, ratio
from mortlib.experience.crude import force_in
from mortlib.poisson import deviance
from mortlib.positioning.closure import Closure, Span, start_age_scores
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.recipe import Recipe, close_both, with_closures
from mortlib.positioning.settings import ClosureSettings
from mortlib.results import SEXES, men_first
from mortlib.tables.extend import logistic_slopes
from mortlib.tables.table import MortalityTable, Pair, generation_force
from mortlib.valuation.annuity import annuity

ClosurePair = dict[str, Closure]

STARTS = (100, 105)  # in order of preference
CLOSURE_TIE = 4.0  # of deviance, both sexes together


def default_closure(last_age: int) -> Closure:
    """Kannisto's closure from age 100, or from the last fitted if later: for one sex, before both are closed."""
    return Closure("kannisto", max(last_age, STARTS[0]))


def common_slope(fits: Mapping[str, Positioning], start: int, years: tuple[int, int]) -> float:
    """Kannisto's slope of logit mu over the ten ages up to `start`, averaged over both sexes and these years."""
    ages = inclusive((start - 9, start))
    forces = [generation_force(fit, ages[:, None], inclusive(years) - ages[:, None]) for fit in fits.values()]
    return float(logistic_slopes(np.hstack(forces), ages).mean())


def closure_candidates(
    fits: Mapping[str, Positioning], years: tuple[int, int], settings: ClosureSettings
) -> tuple[list[ClosurePair], int]:
    """The closures of both sexes, the default first, and how many the rule may take. The others are cross-checks."""
    top = max(fit.ages[1] for fit in fits.values())
    limit = settings.limit
    starts = dict.fromkeys(min(max(top, age), limit - 5) for age in STARTS)
    rivals = [(method, dict.fromkeys(fits, age)) for method in ("kannisto", "anchored") for age in starts]
    regressed = {
        sex: int(start_age_scores(fit, max(fit.ages[1], 90), inclusive(years), limit).idxmax())
        for sex, fit in fits.items()
    }
    others = [
        ("anchored", dict.fromkeys(fits, 95)),
        ("regressed", regressed),
        ("coale-kisker", dict.fromkeys(fits, 85)),
    ]
    return [closure_pair(fits, years, settings, *one) for one in (*rivals, *others)], len(rivals)


def closure_pair(
    fits: Mapping[str, Positioning],
    years: tuple[int, int],
    settings: ClosureSettings,
    method: str,
    starts: Mapping[str, int],
) -> ClosurePair:
    """Both sexes' closures by one method. Kannisto's take a common slope if the pair is to be coherent."""
    shared = method == "kannisto" and settings.coherent
    slope = common_slope(fits, max(starts.values()), years) if shared else None
    return {
        sex: Closure(method, age, settings.limit, settings.along, slope, settings.coherent)
        for sex, age in starts.items()
    }


def against_oldest_deaths(cells: pd.DataFrame, table: MortalityTable, limit: int) -> dict[str, float]:
    """The deviance of one sex's deaths from age 75, and their ratio to those expected from 95."""
    old = cells[cells["age"].between(75, min(limit, 120) - 1)]
    deaths = old["deaths"].to_numpy()
    expected = old["exposure"].to_numpy() * force_in(old, table)
    oldest = old["age"].to_numpy() >= 95
    return {
        "deviance": deviance(deaths, expected),
        "ratio_oldest": float(ratio(deaths[oldest].sum(), expected[oldest].sum())),
    }


def best_closure(deviances: Sequence[float]) -> int:
    """The position of the closure to retain: the first, unless another's deviance is lower by over CLOSURE_TIE."""
    return int(np.argmin(deviances)) if min(deviances) < deviances[0] - CLOSURE_TIE else 0


@dataclass(frozen=True)
class Closer:
    """Closes a positioning in any way, and compares the ways. `restated` gives a sex's cells as they were fitted."""

    recipes: Mapping[str, Recipe]
    fits: Mapping[str, Positioning]
    restated: Callable[[str], pd.DataFrame]
    span: Span
    years: tuple[int, int]
    settings: ClosureSettings

    def tables(self, closures: ClosurePair) -> Pair:
        return close_both(with_closures(self.recipes, closures), self.fits, self.span)

    def _judged(self, closures: ClosurePair, tables: Pair) -> pd.DataFrame:
        """For each sex, the closure and how it fits the oldest deaths below the limit age."""
        rows = []
        for sex, one in closures.items():
            fit = against_oldest_deaths(self.restated(sex), tables[sex], min(one.limit, self.settings.limit))
            rows.append(
                {"sex": sex, "closure": one.method, "start": one.start, "limit": one.limit, "along": one.along, **fit}
            )
        return pd.DataFrame(rows)

    def choose(self) -> tuple[ClosurePair, list[ClosurePair]]:
        """The closure retained, and all those considered."""
        settings = self.settings
        considered, rivals = closure_candidates(self.fits, self.years, settings)
        if settings.method or settings.start:
            usual = next(pair for pair in considered if pair["M"].method == (settings.method or "kannisto"))
            starts = {sex: settings.start.get(sex, closure.start) for sex, closure in usual.items()}
            given = closure_pair(self.fits, self.years, settings, usual["M"].method, starts)
            return given, [given, *(pair for pair in considered if pair != given)]
        deviances = [self._judged(pair, self.tables(pair))["deviance"].sum() for pair in considered[:rivals]]
        return considered[best_closure(deviances)], considered

    def compare(self, chosen: ClosurePair, considered: Sequence[ClosurePair]) -> pd.DataFrame:
        """Each closure's fit, and its annuities over those of the `chosen`.

        The chosen one is also tried along the other line, and to another limit age.
        """
        along = "generation" if self.settings.along == "year" else "year"
        other_line = {sex: replace(one, along=along) for sex, one in chosen.items()}
        other_limit = {sex: replace(one, limit=130 if one.limit < 130 else 120) for sex, one in chosen.items()}

        def annuities(tables: Pair) -> Array:
            return np.array([annuity(tables[sex], [65, 80, 90], self.years[1] + 1, 0.02) for sex in SEXES])

        retained = annuities(self.tables(chosen))
        frames = []
        for pair in [*considered, other_line, other_limit]:
            tables = self.tables(pair)
            rows = self._judged(pair, tables).assign(chosen=pair == chosen)
            rows[["annuity_65", "annuity_80", "annuity_90"]] = annuities(tables) / retained - 1
            frames.append(rows)
        return men_first(pd.concat(frames))

    def tails(self, by_method: Mapping[str, ClosurePair]) -> pd.DataFrame:
        ages = np.arange(85, self.settings.limit + 1)
        year = sum(self.years) // 2
        frames = []
        for method, pair in sorted(by_method.items()):
            for sex, table in self.tables(pair).items():
                q = table.cohort_q(ages, year - ages)
                frames.append(pd.DataFrame({"sex": sex, "closure": method, "age": ages, "q": q}))
        return men_first(pd.concat(frames))
