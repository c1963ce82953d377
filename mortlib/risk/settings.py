"""The keys of `risk` and `prudence`."""

from typing import Annotated, Literal

from pydantic import Field
from scipy.special import ndtri

from mortlib.reference.settings import Pick, TableSource
from mortlib.settings import Age, Many, Positive, Probability, Rate, Section, Share, key, one_of

# The root mean square error of the blend on the yearly improvement, as `benchmarks/back_test.py` measures it.
PACE_ERROR = 0.007


class Use(Section):
    purpose: Many[Annotated[str, one_of("tariff", "reserves", "best-estimate")]] = key(
        ["reserves"],
        "Any of `tariff`, `reserves` and `best-estimate`. The prudent table is submitted, unless it is the last alone.",
        min_length=1,
    )


class RiskSettings(Section):
    draws: int = key(250, "Draws of the positioning, and paths of the trend. They are stratified.", ge=20, le=20_000)
    bias: Literal["none", "recentre", "mean-reference"] = key(
        "recentre", "Lognormal bias of the paths: `none`, `recentre` or `mean-reference`."
    )
    volatility: Positive = key(1.0, "Multiplies the volatility of the trend.", le=30)


class PrudenceSettings(Section):
    quantile: Probability = key(0.75, "The quantile of the liability that the prudent table reaches.", ge=0.5)
    improvement_stress: Annotated[Share, Field(le=0.05)] | None = key(
        None,
        "Extra yearly improvement that stands in for the trend risk of a ready-made reference. By default, that "
        "quantile of the error found by back-test.",
    )
    floor_rate: Rate | None = key(
        None, "The rate at which annuities are set against the regulatory floor. By default, `valuation.rate`."
    )
    unisex_age: Annotated[Age, Field(ge=40, le=90)] | None = key(
        None, "The age at which the unisex table mixes the sexes. By default, the valuation's retirement age, or 65."
    )
    unisex_share: Share | None = key(
        None, "Men's share in the unisex table at that age. By default, theirs of the amounts in the last five years."
    )
    unisex_floor_table: TableSource | None = key(
        None, "The official unisex table (A.132-18-1), as a file, for the contracts that may use it. By default, TGF05."
    )
    pick: Pick | None = key(None, "Which table, if the file of `unisex_floor_table` holds several.")
    exemption: str | None = key(
        None, "The insurer's declaration that the floor does not apply (L.143-1), as it should be printed."
    )

    @property
    def stress(self) -> float:
        given = self.improvement_stress
        return float(PACE_ERROR * ndtri(self.quantile)) if given is None else given

    def rate_of_floor(self, valuation_rate: float) -> float:
        return valuation_rate if self.floor_rate is None else self.floor_rate
