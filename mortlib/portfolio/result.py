"""What a study asks of a portfolio, whether it was given as an extract of lives or as grouped data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import pandas as pd

from mortlib.checks import Check
from mortlib.doubts import Doubt, note_doubts
from mortlib.errors import InputError
from mortlib.experience.result import Experience
from mortlib.experience.settings import ExperienceSettings
from mortlib.extract.codes import key
from mortlib.portfolio.grouped_quality import GroupedQuality
from mortlib.portfolio.quality import Quality
from mortlib.portfolio.settings import StudyKeys
from mortlib.portfolio.source import Source
from mortlib.results import Choice, Result
from mortlib.settings import with_keywords


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Result):
    """An extract or grouped data, read and accounted for. From it come the experience and the valuation.

    `records` are what a valuation takes: one for each row of an extract, or specimen annuities for grouped data.
    `funnel` says what each rule set aside in `years`. `files`, `columns` and `codes` say how the data were understood,
    `lines` quotes those that are no records, and `doubts` says what was warned of. Each portfolio is of one of two
    kinds, in `lives.py` and `grouped.py`.
    """

    records: pd.DataFrame
    funnel: pd.DataFrame
    fields: frozenset[str]
    extracted: date | None
    files: pd.DataFrame
    columns: pd.DataFrame
    codes: pd.DataFrame
    years: tuple[int, int] | None
    source: Source
    lines: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    doubts: list[Doubt] = field(default_factory=list, kw_only=True)
    _readings: dict[Any, Self] = field(default_factory=dict, kw_only=True)

    @property
    def is_grouped(self) -> bool:
        """Whether the file holds deaths and exposure by cell, and no lives."""
        return "grouped" in self.fields

    @property
    def simulated(self) -> bool:
        return self.source.portfolio.simulated or "simulated" in self.fields

    def is_read_as(self, name: str, *fields: str) -> bool:
        """Whether that is the name, or the header, of one of these fields in the file."""
        read = self.columns[self.columns["field"].isin(fields)]
        return key(name) in map(key, (*read["header"], *read["field"]))

    @cached_property
    def quality(self) -> Quality | GroupedQuality:
        """What the data show of their own reliability in `years`."""
        raise NotImplementedError

    def _read(self, source: Source, years: tuple[int, int]) -> Self:
        """The same files, read by other keys or for other years."""
        raise NotImplementedError

    def _experience(self, settings: ExperienceSettings) -> Experience:
        """In the portfolio's own years."""
        raise NotImplementedError

    def _window(self) -> tuple[int, int]:
        if self.years is None:
            raise InputError("The quality of an extract is judged on a window. Give read_portfolio its `years`.")
        return self.years

    def _first_year(self) -> int:
        """The first for which a table needs rates: that of the window, or of an earlier valuation."""
        first, valued = self._window()[0], self.source.valuation.date
        return min(first, valued.year) if valued else first

    def read_again(self, years: tuple[int, int], **changes: Any) -> Self:
        """The portfolio as `mortlib run` would read it for these years. The `changes` are to its source."""
        source = replace(self.source, **changes)
        if (years, source.layout, source.factors) == (self.years, self.source.layout, self.source.factors):
            return self
        reading = years, source.layout.by_points, source.layout.defers, source.needs_deaths, source.factors
        if reading not in self._readings:
            source.require_unchanged()
            with note_doubts(self.doubts) as doubts:
                self._readings[reading] = self._read(source, years)
            self.doubts.extend(found for found in doubts if found not in self.doubts)
        return self._readings[reading]

    @with_keywords(ExperienceSettings)
    def experience(self, years: Sequence[int] | str | None = None, **experience: Any) -> Experience:
        """Deaths and exposure in `years`, by default those of the portfolio."""
        settings = ExperienceSettings.from_keywords(
            {"factors": self.source.factors or None, **experience}, "experience"
        )
        window = StudyKeys.from_keywords({"years": years}, "").years or self.years
        if window is None:
            raise InputError("years is required. Give the first and the last, as years=(2009, 2021).")
        portfolio = self.read_again(window, needs_deaths=True)
        if portfolio is not self:
            portfolio.quality.tell()
        return portfolio._experience(settings)

    @cached_property
    def checks(self) -> list[Check]:
        return self.quality.checks if self.years else []

    @cached_property
    def choices(self) -> list[Choice]:
        return self.quality.choices if self.years else []
