"""A portfolio's files, and how to read them. That depends on the years studied and on the kind of valuation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from pydantic import ConfigDict

from mortlib.errors import InputError
from mortlib.extract.deaths_file import open_deaths
from mortlib.extract.layout import Extract, Layout
from mortlib.extract.read import open_sheets, read_extract
from mortlib.grouped.headers import is_grouped
from mortlib.grouped.read import GroupedFile, read_grouped
from mortlib.hashing import sha256
from mortlib.portfolio.clean import Rules
from mortlib.portfolio.prepare import Prepared, prepare
from mortlib.portfolio.settings import CleaningSettings, ExtractSettings, ScopeSettings
from mortlib.reading.columns import Sheet
from mortlib.reading.sheets import read_grids
from mortlib.settings import Day, Section
from mortlib.simulated.portfolio import simulate_portfolio


class ValuationTerms(Section):
    """The few keys of `valuation` that bear on the reading."""

    model_config = ConfigDict(extra="ignore")
    date: Day | None = None
    points: Any = None
    retirement_age: Any = None


@dataclass(frozen=True)
class Source:
    """The keys by which an extract or grouped data are read, and what is kept of the files to read them again."""

    portfolio: ExtractSettings
    scope: ScopeSettings = field(default_factory=ScopeSettings)
    cleaning: CleaningSettings = field(default_factory=CleaningSettings)
    valuation: ValuationTerms = field(default_factory=ValuationTerms)
    seed: int = 1
    needs_deaths: bool = True
    valuation_keys: Mapping[str, Any] = field(default_factory=dict)  # those that `value` takes by default
    factors: tuple[str, ...] = ()  # columns to carry along for the experience
    currency: str | None = None  # of the memo
    # The files as they were when `opened`, for another reading of them.
    sheets: Sequence[Sheet] = ()
    deaths: Sequence[Sheet] = ()
    contracts: Sequence[str] = ()
    digests: Mapping[Path, str] = field(default_factory=dict)  # in their place, if it was `sealed`
    prepared: Prepared | None = None  # what the user's notebook made of them

    @property
    def layout(self) -> Layout:
        stated = self.portfolio
        keys = {one.name for one in fields(Layout)} & set(ExtractSettings.model_fields)
        columns, added = dict(stated.columns), []
        if isinstance(amounts := columns.get("amount"), list):
            columns["amount"], *added = amounts
        return replace(
            Layout(**{key: stated[key] for key in keys}),
            columns=cast("dict[str, str | None]", columns),
            added=added,
            currency=self.currency,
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
            include["contract"] = list(self.contracts or self._listed())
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

    def _listed(self) -> list[str]:
        """The contracts in the file that `scope.contracts` names."""
        grids = read_grids(self.scope.contracts).values() if self.scope.contracts else ()
        return [row[0] for grid in grids for row in grid if row]

    def sealed(self) -> "Source":
        """A copy that holds the hashes of its files, which may be too large to keep, so as to notice a change."""
        paths = [*self.portfolio.path, *self.portfolio.deaths, *filter(None, [self.scope.contracts])]
        digests = {path: sha256(path) for path in paths if isinstance(path, Path)}
        return replace(self.with_extract_prepared(), digests=digests)

    def with_extract_prepared(self) -> "Source":
        """A copy that holds what `portfolio.prepare` makes, so that the notebook runs once."""
        if self.prepared or not self.portfolio.prepare:
            return self
        return replace(self, prepared=prepare(self.portfolio.prepare, self.portfolio.path))

    def opened(self) -> "Source":
        """A copy that holds the content of its files. A simulated extract is written, and read like any other."""
        if self.portfolio.prepare:
            return replace(self.with_extract_prepared(), deaths=open_deaths(self.layout), contracts=self._listed())
        with TemporaryDirectory() as folder:
            paths = self.portfolio.path or [Path(folder, "simulated.csv")]
            if self.portfolio.simulate:
                guarantees = self.portfolio.simulate_guarantees
                simulate_portfolio(self.portfolio.simulate, self.seed, guarantees=guarantees).write(paths[0])
            sheets = list(open_sheets(paths, self.layout))
        return replace(self, sheets=sheets, deaths=open_deaths(self.layout), contracts=self._listed())

    def require_unchanged(self) -> None:
        for path, digest in self.digests.items():
            if not path.is_file() or sha256(path) != digest:
                raise InputError(
                    f"These keys need another reading of {path}, which is missing or has changed since it was read. "
                    "Restore it, or run the study again from chapter 1."
                )

    def read(self, last_year: int) -> Extract | GroupedFile:
        """The files as lives or as grouped data, whichever the first sheet holds."""
        sheets = self._open()
        first = next(sheets)
        if is_grouped(first, self.layout):
            return read_grouped([first, *sheets], self.layout)
        sheets = chain(iter([first]), sheets)
        del first  # a sheet may be very large, and is let go once it is read
        return self.read_lives(last_year, sheets)

    def read_lives(self, last_year: int, sheets: Iterable[Sheet] = ()) -> Extract:
        keep = [*self.scope.include, *self.scope.exclude, *(["contract"] if self.scope.contracts else [])]
        keep += [name for name in self.factors if name not in keep]
        return read_extract(self.portfolio.path, last_year, self.layout, keep, sheets or self._open(), self.deaths)

    def read_grouped(self) -> GroupedFile:
        return read_grouped(list(self._open()), self.layout)

    def _open(self) -> Iterator[Sheet]:
        if prepared := self.with_extract_prepared().prepared:
            for found in prepared.doubts:
                found.tell()
            return iter([prepared.sheet])
        if self.sheets:
            return iter(self.sheets)
        if self.portfolio.simulate:
            return iter(self.opened().sheets)
        return open_sheets(self.portfolio.path, self.layout)
