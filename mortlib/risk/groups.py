"""Does one table suit every group? Amount, product, years since settlement, and any columns of the extract."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortlib.arrays import ratio
from mortlib.days import DAY, exact_age
from mortlib.errors import InputError, require_kind
from mortlib.experience.crude import (
    actual_to_expected,
    age_groups,
    by_dimension,
    rounded_sums,
    with_expected,
    without_amounts,
)
from mortlib.experience.factors import COLUMN, DURATION, duration_groups
from mortlib.experience.lexis import lowest_amounts, weighted
from mortlib.experience.regression import Regression, regress
from mortlib.experience.result import Experience
from mortlib.portfolio.families import household_amounts
from mortlib.portfolio.small_groups import headcounts, owners, rounded
from mortlib.portfolio.structure import main_groups
from mortlib.positioning.result import Tables
from mortlib.results import Result
from mortlib.risk.missed_reserve import missed_by_annuity, missed_by_selection
from mortlib.tables.read import as_pair
from mortlib.tables.table import coefficients_of
from mortlib.valuation.model_points import FEW
from mortlib.valuation.result import Valuation

SIGNIFICANT = 0.05
MATERIAL = 0.02  # of a group's reserve
FEWEST_DEATHS = 50  # for any regression
MOST_LEVELS = (12, 8, 5, 3)  # of a factor: the first that leaves a design of no more than
_LARGEST_DESIGN = 20_000_000  # numbers
_CONTROLS = ["sex", "age_group"]
_Z = ndtri(0.975)


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Result):
    """The table by lives, tested on each group of the experience in the years fitted.

    A `dimension` that is a column of the extract has "column:" before its name, and a band of amount goes by its
    lowest. Grouped data give empty frames.
    """

    experience: Experience
    valuation: Valuation

    @property
    def _tables(self) -> Tables:
        tables: Tables = self.valuation.tables
        return tables

    @property
    def _columns(self) -> list[str]:
        """The columns named in `factors`, but for the sex, the product and the amount, which are tested anyway."""
        portfolio = self.valuation.portfolio
        names = dict.fromkeys(self.experience.settings.factors)
        return [COLUMN + name for name in names if not portfolio.is_read_as(name, "sex", "product", "amount")]

    def _pooled(self, most: int) -> Experience:
        """The experience with no column of more than `most` levels: the rarest share one."""
        traits = self.experience.traits
        many = [name for name in self._columns if len(traits[name].cat.categories) > most]
        return replace(
            self.experience, traits=traits.assign(**{name: main_groups(traits[name], most) for name in many})
        )

    @cached_property
    def _crossed(self) -> tuple[Experience, pd.DataFrame]:
        """The experience with its rarest levels pooled, and its deaths by every factor at once."""
        positioned = self._tables.positioned
        keys = [*_CONTROLS, "band", "product", DURATION, *self._columns]
        for most in MOST_LEVELS:
            experience = self._pooled(most)
            sums = []
            for cells in experience.cells_by([DURATION, *self._columns]):
                cells = weighted(cells[cells["year"].isin(positioned.years)], positioned.year_weights)
                cells = with_expected(cells, self._tables.by_lives).query("expected > 0")
                cells = cells.assign(age_group=age_groups(cells["age"])).groupby(keys, observed=True)
                sums.append(cells[["deaths", "exposure", "expected"]].sum())
            crossed = pd.concat(sums).groupby(keys, observed=True).sum().reset_index()
            if len(crossed) * crossed[keys].nunique().sum() <= _LARGEST_DESIGN:
                break
        return experience, crossed.assign(band=lowest_amounts(crossed["band"], experience.band_limits))

    @cached_property
    def dimensions(self) -> list[str]:
        """The factors that can be tested: those with two groups or more."""
        if self.experience.is_grouped or self._tables.positioned.weighted_cells["deaths"].sum() < FEWEST_DEATHS:
            return []
        names = ["product", DURATION, *self._columns]
        if self.experience.has_bands:
            names.insert(0, "band")
        return [name for name in names if self._crossed[1][name].nunique() > 1]

    @cached_property
    def _regression(self) -> Regression:
        return regress(self._crossed[1], self.dimensions, _CONTROLS)

    def _in_force(self) -> pd.DataFrame:
        """The levels of each annuity, its `reserve`, and what is `missed` on it through every factor but duration."""
        valuation, book = self.valuation, self.valuation.valued
        records, traits = valuation.portfolio.records, self._crossed[0].traits.loc[book.index]
        limits = np.array([0, *self.experience.band_limits])
        holder = ~book["survivor"] & (book["deferral"] == 0)
        years = pd.Series(exact_age(traits["settlement_date"], np.datetime64(valuation.date) + DAY), book.index)
        levels = traits.assign(
            band=limits[np.searchsorted(limits, household_amounts(records, book).fillna(0), "right") - 1],
            product=main_groups(records["product"])[book.index],
            years=years.where(holder),
            duration=duration_groups(years.where(holder)),
            reserve=valuation.annuities["reserve"],
            owner=owners(book),
        )
        logs = np.zeros(len(book))
        for name in self.dimensions:
            if name == DURATION:
                continue
            own = levels[name].map(self._regression.effects["estimate"][name]).astype(float)
            weights = levels["reserve"].where(own.notna())  # a group that was not measured stays on the table
            logs += own.fillna((own * weights).sum() / max(weights.sum(), 1e-9)).to_numpy()
        reserves, tables = levels["reserve"].to_numpy(), as_pair(self._tables)
        logs -= np.log(coefficients_of(book["product"], tables))  # the reserves allow for that much already
        return levels.assign(missed=missed_by_annuity(book, reserves, logs, tables, valuation.basis))

    def _reserves(self, in_force: pd.DataFrame, name: str) -> pd.DataFrame:
        """For each group of a factor: its annuities, its reserve, and what one table misses on it."""
        sums = in_force.groupby(name, observed=True).agg(
            annuities=("reserve", "size"), reserve=("reserve", "sum"), missed=("missed", "sum")
        )
        sums["people_behind"] = headcounts(in_force[name], in_force["owner"]).reindex(sums.index, fill_value=0)
        if name != DURATION:
            return sums
        cells = self._crossed[1]
        relative = np.exp(self._regression.effects["estimate"][name].fillna(0))
        held = cells["expected"] * cells[name].map(relative).astype(float)
        by_age = cells.assign(held=held).groupby("age_group", observed=True)
        absorbed = by_age["held"].sum() / by_age["expected"].sum()
        book, years, tables = self.valuation.valued, in_force["years"], as_pair(self._tables)
        return sums.assign(missed=missed_by_selection(book, years, relative, absorbed, tables, self.valuation.basis))

    @cached_property
    def groups(self) -> pd.DataFrame:
        """For each `group`: actual over expected, its relative mortality, and the `treatment` that it needs.

        `relative_mortality` is against the `base` group, the other factors being equal. `missed` is the reserve that
        one table misses on the group, positive where it is too low.
        """
        if not self.dimensions:
            return pd.DataFrame(columns=["dimension", "group", "treatment"])
        in_force, cells = self._in_force(), self._crossed[1]
        as_lives = cells.assign(deaths_amount=cells["deaths"], expected_amount=1.0, expected_amount2=1.0)
        frames = {}
        for name in self.dimensions:
            rows = without_amounts(actual_to_expected(rounded_sums(as_lives, [name]), name))
            rows = rows.assign(**self._regression.effects.loc[name].set_axis(rows.index))
            money = (
                self._reserves(in_force, name).rename(index=str).reindex(rows[name].astype(str)).set_axis(rows.index)
            )
            # The reserve of a few annuities would be someone's own.
            frames[name] = rows.assign(**money.where(money["annuities"] >= FEW, axis=0)).assign(
                matters=self._regression.tests.set_index("dimension")["p_value"][name] < SIGNIFICANT
            )
        rows = by_dimension(frames)
        margin = (_Z * rows["error"]).where(~rows["base"] & (rows["deaths"] > 0))
        rows = rows.assign(
            relative_mortality=np.exp(rows["estimate"]),
            relative_low=np.exp(rows["estimate"] - margin),
            relative_high=np.exp(rows["estimate"] + margin),
            missed_share=ratio(rows["missed"], rows["reserve"]),
        )
        return rows.assign(treatment=self._treatments(rows)).drop(columns=["estimate", "error", "apart", "matters"])

    def _treatments(self, rows: pd.DataFrame) -> np.ndarray:
        apart = (rows["apart"].abs() > _Z) | ((rows["deaths"] == 0) & rows["estimate"].notna())
        differs = rows["matters"] & apart & (rows["missed_share"].abs() >= MATERIAL)
        adopted = rows["group"].isin(self._tables.positioned.settings.product_coefficients)
        verdicts = {
            "has_coefficient": (rows["dimension"] == "product") & adopted,
            "in_present_mix": (rows["dimension"] == "band") & self._tables.positioned.by_amount,
            "not_tested": rows["estimate"].isna(),
            "one_table": ~differs,
            "own_table": (rows["deaths"] >= self.experience.deaths_needed) & (rows["dimension"] != DURATION),
        }
        return np.select(list(verdicts.values()), list(verdicts), "adjustment")

    @cached_property
    def factors(self) -> pd.DataFrame:
        """Whether each factor `matters` given the others, by the ratio of likelihoods.

        One that only repeats others has no `p_value`. `short_by` adds up what the table misses on the groups for which
        it is too low.
        """
        if not self.dimensions:
            return pd.DataFrame(columns=["dimension", "p_value", "matters"])
        tests = self._regression.tests
        by_factor = rounded(self.groups).groupby("dimension", sort=False)
        return tests.assign(
            groups=by_factor.size().to_numpy(),
            matters=(tests["p_value"] < SIGNIFICANT).astype("boolean").mask(tests["p_value"].isna()),
            short_by=by_factor["missed"].agg(lambda missed: missed.clip(lower=0).sum()).to_numpy(),
        )

    @property
    def pooled(self) -> list[str]:
        """The columns whose rarest levels share one group here. `actual_to_expected` gives them apart."""
        if not self.dimensions:
            return []
        given, used = self.experience.traits, self._crossed[0].traits
        return [name for name in self._columns if len(used[name].cat.categories) < len(given[name].cat.categories)]

    def _headline(self) -> str:
        return f"which factors matter, given the others\n{self.factors.round(3).to_string(index=False)}"


def compare_groups(experience: Experience, valuation: Valuation) -> Groups:
    """Test the table of a valuation on each group of the experience that it was fitted to."""
    require_kind(experience, Experience, "portfolio.experience()")
    require_kind(valuation, Valuation, "value()")
    if not isinstance(valuation.tables, Tables):
        raise InputError("Groups are set against the experience table. Value on the one that positioned.close() gives.")
    if len(experience.records) != len(valuation.portfolio.records) or experience.years != valuation.tables.years:
        raise InputError("This experience is not that of the valuation. Give the one that its tables were fitted to.")
    return Groups(experience, valuation)
