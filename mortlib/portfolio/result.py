"""A portfolio: its extract read, cleaned and accounted for, from which come its experience and its valuation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from os import PathLike
from typing import Any

import pandas as pd

from mortlib.doubts import Doubt, note_doubts
from mortlib.errors import InputError
from mortlib.experience.lexis import amount_bands, gross_up, pool, split
from mortlib.experience.result import SQUARE, Experience
from mortlib.experience.settings import ExperienceSettings
from mortlib.extract.codes import key
from mortlib.extract.layout import Extract
from mortlib.portfolio.clean import Cleaned, clean, tell_unmatched
from mortlib.portfolio.quality import Quality
from mortlib.portfolio.settings import CleaningSettings, ExtractSettings, ScopeSettings
from mortlib.portfolio.source import Source, ValuationTerms
from mortlib.portfolio.traits import traits
from mortlib.portfolio.window import every_year
from mortlib.results import Check, Choice, Result
from mortlib.settings import Section, Years, with_keywords

Location = str | PathLike[str]


class _Context(Section):
    years: Years | None = None
    seed: int = 1


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Cleaned, Result):
    """`records` has one row for each of the extract, and `funnel` what each cleaning rule did in `years`.

    `files`, `columns` and `codes` say how the extract was understood, and `doubts` what was warned of.
    """

    files: pd.DataFrame
    columns: pd.DataFrame
    codes: pd.DataFrame
    years: tuple[int, int] | None
    source: Source
    doubts: list[Doubt] = field(default_factory=list)
    _readings: dict[Any, "Portfolio"] = field(default_factory=dict)

    @classmethod
    def of(cls, extract: Extract, source: Source, years: tuple[int, int] | None) -> "Portfolio":
        if extract.grouped is not None:
            from mortlib.portfolio.grouped_result import GroupedPortfolio  # which is a Portfolio

            return GroupedPortfolio.from_cells(extract, source, years)
        tell_unmatched(extract.records, {"include": source.scope.include, "exclude": source.scope.exclude})
        cleaned = clean(extract, years or every_year(extract.records), source.rules)
        return cls(
            **vars(cleaned),
            files=extract.files,
            columns=extract.recognised,
            codes=extract.codes,
            years=years,
            source=source,
        )

    def is_read_as(self, name: str, *fields: str) -> bool:
        """Whether that is the name, or the header, of one of these fields in the extract."""
        read = self.columns[self.columns["field"].isin(fields)]
        return key(name) in map(key, (*read["header"], *read["field"]))

    @property
    def simulated(self) -> bool:
        return self.source.portfolio.simulated or "simulated" in self.fields

    @cached_property
    def quality(self) -> Quality:
        if self.years is None:
            raise InputError("The quality of an extract is judged on a window. Give read_portfolio its `years`.")
        return Quality(self, self.years, self.source.cleaning)

    def read_again(self, years: tuple[int, int], **changes: Any) -> "Portfolio":
        """As `mortlib run` would read it for these years. The `changes` are to its source."""
        source = replace(self.source, **changes)
        key = years, source.layout.by_points, source.layout.defers, source.needs_deaths, source.factors
        if (years, source.layout, source.factors) == (self.years, self.source.layout, self.source.factors):
            return self
        if key not in self._readings:
            source.require_unchanged()
            with note_doubts(self.doubts) as doubts:
                self._readings[key] = Portfolio.of(source.read(years[1]), source, years)
            self.doubts.extend(found for found in doubts if found not in self.doubts)
        return self._readings[key]

    @with_keywords(ExperienceSettings)
    def experience(self, years: Sequence[int] | str | None = None, **experience: Any) -> Experience:
        """Deaths and exposure in `years`, by default those of the portfolio."""
        settings = ExperienceSettings.from_keywords(
            {"factors": self.source.factors or None, **experience}, "experience"
        )
        window = _Context.from_keywords({"years": years}, "").years or self.years
        if window is None:
            raise InputError("years is required. Give the first and the last, as years=(2009, 2021).")
        portfolio = self.read_again(window, needs_deaths=True)
        quality, valued = portfolio.quality, self.source.valuation.date
        if portfolio is not self:
            quality.tell()
        cells, limits, by_record = portfolio._cells(settings)
        known = quality.completeness if self.source.cleaning.gross_up else None
        return Experience(
            years=window,
            cells=cells if known is None else gross_up(cells, known),
            band_limits=limits,
            amounts_trusted=quality.amounts_trusted,
            fields=portfolio.fields,
            settings=settings,
            observed=pool(cells, SQUARE)[[*SQUARE, "deaths", "exposure"]],
            spells=quality.spells,
            records=portfolio.records,
            first_year=min(window[0], valued.year) if valued else window[0],
            seed=self.source.seed,
            traits=by_record,
            completeness=known,
        )

    def _cells(self, settings: ExperienceSettings) -> tuple[pd.DataFrame, list[float], pd.DataFrame]:
        """With the limits of their bands of amount, and the traits of each record."""
        spells, years, factors = self.quality.spells, self.quality.years, tuple(dict.fromkeys(settings.factors))
        limits = sorted(settings.amount_bands or amount_bands(spells)) if "amount" in self.fields else None
        for name in (name for name in factors if self.is_read_as(name, "id", "name", "nir")):
            raise InputError(
                f"experience.factors names '{name}', which identifies people and would be published. Remove it."
            )
        at_hand = all(f"source:{name}" in self.records for name in factors)
        sources = self if at_hand else self.read_again(years, factors=factors)
        by_record = traits(self.records, sources.records, factors, settlements="settlement_date" in self.fields)
        return split(spells, years, limits), limits or [], by_record

    @cached_property
    def checks(self) -> list[Check]:
        return self.quality.checks if self.years else []

    @cached_property
    def choices(self) -> list[Choice]:
        return self.quality.choices if self.years else []

    def _headline(self) -> str:
        used = self.columns[~self.columns["field"].str.contains("unused|ignored")]
        return (
            f"{len(self.records):,} rows from {', '.join(dict.fromkeys(self.files['file']))}, of which "
            f"{self.records['rule'].count():,} are set aside from the experience; {len(self.doubts)} warning(s).\n"
            f"Fields: {', '.join(used['field'].unique())}."
        )


@with_keywords(ExtractSettings, ScopeSettings, CleaningSettings)
def read_portfolio(
    path: Location | Sequence[Location] | None = None,
    *,
    years: Sequence[int] | str | None = None,
    valuation: Mapping[str, Any] | None = None,
    seed: int = 1,
    factors: Sequence[str] = (),
    **keys: Any,
) -> Portfolio:
    """Read and clean an extract.

    With `years`, its quality is judged at once, as `mortlib check` does. An extract of points, or of members not yet
    retired, needs the keys of `valuation`, which `value` then takes by default. `seed` seeds every simulation.
    `factors` are the columns that the experience will be cut by, which are then not reported as unused.
    """
    context = _Context.from_keywords({"years": years, "seed": seed}, "")
    scope, cleaning = (
        {name: keys.pop(name) for name in kind.model_fields if name in keys}
        for kind in (ScopeSettings, CleaningSettings)
    )
    others = [
        f"{name}.{key}"
        for name, kind in (("scope", ScopeSettings), ("cleaning", CleaningSettings))
        for key in kind.model_fields
    ]
    source = Source(
        ExtractSettings.from_keywords({"path": path, **keys}, "portfolio", others),
        ScopeSettings.from_keywords(scope, "scope"),
        CleaningSettings.from_keywords(cleaning, "cleaning"),
        ValuationTerms.from_keywords(valuation or {}, "valuation"),
        context.seed,
        needs_deaths=context.years is not None,
        # A study gives its own section again, and may have changed it since the extract was read.
        valuation_keys={} if isinstance(valuation, Section) else dict(valuation or {}),
        factors=tuple(ExperienceSettings.from_keywords({"factors": factors}, "experience").factors),
    )
    with note_doubts() as doubts:
        # A study reads its extract once, on the terms that it will value it on.
        source = source.sealed() if context.years and isinstance(valuation, Section) else source.opened()
        portfolio = Portfolio.of(
            source.read(context.years[1] if context.years else date.today().year), source, context.years
        )
        if context.years:
            portfolio.quality.tell()
    portfolio.doubts.extend(doubts)
    return portfolio
