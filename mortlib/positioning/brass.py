"""Brass's relational model, logit q = a + b logit q_ref, and its local, two-reference and blended forms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy  # which loads its optimisers only when they are used

from mortlib.arrays import Array, inclusive, ratio
from mortlib.poisson import fit_curve
from mortlib.positioning.estimate import Estimate, Sample
from mortlib.tables.table import to_q

LOCAL_WIDTH = 9
NO_MORTALITY = 1e-12


def logit_q(mu: Array) -> Array:
    return np.asarray(np.log(np.expm1(mu)))


def brass(sample: Sample, criterion: str = "ml") -> Estimate:
    """Fit logit q = a + b logit q_ref, with one slope b for each reference of the sample.

    By Poisson likelihood, or by "squares" or "absolute" errors on q, weighted by exposure. The last aims at a
    median, and so understates mortality in sparse cells.
    """
    design = np.array([np.ones(len(sample.age)), *map(logit_q, sample.forces)])

    def rates(theta: Array) -> Array:
        return np.asarray(np.logaddexp(0, theta @ design))

    count = len(sample.forces)
    level = np.log(max(sample.deaths.sum(), 0.5) / (sample.exposure @ np.mean(sample.forces, axis=0)))
    fit = fit_curve(rates, [level, *[1 / count] * count], sample.crude, sample.exposure)
    theta, covariance, converged = fit.estimate, fit.covariance, fit.converged
    if criterion != "ml":
        crude = to_q(sample.crude)
        power = 2 if criterion == "squares" else 1
        found = scipy.optimize.minimize(
            lambda theta: sample.exposure @ np.abs(to_q(rates(theta)) - crude) ** power,
            theta, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9, "maxfev": 2000},
        )  # fmt: skip
        # Where most cells have no death, their median is nil, and the rates run off towards it.
        if rates(found.x).min() < NO_MORTALITY:
            converged = False
        else:
            theta, converged = found.x, bool(found.success)
        # A sandwich variance, since these weights are not inverse variances.
        q = to_q(rates(theta))
        slopes = design * q * (1 - q)
        deviation = (1 - q) * np.sqrt(rates(theta) / sample.exposure)
        weighted = slopes * sample.exposure / deviation ** (2 - power)
        influence = np.linalg.pinv(weighted @ slopes.T) @ weighted * deviation
        covariance = influence @ influence.T * (1 if power == 2 else np.pi / 2)

    def link(forces: Sequence[Array], age: Array, year: Array) -> Array:
        return np.asarray(np.logaddexp(0, theta[0] + sum(b * logit_q(force) for b, force in zip(theta[1:], forces))))

    names = ["a", "b"] if count == 1 else ["a", "b1", "b2"]
    return Estimate(link, dict(zip(names, zip(theta, np.sqrt(np.abs(np.diag(covariance)))))), len(theta), converged)


def local_brass(sample: Sample) -> Estimate:
    """A pair (a, b) for each age, fitted on a centred window of nine ages that narrows near the edges."""
    first, last = sample.ages
    parameters: dict[str, tuple[float, float]] = {}
    pairs, edf, converged = [], 0.0, True
    for age in inclusive(sample.ages):
        centre = min(max(age, first + 1), last - 1)  # the two end ages reuse their neighbour's pair
        window = sample.where(np.abs(sample.age - centre) <= min(LOCAL_WIDTH // 2, centre - first, last - centre))
        fit = brass(window if window.deaths.any() else sample)
        pairs.append([fit.parameters[name][0] for name in "ab"])
        parameters |= {f"{name}({age})": fit.parameters[name] for name in "ab"}
        design = np.array([np.ones(len(window.age)), logit_q(window.forces[0])])
        weighted = design * window.exposure * fit.fitted(window)
        own = window.age == age
        edf += np.trace(np.linalg.pinv(weighted @ design.T) @ weighted[:, own] @ design[:, own].T)
        converged &= fit.converged
    a, b = np.array(pairs).T

    def link(forces: Sequence[Array], age: Array, year: Array) -> Array:
        return np.asarray(np.logaddexp(0, a[age - first] + b[age - first] * logit_q(forces[0])))

    return Estimate(link, parameters, edf, converged)


def five_year_expectancy(sample: Sample, mu: Array) -> Array:
    """The curtate expectancy over five years, within each calendar year, by age and year. Missing near a gap."""
    shape = (sample.ages[1] - sample.ages[0] + 1, int(np.ptp(sample.year)) + 1)
    square = np.ravel_multi_index((sample.age - sample.ages[0], sample.year - sample.year.min()), shape)
    forces = ratio(*(np.bincount(square, w, shape[0] * shape[1]) for w in (sample.exposure * mu, sample.exposure)))
    windows = np.lib.stride_tricks.sliding_window_view(forces.reshape(shape), min(5, shape[0]), axis=0)
    return np.asarray(np.exp(-np.cumsum(windows, axis=-1)).sum(axis=-1))


def blended_brass(sample: Sample) -> Estimate:
    """w q1 + (1 - w) q2, from the local fits on two references, w best matching the crude five-year expectancies.

    Each local fit's ratio to its reference is first averaged over three ages.
    """
    singles = [replace(sample, forces=[force]) for force in sample.forces]
    fits = [local_brass(single) for single in singles]
    first = sample.ages[0]
    levels = [
        np.nan_to_num(ratio(single.by_age(fit.expected(single)), single.expected_by_age), nan=1)
        for single, fit in zip(singles, fits)
    ]
    corrections = [np.convolve(np.pad(level, 1, "edge"), np.ones(3) / 3, "valid") / level for level in levels]

    def blend(weight: float, forces: Sequence[Array], age: Array, year: Array) -> Array:
        one, two = (
            fit.link([force], age, year) * correction[age - first]
            for fit, force, correction in zip(fits, forces, corrections)
        )
        return np.asarray(-np.log(np.maximum(weight * np.exp(-one) + (1 - weight) * np.exp(-two), 1e-300)))

    def expectancies(weight: float) -> Array:
        return five_year_expectancy(sample, blend(weight, sample.forces, sample.age, sample.year))

    crude = five_year_expectancy(sample, sample.crude)
    found = scipy.optimize.minimize_scalar(
        lambda share: np.nansum((expectancies(share) - crude) ** 2), bounds=(0, 1), method="bounded"
    )
    # Each death enters five overlapping expectancies, so only a fifth of the residuals are independent.
    error = np.sqrt(
        ratio(5 * found.fun, np.isfinite(crude).sum() * np.nansum((expectancies(1) - expectancies(0)) ** 2))
    )
    edf = found.x * fits[0].edf + (1 - found.x) * fits[1].edf + 1
    return Estimate(
        lambda *cell: blend(found.x, *cell), {"w": (found.x, float(error))}, edf, all(fit.converged for fit in fits)
    )
