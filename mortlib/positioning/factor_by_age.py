"""The factor by age as a reader would check it: from the bands of amount, and beside a plain weighted regression."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortlib.arrays import inclusive, ratio
from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import pool
from mortlib.poisson import fit_curve
from mortlib.positioning.amounts import AmountEffect, relative_by_cell
from mortlib.positioning.estimate import Positioning, Sample


def by_band(cells: pd.DataFrame, fit: Positioning, effect: AmountEffect | None) -> pd.DataFrame:
    """One sex's cells by age and band. `expected` is on the reference, and `restated` is what the fit takes for it."""
    cells = with_expected(cells, dict.fromkeys("MF", fit.references[0]))
    restated = cells["expected"] * (relative_by_cell(cells, effect) if effect and effect.terms else 1)
    sums = cells.assign(restated=restated).groupby(["age", "band"], as_index=False)
    sums = sums[["deaths", "exposure", "exposure_log", "expected", "restated"]].sum()
    sums.insert(2, "log_amount", sums.pop("exposure_log") / sums["exposure"] - (effect.centre if effect else 0))
    return sums


def factor_by_age(triangles: pd.DataFrame, fit: Positioning) -> pd.DataFrame:
    """The fitted deaths over those of the reference. It is the factor itself, unless that moves with the years."""
    sample = Sample.of(triangles, fit.references, fit.ages)
    fitted = sample.by_age(fit.estimate.expected(sample))
    return pd.DataFrame({"age": inclusive(fit.ages), "of_reference": ratio(fitted, sample.expected_by_age)}).dropna()


def weighted_regression(cells: pd.DataFrame, fit: Positioning) -> pd.DataFrame | None:
    """ln factor = a + b x, with each death counting for its amount; None if it does not converge.

    The 95% band is the sandwich estimate: a death of amount B adds B to the sum, and B² to its variance.
    """
    sums = pool(with_expected(cells, dict.fromkeys("MF", fit.references[0])), "age").query("expected_amount > 0")
    if (sums["deaths_amount"] > 0).sum() < 5:
        return None
    dead, expected, squares = (
        sums[name].to_numpy() for name in ("deaths_amount", "expected_amount", "expected_amount2")
    )
    design = np.column_stack([np.ones(len(sums)), (sums["age"] - 75) / 10])
    unit = squares.sum() / expected.sum()  # so that the sums have the size of counts
    start = [np.log(dead.sum() / expected.sum()), 0]
    line = fit_curve(lambda b: np.exp(design @ b), start, dead / expected, expected / unit)
    if not line.converged:
        return None
    factors = np.exp(design @ line.estimate)
    bread = np.linalg.inv(design.T * (expected * factors) @ design)
    covariance = bread @ (design.T * (squares * factors) @ design) @ bread
    reach = np.exp(ndtri(0.975) * np.sqrt(np.diag(design @ covariance @ design.T)))
    return pd.DataFrame({"age": sums["age"], "of_reference": factors, "low": factors / reach, "high": factors * reach})
