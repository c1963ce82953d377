"""Who is exposed in grouped data, by sex, product and age."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from mortlib.experience.lexis import pool
from mortlib.portfolio.grouped import GroupedPortfolio
from mortlib.results import Result, men_first
from mortlib.valuation.settings import DescriptionSettings


@dataclass(frozen=True, eq=False, repr=False)
class GroupedDescription(Result):
    """The exposure and the deaths of grouped data in `years`."""

    portfolio: GroupedPortfolio
    years: tuple[int, int]
    settings: DescriptionSettings

    # Chapter 2 shows these frames of any portfolio. They need the annuities, and an empty one shows nothing.
    size: pd.DataFrame = field(default_factory=pd.DataFrame)
    amounts: pd.DataFrame = field(default_factory=pd.DataFrame)
    concentration: pd.DataFrame = field(default_factory=pd.DataFrame)
    settlement_pace: pd.DataFrame = field(default_factory=pd.DataFrame)
    pyramid: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_year: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["year", "dimension", "mean_age"]))

    @cached_property
    def structure(self) -> pd.DataFrame:
        """The exposure and the deaths in each `group` of each `dimension`."""
        cells, sums = self.portfolio.quality.cells.assign(all="all"), {}
        cells["lived"] = (cells["age"] + 0.5) * cells["exposure"]
        for name in ("all", "sex", *({"product"} & self.portfolio.fields)):
            sums[name] = cells.groupby(name, sort=False)[["exposure", "deaths", "exposure_amount", "lived"]].sum()
        rows = pd.concat(sums, names=["dimension", "group"])
        lived, amounts = rows.pop("lived"), rows.pop("exposure_amount")
        rows = rows.assign(
            exposure_share=rows["exposure"] / rows["exposure"].iloc[0], exposed_age=lived / rows["exposure"]
        )
        if self.portfolio.quality.amounts_trusted:
            rows = rows.assign(amount_share=amounts / amounts.iloc[0], mean_amount=amounts / rows["exposure"])
        return rows.reset_index()

    @property
    def exposure_by_age(self) -> pd.DataFrame:
        return men_first(pool(self.portfolio.quality.cells, ["sex", "year", "age"]))[["sex", "year", "age", "exposure"]]

    def _headline(self) -> str:
        return f"{self.structure['exposure'][0]:,.0f} years of exposure in {self.years[0]}-{self.years[1]}."
