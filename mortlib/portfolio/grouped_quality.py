"""Can grouped data be trusted for a window? They show a year that lacks its deaths, and no fault of a single life."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd

from mortlib.doubts import Concern, Doubt, doubt, gather_doubts
from mortlib.errors import InputError
from mortlib.grouped.cells import amounts_are_credible, lexis_cells
from mortlib.messages import N_
from mortlib.portfolio.quality import removals_in
from mortlib.portfolio.spells import build_spells
from mortlib.portfolio.structure import main_groups
from mortlib.portfolio.window import tell_lacking_deaths
from mortlib.results import Result

_HEADCOUNTS = ["year", "view", "on_file", "published", "gap", "relative_gap"]

YEARS_OF_ONE_SEX = Concern("years_of_one_sex", N_("Years of one sex"), "Some years of grouped data hold only one sex.")
GROUPED_AMOUNTS = Concern(
    "grouped_amounts",
    N_("Amounts of the grouped data"),
    "The amounts are all equal, or those of the dead are far from those exposed. The table is fitted by lives.",
)


@dataclass(frozen=True, eq=False, repr=False)
class GroupedQuality(Result):
    """What the `rows` of grouped data show of their own reliability in `years`."""

    rows: pd.DataFrame
    specimens: pd.DataFrame
    funnel: pd.DataFrame
    years: tuple[int, int]
    extracted: date | None

    # Chapter 1 shows these frames of any portfolio. They need the lives, and an empty one shows nothing.
    roll_forward: pd.DataFrame = field(default_factory=pd.DataFrame)
    development: pd.DataFrame = field(default_factory=pd.DataFrame)
    signs: pd.DataFrame = field(default_factory=pd.DataFrame)
    deaths_by_month: pd.DataFrame = field(default_factory=pd.DataFrame)
    headcounts: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_HEADCOUNTS))

    @cached_property
    def cells(self) -> pd.DataFrame:
        products = main_groups(self.rows["product"].astype("category")).astype(str)
        return lexis_cells(self.rows.assign(product=products), by_amount=self.amounts_trusted)

    @cached_property
    def spells(self) -> pd.DataFrame:
        """Those of the specimens in the last year, each with the `weight` of the people that it stands for."""
        spells, cells = build_spells(self.specimens, (self.years[1], self.years[1])), self.cells
        exposure = cells["exposure"][cells["year"] == cells["year"].max()].sum()
        return spells.assign(weight=exposure / len(self.specimens))

    @property
    def removals(self) -> pd.DataFrame:
        return removals_in(self.funnel)

    @property
    def amounts_trusted(self) -> bool:
        return "exposure_amount" in self.rows and amounts_are_credible(self.rows)

    @cached_property
    def window_doubts(self) -> list[Doubt]:
        with gather_doubts() as doubts:
            tell_lacking_deaths(self.cells, self.years)
        return doubts

    def tell(self) -> None:
        """Warn of what the checks would find, with the way out."""
        for found in self.window_doubts:
            found.tell()
        years = self.cells.groupby("sex")["year"].agg(set)
        if len(years) == 2 and (uneven := sorted(years["M"] ^ years["F"])):
            doubt(
                YEARS_OF_ONE_SEX,
                "The grouped data hold only one of the sexes in these years: {years}.",
                "Add the rows that are missing, or narrow `years`.",
                years=", ".join(map(str, uneven)),
            )
        if self.extracted and self.extracted.year < self.cells["year"].max():
            raise InputError(
                f"portfolio.extraction_date is {self.extracted}, and the grouped data go on after it. Correct it."
            )
        if "exposure_amount" in self.rows and not self.amounts_trusted:
            doubt(
                GROUPED_AMOUNTS,
                "In the grouped data, the amounts are all equal, or those of the dead are far from those exposed. The "
                "table is fitted by lives.",
                "Give both columns in one unit and as of one date, or list them under portfolio.ignore.",
            )

    def _headline(self) -> str:
        return f"{self.funnel['deaths'].iloc[-1]:,.10g} deaths in {self.years[0]}-{self.years[1]}, grouped."
