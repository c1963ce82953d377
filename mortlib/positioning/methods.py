"""Take the level and age shape of mortality from the portfolio, and its trend from a reference."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from mortlib.arrays import Array, inclusive
from mortlib.errors import FitError
from mortlib.experience.whittaker import whittaker
from mortlib.poisson import deviance, fit_curve
from mortlib.positioning.brass import blended_brass, brass, local_brass
from mortlib.positioning.estimate import Estimate, Positioning, Sample
from mortlib.positioning.smoothed_rates import on_smoothed_rates
from mortlib.tables.extend import CompletedTable
from mortlib.tables.table import to_q

YEARS_FOR_TREND = 10


def factor(value: float, error: float, edf: float) -> Estimate:
    """mu = value x mu_ref."""
    return Estimate(lambda forces, age, year: value * forces[0], {"smr": (value, error)}, edf, value > 0)


def smr(sample: Sample) -> Estimate:
    """The standardised mortality ratio, deaths / expected, as one factor on the reference."""
    deaths, expected = sample.deaths.sum(), sample.exposure @ sample.forces[0]
    return factor(deaths / expected, np.sqrt(deaths) / expected, 1)


def glm(sample: Sample, terms: Sequence[str]) -> Estimate:
    """ln mu = b0 + b1 ln mu_ref + b2 x + b3 t + b4 x t, with the `terms` listed; x and t are centred, in decades.

    Without "reference", b1 is held at 1, which keeps all the reference's improvement. "reference_q" puts
    ln q_ref in the place of ln mu_ref.
    """
    if "year" in terms and len(np.unique(sample.year)) < YEARS_FOR_TREND:
        raise FitError(f"Year terms need {YEARS_FOR_TREND} years of experience or more. Use the method glm.")
    mean_age, mean_year = (
        round(np.average(values, weights=sample.exposure * sample.forces[0])) for values in (sample.age, sample.year)
    )

    def regressors(force: Array, age: Array, year: Array) -> tuple[Array, list[Array]]:
        x, t = (age - mean_age) / 10, (year - mean_year) / 10
        log = np.log(to_q(force) if "reference_q" in terms else force)
        columns = {"reference": log, "reference_q": log, "age": x, "year": t, "age_year": x * t}
        offset = np.zeros_like(log) if terms[0].startswith("reference") else log
        return offset, [np.ones_like(log), *(columns[name] for name in terms)]

    offset, design = map(np.array, regressors(sample.forces[0], sample.age, sample.year))
    level = np.log(max(smr(sample).parameters["smr"][0], 0.01))
    start = [level, *(1.0 if name.startswith("reference") else 0.0 for name in terms)]
    fit = fit_curve(lambda theta: np.exp(offset + theta @ design), start, sample.crude, sample.exposure)

    def link(forces: Sequence[Array], age: Array, year: Array) -> Array:
        offset, columns = regressors(forces[0], age, year)
        return np.asarray(np.exp(np.minimum(offset + sum(b * column for b, column in zip(fit.estimate, columns)), 3)))

    symbols = {
        "reference": "b1",
        "reference_q": "b1",
        "age": f"b2, x = (age - {mean_age})/10",
        "year": f"b3, t = (year - {mean_year})/10",
        "age_year": "b4",
    }
    errors = np.sqrt(np.abs(np.diag(fit.covariance)))
    parameters = dict(zip(["b0", *(symbols[name] for name in terms)], zip(fit.estimate, errors)))
    return Estimate(link, parameters, len(start), fit.converged, (mean_age, mean_year))


def by_age(sample: Sample, log_ratio: Array, errors: Array, edf: float, *, converged: bool) -> Estimate:
    """mu = exp(f(x)) x mu_ref."""
    parameters = {f"f({age})": pair for age, pair in zip(inclusive(sample.ages), zip(log_ratio, errors))}
    return Estimate(
        lambda forces, age, year: np.exp(log_ratio)[age - sample.ages[0]] * forces[0], parameters, edf, converged
    )


def smoothed_smr(sample: Sample, penalty: float | None = None) -> Estimate:
    """Whittaker-Henderson on the ratio by age, its penalty chosen by REML."""
    fit = whittaker(pd.Series(sample.by_age(sample.deaths)), pd.Series(sample.expected_by_age), penalty)
    found = by_age(sample, np.log(fit.mu.to_numpy()), fit.standard_error.to_numpy(), fit.edf, converged=fit.converged)
    penalty = float(np.max(fit.smoothing))
    return replace(found, penalty=penalty, again=partial(smoothed_smr, penalty=penalty))


def local_likelihood(
    sample: Sample, degrees: Sequence[int] = (0, 1, 2), bandwidths: Sequence[int] = (8, 12, 18, 27, 40)
) -> Estimate:
    """A local polynomial in age for the log ratio, with Epanechnikov weights; degree and bandwidth by AIC."""
    deaths, expected = sample.by_age(sample.deaths), sample.expected_by_age
    ages = inclusive(sample.ages)
    gap = np.subtract.outer(ages, ages).T
    fits = []
    for degree, bandwidth in product(degrees, bandwidths):
        kernel = np.clip(1 - (gap / bandwidth) ** 2, 0, None)
        design = np.clip(gap / bandwidth, -1, 1)[..., None] ** np.arange(degree + 1)
        theta = np.zeros((len(deaths), degree + 1))
        theta[:, 0] = np.log(deaths.sum() / expected.sum())
        for _ in range(30):  # Newton at every age at once
            fitted = expected * np.exp(np.einsum("xyp,xp->xy", design, theta))
            inverse = np.linalg.inv(
                (design * (kernel * fitted)[..., None]).transpose(0, 2, 1) @ design + 1e-9 * np.eye(degree + 1)
            )
            step = np.einsum("xpq,xyq,xy->xp", inverse, design, kernel * (deaths - fitted))
            theta += np.clip(step, -1, 1)
            converged = bool(np.abs(step).max() < 1e-7)
            if converged:
                break
        influence = np.einsum("xq,xyq,xy->xy", inverse[:, 0], design, kernel)
        edf = float(np.trace(influence * fitted))
        aic = deviance(deaths, expected * np.exp(theta[:, 0])) + 2 * edf if converged else np.inf
        errors = np.sqrt((influence**2 * fitted).sum(axis=1))
        again = partial(local_likelihood, degrees=[degree], bandwidths=[bandwidth])
        fits.append((aic, replace(by_age(sample, theta[:, 0], errors, edf, converged=converged), again=again)))
    return min(fits, key=lambda fit: fit[0])[1]


# From the simplest to the most elaborate: on a tie, the earlier wins.
METHODS: dict[str, Callable[[Sample], Estimate]] = {
    "smr": smr,
    "glm-age": partial(glm, terms=["age"]),
    "whittaker": smoothed_smr,
    "local": local_likelihood,
    "brass": brass,
    "brass-ls": partial(brass, criterion="squares"),
    "brass-absolute": partial(brass, criterion="absolute"),
    "glm": partial(glm, terms=["reference", "age"]),
    "glm-q": partial(glm, terms=["reference_q", "age"]),
    "brass-two": brass,
    "glm-year": partial(glm, terms=["reference", "age", "year", "age_year"]),
    "brass-local": local_brass,
    "brass-blend": blended_brass,
}
TWO_REFERENCES = ("brass-two", "brass-blend")
SHORT_LIST = ("smr", "glm-age", "whittaker", "local", "brass", "glm")


def position(
    cells: pd.DataFrame,
    references: Sequence[CompletedTable],
    method: str,
    ages: tuple[int, int],
    smoothed: tuple[float, ...] = (),
) -> Positioning:
    """Fit one of METHODS to the raw deaths and exposures of one sex, or to its rates `smoothed` by these penalties."""
    sample = Sample.of(cells, references, ages)
    if not sample.deaths.any():
        raise FitError(
            f"There is no death at ages {ages[0]}-{ages[1]}, so {method} has nothing to fit. Use the method "
            "credibility."
        )
    estimate = on_smoothed_rates(METHODS[method], smoothed, sample) if smoothed else METHODS[method](sample)
    return Positioning(method, references, ages, estimate)


def fit_again(fit: Positioning, sample: Sample, deaths: Array) -> Estimate:
    """The same method on other deaths. One that tunes itself keeps the tuning that it found."""
    method = fit.estimate.again or METHODS[fit.method]
    return method(replace(sample, deaths=deaths))
