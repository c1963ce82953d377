"""The candidates side by side: why each counts or not, its curve by age, and its life expectancy over the years."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array, inclusive, ratio
from mortlib.poisson import interval
from mortlib.positioning.estimate import Positioning, Sample
from mortlib.positioning.judgement import MUCH_WORSE, TIE, Judgement
from mortlib.tables.expectancy import by_year
from mortlib.tables.table import MortalityTable

RESCALE_THE_TREND = ("brass", "glm")


def standing(row: Any, *, in_contest: bool) -> str:
    """Why a row of the candidates has its weight, or none."""
    if row.chosen and in_contest:
        return "retained"
    if row.weight >= 0.005:
        return "in_the_average"
    if row.faults:
        return str(row.faults.split()[0])
    if row.aic > MUCH_WORSE:
        return "fits_much_worse"
    if in_contest:
        return "no_better" if row.aic <= TIE else "fits_worse"
    return "rescales_trend" if row.method in RESCALE_THE_TREND else "comparison_only"


def ranked(table: pd.DataFrame, average: tuple[Mapping[str, float], Mapping[str, float]] | None) -> pd.DataFrame:
    """One sex's candidates with their `weight` and `standing`, the chosen first.

    `average` gives the weights of the methods and of the references. It is None for a contest.
    """
    if average:
        by_method, by_reference = average
        weight = table["method"].map(by_method) * table["reference"].map(by_reference)
        table = table.assign(chosen=table.index == weight.idxmax(), weight=weight.fillna(0))
    else:
        table = table.assign(weight=table["chosen"].astype(float))
    table["standing"] = [standing(row, in_contest=not average) for row in table.itertuples()]
    return table.sort_values(["chosen", "aic"], ascending=[False, True])


def curves(triangles: pd.DataFrame, retained: Positioning, judgement: Judgement | None) -> pd.DataFrame:
    """By fitted age, as a share of the reference retained: the crude rate, and each method on the leading reference."""
    sample = Sample.of(triangles, retained.references, retained.ages)
    leading = retained.references[0].name.split(" + ")[0]
    fits = judgement.fits if judgement else ()
    rivals = {fit.method: fit for fit in fits if fit.references[0].name.split(" + ")[0] == leading}
    deaths, expected = sample.by_age(sample.deaths), sample.expected_by_age
    crude = dict(zip(("crude", "low", "high"), (ratio(count, expected) for count in (deaths, *interval(deaths)))))
    frames = []
    for method, fit in {"retained": retained, **rivals}.items():
        fitted = sample.by_age(sample.exposure * fit.force(sample.age, sample.year, sample.generation))
        curve = {"method": method, "age": inclusive(retained.ages), "of_reference": ratio(fitted, expected)}
        frames.append(pd.DataFrame(curve | crude))
    return pd.concat(frames).dropna(subset="of_reference")


def expectancies(
    retained: MortalityTable, references: Mapping[str, MortalityTable], judgement: Judgement | None, years: Array
) -> pd.DataFrame:
    """The period expectancy at 65, for each reference as it stands and each method on it, beside the table retained."""
    candidates = list(zip(judgement.fits, judgement.closed)) if judgement else []
    tables: dict[tuple[str, str], MortalityTable] = {}
    for name, as_it_stands in references.items():
        tables[name, "retained"] = retained
        for fit, table in candidates:
            if fit.references[0].name == name:
                tables[name, fit.method] = table
        tables[name, "unadjusted"] = as_it_stands  # last, so that each method keeps its line from figure to figure
    frames = []
    for (name, method), table in tables.items():
        q = np.nan_to_num(by_year(table, inclusive((65, int(table.ages[-1]))), years), nan=1)
        expectancy = np.cumprod(1 - q, axis=0).sum(axis=0)
        frames.append(pd.DataFrame({"reference": name, "method": method, "year": years, "expectancy_65": expectancy}))
    return pd.concat(frames)
