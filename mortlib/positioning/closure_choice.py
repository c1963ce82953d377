"""The closures to compare, and the rule that chooses among them."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mortlib.arrays import inclusive, ratio
from mortlib.poisson import deviance
from mortlib.positioning.closure import Closure, Span, start_age_scores
from mortlib.positioning.estimate import Positioning
from mortlib.positioning.recipe import Recipe

ANCHORS = (100, 95, 105)  # in order of preference
CLOSURE_TIE = 4.0  # of deviance


def default_closure(last_age: int, limit: int = 120, along: str = "year") -> Closure:
    return Closure("anchored", min(max(last_age, ANCHORS[0]), limit - 5), limit, along)


def closure_candidates(fit: Positioning, years: tuple[int, int], limit: int, along: str) -> list[Closure]:
    """The default first, then the other anchors and the regression; the last two are cross-checks."""
    top = fit.ages[1]
    anchors = dict.fromkeys(min(max(top, age), limit - 5) for age in ANCHORS)
    basis = max(top, 90)
    start = int(start_age_scores(fit, basis, inclusive(years), limit).idxmax())
    starts = [*(("anchored", age) for age in anchors), ("regressed", start), ("kannisto", basis), ("coale-kisker", 85)]
    return [Closure(method, age, limit, along) for method, age in starts]


def judge_closures(
    cells: pd.DataFrame, fit: Positioning, recipe: Recipe, closures: Sequence[Closure], span: Span, limit: int
) -> pd.DataFrame:
    """Each closure against the deaths observed from age 75, and from 95.

    The first listed stands unless another Denuit-Goderniaux closure fits those deaths clearly better. So rates
    that the data support are never overwritten with worse ones.
    """
    old = cells[cells["age"].between(75, min(limit, 120) - 1)]
    age, year, generation, deaths, exposure = (
        old[name].to_numpy() for name in ("age", "year", "generation", "deaths", "exposure")
    )
    rows = []
    for closure in closures:
        table = replace(recipe, closure=closure).close(fit, span)
        expected, oldest = exposure * table.force(age, year, generation), age >= 95
        ratio_oldest = float(ratio(deaths[oldest].sum(), expected[oldest].sum()))
        rows.append({**vars(closure), "deviance": deviance(deaths, expected), "ratio_oldest": ratio_oldest})
    found = pd.DataFrame(rows).rename(columns={"method": "closure"})
    clearly_better = found["deviance"] < found["deviance"][0] - CLOSURE_TIE
    rivals = found["deviance"][found["closure"].isin(["anchored", "regressed"]) & clearly_better]
    return found.assign(chosen=found.index == (rivals.idxmin() if len(rivals) else 0))


def pinned_closure(candidates: Sequence[Closure], method: str | None, start: int | None) -> Closure | None:
    """The closure that the parameters ask for; what they leave open is as in that method's first candidate."""
    if method is None and start is None:
        return None
    first = next(closure for closure in candidates if closure.method == (method or "anchored"))
    return replace(first, start=start or first.start)
