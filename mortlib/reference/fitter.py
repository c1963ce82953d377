"""One fitter for every model whose ln mu is a sum of products of age, year and cohort effects.

It takes damped Newton steps on all parameters at once, inside the constraints. Sweeping one block at a
time needs thousands of passes on the flat likelihoods of cohort models; this needs tens.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np
import scipy  # which loads its linear algebra only when it is used

from mortlib.arrays import Array
from mortlib.poisson import unit_deviance

Effects = dict[str, Array]


@dataclass(frozen=True)
class Structure:
    """The form of a model: `terms` are products of one or two named effects, and `axes` says what indexes each.

    `free` lists the effects to estimate, each with rows C such that C @ effect keeps its starting value.
    In a product, scale can pass from one effect to the other: `gauges` makes an effect's steps orthogonal
    to the current value of the effects listed. Holding its sum instead would stall where the sum nears zero.
    `penalties` adds effect' P effect to the criterion.
    """

    terms: Sequence[tuple[str, ...]]
    axes: Mapping[str, str]
    free: Mapping[str, Array]
    gauges: Mapping[str, Sequence[str]]
    penalties: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Cells:
    """The cells that count, as flat arrays. `index` gives each one's position along each axis."""

    deaths: Array
    exposure: Array
    weight: Array
    floor: Array
    index: Mapping[str, Array]


@dataclass(frozen=True)
class Solution:
    effects: Effects
    converged: bool
    steps: int


def predictor(structure: Structure, effects: Effects, cells: Cells) -> Array:
    """ln(mu - floor) in each cell: the sum of the terms."""
    eta = np.zeros(len(cells.deaths))
    for term in structure.terms:
        first, *second = (effects[name][cells.index[structure.axes[name]]] for name in term)
        eta += first * second[0] if second else first
    return eta


class Problem:
    """A structure and its data under a criterion: "poisson", "ls" or "wls" (on ln of the crude rates)."""

    def __init__(self, structure: Structure, cells: Cells, criterion: str) -> None:
        self.structure, self.cells, self.criterion = structure, cells, criterion
        sizes = [rows.shape[1] for rows in structure.free.values()]
        ends = np.cumsum(sizes)
        self.slices = {name: slice(end - size, end) for name, size, end in zip(structure.free, sizes, ends)}
        self.size = int(ends[-1])
        self.partner = {name: other for term in structure.terms if len(term) == 2 for name, other in (term, term[::-1])}

    def constraints(self, effects: Effects) -> Array:
        """One column for each direction in which no step may go."""
        gauges = self.structure.gauges
        blocks = [
            np.vstack([rows, *(effects[n] for n in gauges.get(name, ()))]) for name, rows in self.structure.free.items()
        ]
        return np.asarray(scipy.linalg.block_diag(*blocks).T)

    def evaluate(self, effects: Effects) -> tuple[float, Array, Array]:
        """The criterion, and each cell's score and weight with respect to the predictor."""
        cells = self.cells
        eta = predictor(self.structure, effects, cells)
        if self.criterion == "poisson":
            above = np.exp(np.minimum(eta, 30))
            mu = cells.floor + above
            expected = cells.exposure * mu
            share = above / np.maximum(mu, 1e-300)
            loss = cells.weight @ unit_deviance(cells.deaths, expected)
            score = cells.weight * (cells.deaths - expected) * share
            weight = cells.weight * expected * share**2
        else:
            gap = np.log(cells.deaths / cells.exposure - cells.floor) - eta
            weight = cells.weight * (cells.deaths if self.criterion == "wls" else 1)
            loss, score = weight @ gap**2, weight * gap
        penalty = sum(effects[name] @ matrix @ effects[name] for name, matrix in self.structure.penalties.items())
        return float(loss + penalty), score, weight

    def derivatives(
        self, effects: Effects, score: Array, weight: Array, *, expected: bool = False
    ) -> tuple[Array, Array]:
        """Gradient and information of all free parameters; `expected` drops the terms of mean zero."""
        axes, index = self.structure.axes, self.cells.index
        slopes: dict[str, Array | float] = dict.fromkeys(self.slices, 1.0)  # of the predictor, in each effect
        slopes |= {name: effects[other][index[axes[other]]] for name, other in self.partner.items() if name in slopes}
        gradient, information = np.zeros(self.size), np.zeros((self.size, self.size))
        for name, part in self.slices.items():
            gradient[part] = np.bincount(index[axes[name]], score * slopes[name], part.stop - part.start)
        for a, b in combinations_with_replacement(self.slices, 2):
            values: Array = weight * slopes[a] * slopes[b]
            if self.partner.get(a) == b and not expected:
                values = values - score
            rows, columns = index[axes[a]], index[axes[b]]
            if axes[a] == axes[b]:
                values = np.bincount(rows, values, len(effects[a]))
                rows = columns = np.arange(len(values))
            # Two different axes single out one cell, so there is nothing to add up.
            block = information[self.slices[a], self.slices[b]]
            block[rows, columns] = values
            information[self.slices[b], self.slices[a]] = block.T
        for name, matrix in self.structure.penalties.items():
            gradient[self.slices[name]] -= matrix @ effects[name]
            information[self.slices[name], self.slices[name]] += matrix
        return gradient, information

    def restrict(self, effects: Effects, information: Array) -> tuple[Array, Array, Array]:
        """Scale to a unit diagonal and project on the constraints: the scale, their directions, the matrix."""
        diagonal = np.diag(information)
        scale = 1 / np.sqrt(np.where(diagonal > 1e-12 * diagonal.max(), diagonal, diagonal.mean()))
        matrix = information * scale * scale[:, None]
        fixed = np.linalg.qr(self.constraints(effects) * scale[:, None])[0]
        leak = matrix @ fixed
        leak -= fixed @ (fixed.T @ leak + np.eye(fixed.shape[1])) / 2
        matrix -= np.hstack([leak, fixed]) @ np.hstack([fixed, leak]).T
        return scale, fixed, matrix

    def shifted(self, effects: Effects, step: Array) -> Effects:
        return effects | {name: effects[name] + step[part] for name, part in self.slices.items()}

    def covariance_root(self, effects: Effects) -> Array:
        """R such that R @ z, z standard normal, has the asymptotic law of the estimates within the constraints."""
        _, score, weight = self.evaluate(effects)
        _, information = self.derivatives(effects, score, weight, expected=True)
        scale, fixed, matrix = self.restrict(effects, information)
        values, vectors = np.linalg.eigh(matrix)
        root = vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])
        return np.asarray(scale[:, None] * (root - fixed @ (fixed.T @ root)))

    def solve(self, start: Effects, max_steps: int = 150) -> Solution:
        """Minimise the criterion by Newton's method, damping any step that does not lower it (Levenberg-Marquardt)."""
        effects, damping = start, 0.0
        loss, score, weight = self.evaluate(effects)
        near = False  # the true Hessian speeds the last steps, and misleads the first ones
        for steps in range(max_steps):
            gradient, information = self.derivatives(effects, score, weight, expected=not near)
            scale, fixed, matrix = self.restrict(effects, information)
            gradient *= scale
            gradient -= fixed @ (fixed.T @ gradient)
            diagonal = np.diag(matrix).copy()
            while True:
                np.fill_diagonal(matrix, diagonal + damping + 1e-11)
                _, step, failed = scipy.linalg.lapack.dposv(matrix, gradient, lower=True)
                if not failed:
                    gain = step @ gradient
                    trial = self.shifted(effects, scale * step)
                    if gain < 1e-10 * loss + 1e-9 and damping < 1e-6:
                        return Solution(trial, True, steps)
                    outcome = self.evaluate(trial)
                    if outcome[0] <= loss:
                        break
                if damping > 1e8:
                    return Solution(effects, False, steps)
                damping = max(damping * 8, 1e-7)
            near = near or loss - outcome[0] < 1e-3 * loss
            effects = trial
            loss, score, weight = outcome
            damping = damping / 10 if damping > 1e-9 else 0.0
        return Solution(effects, False, max_steps)
