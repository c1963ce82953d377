"""Wealth bands from groups of lives ordered by amount, and the synthetic portfolio that reweights them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, ward
from scipy.cluster.vq import ClusterError, kmeans2

from mortlib.arrays import Array
from mortlib.experience.lexis import pool
from mortlib.experience.whittaker import whittaker

SMALL_GAP = 0.015


def group_features(cells: pd.DataFrame) -> pd.DataFrame:
    """Each group's mean age, mean age at death, and actual over expected. The amount itself is not a feature."""
    sums = (
        cells.assign(lived=cells["age"] * cells["exposure"], died=cells["age"] * cells["deaths"])
        .groupby("band")
        .sum(numeric_only=True)
    )
    return pd.DataFrame(
        {
            "age": sums["lived"] / sums["exposure"],
            "death_age": sums["died"] / sums["deaths"],
            "ratio": sums["deaths"] / sums["expected"],
        }
    )


def standardise(features: pd.DataFrame) -> Array:
    return np.asarray((features - features.mean()) / features.std())


def _inertia(points: Array) -> float:
    return float(((points - points.mean(axis=0)) ** 2).sum())


def score(points: Array, labels: Array) -> float:
    """The share of the inertia that lies between the classes."""
    return 1 - sum(_inertia(points[labels == label]) for label in np.unique(labels)) / _inertia(points)


def ordered_optimum(points: Array, classes: int) -> Array:
    """The best partition into runs of consecutive points, exactly, by dynamic programming."""
    size = len(points)
    best: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for used in range(1, classes + 1):
        best = {
            end: min(
                (cost + _inertia(points[start:end]), [*cuts, end])
                for start, (cost, cuts) in best.items()
                if start < end
            )
            for end in range(used, size + 1)
        }
    return np.searchsorted(best[size][1], np.arange(size), side="right")


def k_means(points: Array, classes: int, rng: np.random.Generator) -> Array:
    """Each point's class, under the best of 200 runs of k-means from random starts."""
    found = []
    for _ in range(200):
        centres = points[rng.choice(len(points), classes, replace=False)]
        try:
            found.append(kmeans2(points, centres, minit="matrix", missing="raise")[1])
        except ClusterError:  # this start emptied a class
            continue
    return np.asarray(max(found, key=lambda labels: score(points, labels)))


def compare_partitions(features: pd.DataFrame, counts: Sequence[int], rng: np.random.Generator) -> pd.DataFrame:
    """The score of each method of clustering, for each number of bands.

    Only a partition into consecutive groups is `ordered`, and so can be read as bands of amount.
    """
    points = standardise(features)
    rows = []
    for count in counts:
        methods = {
            "k_means": k_means(points, count, rng),
            "ward": cut_tree(ward(points), count).ravel(),
            "ordered_optimum": ordered_optimum(points, count),
        }
        for name, labels in methods.items():
            runs = np.split(np.arange(1, len(points) + 1), np.flatnonzero(np.diff(labels)) + 1)
            partition = ", ".join("–".join(map(str, dict.fromkeys((run[0], run[-1])))) for run in runs)
            rows.append(
                {
                    "bands": count,
                    "clustering": name,
                    "score": score(points, labels),
                    "ordered": len(runs) == count,
                    "partition": partition if len(runs) == count else None,
                }
            )
    return pd.DataFrame(rows)


def band_rates(cells: pd.DataFrame, bands: pd.Series, ages: Array) -> pd.DataFrame:
    """Each band's smoothed force of mortality by age, years pooled. `bands` gives the band of each group."""
    sums = {
        band: pool(rows, "age").set_index("age").reindex(ages, fill_value=0)
        for band, rows in cells.groupby(cells["band"].map(bands))
    }
    return pd.DataFrame({band: whittaker(rows["deaths"], rows["exposure"]).mu for band, rows in sums.items()})


def merge_bands(cells: pd.DataFrame, bands: pd.Series) -> pd.Series:
    """Merge neighbours until, on one common exposure, each richer band has clearly fewer deaths."""
    exposure = cells.groupby("age")["exposure"].sum()
    ages = np.arange(exposure.index.min(), exposure.index.max() + 1)
    while bands.nunique() > 1:
        deaths = band_rates(cells, bands, ages).mul(exposure, axis=0).sum()
        falls = (1 - deaths / deaths.shift()).dropna()
        if falls.min() >= SMALL_GAP:
            break
        bands = bands.where(bands < falls.idxmin(), bands - 1)
    return bands


def synthetic_portfolio(
    lender: pd.DataFrame, own: pd.DataFrame, bands: pd.Series
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Mix the lender's tables of each band by the portfolio's own weights.

    Returns the bands' weights, and the portfolio's deaths against that mix and against the lender's own.
    """
    ages = np.arange(min(lender["age"].min(), own["age"].min()), max(lender["age"].max(), own["age"].max()) + 1)
    rates = band_rates(lender, bands, ages)
    nearest = bands.reindex(range(1, max(bands.index.max(), own["band"].max()) + 1)).ffill().bfill()
    sums = {
        name: pool(cells.assign(band=cells["band"].map(nearest)), "band").set_index("band")
        for name, cells in (("lender", lender), ("own", own))
    }
    mix = pd.DataFrame(
        {f"{name}_share": rows["exposure"] / rows["exposure"].sum() for name, rows in sums.items()}
    ).fillna(0)
    exposure = own.groupby("age")["exposure"].sum()
    synthetic, plain = (float((rates @ mix[name]).mul(exposure).sum()) for name in ("own_share", "lender_share"))
    deaths = own["deaths"].sum()
    result = {
        "deaths": deaths,
        "synthetic_smr": synthetic / own["expected"].sum(),
        "ratio_synthetic": deaths / synthetic,
        "ratio_lender": deaths / plain,
    }
    return mix.assign(ratio=sums["lender"]["deaths"] / sums["lender"]["expected"]), result
