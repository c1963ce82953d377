"""Stratified sampling: few draws that give a quantile as well as many thousands drawn at random.

A simulated reserve rests on a hundred or more standard normals, and is nearly a straight line in them. So one
direction among those normals carries nearly all its variance. Along it, each of n draws takes its own n-th of the
normal law; across it, they stay random. The law of each draw is unchanged, so nothing is approximated.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from mortlib.arrays import Array


class Normals:
    """Stands in for a random generator. It hands out the columns of `values` in turn, and zeros past the last."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.next_column = self.columns_used = 0

    def __len__(self) -> int:
        return len(self.values)

    def rewind(self) -> None:
        """Go back to the first column, so that what is simulated next takes the same shocks."""
        self.next_column = 0

    def standard_normal(self, size: tuple[int, ...]) -> Array:
        """The next columns, in the shape `size`, which begins with the number of draws."""
        width = int(np.prod(size[1:]))
        given = self.values[:, self.next_column : self.next_column + width]
        self.next_column += width
        self.columns_used = max(self.columns_used, self.next_column)
        return np.pad(given, ((0, 0), (0, width - given.shape[1]))).reshape(size)


def stratified(reserves_on: Callable[[Normals], Array], rng: np.random.Generator, draws: int) -> Normals:
    """The normals for that many draws, in the order of their strata. `reserves_on` gives a reserve for each row."""
    at_centre = Normals(np.zeros((1, 0)))
    centre = reserves_on(at_centre)
    slopes = reserves_on(Normals(np.eye(at_centre.columns_used))) - centre
    values = rng.standard_normal((draws, len(slopes)))
    if not slopes.any():
        return Normals(values)
    direction = slopes / np.linalg.norm(slopes)
    strata = ndtri((np.arange(draws) + rng.random(draws)) / draws)
    return Normals(values + np.outer(strata - values @ direction, direction))


def variance_of_mean(values: Array) -> float:
    """The variance of a mean over stratified draws: half the mean square of successive differences, over n.

    The draws come in the order of their strata, so neighbours differ only by what the strata leave to chance.
    """
    return float((np.diff(values) ** 2).mean() / 2 / len(values))
