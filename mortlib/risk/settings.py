"""The keys of `risk` and `prudence`."""

from typing import Literal

from mortlib.settings import Positive, Probability, Rate, Section, Share, key


class RiskSettings(Section):
    draws: int = key(250, "Refits of the table, and paths of the trend.", ge=20, le=20_000)
    bias: Literal["none", "recentre", "mean-reference"] = key(
        "recentre", "Lognormal bias of the paths: `none`, `recentre` or `mean-reference`."
    )
    volatility: Positive = key(1.0, "Multiplies the volatility of the trend.", le=30)


class PrudenceSettings(Section):
    quantile: Probability = key(0.75, "The quantile of the liability that the prudent table reaches.", ge=0.5)
    improvement_stress: Share = key(
        0.0025, "Extra yearly improvement that stands in for trend risk where it is not measured.", le=0.05
    )
    floor_rate: Rate | None = key(
        None, "The rate at which annuities are set against the regulatory floor. By default, `valuation.rate`."
    )
    exemption: str | None = key(
        None, "The insurer's declaration that the floor does not apply (L.143-1), as it should be printed."
    )
