"""The default positioning: an average of descriptions of the gap, in which no little data changes much.

A level, a slope and a smooth curve by age each count by their Akaike weight. As the deaths get fewer, the three give
way together to a credible level. All are ratios to the reference by age, so the table keeps the reference's trend.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from mortlib.arrays import Array, differences, inclusive
from mortlib.experience.whittaker import whittaker
from mortlib.poisson import deviance, fit_curve
from mortlib.positioning.credibility import REFERENCE_SPREAD, SLOPE_SPREAD, blend, gradual_credibility
from mortlib.positioning.estimate import Estimate, Sample, Shape
from mortlib.positioning.methods import by_age, factor

AVERAGE = "average"
OWN_DEATHS = (1 / 8, 1 / 2)  # shares of full credibility between which a shape of its own comes in
OWN_YEARS, OWN_AGES = (2.0, 2.8), (5.0, 9.0)  # the same for the effective numbers of years and of ages
DEATHS_TO_WEIGH = 50  # under so many, one death would tip the balance between two references
OLDEST_FITTED, OLDEST_DEATHS = 100, 5
SMALLEST_SHARE = 0.05  # taken off each reference's, so that a negligible one is none


def broad_ages(triangles: pd.DataFrame) -> tuple[int, int]:
    """The ages that an average fits: the central 99% of the exposure, stretched to the fifth oldest death, to 100.

    A Poisson fit has no need of Cochran's criterion, whose run of ages one death can cut in two.
    """
    sums = triangles.groupby("age")[["exposure", "deaths"]].sum()
    share = sums["exposure"].cumsum() / sums["exposure"].sum()
    older_deaths = sums["deaths"][::-1].cumsum()
    first = sums.index[share >= 0.005].min()
    last = sums.index[(share.shift(fill_value=0) < 0.995) | (older_deaths[::-1] >= OLDEST_DEATHS)].max()
    return int(min(first, OLDEST_FITTED)), int(min(last, OLDEST_FITTED))


def own_share(sample: Sample, exposure_by_year: pd.Series, deaths_needed: float) -> float:
    """The share, from 0 to 1, of a sex's table that rests on a shape of its own.

    It is the product of three ramps: on the deaths, and on the effective numbers of years and of ages.
    """
    deaths = sample.deaths.sum()
    if not deaths:
        return 0.0

    def effective(weights: Array) -> float:
        """The effective number, (sum of w)² / (sum of w²)."""
        return float(weights.sum() ** 2 / (weights**2).sum())

    return float(
        np.interp(np.log(deaths / deaths_needed), np.log(OWN_DEATHS), (0, 1))
        * np.interp(effective(exposure_by_year.to_numpy()), OWN_YEARS, (0, 1))
        * np.interp(effective(sample.expected_by_age), OWN_AGES, (0, 1))
    )


def shapes(sample: Sample, penalty: float | None = None) -> tuple[dict[str, Shape], float | None]:
    """Fit a level, a slope and a smooth curve by age. Returns those that converge, and the curve's penalty."""
    deaths, expected = sample.by_age(sample.deaths), sample.expected_by_age
    ages = inclusive(sample.ages)

    def shape(logs: Array, covariance: Array, edf: float) -> Shape:
        fitted = sample.exposure * sample.forces[0] * np.exp(logs)[sample.age - ages[0]]
        return Shape(logs, covariance, edf, deviance(sample.deaths, fitted) + 2 * edf)

    ones = np.ones(len(ages))
    found = {"smr": shape(ones * np.log(deaths.sum() / expected.sum()), np.outer(ones, ones) / deaths.sum(), 1)}
    if np.count_nonzero(deaths) < 5:
        return found, None
    design = np.column_stack([ones, (ages - ages.mean()) / 10])
    exposed = expected > 0
    start, rows = [found["smr"].logs[0], 0], design[exposed]
    line = fit_curve(lambda b: np.exp(rows @ b), start, deaths[exposed] / expected[exposed], expected[exposed])
    if line.converged:
        found["glm-age"] = shape(design @ line.estimate, design @ line.covariance @ design.T, 2)
    curve = whittaker(pd.Series(deaths), pd.Series(expected), penalty)
    if curve.converged:
        logs = np.log(curve.mu.to_numpy())
        bends = differences(len(ages), 2)
        penalty = float(np.max(curve.smoothing))
        information = np.diag(expected * np.exp(logs)) + penalty * bends.T @ bends
        found["whittaker"] = shape(logs, np.linalg.inv(information), curve.edf)
    return found, penalty


@dataclass(frozen=True)
class Leaning:
    """How a sex borrows its level from a `complement`, so far as its `own_share` is under 1.

    `z` is Buhlmann's weight, if that method is used.
    """

    own_share: float
    complement: float
    deaths_needed: float
    z: float | None = None

    def credible(self, sample: Sample) -> dict[str, float]:
        """The credible ratio to the reference, Z own + (1 - Z) complement, with its parts and standard error."""
        deaths, expected = float(sample.deaths.sum()), float(sample.expected_by_age.sum())
        own = deaths / expected if expected else np.nan
        z = gradual_credibility(deaths, expected * self.complement, self.deaths_needed) if self.z is None else self.z
        level = float(blend(own, z, self.complement)) if z else self.complement
        error = z * np.sqrt(deaths) / expected if z else 0.0
        return {"own": own, "z": z, "complement": self.complement, "credible": level, "standard_error": error}

    def level(self, sample: Sample) -> float:
        """The ratio to the reference over all the fitted ages: credible^(1 - own share) * own^(own share)."""
        found = self.credible(sample)
        share = self.own_share if sample.deaths.any() else 0.0
        return float(found["credible"] ** (1 - share) * found["own"] ** share)


def average(sample: Sample, leaning: Leaning, penalty: float | None = None) -> Estimate:
    """The weighted mean of the shapes' log ratios, with the credible level for the share that is not its own.

    Its covariance holds that of each shape, and the spread between them, which is the error from the choice of method.
    """
    credible = leaning.credible(sample)
    ages = inclusive(sample.ages)
    tilt = SLOPE_SPREAD * (ages - np.average(ages, weights=sample.expected_by_age + 1e-9))
    covariance = (credible["standard_error"] / credible["credible"]) ** 2 + np.outer(tilt, tilt)
    if not leaning.own_share or not sample.deaths.any():
        level = factor(credible["credible"], credible["standard_error"], credible["z"])
        return replace(level, weights={"credibility": 1.0}, covariance=covariance)
    parts, penalty = shapes(sample, penalty)
    weights = dict(zip(parts, leaning.own_share * softmax([-part.aic / 2 for part in parts.values()])))
    if leaning.own_share < 1:
        parts["credibility"] = Shape(np.full(len(ages), np.log(credible["credible"])), covariance, credible["z"])
        weights["credibility"] = 1 - leaning.own_share
    logs = np.sum([weights[name] * part.logs for name, part in parts.items()], axis=0)
    edf = sum(weights[name] * part.edf for name, part in parts.items())
    covariance = np.zeros((len(ages), len(ages)))
    for name, part in parts.items():
        covariance += weights[name] * (part.covariance + np.outer(part.logs - logs, part.logs - logs))
    found = by_age(sample, logs, np.sqrt(np.diag(covariance)), edf, converged=True)
    found = replace(found, weights=weights, penalty=penalty, covariance=covariance)
    return replace(found, again=lambda other: average(other, leaning, penalty))


def evidence(sample: Sample, share: float) -> float:
    """A reference's log-likelihood: by its fitted shapes for the sex's own `share`, and as it stands for the rest."""
    deaths, expected = sample.deaths.sum(), sample.expected_by_age.sum()
    as_it_stands = -deviance(deaths, expected) / (1 + REFERENCE_SPREAD**2 * (deaths + expected) / 2) / 2
    as_it_stands *= min((deaths + expected) / 2 / DEATHS_TO_WEIGH, 1)
    fitted = logsumexp([-shape.aic / 2 for shape in shapes(sample)[0].values()]) if share else 0.0
    return float(share * fitted + (1 - share) * as_it_stands)


def reference_shares(evidences: Mapping[str, float]) -> dict[str, float]:
    """Each reference's share, largest first: its relative likelihood, less SMALLEST_SHARE, rescaled to sum to 1.

    A reference whose share is nil is left out.
    """
    shares = softmax(list(evidences.values()))
    shares = np.maximum(shares - min(SMALLEST_SHARE, shares.max() / 2), 0)
    ranked = sorted(zip(evidences, shares / shares.sum()), key=lambda pair: -pair[1])
    return {name: float(share) for name, share in ranked if share}
