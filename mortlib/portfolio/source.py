"""An extract and how to read it. The reading depends on the years studied and on the kind of valuation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import ConfigDict

from mortlib.portfolio.clean import Rules
from mortlib.portfolio.layout import Extract, Layout
from mortlib.portfolio.read import open_sheets, read_extract
from mortlib.portfolio.settings import CleaningSettings, ExtractSettings, ScopeSettings
from mortlib.portfolio.simulate import simulate_portfolio
from mortlib.reading.sheets import Sheet, read_grids
from mortlib.settings import Day, Section


class ValuationTerms(Section):
    """The few keys of `valuation` that bear on the reading."""

    model_config = ConfigDict(extra="ignore")
    date: Day | None = None
    points: Any = None
    retirement_age: Any = None


@dataclass(frozen=True)
class Source:
    portfolio: ExtractSettings
    scope: ScopeSettings = field(default_factory=ScopeSettings)
    cleaning: CleaningSettings = field(default_factory=CleaningSettings)
    valuation: ValuationTerms = field(default_factory=ValuationTerms)
    seed: int = 1
    needs_deaths: bool = True
    valuation_keys: Mapping[str, Any] = field(default_factory=dict)  # those that `value` takes by default
    sheets: Sequence[Sheet] = ()  # kept open while the years are not known
    factors: tuple[str, ...] = ()  # columns to carry along for the experience

    @property
    def layout(self) -> Layout:
        stated = self.portfolio
        keys = {one.name for one in fields(Layout)} & set(ExtractSettings.model_fields)
        return replace(
            Layout(**{key: stated[key] for key in keys}),
            defaults=stated.defaults.model_dump(exclude_none=True),
            deaths=stated.deaths or (stated.path[-1:] if stated.deaths_sheet else []),
            by_points=self.valuation.points is not None,
            defers=self.valuation.retirement_age is not None,
            needs_deaths=self.needs_deaths,
        )

    @property
    def rules(self) -> Rules:
        include, cleaning = dict(self.scope.include), self.cleaning
        if self.scope.contracts:
            include["contract"] = [row[0] for grid in read_grids(self.scope.contracts).values() for row in grid if row]
        return Rules(
            switches=cleaning.rules,
            include=include,
            exclude=self.scope.exclude,
            minimum_settlement_age=cleaning.minimum_settlement_age,
            earliest_date=cleaning.earliest_date,
            extraction_date=self.portfolio.extraction_date,
            revaluation=cleaning.revaluation,
            max_amount=cleaning.max_amount,
        )

    def opened(self) -> "Source":
        """A simulated extract is written to a file and read like any other."""
        with TemporaryDirectory() as folder:
            paths = self.portfolio.path or [Path(folder, "simulated.csv")]
            if self.portfolio.simulate:
                guarantees = self.portfolio.simulate_guarantees
                simulate_portfolio(self.portfolio.simulate, self.seed, guarantees=guarantees).write(paths[0])
            return replace(self, sheets=list(open_sheets(paths, self.layout)))

    def read(self, last_year: int) -> Extract:
        keep = [*self.scope.include, *self.scope.exclude, *(["contract"] if self.scope.contracts else [])]
        keep += [name for name in self.factors if name not in keep]
        sheets = self.sheets or (self.opened().sheets if self.portfolio.simulate else ())
        return read_extract(self.portfolio.path, last_year, self.layout, keep, sheets)
