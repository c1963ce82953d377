"""A reference: the mortality of a larger population, past and projected, whose trend a portfolio borrows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.errors import InputError
from mortlib.experience.result import name_of
from mortlib.experience.validation import residuals
from mortlib.reference.fit import PopulationFit, estimated_effects
from mortlib.reference.population import Population
from mortlib.reference.projection import Projection, fan, project
from mortlib.reference.selection import Selection, select_model
from mortlib.reference.settings import PANDEMIC, ReferenceSettings
from mortlib.reference.sources import population_fitter, projection_settings, read_populations, read_ready_made
from mortlib.results import SEXES, Check, Choice, PairResult, check, choice, known_sex, stack_sexes
from mortlib.tables.expectancy import summarise, yearly_improvement
from mortlib.tables.extend import CompletedTable, complete, to_extinction
from mortlib.tables.read import as_pair, closed_tables
from mortlib.tables.table import Pair, to_mu

HORIZON = 2136  # when the generation of 2005 is extinct


@dataclass(frozen=True, eq=False, repr=False)
class Reference(PairResult):
    """Either a `ready_made` pair of tables, or `populations` with the `selection` of a model for them.

    `reference["M"]` is a table extended to every age and year. The frames on models are empty for a ready-made one.
    """

    name: str
    settings: ReferenceSettings
    ready_made: Pair | None = None
    populations: Mapping[str, Population] = field(default_factory=dict)
    selection: Selection | None = None
    seed: int = 1
    _projections: dict[int, dict[str, Projection]] = field(default_factory=dict)

    @property
    def model(self) -> str | None:
        return self.selection.model if self.selection else None

    @property
    def eligible_models(self) -> list[str]:
        """The one retained comes first."""
        sound = self.selection.table.query("faults == ''")["model"] if self.selection else []
        return list(dict.fromkeys([self.model, *sound])) if self.model else []

    @property
    def simulated(self) -> bool:
        return any(population.simulated for population in self.populations.values())

    @property
    def fits(self) -> dict[str, PopulationFit]:
        return {sex: projection.fit for sex, projection in self.selection.chosen.items()} if self.selection else {}

    def projections(self, last_year: int = HORIZON) -> dict[str, Projection]:
        if last_year not in self._projections:
            settings = projection_settings(self.settings)
            self._projections[last_year] = {sex: project(fit, last_year, settings) for sex, fit in self.fits.items()}
        return self._projections[last_year]

    def completed(self, years: tuple[int, int]) -> dict[str, CompletedTable]:
        """With rates at every age in these years."""
        sources = self.ready_made or {sex: one.table(self.name) for sex, one in self.projections(years[1]).items()}
        return {sex: complete(self.name, source, sex, years) for sex, source in sources.items()}

    def varied(self, model: str | None = None, since: int | None = None, **changes: Any) -> "Reference":
        """Fitted again with another model, on fewer years or under other settings, with no new contest."""
        settings = self.settings.model_copy(update=changes)
        populations = {sex: one.since(since) if since else one for sex, one in self.populations.items()}
        fit, model = population_fitter(settings), model or str(self.model)
        projections = {
            sex: project(fit(one, model), HORIZON, projection_settings(settings)) for sex, one in populations.items()
        }
        selection = Selection(
            model, pd.DataFrame({"model": [model], "faults": ""}), pd.DataFrame(), {model: projections}
        )
        return Reference(self.name, settings, None, populations, selection, self.seed, {HORIZON: projections})

    def with_pandemic(self, weight: float) -> "Reference":
        return self.varied(year_weights=self.settings.year_weights | dict.fromkeys(PANDEMIC, weight))

    @cached_property
    def _extended(self) -> Pair:
        sources = self.ready_made or {sex: one.table(self.name) for sex, one in self.projections().items()}
        return {sex: to_extinction(self.name, source, sex) for sex, source in sources.items()}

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
        """That many surfaces shaped like `mu`. With one seed, the two sexes take the same shocks."""
        if self.ready_made:
            raise InputError(f"{self.name} is ready-made, and has no volatility. Give deaths and exposures to model.")
        return self.projections()[known_sex(sex)].simulate(np.random.default_rng(seed), draws)

    @property
    def candidates(self) -> pd.DataFrame:
        """The models compared, both sexes together. AIC and BIC are the excess over the lowest."""
        return self.selection.comparison if self.selection else pd.DataFrame()

    @property
    def parameters(self) -> pd.DataFrame:
        """The `value` of each `parameter` of the model retained, `at` each age, year or generation."""
        return estimated_effects(self.fits) if self.fits else pd.DataFrame()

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

    @property
    def pandemic_years(self) -> list[int]:
        return [year for year in PANDEMIC if self.populations and year in self.populations["M"].deaths.columns]

    def pandemic(self, year: int) -> pd.DataFrame:
        """Life expectancy at 65 in that year, with the pandemic years left out of the fit and then counted."""
        ways = {"left_out": 0.0, "counted": 1.0} if self.pandemic_years else {}
        references = {way: self.with_pandemic(weight) for way, weight in ways.items()}
        rows = [
            {"sex": sex, "pandemic": way, **summarise(one[sex], 65, year)}
            for sex in SEXES
            for way, one in references.items()
        ]
        return pd.DataFrame(rows)

    def improvement(self, year: int) -> pd.DataFrame:
        """The yearly fall in mortality at ages 60 to 100, over the thirty years from that one."""
        falls = {sex: yearly_improvement(self[sex], year).loc[60:].rename("improvement").reset_index() for sex in SEXES}
        return stack_sexes(falls).assign(reference=self.name)

    def outlook(self, year: int) -> pd.DataFrame:
        """What the reference covers, its life expectancy at 65 in that year, and its improvement at ages 65 to 95."""
        rows = []
        for sex in SEXES:
            source = self.ready_made[sex] if self.ready_made else self.projections()[sex].table(self.name)
            extent = {"basis": source.basis, "ages": tuple(source.ages[[0, -1]].tolist())}
            extent["columns"] = () if source.basis == "period" else tuple(source.columns[[0, -1]].tolist())
            improvement = yearly_improvement(self[sex], year).loc[65:95].mean()
            figures = summarise(self[sex], 65, year) | {"improvement": improvement}
            rows.append({"reference": self.name, "sex": sex, **extent, **figures})
        return pd.DataFrame(rows)

    @cached_property
    def checks(self) -> list[Check]:
        if self.selection:
            faults = self.selection.faults
            return [check("projection_plausible", fail=faults, reference=self.name, faults=faults)]
        flat = any(table.basis == "period" for table in (self.ready_made or {}).values())
        return [check("reference_has_trend", warn=True, names=[self.name])] if flat else []

    @cached_property
    def choices(self) -> list[Choice]:
        if not self.selection:
            return []
        settings, men = self.settings, self.selection.chosen["M"]
        trend = {
            "method": settings.projection,
            "first": men.trend_from,
            "last": men.kappa.index[-1],
            "jump_off": settings.jump_off,
        }
        trend_key = min({"projection", "trend_from", "jump_off"} & settings.model_fields_set, default="projection")
        weights = {year: settings.year_weights.get(year, 1.0) for year in self.pandemic_years}
        return [
            choice("references.model", self.model, settings, by_rule=len(settings.model) > 1),
            choice(f"references.{trend_key}", trend, settings),
            *([choice("references.year_weights", weights, settings)] if weights else []),
        ]

    def _headline(self) -> str:
        if self.ready_made:
            return f"{self.name}, ready-made; {self.ready_made['M'].extent()}."
        ages, years = self.populations["M"].deaths.axes
        return (
            f"{self.name}, projected by {self.model} from ages {ages[0]}-{ages[-1]} and years {years[0]}-{years[-1]}."
        )


def project_reference(deaths: Any = None, exposures: Any = None, *, seed: int = 1, **keys: Any) -> Reference:
    """Model and project a population from its files, or take a ready-made `table`. Keywords: a reference's keys."""
    table = keys.get("table")
    name = Path(table).stem[:40] if isinstance(table, str | Path) else "table" if table else "population"
    settings = ReferenceSettings.from_keywords(
        {"name": name, "deaths": deaths, "exposures": exposures, **keys}, "references"
    )
    if settings.table:
        return Reference(settings.name, settings, read_ready_made(settings))
    populations, fitter = read_populations(settings, seed), population_fitter(settings)
    selection = select_model(populations, settings.model, fitter, HORIZON, projection_settings(settings))
    return Reference(settings.name, settings, None, populations, selection, seed, {HORIZON: selection.chosen})


def as_reference(tables: Any) -> Reference:
    """From whatever stands for tables."""
    if isinstance(tables, Reference):
        return tables
    pair = as_pair(closed_tables(tables))
    name = name_of(tables if isinstance(tables, str | Path) else pair)
    return Reference(name, ReferenceSettings.model_construct(name=name), pair)
