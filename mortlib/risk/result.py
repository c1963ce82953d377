"""The risk of a valuation, and the prudent table that answers it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.errors import InputError, require_kind
from mortlib.experience.alerts import FAIL_BELOW, WARN_BELOW
from mortlib.positioning.choice import improvement_kept
from mortlib.positioning.credibility import COMPANION_SPREAD, REFERENCE_SPREAD, SEX_SPREAD
from mortlib.positioning.tables import Tables
from mortlib.reference.result import Reference
from mortlib.results import SEXES, Check, Choice, PairResult, Result, check, choice
from mortlib.risk.alternatives import alternatives
from mortlib.risk.prudence import BELOW_FLOOR, against_data, floor, held_out, shortfalls, solve_margin
from mortlib.risk.settings import PrudenceSettings, RiskSettings
from mortlib.risk.spread import (
    LIFETIMES_PER_SURFACE,
    Spread,
    Trend,
    chance,
    estimation_factors,
    estimation_interval,
    improvement_stress,
    trend_factors,
)
from mortlib.tables.read import as_pair, regulatory_tables
from mortlib.tables.table import Pair
from mortlib.valuation.liability import Liability
from mortlib.valuation.result import Valuation

LONGEVITY_SHOCK = 0.2  # Solvency II's cut in every death probability


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """The liability under estimation, trend and chance, and under other choices. With nothing in force, it is empty."""

    valuation: Valuation
    tables: Tables
    settings: RiskSettings

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.tables.positioned.experience.seed, 9, stream])

    @cached_property
    def _liability(self) -> Liability:
        return Liability(self.valuation.model_points, self.valuation.basis)

    @cached_property
    def _mu(self) -> Array:
        return self._liability.forces(as_pair(self.tables))

    @cached_property
    def _trends(self) -> list[tuple[str, float, Reference]]:
        """Each sex's references, with their shares."""
        by_name = {reference.name: reference for reference in self.tables.positioned.references}
        recipes = self.tables.recipes.items()
        return [(sex, share, by_name[name]) for sex, one in recipes for name, share in one.reference_shares.items()]

    @cached_property
    def _projections(self) -> list[Trend]:
        horizon = self.tables.positioned.span.years[1]
        return [(sex, share, one.projections(horizon)[sex]) for sex, share, one in self._trends if one.model]

    @property
    def unmeasured(self) -> dict[str, float]:
        """The share of each sex's trend whose risk is not measured, as it comes from a ready-made reference."""
        shares = {sex: sum(share for own, share, one in self._trends if own == sex and not one.model) for sex in SEXES}
        return {sex: share for sex, share in shares.items() if share}

    def _trend_factors(self, projections: list[Trend], draws: int) -> Array:
        positioned, years, settings = self.tables.positioned, self.tables.years, self.settings
        kept = {sex: np.nan_to_num(improvement_kept(positioned[sex], years[1] + 1), nan=1) for sex in SEXES}
        return trend_factors(
            self._liability, projections, self.tables.recipes, kept, years, positioned.experience.seed, draws,
            bias=settings.bias, volatility=settings.volatility,
        )  # fmt: skip

    @cached_property
    def _refits(self) -> tuple[Array, int]:
        factors, failed = estimation_factors(self._liability, self.tables, self._rng(0), self.settings.draws)
        return self._mu * factors, failed

    @cached_property
    def failed_refits(self) -> int:
        """Those that did not converge, and were drawn again."""
        return self._refits[1] if self.valuation.total else 0

    @cached_property
    def spread(self) -> Spread | None:
        """The draws of the liability under each source."""
        valuation, draws = self.valuation, self.settings.draws
        if not valuation.total:
            return None
        trend = self._trend_factors(self._projections, draws) if self._projections else None
        lifetimes = chance(
            valuation.valued, self._liability, as_pair(self.tables), self._rng(1), draws * LIFETIMES_PER_SURFACE
        )
        return Spread.of(self._liability, self._mu, valuation.total, self._refits[0], trend, lifetimes)

    @property
    def interval(self) -> tuple[float, float] | None:
        """Of the best estimate at 95%, from the estimation of the positioning alone: the trend is taken as given."""
        if not self.valuation.total:
            return None
        return estimation_interval(self.valuation.total, np.array([*map(self._liability.reserve, self._refits[0])]))

    def sources(self, quantile: float = 0.75) -> pd.DataFrame:
        """Moments and quantiles of the liability under each source of risk. `target` is the `quantile` asked for."""
        return self.spread.table(quantile) if self.spread else pd.DataFrame()

    @property
    def distributions(self) -> pd.DataFrame:
        return self.spread.distributions(self.valuation.total) if self.spread else pd.DataFrame()

    @property
    def by_size(self) -> pd.DataFrame:
        """The share of the variance that is systematic, for smaller and larger copies of the book."""
        return self.spread.by_size(self.valuation.total) if self.spread else pd.DataFrame()

    @cached_property
    def longevity_shock(self) -> float:
        """The reserve under Solvency II's shock."""
        return self.valuation.total_on_pair({sex: self.tables[sex].shocked(LONGEVITY_SHOCK) for sex in SEXES})

    @cached_property
    def index_models(self) -> pd.DataFrame:
        """Trend risk under each model of the period index, from 100 paths."""
        own = [projection.settings.method for _, _, projection in self._projections]
        methods, rows = dict.fromkeys([*own, "random-walk", "line-noise", "uncertain-line"]), []
        for method in methods if own and self.valuation.total else ():
            projections = [(sex, share, one.under(method)) for sex, share, one in self._projections]
            surfaces = self._mu * self._trend_factors(projections, min(self.settings.draws, 100))
            reserves = np.array([self._liability.reserve(surface) for surface in surfaces])
            rows.append({"projection": method, "variation": reserves.std(ddof=1) / reserves.mean()})
        return pd.DataFrame(rows)

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The reserve with one choice changed at a time; missing where the data cannot fit it."""
        rows = []
        for subject, name, setup in alternatives(self.tables) if self.valuation.total else ():
            other = setup.tables() if setup else None
            change = self._rise(self._liability.forces(other)) if other else np.nan
            rows.append((subject, name, self.valuation.total * (1 + change), change))
        return pd.DataFrame(rows, columns=["dimension", "group", "reserve", "departure"])

    def _rise(self, mu: Array) -> float:
        return self._liability.reserve(mu) / self._liability.reserve(self._mu) - 1

    def prudent(self, *, purpose: str | list[str] = "reserves", **prudence: Any) -> "Prudent":
        """The prudent table. Keywords: the keys of `prudence`. For the `purpose` "tariff", the floor is binding."""
        settings, margin = PrudenceSettings.from_keywords(prudence, "prudence"), 0.0
        if self.spread:
            at_quantile = np.quantile(self.spread.draws["together"], settings.quantile) / self.valuation.total - 1
            stand_in = self._rise(self._mu * improvement_stress(self._liability, self.unmeasured, settings.stress))
            margin = solve_margin(self._liability, self._mu, max(at_quantile, 0) + stand_in)
        return Prudent(self, margin, settings, for_tariff="tariff" in purpose)

    @cached_property
    def checks(self) -> list[Check]:
        if not self.valuation.total:
            return [check("risk_not_measured", warn=True)]
        thin = [sex for sex, recipe in self.tables.recipes.items() if not recipe.is_fitted]
        common = COMPANION_SPREAD if self.tables.positioned.leans_on_companion else REFERENCE_SPREAD
        return [check("interval_incomplete", warn=True, sexes=thin, common=common, between=SEX_SPREAD)] if thin else []

    def _headline(self) -> str:
        sources = self.sources().filter(["source", "variation"]).to_string(index=False, float_format="{:.2%}".format)
        return f"the standard deviation of the liability, over its mean\n{sources}"


@dataclass(frozen=True, eq=False, repr=False)
class Prudent(PairResult):
    """The best estimate with every force of mortality cut by `margin`: `prudent["M"]` and `prudent["F"]`."""

    risk: Risk
    margin: float
    settings: PrudenceSettings
    for_tariff: bool
    name = "prudent table"

    @cached_property
    def _tables(self) -> Pair:
        return {sex: self.risk.tables[sex].scaled(1 - self.margin) for sex in SEXES}

    def _pair(self) -> Pair:
        return self._tables

    @property
    def years(self) -> tuple[int, int]:
        return self.risk.tables.years

    @cached_property
    def reserve(self) -> float:
        return self.risk.valuation.total_on_pair(self._tables)

    @cached_property
    def against_data(self) -> pd.DataFrame:
        """For each sex with an experience; positive figures are prudent."""
        positioned = self.risk.tables.positioned
        return pd.DataFrame(
            {"sex": sex, **against_data(positioned.restated(sex), self[sex], recipe.ages)}
            for sex, recipe in positioned.recipes.items()
            if recipe.method != "reference"
        )

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """The last quarter of the years, against a table fitted without them and cut by the same margin."""
        return held_out(self.risk.tables, self.margin)

    @property
    def floor_rate(self) -> float:
        return self.risk.valuation.settings.rate if self.settings.floor_rate is None else self.settings.floor_rate

    @cached_property
    def floor(self) -> pd.DataFrame:
        """Annuities on each `basis`, best estimate and prudent, against those on TGH05/TGF05."""
        year = self.risk.valuation.date.year + 1
        bases = {"best_estimate": as_pair(self.risk.tables), "prudent": self._tables}
        factors = {name: floor(pair, regulatory_tables(), year, self.floor_rate) for name, pair in bases.items()}
        return pd.concat([rows.assign(basis=name) for name, rows in factors.items()], ignore_index=True)

    @property
    def shortfalls(self) -> pd.DataFrame:
        """Each run of ages at which the prudent table is below the floor."""
        return shortfalls(self.floor.query("basis == 'prudent'"))

    @cached_property
    def checks(self) -> list[Check]:
        best, unmeasured, settings = self.risk.valuation.total, self.risk.unmeasured, self.settings
        figures: dict[str, Any] = {
            "margin": self.margin,
            "amount": self.reserve,
            "rise": self.reserve / best - 1 if best else np.nan,
        }
        figures |= {"sexes": list(unmeasured), "shares": unmeasured, "stress": settings.stress}
        checks = [check("prudence", warn=unmeasured or not self.margin, **figures)]
        if len(self.against_data):
            gaps = self.against_data.set_index("sex")["death_gap"]
            checks.append(check("prudent_against_data", warn=(gaps < 0).any(), gaps=dict(gaps)))
        if len(self.held_out):
            statuses, ratios = set(self.held_out["status"]), dict(zip(self.held_out["sex"], self.held_out["ratio"]))
            figures = {"ratio": ratios.pop("all"), "by_sex": ratios, "warn_below": WARN_BELOW, "fail_below": FAIL_BELOW}
            figures["years"] = self.held_out["years"].iloc[0]
            checks.append(check("prudent_held_out", fail="fail" in statuses, warn="warn" in statuses, **figures))
        gaps = self.floor.query("basis == 'prudent'")["floor_gap"]
        below = int((gaps < BELOW_FLOOR).sum())
        figures = {"count": below, "cases": len(gaps), "worst": -gaps.min(), "text": settings.exemption}
        binding = self.for_tariff and not settings.exemption
        return [*checks, check("regulatory_floor", fail=below and binding, warn=below or gaps.empty, **figures)]

    @cached_property
    def choices(self) -> list[Choice]:
        stress = [choice("prudence.improvement_stress", self.settings.stress, self.settings)]
        return [
            choice("prudence.quantile", self.settings.quantile, self.settings),
            *stress * bool(self.risk.unmeasured),
        ]

    def _headline(self) -> str:
        return f"a margin of {self.margin:.2%} on mortality, for a reserve of {self.reserve:,.0f}."


def measure_risk(valuation: Valuation, **risk: Any) -> Risk:
    """Simulate the liability of a valuation on experience tables. Keywords: the keys of `risk`."""
    require_kind(valuation, Valuation, "value()")
    if not isinstance(valuation.tables, Tables):
        raise InputError("Risk is measured by refitting the tables. Value on those that positioned.close() gives.")
    return Risk(valuation, valuation.tables, RiskSettings.from_keywords(risk, "risk"))
