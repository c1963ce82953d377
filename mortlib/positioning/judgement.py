"""Judge positioning candidates on the same cells, and choose among them by stated rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.errors import FitError
from mortlib.experience.lexis import squares
from mortlib.experience.validation import fit_tests
from mortlib.poisson import deviance
from mortlib.positioning.closure import Span, close
from mortlib.positioning.closure_choice import default_closure
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.methods import METHODS, TWO_REFERENCES, fit_again, position
from mortlib.positioning.recipe import References
from mortlib.tables.expectancy import order_faults, summarise, yearly_improvement
from mortlib.tables.extend import CompletedTable
from mortlib.tables.table import MortalityTable

TIE = 4.0  # of AIC: within it, the data do not tell two candidates apart
MUCH_WORSE = 10.0  # of AIC: beyond it, they give a candidate next to no support
IMPROVEMENT_KEPT = (0.85, 1.2)


def common_ages(ages: tuple[int, int], references: Sequence[CompletedTable]) -> tuple[int, int]:
    """The part of a range on which every reference has rates of its own; all of it, if that leaves too little."""
    first, last = (max(ages[0], *(r.ages[0] for r in references)), min(ages[1], *(r.ages[1] for r in references)))
    return (first, last) if last - first >= (ages[1] - ages[0]) / 4 else ages


def improvement_kept(fit: Positioning, year: int) -> float:
    """The fall of ln mu over the next thirty years at ages 65-95, as a share of the reference's."""
    own = yearly_improvement(fit, year).loc[65:95].mean()
    others = [yearly_improvement(reference, year).loc[65:95].mean() for reference in fit.references]
    return float(own / np.mean(others)) if np.mean(others) > 1e-4 else np.nan


@dataclass(frozen=True)
class Judgement:
    """The candidates that could be fitted: for each, a row of `table`, its fit in `fits`, its table in `closed`."""

    table: pd.DataFrame
    fits: list[Positioning]
    closed: list[MortalityTable]
    refused: list[str]

    @property
    def chosen(self) -> Positioning:
        return self.fits[int(self.table["chosen"].idxmax())]


def judge(
    cells: pd.DataFrame,
    references: References,
    methods: Sequence[str],
    ages: tuple[int, int],
    span: Span,
    sex: str,
    now: int,
    smoothed: tuple[float, ...] = (),
) -> Judgement:
    """Fit every method on every reference, and choose.

    A candidate is eligible if it converged, gives a plausible closed table, and does not forecast the held-out
    last years significantly worse than another. Among the eligible within TIE of the lowest AIC, the simplest
    method wins, on the reference that it fits best. If none is eligible, those with the fewest faults compete.
    """
    years = np.unique(cells["year"])
    cut = years[-max(len(years) // 4, 1)]
    rows, refused = [], []
    fits, closed, forecasts = [], [], []  # of each row
    simplest_first = [name for name in METHODS if name in methods]
    for method in simplest_first:
        for used in combinations(references.values(), 2 if method in TWO_REFERENCES else 1):
            try:
                fit = position(cells, used, method, ages, smoothed)
            except FitError as error:
                refused.append(str(error))
                continue
            sample = Sample.of(cells, used, ages)
            expected = fit.estimate.expected(sample)
            held = sample.where(sample.year >= cut)
            try:
                earlier = position(cells[cells["year"] < cut], used, method, ages, smoothed)
                forecasts.append(earlier.estimate.expected(held))
            except FitError:
                forecasts.append(np.full(len(held.age), np.nan))
            table = close(fit, default_closure(ages[1]), ages[1], span, sex)
            misfit = deviance(sample.deaths, expected)
            rows.append(
                {
                    "method": method,
                    "reference": " + ".join(reference.name for reference in used),
                    "edf": fit.estimate.edf,
                    "deviance": misfit,
                    "aic": misfit + 2 * fit.estimate.edf,
                    "smr": sample.deaths.sum() / expected.sum(),
                    "held_out_deviance": deviance(held.deaths, forecasts[-1]),
                    "improvement_kept": improvement_kept(fit, now),
                    **summarise(table, 65, now),
                    **order_faults(table, now),
                    "converged": fit.estimate.converged,
                }
            )
            fits.append(fit)
            closed.append(table)
    if not any(row["converged"] for row in rows):
        if refused:
            raise FitError(refused[0])
        raise FitError(f"None of {', '.join(methods)} converges, or has its two references. Choose another method.")
    table = pd.DataFrame(rows)
    faults = pd.DataFrame(
        {
            "not_converged": ~table["converged"],
            "falls_with_age": table["falls_with_age"] > 0,
            "trend_distorted": (table["improvement_kept"] < IMPROVEMENT_KEPT[0])
            | (table["improvement_kept"] > IMPROVEMENT_KEPT[1]),
        }
    )
    # Not to converge weighs more than all the other faults together.
    count = faults.sum(axis=1) + np.where(faults["not_converged"], len(faults.columns), 0)
    faults["forecasts_worse"] = _forecasts_worse(table["held_out_deviance"], np.array(forecasts), count == count.min())
    eligible = table[(count == count.min()) & ~faults["forecasts_worse"]]
    tied = eligible[eligible["aic"] <= eligible["aic"].min() + TIE]
    best = tied["aic"][tied["method"] == tied["method"].iloc[0]].idxmin()
    named = [" ".join(faults.columns[row]) for row in faults.to_numpy()]
    table = table.assign(aic=table["aic"] - table["aic"].min(), faults=named, chosen=table.index == best)
    return Judgement(table, fits, closed, refused)


def _forecasts_worse(deviances: pd.Series, forecasts: Array, contenders: pd.Series) -> Array:
    """Whether each candidate's held-out deviance passes the best contender's by over three standard errors and TIE.

    It takes three because many candidates are compared at once.
    """
    if deviances[contenders].isna().all():
        return np.zeros(len(deviances), bool)
    best = int(deviances[contenders].idxmin())
    error = 2 * np.sqrt(np.log(forecasts / forecasts[best]) ** 2 @ forecasts[best])
    return np.asarray(deviances - deviances[best] > np.maximum(3 * error, TIE))


def positioning_tests(triangles: pd.DataFrame, fit: Positioning, rng: np.random.Generator, draws: int) -> pd.DataFrame:
    """The tests of fit by age and year. Each set of simulated deaths is positioned again."""
    sample = Sample.of(triangles, fit.references, fit.ages)
    years = int(sample.year.min()), int(sample.year.max())
    deaths, exposure = squares(triangles, fit.ages, years)
    by_triangle = fit.estimate.expected(sample)
    expected = squares(triangles.assign(deaths=by_triangle), fit.ages, years)[0]
    square = sample.age - fit.ages[0], sample.year - years[0]
    share, years_lived = by_triangle / expected.to_numpy()[square], exposure.to_numpy()

    def refit(other: Array) -> Array:
        again = fit_again(fit, sample, other[square] * share)
        fitted = np.zeros(other.shape)
        np.add.at(fitted, square, again.expected(sample))
        return ratio(fitted, years_lived)

    return fit_tests(deaths, exposure, expected / exposure, fit.estimate.edf, refit=refit, rng=rng, draws=draws)
