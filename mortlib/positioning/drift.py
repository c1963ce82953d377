"""Does the portfolio keep to the trend that it borrows, and does a ready-made table keep to the population's?"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mortlib.experience.lexis import pool
from mortlib.poisson import fit_curve
from mortlib.reference.observed import SLOPE_YEARS
from mortlib.reference.result import Reference
from mortlib.results import SEXES

SHORTEST_DRIFT, FEWEST_DEATHS = 3, 30
ALL_GROUPS = (60, 89)
AGE_GROUPS = ((60, 69), (70, 79), (80, 89), ALL_GROUPS)
SHORTEST_COMPARISON = 8  # years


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


def improvement_against_observed(references: Sequence[Reference]) -> pd.DataFrame:
    """Each ready-made table's yearly improvement beside the first population's, over its last twenty ordinary years."""
    observed, rows = next((one for one in references if one.model), None), []
    for table, sex in product((one for one in references if one.ready_made), SEXES):
        if observed:
            population, rates = observed.populations[sex].without(observed.year_weights), table.mu(sex)
            years = population.deaths.columns[population.deaths.sum() > 0]
            years = years[years > years[-1] - SLOPE_YEARS].intersection(rates.columns)
            crude = (population.deaths / population.exposure).where(population.deaths > 0)[years].dropna()
            for first, last in AGE_GROUPS if len(years) >= SHORTEST_COMPARISON else ():
                if len(ages := crude.loc[first:last].index.intersection(rates.index)) > (last - first) / 2:
                    own, seen = (-np.polyfit(years, np.log(mu.loc[ages, years]).mean(), 1)[0] for mu in (rates, crude))
                    rows.append((table.name, observed.name, sex, (first, last), (years[0], years[-1]), own, seen))
    columns = ["reference", "population", "sex", "ages", "years", "table_improvement", "observed_improvement"]
    return pd.DataFrame(rows, columns=columns)
