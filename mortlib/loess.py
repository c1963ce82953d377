"""Local polynomial regression (Cleveland, 1979) as a linear smoother."""

import numpy as np

from mortlib.arrays import Array


def loess_matrix(x: Array, span: float = 0.75, degree: int = 2) -> Array:
    """S such that S @ y is the LOESS curve: tricube weights on the nearest `span` share of the points."""
    gap = np.subtract.outer(x, x).T.astype(float)
    nearest = min(max(int(span * len(x)), degree + 2), len(x))
    reach = np.sort(np.abs(gap), axis=1)[:, nearest - 1, None] * max(span, 1)
    scaled = gap / np.maximum(reach, 1e-12)
    root = np.sqrt(np.clip(1 - np.abs(scaled) ** 3, 0, None) ** 3)
    design = scaled[:, :, None] ** np.arange(degree + 1) * root[:, :, None]
    return np.asarray(np.linalg.pinv(design)[:, 0] * root)
