"""Do the period and cohort indices behave as their projection assumes? statsmodels is loaded only when needed."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mortlib.reference.box_jenkins import LAGS, unit_root_tests
from mortlib.reference.population_fit import PopulationFit
from mortlib.reference.projection import Projection, Settings, believed_cohorts

SHORTEST_INDEX = 15  # values, for Box-Jenkins

Fits = Sequence[Mapping[str, PopulationFit]]


def _indices(fits: Fits, settings: Settings) -> Iterator[tuple[dict[str, str], pd.Series]]:
    """The first period index of the first model, and the cohort index of the first that has one, less its corners."""
    with_cohorts = next((pair for pair in fits if pair["M"].gamma is not None), {})
    found = [("period_index", fit, fit.kappa.iloc[:, 0]) for pair in fits[:1] for fit in pair.values()]
    for fit in with_cohorts.values():
        if fit.gamma is not None:
            found.append(("cohort_index", fit, believed_cohorts(fit, fit.gamma, settings)))
    for name, fit, values in found:
        if values.count() >= SHORTEST_INDEX and values.diff().std() > 1e-9 * values.abs().max():
            labels = {"series": name, "sex": fit.population.sex, "model": fit.model}
            yield labels, values.interpolate(limit_area="inside").dropna()


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def indices(fits: Fits, settings: Settings) -> pd.DataFrame:
    return _stack(
        [pd.DataFrame({**labels, "at": one.index, "value": one.array}) for labels, one in _indices(fits, settings)]
    )


def forecasts(projections: Mapping[str, Projection], last_year: int) -> pd.DataFrame:
    """The first period index and any cohort index: the values on which the forecast rests, and then the forecast."""
    return _stack([rows for sex, one in projections.items() for rows in _forecasts(sex, one, last_year)])


def _forecasts(sex: str, projection: Projection, last_year: int) -> Iterator[pd.DataFrame]:
    both = {"period_index": (projection.kappa.loc[projection.trend_from :].iloc[:, 0], projection.periods, last_year)}
    fit = projection.fit
    if fit.gamma is not None and projection.cohorts:
        believed = believed_cohorts(fit, fit.gamma, projection.settings).dropna()
        both["cohort_index"] = believed, projection.cohorts, last_year - fit.by_age.index[0]
    for series, (past, forecast, last) in both.items():
        mean, margin = forecast.mean[:, 0], 1.96 * np.sqrt(forecast.variance[:, 0, 0])
        ahead = past.index[-1] + 1 + np.arange(len(mean))
        future = pd.DataFrame({"at": ahead, "projected": mean, "low": mean - margin, "high": mean + margin})
        rows = pd.concat([pd.DataFrame({"at": past.index, "value": past.array}), future[ahead <= last]])
        order = forecast.orders[0] if forecast.orders else None
        yield rows.assign(series=series, sex=sex, arima=[order] * len(rows))


def correlations(fits: Fits, settings: Settings) -> pd.DataFrame:
    """The plain and partial autocorrelations of each index's yearly changes.

    Pure noise stays within `bound`, 1.96 / sqrt(n), 19 times in 20.
    """
    from statsmodels.tsa.stattools import acf, pacf

    frames = []
    for labels, index in _indices(fits, settings):
        changes = np.diff(index)
        lags = min(LAGS, len(changes) // 2 - 1)
        both = {"acf": acf(changes, nlags=lags)[1:], "pacf": pacf(changes, lags, "ywm")[1:]}
        frames.append(pd.DataFrame({**labels, "lag": range(1, lags + 1), **both, "bound": 1.96 / len(changes) ** 0.5}))
    return _stack(frames)


def tests(fits: Fits, settings: Settings) -> pd.DataFrame:
    """The mean and spread of the yearly changes, and p-values for their stationarity, independence and normality."""
    from scipy.stats import shapiro
    from statsmodels.stats.diagnostic import acorr_ljungbox

    rows = []
    for labels, index in _indices(fits, settings):
        changes = np.diff(index)
        roots = unit_root_tests(index).set_index("differences").loc[1]
        moments = {"mean_change": changes.mean(), "change_deviation": changes.std(ddof=1)}
        independent = acorr_ljungbox(changes, [min(LAGS, len(changes) // 2)])["lb_pvalue"].iloc[0]
        noise = {"ljung_box": independent, "shapiro_wilk": shapiro(changes).pvalue}
        rows.append({**labels, **moments, "adf": roots["adf"], "kpss": roots["kpss"], **noise})
    return pd.DataFrame(rows)
