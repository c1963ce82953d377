"""Positioning on smoothed rates, as the base study does it.

Only the fit sees them. The deviance, the tests and the risk rest on the deaths, and simulated deaths are smoothed anew.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mortlib.experience.whittaker import whittaker_classical
from mortlib.positioning.estimate import Estimate, Sample

ORDERS = (2, 1)  # of the differences along age and along time


def smoothed(sample: Sample, penalties: tuple[float, ...]) -> Sample:
    """The sample with the deaths of the classical Whittaker-Henderson surface. `penalties` are per million years."""
    square = sample.age - sample.ages[0], sample.year - sample.year.min()
    deaths, exposure = np.zeros((2, square[0].max() + 1, square[1].max() + 1))
    np.add.at(deaths, square, sample.deaths)
    np.add.at(exposure, square, sample.exposure)
    scaled = [penalty * exposure.sum() / 1e6 for penalty in penalties]
    mu = whittaker_classical(pd.DataFrame(deaths), pd.DataFrame(exposure), scaled, ORDERS).mu.to_numpy()
    return replace(sample, deaths=sample.exposure * np.maximum(mu[square], 0))


def on_smoothed_rates(method: Callable[[Sample], Estimate], penalties: tuple[float, ...], sample: Sample) -> Estimate:
    estimate = method(smoothed(sample, penalties))
    return replace(estimate, again=partial(on_smoothed_rates, estimate.again or method, penalties))
