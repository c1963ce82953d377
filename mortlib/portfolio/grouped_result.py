"""Grouped data as a portfolio: it has an experience, and specimen annuities in place of its lives."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.doubts import doubt, gather_doubts
from mortlib.errors import InputError
from mortlib.experience.settings import ExperienceSettings
from mortlib.extract.grouped_cells import SPECIMEN_TOTAL, amounts_are_credible, lexis_cells
from mortlib.extract.layout import Extract
from mortlib.portfolio.bad_data import Sign
from mortlib.portfolio.clean import clean
from mortlib.portfolio.quality import Quality
from mortlib.portfolio.result import Portfolio
from mortlib.portfolio.source import Source
from mortlib.portfolio.spells import build_spells
from mortlib.portfolio.structure import main_groups
from mortlib.results import Check

# The keys that act on lives.
_NOT_FOR_CELLS = {
    "scope": ("include", "contracts", "exclude"),
    "cleaning": ("minimum_settlement_age", "earliest_date", "max_amount", "headcounts", "gross_up", "revaluation"),
    "portfolio": ("deaths", "deaths_sheet", "successive"),
}


@dataclass(frozen=True, eq=False, repr=False)
class GroupedPortfolio(Portfolio):
    """`grouped` holds the rows of the file that are studied. `records` are specimens, and stand for no one."""

    grouped: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def from_cells(cls, extract: Extract, source: Source, years: tuple[int, int] | None) -> "GroupedPortfolio":
        assert extract.grouped is not None
        given = [f"{name}.{key}" for name, keys in _NOT_FOR_CELLS.items() for key in keys if getattr(source, name)[key]]
        for key in [*given, *["experience.factors"] * bool(source.factors)]:
            raise InputError(
                f"{key} acts on lives, and {extract.files['file'][0]} holds grouped data. Remove that key."
            )
        rows = extract.grouped
        first, last = years or (rows["year"].min(), rows["year"].max())
        rules = {"outside_window": ~rows["year"].between(first, last), "open_age": rows["open_age"]}
        funnel, kept = _funnel(rows, rules), rows[~rules["outside_window"] & ~rules["open_age"]]
        if not (kept["exposure"] > 0).any():
            raise InputError(
                f"{extract.files['file'][0]} has no exposure in {first}-{last}: its years run from "
                f"{rows['year'].min()} to {rows['year'].max()}. Change `years`."
            )
        with gather_doubts():  # they would be on specimens
            specimens = clean(replace(extract, fields=frozenset({"amount"})), (last, last)).records
        found = extract.files, extract.recognised, extract.codes, years, source
        return cls(specimens, funnel, extract.fields, source.portfolio.extraction_date, *found, grouped=kept)

    @cached_property
    def quality(self) -> Quality:
        return GroupedQuality(self, super().quality.years, self.source.cleaning)

    def _cells(self, settings: ExperienceSettings) -> tuple[pd.DataFrame, list[float], pd.DataFrame]:
        if settings.factors:
            raise InputError("experience.factors acts on lives, and these are grouped data. Remove that key.")
        return self.quality.cells, [], pd.DataFrame()

    def _headline(self) -> str:
        sums = self.grouped[["deaths", "exposure"]].sum()
        return f"grouped data, with {sums['deaths']:,.0f} deaths in {sums['exposure']:,.0f} years of exposure."


def _funnel(rows: pd.DataFrame, rules: dict[str, pd.Series]) -> pd.DataFrame:
    """As for an extract, deaths are those of the years observed."""
    kept, steps, deaths = np.ones(len(rows), bool), [], rows["deaths"].mask(rules["outside_window"], 0)
    for step, (rule, removed) in enumerate({"extract": False, **rules}.items()):
        kept = kept & ~np.asarray(removed)
        steps.append({"step": step, "rule": rule, "rows": kept.sum(), "deaths": int(deaths[kept].sum())})
    table = pd.DataFrame(steps).assign(status="applied", repaired=0, people=np.nan, amount=SPECIMEN_TOTAL)
    return table.join(-table[["rows", "deaths"]].diff().fillna(0).astype(int).add_suffix("_removed"))


@dataclass(frozen=True, eq=False, repr=False)
class GroupedQuality(Quality):
    """Cells show a year that lacks its deaths, and nothing of what single rows would."""

    cleaned: GroupedPortfolio

    @cached_property
    def spells(self) -> pd.DataFrame:
        """Those of the specimens in the last year, each with the `weight` of the people that it stands for."""
        spells, cells = build_spells(self.cleaned.records, (self.years[1],) * 2), self.cells
        exposure = cells["exposure"][cells["year"] == cells["year"].max()].sum()
        return spells.assign(weight=exposure / len(self.cleaned.records))

    @cached_property
    def cells(self) -> pd.DataFrame:
        rows = self.cleaned.grouped
        products = main_groups(rows["product"].astype("category")).astype(str)
        return lexis_cells(rows.assign(product=products), by_amount=self.amounts_trusted)

    @property
    def amounts_trusted(self) -> bool:
        return "amount" in self.cleaned.fields and amounts_are_credible(self.cleaned.grouped)

    @cached_property
    def _signs(self) -> list[Sign]:
        return []

    def tell(self) -> None:
        for found in self.window_doubts:
            found.tell()
        years = self.cells.groupby("sex")["year"].agg(set)
        if len(years) == 2 and (uneven := sorted(years["M"] ^ years["F"])):
            doubt(
                "years_of_one_sex",
                "The grouped data hold only one of the sexes in these years: {years}.",
                "Add the rows that are missing, or narrow `years`.",
                years=", ".join(map(str, uneven)),
            )
        if (extracted := self.cleaned.source.portfolio.extraction_date) and extracted.year < self.cells["year"].max():
            raise InputError(
                f"portfolio.extraction_date is {extracted}, and the grouped data go on after it. Correct it."
            )
        if "amount" in self.cleaned.fields and not self.amounts_trusted:
            doubt(
                "grouped_amounts",
                "In the grouped data, the amounts are all equal, or those of the dead are far from those exposed. The "
                "table is fitted by lives.",
                "Give both columns in one unit and as of one date, or list them under portfolio.ignore.",
            )

    @cached_property
    def checks(self) -> list[Check]:
        return [one for one in super().checks if one.name != "rows_lost"]

    def _headline(self) -> str:
        return f"{self.cleaned.funnel['deaths'].iloc[-1]:,} deaths in {self.years[0]}-{self.years[1]}, grouped."

    signs = roll_forward = deaths_by_month = property(lambda self: pd.DataFrame())
    amount_trust = block_of_entries = _reported = None
