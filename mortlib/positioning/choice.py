"""Judge positioning candidates on the same cells, and choose among them by stated rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.errors import FitError
from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import squares
from mortlib.experience.sufficiency import Sufficiency
from mortlib.experience.validation import fit_tests
from mortlib.poisson import deviance
from mortlib.positioning.closure import Span, close
from mortlib.positioning.closure_choice import default_closure
from mortlib.positioning.credibility import buhlmann, credibility_sums, limited_fluctuation
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.methods import METHODS, TWO_REFERENCES, position
from mortlib.positioning.recipe import Recipe, References
from mortlib.reference.settings import PANDEMIC
from mortlib.tables.expectancy import order_faults, summarise, yearly_improvement
from mortlib.tables.extend import CompletedTable

TIE = 4.0  # of AIC: within it, the data do not tell two candidates apart
IMPROVEMENT_KEPT = (0.85, 1.2)
SHORTEST_HISTORY = 3


def carries_a_table(sufficiency: Sufficiency) -> bool:
    """Below half credibility, three years or ten ages, only a level can be estimated, and with help."""
    wide = sufficiency.last_age - sufficiency.first_age >= 9
    return sufficiency.deaths >= sufficiency.deaths_needed / 4 and sufficiency.history >= SHORTEST_HISTORY and wide


def pandemic_excess(cells: pd.DataFrame, references: Mapping[str, References]) -> tuple[float, bool]:
    """Actual over expected in 2020-2021 over that of the four years before, less one, on the reference that leaves
    the least; and whether it is over two standard errors, with five other years left to fit."""
    excesses, deaths = [], np.ones(2)
    for name in references["M"]:
        rows = with_expected(
            cells[cells["year"].between(PANDEMIC[0] - 4, PANDEMIC[1])],
            {sex: own[name] for sex, own in references.items()},
        )
        sums = rows.groupby(rows["year"].isin(PANDEMIC))[["deaths", "expected"]].sum()
        if len(sums) < 2 or not sums["deaths"].all():
            return np.nan, False
        deaths = sums["deaths"].to_numpy()
        excesses.append(np.diff(np.log(deaths / sums["expected"].to_numpy()))[0])
    enough = len(set(cells["year"]) - set(PANDEMIC)) >= 5
    return float(np.expm1(min(excesses))), bool(enough and min(excesses) > 2 * np.sqrt((1 / deaths).sum()))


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
    """One row of `table`, and one of `fits`, for each candidate that could be fitted."""

    table: pd.DataFrame
    fits: list[Positioning]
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
) -> Judgement:
    """Fit every method on every reference, and choose.

    A candidate is eligible if it converged, gives a plausible closed table, and does not forecast the held-out
    last years significantly worse than another. Among the eligible within TIE of the lowest AIC, the simplest
    method wins, on the reference that it fits best. If none is eligible, those with the fewest faults compete.
    """
    years = np.unique(cells["year"])
    cut = years[-max(len(years) // 4, 1)]
    rows, fits, forecasts, refused = [], [], [], []
    for method in (name for name in METHODS if name in methods):
        for used in combinations(references.values(), 1 + (method in TWO_REFERENCES)):
            try:
                fit = position(cells, used, method, ages)
            except FitError as error:
                refused.append(str(error))
                continue
            sample = Sample.of(cells, used, ages)
            expected, held = sample.exposure * fit.estimate.fitted(sample), sample.where(sample.year >= cut)
            try:
                forecasts.append(
                    held.exposure * position(cells[cells["year"] < cut], used, method, ages).estimate.fitted(held)
                )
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
    if not any(row["converged"] for row in rows):
        raise FitError(
            " ".join(refused[:1])
            or f"None of {', '.join(methods)} converges, or has its two references. Choose another method."
        )
    table = pd.DataFrame(rows)
    faults = pd.DataFrame(
        {
            "not_converged": ~table["converged"],
            "falls_with_age": table["falls_with_age"] > 0,
            "trend_distorted": (table["improvement_kept"] < IMPROVEMENT_KEPT[0])
            | (table["improvement_kept"] > IMPROVEMENT_KEPT[1]),
        }
    )
    count = faults.sum(axis=1) + len(faults.columns) * faults["not_converged"]
    faults["forecasts_worse"] = _forecasts_worse(table["held_out_deviance"], np.array(forecasts), count == count.min())
    eligible = table[(count == count.min()) & ~faults["forecasts_worse"]]
    tied = eligible[eligible["aic"] <= eligible["aic"].min() + TIE]
    best = tied["aic"][tied["method"] == tied["method"].iloc[0]].idxmin()
    named = [" ".join(faults.columns[row]) for row in faults.to_numpy()]
    return Judgement(
        table.assign(aic=table["aic"] - table["aic"].min(), faults=named, chosen=table.index == best), fits, refused
    )


def _forecasts_worse(deviances: pd.Series, forecasts: Array, contenders: pd.Series) -> Array:
    """By more than three standard errors of the difference: many candidates are compared at once."""
    if deviances[contenders].isna().all():
        return np.zeros(len(deviances), bool)
    best = int(deviances[contenders].idxmin())
    error = 2 * np.sqrt(np.log(forecasts / forecasts[best]) ** 2 @ forecasts[best])
    return np.asarray(deviances - deviances[best] > np.maximum(3 * error, TIE))


def credible_recipe(
    cells: pd.DataFrame,
    references: References,
    sex: str,
    ages: tuple[int, int],
    deaths_needed: float,
    *,
    by_amount: bool,
    companion: pd.DataFrame | None = None,
    use_buhlmann: bool = False,
    other_sex: tuple[str, float] | None = None,
) -> tuple[Recipe, dict[str, float]]:
    """A level by credibility, on the reference that fits the deaths best as it stands: without deaths, the lightest.

    The complement is the companion's ratio; or else, given `other_sex`, that sex's level on its reference; or else 1.
    Buhlmann-Klugman sets the portfolio among the amount bands of its companion.
    """

    def expecting(rows: pd.DataFrame, name: str) -> pd.DataFrame:
        return with_expected(rows[(rows["sex"] == sex) & rows["age"].between(*ages)], {sex: references[name]})

    name = min(references, key=lambda name: deviance(*expecting(cells, name)[["deaths", "expected"]].sum()))
    complement = 1.0
    if companion is None and other_sex and other_sex[0] in references:
        name, complement = other_sex
    own = credibility_sums(expecting(cells, name), "sex", by_amount=by_amount)
    if own.empty:  # every amount of this sex is zero
        own, by_amount = credibility_sums(expecting(cells, name), "sex", by_amount=False), False
    bands = (
        own.iloc[:0] if companion is None else credibility_sums(expecting(companion, name), "band", by_amount=by_amount)
    )
    complement = bands["actual"].sum() / bands["expected"].sum() if bands["actual"].any() else complement
    levels = (
        buhlmann(pd.concat([own, bands])).table if use_buhlmann else limited_fluctuation(own, complement, deaths_needed)
    )
    level = levels.iloc[0]
    weights = {
        "complement": level["complement"],
        "deaths_needed": deaths_needed,
        "z": level["z"] if use_buhlmann else None,
    }
    return Recipe(sex, (name,), "credibility", ages, default_closure(ages[1]), by_amount, **weights), dict(level)


def positioning_tests(triangles: pd.DataFrame, fit: Positioning, rng: np.random.Generator, draws: int) -> pd.DataFrame:
    """The tests of fit by age and year. Each set of simulated deaths is positioned again."""
    sample = Sample.of(triangles, fit.references, fit.ages)
    years = int(sample.year.min()), int(sample.year.max())
    deaths, exposure = squares(triangles, fit.ages, years)
    expected = squares(triangles.assign(deaths=sample.exposure * fit.estimate.fitted(sample)), fit.ages, years)[0]
    square = sample.age - fit.ages[0], sample.year - years[0]
    share = sample.exposure * fit.estimate.fitted(sample) / expected.to_numpy()[square]

    def refit(other: Array) -> Array:
        again = (fit.estimate.again or METHODS[fit.method])(replace(sample, deaths=other[square] * share))
        fitted = np.zeros(other.shape)
        np.add.at(fitted, square, sample.exposure * again.fitted(sample))
        return ratio(fitted, exposure)

    return fit_tests(deaths, exposure, expected / exposure, fit.estimate.edf, refit=refit, rng=rng, draws=draws)
