"""The prudent table, and the case for its margin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.errors import FitError
from mortlib.results import SEXES, Choice, PairResult, choice
from mortlib.risk import side_by_side
from mortlib.risk.bridge import bridge
from mortlib.risk.margin import against_data, floor, held_out, shortfalls
from mortlib.risk.result import Risk
from mortlib.risk.settings import PrudenceSettings
from mortlib.risk.unisex import Mix, mix_survivors, share_of_men, unisex_specimens
from mortlib.tables.read import as_pair, regulatory_tables
from mortlib.tables.table import MortalityTable, Pair
from mortlib.valuation.points import USUAL_RETIREMENT_AGE, retirement_age

QUANTILES = (0.75, 0.9, 0.95, 0.995)


@dataclass(frozen=True, eq=False, repr=False)
class Prudent(PairResult):
    """The best estimate with every force of mortality cut by `margin`: `prudent["M"]` and `prudent["F"]`."""

    risk: Risk
    margin: float
    settings: PrudenceSettings
    for_tariff: bool
    _approved_unisex: MortalityTable
    name = "prudent table"

    @cached_property
    def _tables(self) -> Pair:
        return {sex: self.risk.tables[sex].scaled(1 - self.margin) for sex in SEXES}

    def _pair(self) -> Pair:
        return self._tables

    @property
    def years(self) -> tuple[int, int]:
        return self.risk.tables.years

    @cached_property
    def reserve(self) -> float:
        return self.risk.valuation.total_on_pair(self._tables)

    @cached_property
    def stand_in(self) -> float:
        """The part of the margin's cost that stands in for the trend risk of a ready-made reference."""
        return self.risk._stand_in(self.settings) if self.risk.valuation.total else 0.0

    @cached_property
    def margins(self) -> pd.DataFrame:
        """The margin and the reserve at the usual quantiles, and at the one `chosen`."""
        risk, rows = self.risk, []
        for level in sorted({*QUANTILES, self.settings.quantile}) if risk.spread else ():
            assert risk.spread
            chosen = level == self.settings.quantile
            settings = self.settings.model_copy(update={"quantile": level})
            try:
                one = self if chosen else replace(self, margin=risk._margin(settings), settings=settings)
            except FitError:  # on a handful of lives, no cut in mortality reaches it
                continue
            reserves = {"reserve": one.reserve, "departure": one.reserve / risk.valuation.total - 1}
            reserves["against_regulatory"] = one.reserve / risk.valuation.regulatory - 1
            reserves["against_current"] = one.reserve / (risk.valuation.whole_current or np.nan) - 1
            error = risk.spread.monte_carlo_error("together", level)
            rows.append(
                {"level": level, "margin": one.margin, **reserves, "monte_carlo_error": error, "chosen": chosen}
            )
        return pd.DataFrame(rows).dropna(axis="columns", how="all")

    @property
    def uncovered_alternatives(self) -> pd.DataFrame:
        """The credible alternatives whose reserve is above the prudent one, the highest first."""
        credible = self.risk.alternatives.query("objection == ''")
        return credible[credible["reserve"] > self.reserve].sort_values("reserve", ascending=False)

    @cached_property
    def bridge(self) -> pd.DataFrame:
        """From the booked or the regulatory reserve to this one, with the life expectancies at 65 on the way."""
        risk = self.risk
        return bridge(risk.valuation, risk.tables, self._tables) if risk.valuation.total else pd.DataFrame()

    @cached_property
    def by_group(self) -> pd.DataFrame:
        """The `prudent` reserve beside the regulatory one: in all, and by sex, product and age."""
        return replace(self.risk.valuation, tables=self).by_group.rename(columns={"best_estimate": "prudent"})

    @property
    def first_year(self) -> int:
        """The one after the valuation, in which specimens are given and from which the floor is tested."""
        return self.risk.valuation.date.year + 1

    @property
    def specimens(self) -> pd.DataFrame:
        """Rates, expectancies and annuities at `floor_rate`, on the central, prudent and regulatory tables."""
        pairs = {"central": as_pair(self.risk.tables), "prudent": self._tables, "regulatory": regulatory_tables()}
        pairs |= {"current": current} if (current := self.risk.valuation.current_tables) else {}
        return side_by_side.specimens(pairs, self.first_year, self.floor_rate)

    @cached_property
    def against_regulatory(self) -> pd.DataFrame:
        """The crude, central and prudent rates of the window, as a share of those of TGH05/TGF05."""
        return side_by_side.against_regulatory(self.risk.tables, self._tables, self.risk.valuation.current_tables)

    @cached_property
    def against_data(self) -> pd.DataFrame:
        """For each sex with an experience; positive figures are prudent."""
        positioned = self.risk.tables.positioned
        return pd.DataFrame(
            {"sex": sex, **against_data(positioned.restated(sex), self[sex], recipe.ages)}
            for sex, recipe in positioned.recipes.items()
            if recipe.method != "reference"
        )

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """The last quarter of the years, against a table fitted without them and cut by the same margin."""
        return held_out(self.risk.tables, self.margin)

    @property
    def floor_rate(self) -> float:
        return self.settings.rate_of_floor(self.risk.valuation.settings.rate)

    @cached_property
    def floor(self) -> pd.DataFrame:
        """Annuities on each `basis`, best estimate and prudent, against those on TGH05/TGF05."""
        bases = {"best_estimate": as_pair(self.risk.tables), "prudent": self._tables}
        factors = {
            name: floor(pair, regulatory_tables(), self.first_year, self.floor_rate) for name, pair in bases.items()
        }
        return pd.concat([rows.assign(basis=name) for name, rows in factors.items()], ignore_index=True)

    @property
    def shortfalls(self) -> pd.DataFrame:
        """Each run of ages at which the prudent table is below the floor."""
        return shortfalls(self.floor.query("basis == 'prudent'"))

    @cached_property
    def unisex_mix(self) -> Mix:
        """The age at which the sexes are mixed, and men's share of the amounts there."""
        age = self.settings.unisex_age or retirement_age(self.risk.valuation.settings) or USUAL_RETIREMENT_AGE
        given = self.settings.unisex_share
        return Mix(age, share_of_men(self.risk.tables.positioned.experience, age) if given is None else given)

    @cached_property
    def unisex(self) -> MortalityTable:
        """The prudent table for both sexes, for pricing: their survivors, mixed as `unisex_mix` says."""
        return mix_survivors(self._tables, self.unisex_mix)

    @cached_property
    def unisex_floor(self) -> pd.DataFrame:
        """Annuities on the unisex table against those on TGF05, or on `prudence.unisex_floor_table`."""
        return floor({"all": self.unisex}, {"all": self._approved_unisex}, self.first_year, self.floor_rate)

    @property
    def unisex_specimens(self) -> pd.DataFrame:
        """In `first_year`: the annuity on the unisex table, between men's and women's, and against its floor."""
        return unisex_specimens(self._tables, self.unisex, self._approved_unisex, self.first_year, self.floor_rate)

    @cached_property
    def choices(self) -> list[Choice]:
        stress = [choice("prudence.improvement_stress", self.settings.stress, self.settings)]
        return [
            choice("prudence.quantile", self.settings.quantile, self.settings),
            *stress * bool(self.risk.unmeasured),
            choice("prudence.unisex_share", self.unisex_mix, self.settings),
        ]

    def _headline(self) -> str:
        return f"a margin of {self.margin:.2%} on mortality, for a reserve of {self.reserve:,.0f}."
