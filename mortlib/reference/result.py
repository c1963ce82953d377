"""A reference: the mortality of a larger population, past and projected, whose trend a portfolio borrows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.errors import FitError, InputError
from mortlib.experience.result import name_of
from mortlib.experience.shocks import COLUMNS, years_in_question
from mortlib.experience.validation import residuals
from mortlib.reference import diagnostics
from mortlib.reference.back_test import annuity_at_65, back_test, scores
from mortlib.reference.blend import BASE, BLEND, Blend
from mortlib.reference.observed import RECENT_YEARS, find_shocks, observed_logs, slope
from mortlib.reference.past_table import fit_to_continue
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit, estimated_effects
from mortlib.reference.projection import HORIZON, Projection, fan, project
from mortlib.reference.selection import SHORT_LIST, Selection, implausibilities, measures_of
from mortlib.reference.settings import ReferenceSettings
from mortlib.reference.sources import make_blend, population_fitter, projection_settings
from mortlib.results import SEXES, Choice, PairResult, choice, known_sex, stack_sexes
from mortlib.tables.expectancy import summarise, yearly_improvement
from mortlib.tables.extend import CompletedTable, complete, to_extinction
from mortlib.tables.read import REGULATORY, as_pair, closed_tables
from mortlib.tables.table import Pair, to_mu


@dataclass(frozen=True, eq=False, repr=False)
class Reference(PairResult):
    """Either a `ready_made` pair of tables, or `populations` with their `blend` or the `selection` of one model.

    `reference["M"]` is a table extended to every age and year. The frames on models are empty for a ready-made one.
    """

    name: str
    settings: ReferenceSettings
    ready_made: Pair | None = None
    populations: Mapping[str, Population] = field(default_factory=dict)
    peers: Sequence[Mapping[str, Population]] = ()
    year_weights: Mapping[int, float] = field(default_factory=dict)
    selection: Selection | None = None
    blend: Blend | None = None
    part: str | None = None  # of the blend, if it is projected alone
    seed: int = 1
    _projections: dict[int, dict[str, Projection]] = field(default_factory=dict)

    @property
    def model(self) -> str | None:
        if self.blend:
            return BLEND
        return self.selection.model if self.selection else None

    @property
    def simulated(self) -> bool:
        return any(population.simulated for population in self.populations.values())

    @property
    def is_regulatory(self) -> bool:
        return {sex: table.name for sex, table in (self.ready_made or {}).items()} == REGULATORY

    @property
    def last_year(self) -> int | None:
        """The last year of the population's deaths, or None for a ready-made table."""
        return int(self.populations["M"].deaths.columns[-1]) if self.populations else None

    @property
    def fits(self) -> Mapping[str, PopulationFit]:
        """By sex, the fit of the model retained, or the blend's Lee-Carter."""
        if self.blend:
            return self.blend.fits[BASE]
        return {sex: projection.fit for sex, projection in self.selection.chosen.items()} if self.selection else {}

    def projections(self, last_year: int = HORIZON) -> dict[str, Projection]:
        if last_year not in self._projections:
            if self.blend:
                self._projections[last_year] = self.blend.project(last_year, self.part)
            else:
                settings = projection_settings(self.settings)
                self._projections[last_year] = {
                    sex: project(fit, last_year, settings) for sex, fit in self.fits.items()
                }
        return self._projections[last_year]

    def _tables(self, last_year: int = HORIZON) -> Pair:
        """The ready-made tables, or the projections as tables, on their own ages and years."""
        return self.ready_made or {sex: one.table(self.name) for sex, one in self.projections(last_year).items()}

    def completed(self, years: tuple[int, int]) -> dict[str, CompletedTable]:
        """Each sex's table, completed with rates at every age in these years."""
        return {sex: complete(self.name, table, sex, years) for sex, table in self._tables(years[1]).items()}

    def refitted(self, **changes: Any) -> "Reference":
        """The same model fitted to other `populations` or `year_weights`. The models are not compared again."""
        other = replace(self, **changes, _projections={})
        if self.blend:
            return replace(other, blend=make_blend(other.settings, other.populations, other.peers, other.year_weights))
        fit, model = population_fitter(other.settings, other.year_weights), str(self.model)
        settings = projection_settings(other.settings)
        pair = {sex: project(fit(one, model), HORIZON, settings) for sex, one in other.populations.items()}
        return replace(other, selection=Selection(model, pd.DataFrame(), pd.DataFrame(), {model: pair}))

    @property
    def other_trends(self) -> dict[str, "Reference"]:
        """The reference on each part of the blend alone, or on each eligible model that was not retained."""
        if self.blend:
            return {part: replace(self, part=part, _projections={}) for part in self.blend.weights}
        if not self.selection:
            return {}
        models = [model for model in self.selection.table.query("faults == ''")["model"] if model != self.model]
        return {name: replace(self, selection=replace(self.selection, model=name), _projections={}) for name in models}

    @cached_property
    def shocks(self) -> pd.DataFrame:
        """The test of each year from 2020 against the trend before it, and the year's `weight` in the fit."""
        tests = (
            find_shocks(self.populations) if self.populations else pd.DataFrame(columns=COLUMNS).astype({"shock": bool})
        )
        return tests.assign(weight=[self.year_weights.get(year, 1.0) for year in tests["year"]])

    @cached_property
    def both_ways(self) -> dict[str, "Reference"]:
        """The reference with the shock years `left_out`, and `counted`. A way that cannot be fitted is missing."""
        years = years_in_question(self.shocks)
        if not years:
            return {}
        ways = {}
        for way, weight in (("left_out", 0.0), ("counted", 1.0)):
            if all(self.year_weights.get(year, 1.0) == weight for year in years):
                ways[way] = self
                continue
            with suppress(FitError, InputError):
                ways[way] = self.refitted(year_weights={**self.year_weights, **dict.fromkeys(years, weight)})
        return ways

    @cached_property
    def _extended(self) -> Pair:
        return {sex: to_extinction(self.name, table, sex) for sex, table in self._tables().items()}

    def _pair(self) -> Pair:
        return self._extended

    def mu(self, sex: str) -> pd.DataFrame:
        """The central force of mortality, by age and calendar year."""
        if not self.ready_made:
            return self.projections()[known_sex(sex)].mu
        source = self.ready_made[known_sex(sex)]
        ages = pd.Index(source.ages[source.ages < 120], name="age")
        years = pd.RangeIndex(source.columns[0] if source.basis == "year" else 1996, HORIZON + 1, name="year")
        return pd.DataFrame(to_mu(self[sex].q(ages.to_numpy()[:, None], year=years)), ages, years)

    def simulate(self, sex: str, draws: int = 400, seed: int = 1) -> Array:
        """`draws` simulated surfaces, each shaped like `mu`. With one seed, the two sexes take the same shocks."""
        if self.ready_made:
            raise InputError(f"{self.name} is ready-made, and has no volatility. Give deaths and exposures to model.")
        return self.projections()[known_sex(sex)].simulate(np.random.default_rng(seed), draws)

    @property
    def candidates(self) -> pd.DataFrame:
        """The models compared, both sexes together. AIC and BIC are the excess over the lowest."""
        if not self.blend:
            return self.selection.comparison if self.selection else pd.DataFrame()
        fits = self.blend.fits
        errors = self.back_test.set_index("part")["rate_error"]
        faults = {BLEND: " ".join(implausibilities(self.projections())), **self.blend.unusable}
        sizes = {model: sum(fit.n_parameters for fit in pair.values()) for model, pair in fits.items()}
        models = pd.Series([BLEND, *SHORT_LIST], name="model")
        table = models.to_frame().assign(
            parameters=models.map(sizes), back_test=models.map(errors), faults=models.map(faults).fillna("")
        )
        evidence = pd.DataFrame(measures_of(fit) for pair in fits.values() for fit in pair.values())
        return Selection(BLEND, table, evidence, {}).comparison

    def parts(self, year: int) -> pd.DataFrame:
        """The blend and each `part` alone: its improvement at 65-95 and at 90-100, and what it does to annuities."""
        if not self.blend:
            return pd.DataFrame()
        weights = {BLEND: 1.0, **self.blend.weights}
        rows = []
        for part, one in {BLEND: self, **self.other_trends}.items():
            row = {"part": part, "weight": weights[part], "chosen": part == BLEND}
            for sex in SEXES:
                alone, blended = (annuity_at_65(pair[sex], year) for pair in (one, self))
                row[f"improvement_{sex}"] = yearly_improvement(one[sex], year).loc[65:95].mean()
                row[f"annuity_{sex}"] = alone / blended - 1
            oldest = np.mean([yearly_improvement(one[sex], year).loc[90:].mean() for sex in SEXES])
            rows.append(row | {"improvement_oldest": oldest})
        return pd.DataFrame(rows)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Each annuity that the blend and its parts would have forecast at an earlier `origin`, against the outcome."""
        if not self.blend:
            return pd.DataFrame()

        def blend_until(origin: int) -> Blend:
            # A trend from a later year, or an order fitted to the whole index, would be hindsight.
            plain = self.settings.model_copy(update={"projection": "random-walk", "trend_from": None})
            earlier = {sex: one.until(origin) for sex, one in self.populations.items()}
            return make_blend(plain, earlier, self.peers, self.year_weights)

        return back_test(self.blend, blend_until, self.seed)

    @property
    def back_test(self) -> pd.DataFrame:
        """The errors of the blend and of each `part` on this population, and how often the blend's interval held."""
        if "annuity_gap" not in self.forecasts:
            return pd.DataFrame(columns=["part", "rate_error", "annuity_error", "annuity_gap", "coverage", "chosen"])
        return scores(self.forecasts, "part").assign(chosen=lambda rows: rows["part"] == BLEND)

    @property
    def parameters(self) -> pd.DataFrame:
        """The `value` of each `parameter` of the model retained, `at` each age, year or generation."""
        return estimated_effects(self.fits) if self.fits else pd.DataFrame()

    @property
    def _models(self) -> diagnostics.Fits:
        if self.blend:
            return list(self.blend.fits.values())
        return [self.fits] if self.fits else []

    @property
    def indices(self) -> pd.DataFrame:
        """The `value` of the period index `at` each year, and of a cohort index at each generation."""
        return diagnostics.indices(self._models, projection_settings(self.settings))

    def index_forecasts(self, last_year: int) -> pd.DataFrame:
        """For one named model: each index's past `value`, its `projected` one with a 95% band, and any `arima`."""
        return diagnostics.forecasts(self.projections() if self.selection else {}, last_year)

    @property
    def index_correlations(self) -> pd.DataFrame:
        """The plain and partial autocorrelations of the indices' yearly changes."""
        return diagnostics.correlations(self._models, projection_settings(self.settings))

    @cached_property
    def index_tests(self) -> pd.DataFrame:
        """Tests of the indices' yearly changes for stationarity, independence and normality."""
        return diagnostics.tests(self._models, projection_settings(self.settings))

    @property
    def residuals(self) -> pd.DataFrame:
        noise = {
            sex: residuals(fit.population.deaths, fit.population.exposure, fit.mu.where(fit.weights > 0))
            for sex, fit in self.fits.items()
        }
        kept = stack_sexes(noise).filter(["sex", "age", "year", "deviance"])
        return kept.rename(columns={"deviance": "deviance_residual"})

    def fan(self, last_year: int) -> pd.DataFrame:
        """Observed and projected rates at three ages, with their 95% band."""
        projections = self.projections().items()
        return stack_sexes(
            {sex: fan(one, np.random.default_rng([self.seed, 5]), last_year) for sex, one in projections}
        )

    def pandemic(self, year: int) -> pd.DataFrame:
        """Life expectancy at 65 in that year, with the shock years left out of the fit and then counted."""
        rows = [
            {"sex": sex, "pandemic": way, **summarise(one[sex], 65, year)}
            for sex in SEXES
            for way, one in self.both_ways.items()
        ]
        return pd.DataFrame(rows)

    def improvement(self, year: int) -> pd.DataFrame:
        """The yearly fall in mortality at ages 60 to 100, over the thirty years from that one."""
        falls = {sex: yearly_improvement(self[sex], year).loc[60:].rename("improvement").reset_index() for sex in SEXES}
        return stack_sexes(falls).assign(reference=self.name)

    def paces(self, year: int) -> pd.DataFrame:
        """The yearly improvement observed in the last ten ordinary years, and projected ten and thirty from `year`."""
        falls = {}
        if self.fits:
            logs = {sex: observed_logs(fit) for sex, fit in self.fits.items()}
            last = int(logs["M"].columns[-1])
            falls["observed", (max(last - RECENT_YEARS + 1, logs["M"].columns[0]), last)] = {
                sex: pd.Series(-slope(own, RECENT_YEARS, self.year_weights), own.index) for sex, own in logs.items()
            }
        for years in (RECENT_YEARS, 30):
            falls["projected", (year, year + years)] = {
                sex: yearly_improvement(self[sex], year, years) for sex in SEXES
            }
        rows = []
        for (view, span), by_sex in falls.items():
            row = {f"improvement_{sex}": by_age.loc[65:95].mean() for sex, by_age in by_sex.items()}
            oldest = np.mean([by_age.loc[90:100].mean() for by_age in by_sex.values()])
            rows.append({"reference": self.name, "pace": view, "years": span, **row, "improvement_oldest": oldest})
        return pd.DataFrame(rows)

    def changes(self, ahead: int) -> pd.DataFrame:
        """The `log_change` of mu in each `part` and in the blend, in the year so far `ahead` of the last fitted."""
        if not self.blend:
            return pd.DataFrame()
        ages = self.mu("M").index
        frames = []
        for sex, parts in self.blend.changes(HORIZON).items():
            changes = dict(zip(self.blend.weights, parts)) | {BLEND: self.blend.blended(HORIZON)}
            for part, weight in (self.blend.weights | {BLEND: 1.0}).items():
                columns = {"weight": weight, "age": ages, "log_change": changes[part][:, ahead - 1]}
                frames.append(pd.DataFrame({"sex": sex, "part": part, **columns}))
        return pd.concat(frames, ignore_index=True)

    def outlook(self, year: int) -> pd.DataFrame:
        """What the reference covers, its life expectancy at 65 in that year, and its improvement at ages 65 to 95."""
        tables = self._tables()
        rows = []
        for sex in SEXES:
            source = tables[sex]
            extent = {"basis": source.basis, "ages": tuple(source.ages[[0, -1]].tolist())}
            extent["columns"] = () if source.basis == "period" else tuple(source.columns[[0, -1]].tolist())
            improvement = yearly_improvement(self[sex], year).loc[65:95].mean()
            figures = summarise(self[sex], 65, year) | {"improvement": improvement}
            rows.append({"reference": self.name, "sex": sex, **extent, **figures})
        return pd.DataFrame(rows)

    @cached_property
    def _orders(self) -> dict[str, dict[str, str]]:
        """By model and sex: ARIMA's order for each period index, and then for the cohort index, where it is used."""
        settings = projection_settings(self.settings)
        if "arima" not in (settings.method, settings.cohort_method):
            return {}
        found = {}
        for pair in self._models:
            orders = {sex: project(fit, 0, settings).orders for sex, fit in pair.items()}
            if any(orders.values()):
                found[pair["M"].model] = {sex: text for sex, text in orders.items() if text}
        return found

    @cached_property
    def choices(self) -> list[Choice]:
        if not self.model:
            return []
        settings, men = self.settings, self.projections()["M"]
        trend = {
            "method": settings.projection,
            "first": men.trend_from,
            "last": men.kappa.index[-1],
            "jump_off": "smoothed" if self.blend and settings.jump_off == "fitted" else settings.jump_off,
            "orders": self._orders,
        }
        trend_key = min({"projection", "trend_from", "jump_off"} & settings.model_fields_set, default="projection")
        given = {year: weight for year, weight in self.year_weights.items() if year in self.populations["M"].deaths}
        weights = dict(sorted((dict(zip(self.shocks["year"], self.shocks["weight"])) | given).items()))
        choices = [
            choice("references.model", self.model, settings, by_rule=len(settings.model) > 1),
            choice(f"references.{trend_key}", trend, settings),
        ]
        if settings.long_term_rate is not None:
            choices.append(choice("references.long_term_rate", settings.long_term_rate, settings))
        if settings.peers:
            choices.append(choice("references.peers", [peer.label for peer in settings.peers], settings))
        if weights:
            choices.append(choice("references.year_weights", weights, settings))
        return choices

    def _headline(self) -> str:
        if self.ready_made:
            return f"{self.name}, ready-made; {self.ready_made['M'].extent()}."
        ages, years = self.populations["M"].deaths.axes
        lines = [
            f"{self.name}, projected by {self.model} from ages {ages[0]}-{ages[-1]} and years {years[0]}-{years[-1]}."
        ]
        for model, pair in self._orders.items():
            lines += [f"{model}, {sex}: {orders}" for sex, orders in pair.items()]
        return "\n".join(lines)


def as_reference(tables: Any) -> Reference:
    """A reference as it is, or any pair of tables as a ready-made reference."""
    if isinstance(tables, Reference):
        return tables
    pair = as_pair(closed_tables(tables))
    name = name_of(tables if isinstance(tables, str | Path) else pair)
    return Reference(name, ReferenceSettings.model_construct(name=name), fit_to_continue(name, pair))
