"""Estimation error: what else each sex's positioning might be, given the same deaths."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortlib.arrays import Array, inclusive, ratio
from mortlib.errors import FitError
from mortlib.experience.crude import with_expected
from mortlib.positioning.credibility import COMPANION_SPREAD, REFERENCE_SPREAD, SEX_SPREAD, SLOPE_SPREAD
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.methods import fit_again
from mortlib.positioning.recipe import Recipe
from mortlib.positioning.result import Positioned
from mortlib.results import SEXES
from mortlib.risk.sampling import Normals
from mortlib.tables.table import generation_force

Cells = Mapping[str, tuple[Array, Array]]  # for each sex, the ages and generations at which errors are wanted


def _is_refitted(recipe: Recipe) -> bool:
    return recipe.is_fitted and recipe.own_share is None


def estimation_errors(positioned: Positioned, cells: Cells, normals: Normals) -> dict[str, Array]:
    """Draws of the error in ln mu, by sex. For a named method, they hold only that of the effect of amount.

    The two sexes are drawn together: they share the effect of amount, and a thin one leans on the other's level.
    """
    samples = {sex: positioned.sample(sex) for sex in SEXES}
    by_amount = normals.standard_normal((len(normals), 6))
    amounts = {sex: _amount_errors(positioned, sex, by_amount) for sex in SEXES}
    shares = {sex: np.nan_to_num(ratio(one.expected_by_age, one.expected_by_age.sum())) for sex, one in samples.items()}
    levels = _level_errors(positioned, samples, np.array([amounts[sex] @ shares[sex] for sex in SEXES]).T, normals)
    errors = {}
    for level, (sex, recipe) in zip(levels.T, positioned.recipes.items()):
        fit, age = positioned[sex], cells[sex][0]
        row = np.clip(age, *fit.ages) - fit.ages[0]
        if _is_refitted(recipe):
            errors[sex] = amounts[sex][:, row]
        else:
            shapes = _shape_errors(fit, normals) + (recipe.own_share or 0) * amounts[sex]
            errors[sex] = (shapes + (level - shapes @ shares[sex])[:, None])[:, row]
    return errors


def refit_errors(
    positioned: Positioned, cells: Cells, rng: np.random.Generator, draws: int
) -> tuple[dict[str, Array], int]:
    """The rest of the error of each sex that has a named method, and how many refits had to be drawn again."""
    errors, failed = {}, 0
    for sex, recipe in positioned.recipes.items():
        if _is_refitted(recipe):
            errors[sex], again = _refits(positioned[sex], positioned.sample(sex), *cells[sex], rng, draws)
            failed += again
    return errors, failed


def _amount_errors(positioned: Positioned, sex: str, normals: Array) -> Array:
    """Draws of the error in ln mu at each fitted age, from the error of the effect of amount.

    Another effect would have restated the exposure otherwise.
    """
    fit, effect = positioned[sex], positioned.effects.get(sex)
    errors = np.zeros((len(normals), len(inclusive(fit.ages))))
    if effect is None or not effect.terms:
        return errors
    own = positioned.cells_at_fitted_ages.query("sex == @sex and exposure > 0")
    own = with_expected(own, {sex: fit.references[0]})
    own = own.groupby(["band", "age"])[["exposure_log", "exposure", "expected"]].sum().reset_index()
    logs, age = (own["exposure_log"] / own["exposure"]).to_numpy(), own["age"].to_numpy()
    weights = own["expected"].to_numpy() * effect.relative(logs, age)
    total, *sums = (
        np.bincount(age - fit.ages[0], weights * column, errors.shape[1]) for column in (1, *effect.gaps(logs, age))
    )
    return np.asarray(-normals[:, : effect.root.shape[1]] @ effect.root.T @ np.nan_to_num(ratio(sums, total)))


def _level_errors(
    positioned: Positioned, samples: Mapping[str, Sample], amount_errors: Array, normals: Normals
) -> Array:
    """The error of each sex's log level, by draw and sex.

    Before any death is seen, the two lie together near the reference's, or near the companion's. The error is the
    spread that the deaths leave, and the distance from where they point to the level retained.
    """
    recipes, has_companion = positioned.recipes, positioned.leans_on_companion
    deaths, expected = np.array(
        [recipes[sex].level_evidence(positioned.cells, positioned.completed[sex], samples[sex]) for sex in SEXES]
    ).T
    retained = np.log([_level(positioned[sex], samples[sex]) for sex in SEXES])
    lent = [np.log(one.complement) if one.companion_ratios else own for one, own in zip(recipes.values(), retained)]
    centre = np.array(lent) if has_companion else np.zeros(2)
    common = COMPANION_SPREAD if has_companion else REFERENCE_SPREAD
    precision = np.linalg.inv(common**2 + SEX_SPREAD**2 / 2 * np.eye(2))
    mode = retained
    for _ in range(50):
        information = np.diag(expected * np.exp(mode))
        covariance = np.linalg.inv(information + precision)
        mode = mode + np.clip(covariance @ (deaths - np.diag(information) - precision @ (mode - centre)), -1, 1)
    root = np.linalg.cholesky(covariance + np.outer(mode - retained, mode - retained))
    own_errors = normals.standard_normal(amount_errors.shape) @ root.T
    return np.asarray(own_errors + amount_errors @ (covariance @ information).T)


def _level(fit: Positioning, sample: Sample) -> float:
    """The fit's overall ratio to its reference."""
    if "smr" in fit.estimate.parameters:
        return fit.estimate.parameters["smr"][0]
    return float(sample.exposure @ fit.estimate.fitted(sample) / sample.expected_by_age.sum())


def _shape_errors(fit: Positioning, normals: Normals) -> Array:
    """Draws of the error in ln mu at each fitted age: from the fit's covariance, or else a random tilt."""
    ages, covariance = inclusive(fit.ages), fit.estimate.covariance
    if covariance is None:
        return np.outer(normals.standard_normal((len(normals),)), SLOPE_SPREAD * (ages - ages.mean()))
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(ages)))
    return np.asarray(normals.standard_normal((len(normals), len(ages))) @ root.T)


def _refits(
    fit: Positioning, sample: Sample, age: Array, generation: Array, rng: np.random.Generator, draws: int
) -> tuple[Array, int]:
    """The errors in ln mu of a named method refitted to deaths drawn on it, and how many refits failed."""
    central = generation_force(fit, age, generation)
    mean = fit.estimate.expected(sample)
    errors: list[Array] = []
    failed = 0
    while len(errors) < draws:
        estimate = fit_again(fit, sample, rng.poisson(mean))
        if estimate.converged:
            errors.append(np.log(generation_force(replace(fit, estimate=estimate), age, generation) / central))
        else:
            failed += 1
        if failed > draws:
            raise FitError(
                "Most refits do not converge, so the sampling error cannot be measured. Use a simpler "
                "positioning.method."
            )
    return np.array(errors), failed
