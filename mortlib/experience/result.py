"""The experience of a window: deaths and exposure, and all that they show before any model."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.errors import InputError, suggestion
from mortlib.experience.crude import (
    actual_to_expected,
    age_groups,
    hoem,
    ratios_by_group,
    with_expected,
    without_amounts,
)
from mortlib.experience.factors import COLUMN, DURATION, cells_in_parts
from mortlib.experience.kaplan_meier import compare_estimators, kaplan_meier
from mortlib.experience.lexis import KEYS, at_ages, coarsen, gross_up, lowest_amounts, pool
from mortlib.experience.settings import ExperienceSettings, SmoothingSettings
from mortlib.experience.smoothing import Smoothing
from mortlib.experience.sufficiency import (
    LAST_FITTED_AGE,
    Sufficiency,
    assess_sufficiency,
    cochran,
    full_credibility,
    propose_ages,
)
from mortlib.messages import N_
from mortlib.results import SEXES, Choice, Result, choice, men_first
from mortlib.settings import with_keywords
from mortlib.tables.read import as_pair

SQUARE = ["sex", "age", "year"]

TABLE_COVERS = Concern(
    "table_covers",
    N_("Extent of the table"),
    "Part of the experience lies outside the table with which it is compared.",
    who=STUDY_ACTUARY,
    in_memo=False,
)


@dataclass(frozen=True, eq=False, repr=False)
class Experience(Result):
    """Deaths and exposure of both sexes in `years`.

    `cells` has one row for each sex, amount band, product, age, year and generation, with exact exposures. In the
    other frames, that of a thin cell is rounded, so that they can be published.
    """

    years: tuple[int, int]
    cells: pd.DataFrame
    band_limits: list[float]  # between the bands of amount
    amounts_trusted: bool
    fields: frozenset[str]  # those that the extract has
    settings: ExperienceSettings
    observed: pd.DataFrame  # by sex, age and year, before any allowance for unreported deaths
    spells: pd.DataFrame
    records: pd.DataFrame  # with the annuities in force, which the mix of amounts needs
    first_year: int  # for which a table needs rates
    seed: int
    traits: pd.DataFrame = field(default_factory=pd.DataFrame)  # of each record: its settlement, and its factors
    completeness: pd.Series | None = None  # of each year's deaths, if the cells allow for it

    def __post_init__(self) -> None:
        for sex, (first, last) in self.ages.items():
            if not self.cells_of(sex)["age"].between(first, last).any() or last > LAST_FITTED_AGE:
                raise InputError(
                    f"experience.ages: sex {sex} has no exposure at ages {first}-{last}, or they pass "
                    f"{LAST_FITTED_AGE}. Change the range."
                )

    def cells_of(self, sex: str) -> pd.DataFrame:
        return self.cells[self.cells["sex"] == sex]

    def without_lives(self) -> "Experience":
        """A copy with the cells alone, for a result that need not keep millions of rows in memory."""
        return replace(self, spells=pd.DataFrame(), records=pd.DataFrame(), traits=pd.DataFrame())

    @property
    def is_grouped(self) -> bool:
        return "grouped" in self.fields

    @property
    def has_bands(self) -> bool:
        """Whether mortality can be compared between the bands of amount."""
        return self.amounts_trusted and not self.is_grouped

    def cells_by(self, names: Sequence[str]) -> Iterator[pd.DataFrame]:
        """The cells, part by part, split further by these columns of `traits` or by `duration`.

        A person has the traits of their first record: a later one would tell that they survived.
        """
        if self.traits.empty:
            raise InputError(
                f"by: '{names[0].removeprefix(COLUMN)}' needs the lives, which neither grouped data nor the experience "
                "of a result have. Give portfolio.experience() of an extract."
            )
        spells = self._spells_with(["settlement_date" if name == DURATION else name for name in names])
        limits = self.band_limits if "amount" in self.fields else None
        for cells in cells_in_parts(spells, names, self.years, limits):
            yield cells if self.completeness is None else gross_up(cells, self.completeness)

    def _spells_with(self, traits: list[str]) -> pd.DataFrame:
        kept = self.records.loc[self.records["rule"].isna(), ["person", "observed_from"]]
        first = kept.sort_values("observed_from", kind="stable")["person"].drop_duplicates()
        return self.spells.join(self.traits.loc[first.index, traits].set_axis(first), on="person")

    @cached_property
    def ages(self) -> dict[str, tuple[int, int]]:
        """The ages retained, for each sex that has an experience."""
        present = [sex for sex in SEXES if len(self.cells_of(sex))]
        return {sex: self.settings.ages.get(sex) or propose_ages(self.cells_of(sex)) for sex in present}

    @property
    def deaths_needed(self) -> float:
        """The deaths needed for full credibility, at the settings' tolerance and probability."""
        return full_credibility(self.settings.tolerance, self.settings.probability)

    @property
    def totals(self) -> pd.DataFrame:
        return pool(self.observed, "sex").set_index("sex").reindex(SEXES, fill_value=0).reset_index()

    @property
    def by_year(self) -> pd.DataFrame:
        """Deaths and exposure of each sex, side by side, with their total in a last row."""
        wide = self.observed.pivot_table(["deaths", "exposure"], "year", "sex", aggfunc="sum", fill_value=0)
        wide = wide.sort_index(axis=1, ascending=[True, False]).rename(index=str)
        wide.columns = [f"{measure}_{sex}" for measure, sex in wide.columns]
        wide.loc["all"] = wide.sum()
        return wide.round({name: 0 for name in wide if name.startswith("exposure")}).reset_index()

    @property
    def by_age(self) -> pd.DataFrame:
        """Deaths, exposure and the crude q of each sex, side by side, with the years pooled."""
        return _side_by_side(pool(self.cells, ["sex", "age"]), "age")

    @property
    def by_age_group(self) -> pd.DataFrame:
        """Deaths, exposure and the crude q of each sex by five years of age, with their total in a last row."""
        cells = self.cells.assign(age_group=age_groups(self.cells["age"]))
        parts = (pool(rows, ["sex", "age_group"]) for rows in (cells, cells.assign(age_group="all")))
        return pd.concat([_side_by_side(sums, "age_group") for sums in parts], ignore_index=True)

    @property
    def mean_age(self) -> float:
        """The mean age last birthday in the last year, weighted by exposure."""
        last = self.cells[self.cells["year"] == self.cells["year"].max()]
        return round(float(np.average(last["age"], weights=last["exposure"])), 1)

    @cached_property
    def _sufficiency(self) -> dict[str, Sufficiency]:
        return {
            sex: assess_sufficiency(self.cells_of(sex), ages, self.deaths_needed) for sex, ages in self.ages.items()
        }

    @property
    def sufficiency(self) -> pd.DataFrame:
        """The tests of sufficient data on the ages retained."""
        return pd.DataFrame([{"sex": sex, **vars(tests)} for sex, tests in self._sufficiency.items()])

    @cached_property
    def rates(self) -> pd.DataFrame:
        """Hoem's rates by sex, age and year, with 95% intervals, and whether each cell meets Cochran's criterion."""
        squares = men_first(coarsen(pool(self.cells, SQUARE)))[[*SQUARE, "deaths", "exposure"]]
        normal = hoem(squares, kind="normal")
        return hoem(squares).assign(low_normal=normal["low"], high_normal=normal["high"], cochran=cochran(squares))

    @property
    def rates_by_age(self) -> pd.DataFrame:
        """Hoem's rates by sex and age, to five years beyond the ages retained: by lives, and by amounts if trusted."""
        pooled = men_first(at_ages(coarsen(pool(self.cells, ["sex", "age"])), self.ages, margin=5))
        rates = [hoem(pooled).assign(measure="by_lives")]
        if self.amounts_trusted:
            rates.append(hoem(pooled, kind="jeffreys", by_amount=True).assign(measure="by_amounts"))
        return pd.concat(rates, ignore_index=True)[
            ["measure", "sex", "age", "deaths", "exposure", "mu", "low", "high", "q"]
        ]

    @cached_property
    def kaplan_meier(self) -> pd.DataFrame:
        """Hoem's rates beside those of Kaplan-Meier, by sex, age and year. Grouped data have none."""
        if self.is_grouped:
            return pd.DataFrame(columns=[*SQUARE, "hoem_over_km", "cochran"]).astype({"cochran": bool})
        both = compare_estimators(hoem(coarsen(self.observed)), kaplan_meier(self.spells, self.years))
        both = men_first(at_ages(both, self.ages)).rename(columns={"ratio": "hoem_over_km"})
        return both.assign(cochran=cochran(both))

    def actual_to_expected(self, tables: Any, by: str | Sequence[str] = ("sex",)) -> pd.DataFrame:
        """Deaths over those that the tables expect, with a 95% interval: by lives, and by amounts if they are trusted.

        `by` names any of sex, age, age_group, year, generation, product, band (by number), amount (the lowest of the
        band), duration (years since settlement) and the columns in `factors`. A list of tables adds `reference`.
        """
        by = [by] if isinstance(by, str) else list(by)
        ours = [*KEYS, "age_group", "amount", DURATION, "reference"]
        known = [*ours, *self.settings.factors]
        if unknown := [name for name in by if name not in known]:
            name = unknown[0]
            raise InputError(
                f"by: '{name}' is not known. {suggestion(name, known)} A column of the "
                f'extract must first be named, as in portfolio.experience(factors=["{name}"]).'
            )
        if isinstance(tables, list) and "reference" not in by:
            by.insert(0, "reference")
        sources = tables if isinstance(tables, list) else [tables]
        names = [name_of(source) for source in sources]
        if len(set(names)) < len(names):
            names = [f"{name} {number}" for number, name in enumerate(names, 1)]
        keys = [name if name in ours else COLUMN + name for name in by] or ["all"]
        sums = pd.concat(
            self._sums(source, keys, pd.Categorical([name], names)) for source, name in zip(sources, names)
        )
        ratios = self.measured(actual_to_expected(sums, keys).drop(columns="all", errors="ignore"))
        return ratios.rename(columns={COLUMN + name: name for name in by if name not in ratios})

    def _sums(self, tables: Any, keys: list[str], reference: pd.Categorical) -> pd.DataFrame:
        """Actual and expected deaths on one pair of tables, summed by these keys."""
        parts: Iterable[pd.DataFrame] = [self._expecting(tables)]
        if traits := [key for key in keys if key == DURATION or key.startswith(COLUMN)]:
            pair = as_pair(tables)
            parts = (with_expected(cells, pair) for cells in self.cells_by(traits))
        sums = []
        for part in parts:
            cells = part.dropna(subset="expected")
            more = {
                "all": "all",
                "age_group": age_groups(cells["age"]),
                "amount": lowest_amounts(cells["band"], self.band_limits),
            }
            sums.append(pool(cells.assign(**more, reference=reference.repeat(len(cells))), keys))
        return pd.concat(sums)

    def actual_to_expected_by_group(self, tables: Any) -> pd.DataFrame:
        """Actual over expected by sex in each `group` of each `dimension`: age, year, product, band of amount."""
        known = ["age_group", "year"]
        if "product" in self.fields:
            known.append("product")
        if self.has_bands:
            known.append("band")
        return self.measured(ratios_by_group(self._expecting(tables), known, self.band_limits))

    def measured(self, ratios: pd.DataFrame) -> pd.DataFrame:
        """These ratios, without those by amounts unless the amounts can be trusted."""
        return ratios if self.amounts_trusted else without_amounts(ratios)

    def outside(self, tables: Any) -> pd.DataFrame:
        """The cells for which these tables have no rate."""
        return self.cells[with_expected(self.cells, as_pair(tables))["expected"].isna()]

    def _expecting(self, tables: Any) -> pd.DataFrame:
        """The cells with their expected deaths. Warns if the tables leave some out."""
        cells = with_expected(self.cells, as_pair(tables))
        outside = cells[cells["expected"].isna()]
        if len(outside):
            doubt(
                TABLE_COVERS,
                "{exposure:,.0f} years of exposure and {deaths:,} deaths lie outside {table}, and are left out of the "
                "comparison with it.",
                "Narrow the years, or extend the table with project_reference(table=...).",
                exposure=float(outside["exposure"].sum()), deaths=round(outside["deaths"].sum()), table=name_of(tables),
            )  # fmt: skip
        return cells

    @with_keywords(SmoothingSettings)
    def smooth(self, **smoothing: Any) -> Smoothing:
        """Smooth the rates by age and year, by Whittaker-Henderson."""
        settings = SmoothingSettings.from_keywords(smoothing, "smoothing")
        return Smoothing(self.cells, self.ages, self.years, settings, self.seed)

    @cached_property
    def choices(self) -> list[Choice]:
        return [
            choice("experience.ages", self.ages, self.settings, by_rule=not set(self.ages) <= set(self.settings.ages))
        ]

    def _headline(self) -> str:
        totals = self.totals.assign(ages=self.totals["sex"].map(self.ages))
        return f"{self.years[0]}-{self.years[1]}\n{totals.to_string(index=False, float_format='{:,.0f}'.format)}"


def _side_by_side(sums: pd.DataFrame, key: str) -> pd.DataFrame:
    rates = hoem(coarsen(sums)).set_index(key)
    own = {sex: rates.loc[rates["sex"] == sex, ["deaths", "exposure", "q"]].add_suffix(f"_{sex}") for sex in SEXES}
    return pd.concat([rows for rows in own.values() if len(rows)], axis="columns").sort_index().reset_index()


def name_of(tables: Any) -> str:
    """The name under which a pair of tables appears in a frame."""
    if isinstance(tables, str | Path):
        return Path(tables).name
    return str(
        getattr(tables, "name", None) or "/".join(dict.fromkeys(table.name for table in as_pair(tables).values()))
    )
