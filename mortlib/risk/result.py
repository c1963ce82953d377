"""The two results of this package: `Risk`, and the `Prudent` table that its `prudent` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.checks import check_of
from mortlib.errors import FitError, InputError, require_kind
from mortlib.positioning.checks.of_the_fit import Drift
from mortlib.positioning.judgement import improvement_kept
from mortlib.positioning.result import Tables
from mortlib.reference.result import Reference
from mortlib.results import SEXES, Choice, PairResult, Result, choice
from mortlib.risk import side_by_side
from mortlib.risk.alternatives import alternatives
from mortlib.risk.bridge import bridge
from mortlib.risk.estimation_error import estimation_errors, refit_errors
from mortlib.risk.floor import floor, shortfalls
from mortlib.risk.margin import against_data, held_out, solve_margin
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
from mortlib.risk.unisex import Mix, approved_unisex, mix_survivors, share_of_men, unisex_specimens
from mortlib.settings import with_keywords
from mortlib.tables.read import as_pair, regulatory_tables
from mortlib.tables.table import MortalityTable, Pair
from mortlib.valuation.liability import Liability
from mortlib.valuation.points import USUAL_RETIREMENT_AGE, retirement_age
from mortlib.valuation.result import Valuation

DRIFT_GOES_ON = 10  # years, in the alternative where it does
SAME_TABLE = 1e-5  # of the reserve
LONGEVITY_SHOCK = 0.2  # Solvency II's cut in every death probability
QUANTILES = (0.75, 0.9, 0.95, 0.995)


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
        """The reserve's departure from the central one, for each draw of factors on the forces, by model points."""
        reserves = self._liability.reserves(self._mu * factors)
        return np.asarray(self.valuation.total * (reserves / self._liability.reserve(self._mu) - 1))

    def _trend(self, projections: list[Trend], draws: int) -> Array:
        """Draws of the reserve's departure that comes from the future trend."""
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
        """Draws of the reserve's departure that comes from estimation, and how many refits were drawn again."""
        positioned = self.tables.positioned
        cells = cells_of(self._liability, self.tables)
        rng = self._rng(0)

        def departures(normals: Normals, refits: Mapping[str, Array]) -> Array:
            errors = estimation_errors(positioned, cells, normals)
            errors |= {sex: errors[sex] + more for sex, more in refits.items()}
            return self._departures(estimation_factors(self._liability, self.tables, errors))

        normals = stratified(lambda normals: departures(normals, {}), rng, self.settings.draws)
        refits, failed = refit_errors(positioned, cells, rng, self.settings.draws)
        return departures(normals, refits), failed

    @cached_property
    def failed_refits(self) -> int:
        """How many refits did not converge, and were drawn again."""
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
        spread = self.spread
        if not spread:
            return pd.DataFrame()
        costs = pd.DataFrame({source: spread.draws[source][picks] for source, picks in spread.picks.items()})
        return costs - self.valuation.total

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The best estimate's 95% interval, from the estimation of the positioning alone, with the trend as given."""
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
        if not own or not self.valuation.total:
            return pd.DataFrame()
        rows = []
        for method in dict.fromkeys([*own, "random-walk", "line-noise", "uncertain-line"]):
            projections = [(sex, share, one.under(method)) for sex, share, one in self._projections]
            reserves = self.valuation.total + self._trend(projections, min(self.settings.draws, 100))
            rows.append({"projection": method, "variation": reserves.std(ddof=1) / reserves.mean()})
        return pd.DataFrame(rows).assign(of_retained=lambda rows: rows["variation"] / rows["variation"][0])

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The reserve with one choice changed at a time; missing where the data cannot fit it.

        `objection` is empty for a credible alternative, and otherwise says what stands against it.
        """
        total = self.valuation.total
        rows = []
        if total:
            critic = Critic(self.tables)
            for subject, name, setup in alternatives(self.tables):
                other = setup.tables() if setup else None
                if not (setup and setup.fits and other):
                    rows.append((subject, name, np.nan, "not_fitted"))
                    continue
                # The table by lives is valued in full elsewhere, and has one reserve.
                exact = self.valuation.total_by_lives if (subject, name) == ("measure", "by_lives") else None
                reserve = exact or total * (1 + self._rise(self._liability.forces(other)))
                if subject == "method" and abs(reserve / total - 1) < SAME_TABLE:
                    continue  # the average is that method
                rows.append((subject, name, reserve, critic.objection(subject, name, setup.fits, other)))
            drift = check_of(self.tables.positioned, Drift)
            if drift and not drift.passes:
                rows.append(("drift", "drift_goes_on", total * (1 + self._rise_if(drift.figures["slope"])), ""))
        found = pd.DataFrame(rows, columns=["dimension", "group", "reserve", "objection"])
        found.insert(3, "departure", found["reserve"] / total - 1)
        return found

    def _rise_if(self, slope: float) -> float:
        """The reserve's relative rise, if the drift from the table went on for DRIFT_GOES_ON years more.

        The drift is nil in the middle of the window.
        """
        elapsed = self.valuation.date.year + 1 - np.mean(self.tables.positioned.years)
        return self._rise(self._mu * np.exp(slope * (elapsed + np.minimum(self._liability.times, DRIFT_GOES_ON))))

    @property
    def judgements(self) -> pd.DataFrame:
        """The `lowest` and `highest` move of the reserve under each `judgement`, with the largest `worth` first."""
        return judgements(self.alternatives, self.valuation.total)

    def _rise(self, mu: Array) -> float:
        """The relative rise of the reserve on these forces, by model points."""
        return self._liability.reserve(mu) / self._liability.reserve(self._mu) - 1

    @with_keywords(PrudenceSettings)
    def prudent(self, *, purpose: str | list[str] = "reserves", **prudence: Any) -> "Prudent":
        """The prudent table. For the `purpose` "tariff", the floor is binding."""
        purpose = Use.from_keywords({"purpose": purpose}, "certification").purpose
        settings = PrudenceSettings.from_keywords(prudence, "prudence")
        unisex_floor = approved_unisex(settings.unisex_floor_table, settings.pick)
        return Prudent(self, self._margin(settings), settings, "tariff" in purpose, unisex_floor)

    def _stand_in(self, settings: PrudenceSettings) -> float:
        """The cost of the faster improvement that stands in for the trend risk of a ready-made reference."""
        faster = improvement_stress(self._liability, self.unmeasured, settings.stress)
        return self.valuation.total * self._rise(self._mu * faster)

    def _margin(self, settings: PrudenceSettings) -> float:
        """The cut in mortality that brings the reserve to the quantile, plus the stand-in for unmeasured trend risk."""
        if not self.spread:
            return 0.0
        at_quantile = max(np.quantile(self.spread.draws["together"], settings.quantile), self.valuation.total)

        return solve_margin(self._reserve_after, self.valuation.total, at_quantile + self._stand_in(settings))

    @cached_property
    def _reserves_by_cut(self) -> dict[float, float]:
        """Each search for a margin starts from the same cut, and ends on that of its table."""
        return {}

    def _reserve_after(self, cut: float) -> float:
        if cut not in self._reserves_by_cut:
            lighter = {sex: self.tables[sex].scaled(1 - cut) for sex in SEXES}
            self._reserves_by_cut[cut] = self.valuation.total_on_pair(lighter)
        return self._reserves_by_cut[cut]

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
    _approved_unisex: MortalityTable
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
        return self.risk._reserve_after(self.margin)

    @cached_property
    def stand_in(self) -> float:
        """The part of the margin's cost that stands in for the trend risk of a ready-made reference."""
        return self.risk._stand_in(self.settings) if self.risk.valuation.total else 0.0

    @cached_property
    def margins(self) -> pd.DataFrame:
        """The margin and the reserve at the usual quantiles, and at the one `chosen`."""
        risk = self.risk
        if not risk.spread:
            return pd.DataFrame()
        rows = []
        for level in sorted({*QUANTILES, self.settings.quantile}):
            chosen = level == self.settings.quantile
            settings = self.settings.model_copy(update={"quantile": level})
            try:
                one = self if chosen else replace(self, margin=risk._margin(settings), settings=settings)
            except FitError:  # on a handful of lives, no cut in mortality reaches it
                continue
            reserves = {"reserve": one.reserve, "departure": one.reserve / risk.valuation.total - 1}
            reserves["against_regulatory"] = one.reserve / risk.valuation.regulatory - 1
            reserves["against_current"] = one.reserve / (risk.valuation.whole_current or np.nan) - 1
            error = risk.spread.monte_carlo_error("together", level)
            rows.append(
                {"level": level, "margin": one.margin, **reserves, "monte_carlo_error": error, "chosen": chosen}
            )
        return pd.DataFrame(rows).dropna(axis="columns", how="all")

    @property
    def uncovered_alternatives(self) -> pd.DataFrame:
        """The credible alternatives whose reserve is above the prudent one, the highest first."""
        credible = self.risk.alternatives.query("objection == ''")
        return credible[credible["reserve"] > self.reserve].sort_values("reserve", ascending=False)

    @cached_property
    def bridge(self) -> pd.DataFrame:
        """From the booked or the regulatory reserve to this one, with the life expectancies at 65 on the way."""
        risk = self.risk
        return bridge(risk.valuation, risk.tables, self._tables) if risk.valuation.total else pd.DataFrame()

    @cached_property
    def by_group(self) -> pd.DataFrame:
        """The `prudent` reserve beside the regulatory one: in all, and by sex, product and age."""
        return replace(self.risk.valuation, tables=self).by_group.rename(columns={"best_estimate": "prudent"})

    @property
    def first_year(self) -> int:
        """The year after the valuation, in which specimens are given and from which the floor is tested."""
        return self.risk.valuation.date.year + 1

    @property
    def specimens(self) -> pd.DataFrame:
        """Rates, expectancies and annuities at `floor_rate`, on the central, prudent and regulatory tables."""
        pairs = {"central": as_pair(self.risk.tables), "prudent": self._tables, "regulatory": regulatory_tables()}
        if current := self.risk.valuation.current_tables:
            pairs["current"] = current
        return side_by_side.specimens(pairs, self.first_year, self.floor_rate)

    @cached_property
    def against_regulatory(self) -> pd.DataFrame:
        """The crude, central and prudent rates of the window, as a share of those of TGH05/TGF05."""
        return side_by_side.against_regulatory(self.risk.tables, self._tables, self.risk.valuation.current_tables)

    @cached_property
    def against_data(self) -> pd.DataFrame:
        """The prudent table against the deaths of each sex with an experience. Positive figures are prudent."""
        positioned = self.risk.tables.positioned
        return pd.DataFrame(
            {"sex": sex, **against_data(positioned.restated(sex), self[sex], recipe.ages)}
            for sex, recipe in positioned.recipes.items()
            if recipe.has_experience
        )

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """The last quarter of the years, against a table fitted without them and cut by the same margin."""
        return held_out(self.risk.tables, self.margin)

    @property
    def floor_rate(self) -> float:
        return self.settings.rate_of_floor(self.risk.valuation.settings.rate)

    @cached_property
    def floor(self) -> pd.DataFrame:
        """Annuities on each `basis`, best estimate and prudent, against those on TGH05/TGF05."""
        bases = {"best_estimate": as_pair(self.risk.tables), "prudent": self._tables}
        factors = {
            name: floor(pair, regulatory_tables(), self.first_year, self.floor_rate) for name, pair in bases.items()
        }
        return pd.concat([rows.assign(basis=name) for name, rows in factors.items()], ignore_index=True)

    @property
    def shortfalls(self) -> pd.DataFrame:
        """Each run of ages at which the prudent table is below the floor."""
        return shortfalls(self.floor.query("basis == 'prudent'"))

    @cached_property
    def unisex_mix(self) -> Mix:
        """The age at which the sexes are mixed, and men's share of the amounts there."""
        age = self.settings.unisex_age or retirement_age(self.risk.valuation.settings) or USUAL_RETIREMENT_AGE
        given = self.settings.unisex_share
        return Mix(age, share_of_men(self.risk.tables.positioned.experience, age) if given is None else given)

    @cached_property
    def unisex(self) -> MortalityTable:
        """The prudent table for both sexes, for pricing: their survivors, mixed as `unisex_mix` says."""
        return mix_survivors(self._tables, self.unisex_mix)

    @cached_property
    def unisex_floor(self) -> pd.DataFrame:
        """Annuities on the unisex table against those on TGF05, or on `prudence.unisex_floor_table`."""
        return floor({"all": self.unisex}, {"all": self._approved_unisex}, self.first_year, self.floor_rate)

    @property
    def unisex_specimens(self) -> pd.DataFrame:
        """In `first_year`: the annuity on the unisex table, between men's and women's, and against its floor."""
        return unisex_specimens(self._tables, self.unisex, self._approved_unisex, self.first_year, self.floor_rate)

    @cached_property
    def choices(self) -> list[Choice]:
        choices = [choice("prudence.quantile", self.settings.quantile, self.settings)]
        if self.risk.unmeasured:
            choices.append(choice("prudence.improvement_stress", self.settings.stress, self.settings))
        return [*choices, choice("prudence.unisex_share", self.unisex_mix, self.settings)]

    def _headline(self) -> str:
        return f"a margin of {self.margin:.2%} on mortality, for a reserve of {self.reserve:,.0f}."


@with_keywords(RiskSettings)
def measure_risk(valuation: Valuation, **risk: Any) -> Risk:
    """Simulate the liability of a valuation on experience tables."""
    require_kind(valuation, Valuation, "value()")
    if not isinstance(valuation.tables, Tables):
        raise InputError("Risk is measured by refitting the tables. Value on those that positioned.close() gives.")
    return Risk(valuation, valuation.tables, RiskSettings.from_keywords(risk, "risk"))
