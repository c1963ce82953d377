"""Box-Jenkins on one index: unit-root tests, the order by BIC, and tests of the residuals.

statsmodels takes a second to import, so it is loaded only when needed.
"""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.errors import FitError

Order = tuple[int, int, int]
LARGEST = 2  # p or q to try
LAGS = 10  # of the tests of autocorrelation


def phillips_perron(values: Array, *, trend: bool) -> tuple[float, float]:
    """Z-tau with a Newey-West variance, and MacKinnon's p-value. The null is a unit root."""
    from statsmodels.tsa.adfvalues import mackinnonp

    size = len(values) - 1
    columns = [values[:-1], np.ones(size)]
    if trend:
        columns.append(np.arange(size))
    design = np.column_stack(columns)
    coefficients = np.linalg.lstsq(design, values[1:])[0]
    noise = values[1:] - design @ coefficients
    lags = int(4 * (size / 100) ** 0.25)
    short = noise @ noise / size
    long = short + 2 / size * sum((1 - j / (lags + 1)) * noise[j:] @ noise[:-j] for j in range(1, lags + 1))
    root = np.sqrt(np.linalg.inv(design.T @ design)[0, 0])
    tau = (coefficients[0] - 1) / (root * np.sqrt(noise @ noise / (size - design.shape[1])))
    statistic = np.sqrt(short / long) * tau - (long - short) * size * root / (2 * np.sqrt(long))
    return float(statistic), float(mackinnonp(statistic, "ct" if trend else "c"))


def unit_root_tests(index: pd.Series) -> pd.DataFrame:
    """p-values after 0, 1 and 2 differences. ADF and Phillips-Perron assume a unit root; KPSS assumes none."""
    from statsmodels.tsa.stattools import adfuller, kpss

    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # KPSS warns whenever it leaves its table, which spans 1% to 10%
        for d in range(3):
            values = np.diff(index.interpolate(limit_area="inside").dropna().to_numpy(), d)
            p = {
                "adf": adfuller(values, 1, "c", autolag=None)[1],
                "phillips_perron": phillips_perron(values, trend=False)[1],
                "kpss": kpss(values, "c", nlags="legacy" if len(values) > 20 else 2)[1],
            }
            votes = int(p["adf"] < 0.05) + int(p["phillips_perron"] < 0.05) + int(p["kpss"] > 0.05)
            rows.append({"differences": d, **p, "stationary": votes >= 2})
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class Arima:
    order: Order
    candidates: pd.DataFrame  # AIC, AICc and BIC of each order that converged
    result: Any
    scale: float

    @property
    def variance(self) -> float:
        return float(self.result.params["sigma2"] * self.scale**2)

    @property
    def residuals(self) -> pd.Series:
        return self.result.resid.iloc[self.order[1] :] * self.scale

    def forecast(self, horizon: int) -> tuple[Array, Array, Array]:
        """The mean, the response to one shock, and the effect of the drift's error in units of a shock."""
        from statsmodels.tsa.arima_process import arma2ma

        psi = arma2ma(self.result.polynomial_ar, self.result.polynomial_ma, horizon)
        for _ in range(self.order[1]):
            psi = np.cumsum(psi)
        persistence = self.result.polynomial_ma.sum() / self.result.polynomial_ar.sum()
        ahead, size = np.arange(1, horizon + 1), len(self.residuals)
        drift = np.zeros(horizon)
        if self.order[1] == 1:
            drift = ahead * persistence / np.sqrt(size)
        elif self.result.model.trend == "ct":  # the error of a straight line's slope, from the middle of its years
            drift = (ahead + (size - 1) / 2) * persistence / np.sqrt(size * (size**2 - 1) / 12)
        mean = self.result.forecast(int(horizon))  # statsmodels takes a NumPy integer for the last position
        return np.asarray(mean) * self.scale, psi, drift

    def residual_tests(self) -> dict[str, float]:
        """p-values for a zero mean, no autocorrelation, and normality."""
        from scipy import stats
        from statsmodels.stats.diagnostic import acorr_ljungbox, lilliefors

        noise = self.residuals.dropna()
        white = acorr_ljungbox(
            noise, [min(LAGS, len(noise) - 2)], boxpierce=True, model_df=self.order[0] + self.order[2]
        ).iloc[0]
        return {
            "zero_mean": stats.ttest_1samp(noise, 0).pvalue,
            "box_pierce": white["bp_pvalue"],
            "ljung_box": white["lb_pvalue"],
            "lilliefors": lilliefors(noise)[1],
            "shapiro_wilk": stats.shapiro(noise).pvalue,
        }


def fit_arima(index: pd.Series, order: Order | None = None, *, is_cohort: bool = False) -> Arima:
    """Fit an ARIMA by Gaussian likelihood. Without `order`, p and q are those of the lowest BIC at one d.

    A period index carries the improvement, whatever a test of unit root says of it. So it takes d = 1 and a drift, and
    if `order` has d = 0, a straight line. A cohort index takes the first d that the tests find stationary, or 1. BIC is
    never compared across d.
    """
    known = index.loc[index.first_valid_index() : index.last_valid_index()]
    return _fit(known.to_numpy(float).tobytes(), order, is_cohort)


@lru_cache(256)  # a blend projects each of its indices again for each horizon
def _fit(values: bytes, order: Order | None, is_cohort: bool) -> Arima:
    from statsmodels.tsa.arima.model import ARIMA

    index = pd.Series(np.frombuffer(values))
    scale = float(index.diff().std())
    if index.count() < 12 or not scale > 1e-9 * index.abs().max():
        raise FitError(
            "Box-Jenkins needs an index with 12 values or more that is not a straight line. Use random-walk."
        )
    if order:
        orders = [order]
    else:
        d = 1
        if is_cohort:
            d = int(next(iter(unit_root_tests(index).query("stationary")["differences"]), 1))
        orders = [(p, d, q) for p, q in product(range(LARGEST + 1), repeat=2)]
    series = index / scale
    trends = ("c" if is_cohort else "ct", "t", "n")  # by d
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is read from each result instead
        fits = {o: ARIMA(series, order=o, trend=trends[o[1]]).fit(cov_type="none") for o in orders}
    fits = {o: fit for o, fit in fits.items() if fit.mle_retvals["converged"] or o[0] + o[2] == 0}
    if not fits:
        raise FitError(f"ARIMA{orders[0]} does not converge on this index. Choose another order.")
    shift = 2 * (series.count() - orders[0][1]) * np.log(scale)
    table = pd.DataFrame(
        [{"order": str(o), "aic": f.aic + shift, "aicc": f.aicc + shift, "bic": f.bic + shift} for o, f in fits.items()]
    )
    best = list(fits)[int(table["bic"].idxmin())]
    return Arima(best, table, fits[best], scale)
