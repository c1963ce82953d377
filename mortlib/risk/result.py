"""The risk of a valuation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.checks import check_of
from mortlib.errors import InputError, require_kind
from mortlib.positioning.checks.of_the_fit import Drift
from mortlib.positioning.judgement import improvement_kept
from mortlib.positioning.tables import Tables
from mortlib.reference.result import Reference
from mortlib.results import SEXES, Result
from mortlib.risk.alternatives import alternatives
from mortlib.risk.estimation_error import estimation_errors, refit_errors
from mortlib.risk.margin import solve_margin
from mortlib.risk.objections import Critic, judgements
from mortlib.risk.sampling import Normals, stratified
from mortlib.risk.settings import PrudenceSettings, RiskSettings, Use
from mortlib.risk.spread import (
    LIFETIMES_PER_DRAW,
    Spread,
    Trend,
    cells_of,
    chance,
    estimation_factors,
    estimation_interval,
    improvement_stress,
    trend_factors,
)
from mortlib.risk.unisex import approved_unisex
from mortlib.settings import with_keywords
from mortlib.tables.read import as_pair
from mortlib.valuation.liability import Liability
from mortlib.valuation.result import Valuation

if TYPE_CHECKING:
    from mortlib.risk.prudent import Prudent

DRIFT_GOES_ON = 10  # years, in the alternative where it does
SAME_TABLE = 1e-5  # of the reserve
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

    def _departures(self, factors: Array) -> Array:
        """From the central reserve, for each draw of factors on the forces. They are valued on the model points."""
        reserves = self._liability.reserves(self._mu * factors)
        return np.asarray(self.valuation.total * (reserves / self._liability.reserve(self._mu) - 1))

    def _trend(self, projections: list[Trend], draws: int) -> Array:
        positioned, years, settings = self.tables.positioned, self.tables.years, self.settings
        kept = {sex: np.nan_to_num(improvement_kept(positioned[sex], years[1] + 1), nan=1) for sex in SEXES}

        def departures(normals: Normals) -> Array:
            factors = trend_factors(
                self._liability, projections, self.tables.recipes, kept, years, normals,
                bias=settings.bias, volatility=settings.volatility,
            )  # fmt: skip
            return self._departures(factors)

        return departures(stratified(departures, self._rng(2), draws))

    @cached_property
    def _estimation(self) -> tuple[Array, int]:
        """The departures, and the refits that were drawn again."""
        positioned, cells, rng = self.tables.positioned, cells_of(self._liability, self.tables), self._rng(0)

        def departures(normals: Normals, refits: Mapping[str, Array]) -> Array:
            errors = estimation_errors(positioned, cells, normals)
            errors |= {sex: errors[sex] + more for sex, more in refits.items()}
            return self._departures(estimation_factors(self._liability, self.tables, errors))

        normals = stratified(lambda normals: departures(normals, {}), rng, self.settings.draws)
        refits, failed = refit_errors(positioned, cells, rng, self.settings.draws)
        return departures(normals, refits), failed

    @cached_property
    def failed_refits(self) -> int:
        """Those that did not converge, and were drawn again."""
        return self._estimation[1] if self.valuation.total else 0

    @cached_property
    def spread(self) -> Spread | None:
        """The draws of the liability under each source."""
        valuation, draws = self.valuation, self.settings.draws
        if not valuation.total:
            return None
        departures = {"estimation": self._estimation[0]}
        if self._projections:
            departures["trend"] = self._trend(self._projections, draws)
        lifetimes = draws * LIFETIMES_PER_DRAW
        departures["chance"] = chance(valuation.valued, self._liability, as_pair(self.tables), self._rng(1), lifetimes)
        return Spread.of(valuation.total, departures, self._liability.variance(self._mu), self._rng(3))

    @property
    def futures(self) -> pd.DataFrame:
        """Each simulated future: how far its draw of each source of risk takes the cost from the central reserve."""
        if not (spread := self.spread):
            return pd.DataFrame()
        costs = pd.DataFrame({source: spread.draws[source][picks] for source, picks in spread.picks.items()})
        return costs - self.valuation.total

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """Of the best estimate at 95%, from the estimation of the positioning alone: the trend is taken as given."""
        total = self.valuation.total
        return estimation_interval(total, total + self._estimation[0]) if total else None

    def sources(self, quantile: float = 0.75) -> pd.DataFrame:
        """Moments and quantiles of the liability under each source of risk. `target` is the `quantile` asked for."""
        return self.spread.table(quantile) if self.spread else pd.DataFrame()

    @property
    def distributions(self) -> pd.DataFrame:
        return self.spread.distributions(self.valuation.total) if self.spread else pd.DataFrame()

    @property
    def by_size(self) -> pd.DataFrame:
        """The share of the variance that is systematic, for smaller and larger copies of the book on this one table."""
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
            reserves = self.valuation.total + self._trend(projections, min(self.settings.draws, 100))
            rows.append({"projection": method, "variation": reserves.std(ddof=1) / reserves.mean()})
        return (
            pd.DataFrame(rows).assign(of_retained=lambda rows: rows["variation"] / rows["variation"][0])
            if rows
            else pd.DataFrame()
        )

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The reserve with one choice changed at a time; missing where the data cannot fit it.

        `objection` is empty for a credible alternative, and otherwise says what stands against it.
        """
        total, rows = self.valuation.total, []
        if total:
            critic = Critic(self.tables)
            for subject, name, setup in alternatives(self.tables):
                if not (setup and setup.fits and (other := setup.tables())):
                    rows.append((subject, name, np.nan, "not_fitted"))
                    continue
                # The table by lives is valued in full elsewhere, and has one reserve.
                exact = self.valuation.total_by_lives if (subject, name) == ("measure", "by_lives") else None
                reserve = exact or total * (1 + self._rise(self._liability.forces(other)))
                if subject == "method" and abs(reserve / total - 1) < SAME_TABLE:
                    continue  # the average is that method
                rows.append((subject, name, reserve, critic.objection(subject, name, setup.fits, other)))
            if (drift := check_of(self.tables.positioned, Drift)) and not drift.passes:
                rows.append(("drift", "drift_goes_on", total * (1 + self._rise_if(drift.figures["slope"])), ""))
        found = pd.DataFrame(rows, columns=["dimension", "group", "reserve", "objection"])
        found.insert(3, "departure", found["reserve"] / total - 1)
        return found

    def _rise_if(self, slope: float) -> float:
        """If the portfolio's drift from the table, nil in the middle of the window, went on for some years more."""
        elapsed = self.valuation.date.year + 1 - np.mean(self.tables.positioned.years)
        return self._rise(self._mu * np.exp(slope * (elapsed + np.minimum(self._liability.times, DRIFT_GOES_ON))))

    @property
    def judgements(self) -> pd.DataFrame:
        """The `lowest` and `highest` move of the reserve under each `judgement`, with the largest `worth` first."""
        return judgements(self.alternatives, self.valuation.total)

    def _rise(self, mu: Array) -> float:
        return self._liability.reserve(mu) / self._liability.reserve(self._mu) - 1

    @with_keywords(PrudenceSettings)
    def prudent(self, *, purpose: str | list[str] = "reserves", **prudence: Any) -> "Prudent":
        """The prudent table. For the `purpose` "tariff", the floor is binding."""
        from mortlib.risk.prudent import Prudent  # which holds a Risk

        purpose = Use.from_keywords({"purpose": purpose}, "certification").purpose
        settings = PrudenceSettings.from_keywords(prudence, "prudence")
        return Prudent(
            self, self._margin(settings), settings, "tariff" in purpose, approved_unisex(settings.unisex_floor_table)
        )

    def _stand_in(self, settings: PrudenceSettings) -> float:
        """The cost of the faster improvement that stands in for the trend risk of a ready-made reference."""
        faster = improvement_stress(self._liability, self.unmeasured, settings.stress)
        return self.valuation.total * self._rise(self._mu * faster)

    def _margin(self, settings: PrudenceSettings) -> float:
        if not self.spread:
            return 0.0
        at_quantile = max(np.quantile(self.spread.draws["together"], settings.quantile), self.valuation.total)

        def reserve(cut: float) -> float:
            return self.valuation.total_on_pair({sex: self.tables[sex].scaled(1 - cut) for sex in SEXES})

        return solve_margin(reserve, self.valuation.total, at_quantile + self._stand_in(settings))

    def _headline(self) -> str:
        sources = self.sources().filter(["source", "variation"]).to_string(index=False, float_format="{:.2%}".format)
        return f"the standard deviation of the liability, over its mean\n{sources}"


@with_keywords(RiskSettings)
def measure_risk(valuation: Valuation, **risk: Any) -> Risk:
    """Simulate the liability of a valuation on experience tables."""
    require_kind(valuation, Valuation, "value()")
    if not isinstance(valuation.tables, Tables):
        raise InputError("Risk is measured by refitting the tables. Value on those that positioned.close() gives.")
    return Risk(valuation, valuation.tables, RiskSettings.from_keywords(risk, "risk"))
