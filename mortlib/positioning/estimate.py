"""The one shape of result of every positioning method, and the cells that they fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.tables.extend import CompletedTable

# From the force of each reference, the age (held within the fitted range) and the year, to the positioned force.
Link = Callable[[Sequence[Array], Array, Array], Array]
# Years of age in which the effect of income on mortality halves, from 65 to 95, in INSEE's tables for 2012-2016.
HALF_LIFE = 10


@dataclass(frozen=True)
class Sample:
    """One sex's Lexis triangles on the fitted ages, with each reference's force in them."""

    age: Array
    year: Array
    generation: Array
    deaths: Array
    exposure: Array
    forces: Sequence[Array]
    ages: tuple[int, int]

    @classmethod
    def of(cls, cells: pd.DataFrame, references: Sequence[CompletedTable], ages: tuple[int, int]) -> "Sample":
        age, year, generation, deaths, exposure = (
            cells[name].to_numpy() for name in ("age", "year", "generation", "deaths", "exposure")
        )
        used = (age >= ages[0]) & (age <= ages[1]) & (exposure > 0)
        keys = age[used], year[used], generation[used]
        return cls(*keys, deaths[used], exposure[used], [reference.force(*keys) for reference in references], ages)

    def where(self, rows: Array) -> "Sample":
        keys = self.age[rows], self.year[rows], self.generation[rows]
        return Sample(*keys, self.deaths[rows], self.exposure[rows], [force[rows] for force in self.forces], self.ages)

    @property
    def crude(self) -> Array:
        return np.asarray(self.deaths / self.exposure)

    @property
    def expected_by_age(self) -> Array:
        """The deaths that the first reference expects at each fitted age."""
        return self.by_age(self.exposure * self.forces[0])

    def by_age(self, values: Array) -> Array:
        return np.bincount(self.age - self.ages[0], values, self.ages[1] - self.ages[0] + 1)


@dataclass(frozen=True)
class Shape:
    """The logarithm of the ratio to the reference at each fitted age."""

    logs: Array
    covariance: Array
    edf: float
    aic: float = np.nan


@dataclass(frozen=True)
class Estimate:
    """The fit of one method. `parameters` maps each name to its estimate and standard error."""

    link: Link = field(repr=False)
    parameters: dict[str, tuple[float, float]]
    edf: float
    converged: bool = True
    centre: tuple[int, int] = (0, 0)  # the age and year from which a GLM counts
    # For a method that tunes itself: the same fit on other deaths, its tuning held.
    again: "Callable[[Sample], Estimate] | None" = field(default=None, repr=False)
    penalty: float | None = None  # of a factor smoothed by Whittaker-Henderson
    # For an average: the weight of each method, and the covariance of ln mu between the fitted ages.
    weights: Mapping[str, float] = field(default_factory=dict)
    covariance: Array | None = field(default=None, repr=False)

    def fitted(self, sample: Sample) -> Array:
        """The fitted force of mortality in each cell."""
        return self.link(sample.forces, sample.age, sample.year)

    def expected(self, sample: Sample) -> Array:
        """The fitted deaths in each cell."""
        return np.asarray(sample.exposure * self.fitted(sample))


@dataclass(frozen=True)
class Positioning:
    method: str
    references: Sequence[CompletedTable]
    ages: tuple[int, int]
    estimate: Estimate
    last_cut: float = 0.0  # the part of the allowance for amounts, on ln mu, that dies away above the fitted ages

    def force(self, age: Array, year: Array, generation: Array) -> Array:
        """The positioned force of mortality.

        Outside the fitted ages, its ratio to the reference is that of the nearest of them in the same year. Above them,
        it is also multiplied by exp(last_cut (1 - 2^(-years beyond / HALF_LIFE))).
        """
        edge = np.clip(age, *self.ages)
        forces = [reference.force(edge, year, generation + age - edge) for reference in self.references]
        held = self.estimate.link(forces, edge, year) / forces[0] * self.references[0].force(age, year, generation)
        faded = 1 - 0.5 ** (np.maximum(age - edge, 0) / HALF_LIFE)
        return np.asarray(held * np.exp(self.last_cut * faded))

    @property
    def parameters(self) -> pd.DataFrame:
        rows = [(name, *values) for name, values in self.estimate.parameters.items()]
        if self.last_cut:
            rows.append(("c", self.last_cut, np.nan))
        return pd.DataFrame(rows, columns=["parameter", "estimate", "standard_error"])
