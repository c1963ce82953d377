"""The slope of actual over expected through the years."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mortlib.experience.lexis import pool
from mortlib.poisson import fit_curve

SHORTEST_DRIFT, FEWEST_DEATHS = 3, 30


def yearly_drift(cells: pd.DataFrame) -> dict[str, float] | None:
    """The yearly slope of ln(actual / expected), by Poisson regression with a level for each sex."""
    sums = pool(cells, ["sex", "year"]).query("expected > 0")
    sums = sums[sums.groupby("sex")["deaths"].transform("sum") > 0]
    if sums["year"].nunique() < SHORTEST_DRIFT or sums["deaths"].sum() < FEWEST_DEATHS:
        return None
    design = np.column_stack([(sums["year"] - sums["year"].mean()) / 10, pd.get_dummies(sums["sex"], dtype=float)])
    expected = sums["expected"].to_numpy()
    fit = fit_curve(
        lambda b: np.exp(design @ b), np.zeros(design.shape[1]), sums["deaths"].to_numpy() / expected, expected
    )
    slope, error = fit.estimate[0] / 10, np.sqrt(fit.covariance[0, 0]) / 10
    # Without convergence, all the deaths lie in the first or the last year.
    return {"slope": slope, "error": error, "p_value": float(2 * ndtr(-abs(slope) / error)) if fit.converged else 0.0}


def along_slope(ratios: pd.DataFrame, drift: dict[str, float] | None) -> pd.DataFrame:
    """Add to yearly ratios their `fitted` line, level * exp(slope * (year - mean year)).

    The level makes the line give back the deaths: those of each sex, if the ratios are by sex.
    """
    tilt = np.exp(drift["slope"] * (ratios["year"] - ratios["year"].mean())) if drift else np.nan
    sums = pd.DataFrame({"deaths": ratios["deaths"], "tilted": ratios["expected"] * tilt})
    sums = sums.mul(ratios.get("weight", 1), axis="index")
    sums = sums.groupby(ratios.get("sex", np.zeros(len(ratios)))).transform("sum")
    return ratios.assign(fitted=tilt * sums["deaths"] / sums["tilted"])
