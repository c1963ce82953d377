"""A portfolio that was given as grouped data. Its rows are its experience, and specimen annuities are valued for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mortlib.errors import InputError
from mortlib.experience.lexis import pool
from mortlib.experience.result import SQUARE, Experience
from mortlib.experience.settings import ExperienceSettings
from mortlib.grouped.cells import whole_if_they_are
from mortlib.grouped.read import GroupedFile
from mortlib.portfolio.grouped_quality import GroupedQuality
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.source import Source
from mortlib.portfolio.specimens import SPECIMEN_TOTAL, specimen_records

_KEYS_OF_LIVES = {
    "scope": ("include", "contracts", "exclude"),
    "cleaning": ("minimum_settlement_age", "earliest_date", "max_amount", "headcounts", "gross_up", "revaluation"),
    "portfolio": ("deaths", "deaths_sheet", "successive"),
}


@dataclass(frozen=True, eq=False, repr=False)
class GroupedPortfolio(Portfolio):
    """`rows` are those of the file that are studied. `records` are the specimen annuities, which belong to no one."""

    rows: pd.DataFrame

    @classmethod
    def of(cls, grouped: GroupedFile, source: Source, years: tuple[int, int] | None) -> Self:
        rows, file = grouped.rows, grouped.files["file"][0]
        _refuse_keys_of_lives(source, file)
        first, last = years or grouped.years
        in_window = rows["year"].between(first, last)
        studied = in_window & ~rows["open_age"]
        if not (rows["exposure"][studied] > 0).any():
            raise InputError(
                f"{file} has no exposure in {first}-{last}: its years run from {grouped.years[0]} to "
                f"{grouped.years[1]}. Change `years`."
            )
        return cls(
            rows=rows[studied],
            records=specimen_records(grouped, years),
            funnel=_funnel(rows["deaths"], in_window, studied),
            fields=grouped.fields,
            extracted=source.portfolio.extraction_date,
            files=grouped.files,
            columns=grouped.recognised,
            codes=grouped.codes,
            lines=grouped.lines,
            years=years,
            source=source,
        )

    @cached_property
    def quality(self) -> GroupedQuality:
        return GroupedQuality(self.rows, self.records, self.funnel, self._window(), self.extracted)

    def _read(self, source: Source, years: tuple[int, int]) -> Self:
        return self.of(source.read_grouped(), source, years)

    def _experience(self, settings: ExperienceSettings) -> Experience:
        if settings.factors:
            raise InputError("experience.factors acts on lives, and these are grouped data. Remove that key.")
        quality = self.quality
        return Experience(
            years=quality.years,
            cells=quality.cells,
            band_limits=[],
            amounts_trusted=quality.amounts_trusted,
            fields=self.fields,
            settings=settings,
            observed=pool(quality.cells, SQUARE)[[*SQUARE, "deaths", "exposure"]],
            spells=quality.spells,
            records=self.records,
            first_year=self._first_year(),
            seed=self.source.seed,
        )

    def _headline(self) -> str:
        sums = self.rows[["deaths", "exposure"]].sum()
        return f"grouped data, with {sums['deaths']:,.0f} deaths in {sums['exposure']:,.0f} years of exposure."


def _refuse_keys_of_lives(source: Source, file: str) -> None:
    given = [f"{name}.{key}" for name, keys in _KEYS_OF_LIVES.items() for key in keys if getattr(source, name)[key]]
    if source.factors:
        given.append("experience.factors")
    if given:
        raise InputError(f"{given[0]} acts on lives, and {file} holds grouped data. Remove that key.")


def _funnel(deaths: pd.Series, in_window: pd.Series, studied: pd.Series) -> pd.DataFrame:
    """The rows and deaths left after each rule. As for an extract, the deaths are those of the window."""
    table = pd.DataFrame(
        {
            "step": [0, 1, 2],
            "rule": ["extract", "outside_window", "open_age"],
            "rows": [len(deaths), in_window.sum(), studied.sum()],
            "deaths": [whole_if_they_are(deaths)[left].sum() for left in (in_window, in_window, studied)],
        }
    ).assign(status="applied", repaired=0, people=np.nan, amount=SPECIMEN_TOTAL)
    counts = table[["rows", "deaths"]]
    return table.join((counts.shift().bfill() - counts).astype(counts.dtypes).add_suffix("_removed"))
