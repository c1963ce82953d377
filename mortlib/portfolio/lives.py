"""A portfolio that was given as an extract of lives: its records, cleaned and accounted for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pandas as pd

from mortlib.errors import InputError
from mortlib.experience.lexis import amount_bands, gross_up, pool, split
from mortlib.experience.result import SQUARE, Experience
from mortlib.experience.settings import ExperienceSettings
from mortlib.extract.layout import Extract
from mortlib.portfolio.clean import Cleaned, clean, tell_unmatched
from mortlib.portfolio.quality import Quality
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.source import Source
from mortlib.portfolio.traits import traits
from mortlib.portfolio.window import every_year


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioOfLives(Portfolio, Cleaned):
    """`records` has one row for each of the extract, with the columns that `Cleaned` describes."""

    @classmethod
    def of(cls, extract: Extract, source: Source, years: tuple[int, int] | None) -> Self:
        tell_unmatched(extract.records, {"include": source.scope.include, "exclude": source.scope.exclude})
        cleaned = clean(extract, years or every_year(extract.records), source.rules)
        return cls(
            **vars(cleaned),
            files=extract.files,
            columns=extract.recognised,
            codes=extract.codes,
            lines=extract.lines,
            years=years,
            source=source,
        )

    @cached_property
    def quality(self) -> Quality:
        return Quality(self, self._window(), self.source.cleaning)

    def _read(self, source: Source, years: tuple[int, int]) -> Self:
        return self.of(source.read_lives(years[1]), source, years)

    def _experience(self, settings: ExperienceSettings) -> Experience:
        quality = self.quality
        limits = sorted(settings.amount_bands or amount_bands(quality.spells)) if "amount" in self.fields else None
        by_record = self._traits(tuple(dict.fromkeys(settings.factors)))
        cells = split(quality.spells, quality.years, limits)
        known = quality.completeness if self.source.cleaning.gross_up else None
        return Experience(
            years=quality.years,
            cells=cells if known is None else gross_up(cells, known),
            band_limits=limits or [],
            amounts_trusted=quality.amounts_trusted,
            fields=self.fields,
            settings=settings,
            observed=pool(cells, SQUARE)[[*SQUARE, "deaths", "exposure"]],
            spells=quality.spells,
            records=self.records,
            first_year=self._first_year(),
            seed=self.source.seed,
            traits=by_record,
            completeness=known,
        )

    def _traits(self, factors: tuple[str, ...]) -> pd.DataFrame:
        """Each record's settlement and factors. The extract is read again if their columns were not kept."""
        if personal := [name for name in factors if self.is_read_as(name, "id", "name", "nir")]:
            raise InputError(
                f"experience.factors names '{personal[0]}', which identifies people and would be published. Remove it."
            )
        at_hand = all(f"source:{name}" in self.records for name in factors)
        sources = self if at_hand else self.read_again(self._window(), factors=factors)
        return traits(self.records, sources.records, factors, settlements="settlement_date" in self.fields)

    def _title(self) -> str:
        return "Portfolio"

    def _headline(self) -> str:
        used = self.columns[~self.columns["field"].str.contains("unused|ignored")]
        return (
            f"{len(self.records):,} rows from {', '.join(dict.fromkeys(self.files['file']))}, of which "
            f"{self.records['rule'].count():,} are set aside from the experience; {len(self.doubts)} warning(s).\n"
            f"Fields: {', '.join(used['field'].unique())}."
        )
