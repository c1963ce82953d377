"""The penalty of Whittaker-Henderson smoothing as a banded matrix."""

from collections.abc import Sequence

import numpy as np
import scipy  # which loads its linear algebra only when it is used

from mortlib.arrays import Array, differences

_SMALL = 130  # cells, as many as a curve by age has


class Penalty:
    """Sums of squared differences along each axis of a grid.

    Cells are flattened with the shorter axis varying fastest, which keeps the band narrow. Matrices are
    in LAPACK's lower banded form: row k holds the k-th diagonal below the main one.
    """

    def __init__(self, shape: tuple[int, int], orders: Sequence[int]) -> None:
        self.shape, self.orders = shape, orders
        self.layout = "C" if shape[1] <= shape[0] else "F"
        strides = (shape[1], 1) if self.layout == "C" else (1, shape[0])
        self.active = [size > order for size, order in zip(shape, orders)]
        self.width = max([order * stride for order, stride, on in zip(orders, strides, self.active) if on], default=1)
        self.bands = np.zeros((2, self.width + 1, shape[0] * shape[1]))
        self.roots = [differences(size, order) for size, order in zip(shape, orders)]
        spectra = []
        for axis, root in enumerate(self.roots):
            square = root.T @ root
            if self.active[axis]:
                for k in range(orders[axis] + 1):
                    diagonal = np.expand_dims(np.pad(np.diag(square, k), (0, k)), 1 - axis)
                    self.bands[axis, k * strides[axis]] += self.flatten(np.broadcast_to(diagonal, shape))
            spectra.append(np.where(np.arange(shape[axis]) < orders[axis], 0, np.linalg.eigvalsh(square)))
        self.spectra = np.array(np.meshgrid(*spectra)).reshape(2, -1)

    def flatten(self, grid: Array) -> Array:
        return grid.ravel() if self.layout == "C" else grid.T.ravel()

    def grid(self, flat: Array) -> Array:
        return flat.reshape(self.shape) if self.layout == "C" else flat.reshape(self.shape[::-1]).T

    def matrix(self, penalties: Array) -> Array:
        """P: the penalty of each axis times its sum of squared differences, in banded form."""
        return np.asfortranarray(penalties[0] * self.bands[0] + penalties[1] * self.bands[1])

    def apply(self, penalties: Array, flat: Array) -> tuple[float, Array]:
        """v'Pv and Pv, through the differences themselves, which stay accurate under a huge penalty."""
        grid = self.grid(flat)
        down, across = self.roots[0] @ grid, grid @ self.roots[1].T
        value = penalties[0] * np.vdot(down, down) + penalties[1] * np.vdot(across, across)
        return float(value), self.flatten(penalties[0] * self.roots[0].T @ down + penalties[1] * across @ self.roots[1])

    def log_determinant(self, penalties: Array) -> float:
        """The logarithm of the product of P's non-zero eigenvalues."""
        values = penalties @ self.spectra
        return float(np.log(values[values > 0]).sum())


def factorise(matrix: Array, weights: Array) -> Array:
    """The Cholesky factor of diag(weights) + matrix."""
    system = matrix.copy(order="F")
    system[0] += weights
    # LAPACK is called directly, as the checks of scipy's wrappers take longer than a small system.
    factor, failed = scipy.linalg.lapack.dpbtrf(system, lower=1, overwrite_ab=1)
    if failed:
        raise np.linalg.LinAlgError("The penalised system is not positive definite.")
    return np.asarray(factor)


def solve(factor: Array, right: Array) -> Array:
    return np.asarray(scipy.linalg.lapack.dpbtrs(factor, right, lower=1)[0])


def inverse_diagonal(factor: Array) -> Array:
    """The diagonal of the inverse, from the Cholesky factor.

    A large one is worked block by block from the end (Takahashi's recursion).
    """
    width, size = factor.shape[0] - 1, factor.shape[1]
    if size <= _SMALL:
        return np.diag(solve(factor, np.eye(size)))
    diagonal, later = np.empty(size), np.zeros((0, 0))
    for start in reversed(range(0, size, width)):
        columns = np.arange(start, min(start + width, size))
        below = np.arange(start, min(start + 2 * width, size))[:, None] - columns
        strip = np.where((below >= 0) & (below <= width), factor[np.clip(below, 0, width), columns], 0)
        inverse = scipy.linalg.solve_triangular(
            strip[: len(columns)], np.eye(len(columns)), lower=True, check_finite=False
        )
        link = strip[len(columns) :] @ inverse
        later = inverse.T @ inverse + link.T @ later @ link
        diagonal[columns] = np.diag(later)
    return diagonal
