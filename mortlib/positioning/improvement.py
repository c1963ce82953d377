"""Does a ready-made table keep to the improvement that a population has shown?"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from mortlib.reference.observed import SLOPE_YEARS
from mortlib.reference.result import Reference
from mortlib.results import SEXES

ALL_GROUPS = (60, 89)
AGE_GROUPS = ((60, 69), (70, 79), (80, 89), ALL_GROUPS)
SHORTEST_COMPARISON = 8  # years


def improvement_against_observed(references: Sequence[Reference]) -> pd.DataFrame:
    """Each ready-made table's yearly improvement beside the first population's, over its last twenty ordinary years."""
    columns = ["reference", "population", "sex", "ages", "years", "table_improvement", "observed_improvement"]
    observed = next((one for one in references if one.model), None)
    if not observed:
        return pd.DataFrame(columns=columns)
    rows = []
    for table, sex in product((one for one in references if one.ready_made), SEXES):
        population = observed.populations[sex].without(observed.year_weights)
        rates = table.mu(sex)
        years = population.deaths.columns[population.deaths.sum() > 0]
        years = years[years > years[-1] - SLOPE_YEARS].intersection(rates.columns)
        if len(years) < SHORTEST_COMPARISON:
            continue
        crude = (population.deaths / population.exposure).where(population.deaths > 0)[years].dropna()
        for first, last in AGE_GROUPS:
            ages = crude.loc[first:last].index.intersection(rates.index)
            if len(ages) > (last - first) / 2:
                own, seen = (-np.polyfit(years, np.log(mu.loc[ages, years]).mean(), 1)[0] for mu in (rates, crude))
                rows.append((table.name, observed.name, sex, (first, last), (years[0], years[-1]), own, seen))
    return pd.DataFrame(rows, columns=columns)
