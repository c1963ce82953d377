"""The checks of the closed tables: their order, and how they stand against the deaths."""

from collections.abc import Iterator, Mapping
from typing import Self

import pandas as pd

from mortlib.checks import Check, Limits, Remark, status
from mortlib.doubts import CERTIFIER, STUDY_ACTUARY
from mortlib.experience.crude import actual_to_expected
from mortlib.messages import N_, Message, message
from mortlib.positioning.result import Tables
from mortlib.results import SEXES
from mortlib.tables.expectancy import order_faults, sexes_cross
from mortlib.tables.table import Pair

ADULT_AGES = (40, 130)  # younger rates rightly fall after infancy, and after the hump of accidents


class TableInOrder(Check):
    """Too many rates fall with age or rise with time, or women's pass men's.

    Find the ages in chapter 7. At the oldest ages, change `closure.method` or `closure.start`. At the others, try a
    stiffer `positioning.method`, such as `smr`, or another reference.
    """

    name, title, subject = "table_in_order", N_("Order of ages, years and sexes"), Tables
    who, asked = STUDY_ACTUARY, N_("explain the disorder, or change the closure")
    limits = Limits(share=0.05, crossing=0.1)
    threshold = N_(
        "It warns if over {share:.0%} of the rates are out of order, as it does for a rate of women's more than "
        "{crossing:.0%} above men's."
    )

    @classmethod
    def made_on(cls, tables: Tables) -> Iterator[Self]:
        yield cls.from_year(tables._tables, tables.years[1] + 1)

    @classmethod
    def from_year(cls, tables: Pair, year: int) -> Self:
        faults = pd.DataFrame([order_faults(tables[sex], year, ADULT_AGES) for sex in SEXES]).max()
        crossing = sexes_cross(tables, year)
        evidence = {"share": max(faults.max(), crossing["sexes_cross"]), "crossing": crossing["worst"]}
        return cls.judged(evidence, **faults, **crossing)

    @classmethod
    def verdict(cls, share: float, crossing: float) -> str:
        return status(warn=share > cls.limits.share or crossing > cls.limits.crossing)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        if not max(figures["falls_with_age"], figures["rises_with_time"], figures["sexes_cross"]):
            yield message(
                "Over forty years, the rates rise with age, fall with time, and are no higher for women than men."
            )
            return
        yield message(
            "Over forty years, {falls_with_age:.1%} of the adult rates fall with age, {rises_with_time:.1%} rise with "
            "time, and {sexes_cross:.1%} of women's rates are above men's.",
            **figures,
        )
        if figures["sexes_cross"]:
            yield message("The largest excess of women's is {worst:.1%}, at age {age}.", **figures)


class AgainstDeaths(Check):
    """Each sex's actual over expected deaths, with its 95% interval, against the ratio that is due."""

    subject, against_deaths = Tables, True
    who, asked = STUDY_ACTUARY, N_("explain the gap, or refit the table")
    limits = Limits(least=0.97)
    threshold = N_(
        "It warns if the 95% interval excludes the target ratio, and fails if the ratio is also under {least:.0%} of "
        "that target."
    )

    @classmethod
    def of_ratios(cls, ratios: pd.DataFrame, due: Mapping[str, float] | None = None) -> Iterator[Self]:
        ratios = ratios.dropna(subset="ratio").set_index("sex")[["ratio", "low", "high"]]
        if ratios.empty:
            return
        relative = ratios.div(pd.Series(due or dict.fromkeys(SEXES, 1.0))[ratios.index], axis=0)
        light, heavy = relative["high"] < 1, relative["low"] > 1
        evidence = {"cases": (light | heavy).sum(), "lowest": min(relative["ratio"][light], default=1.0)}
        yield cls.judged(
            evidence, ratios=ratios, light=list(light.index[light]), heavy=list(heavy.index[heavy]), due=due
        )

    @classmethod
    def verdict(cls, cases: int, lowest: float) -> str:
        """`cases` is the sexes whose interval misses the target, and `lowest` the lowest ratio of those under it."""
        return status(fail=lowest < cls.limits.least, warn=cases > 0)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        with_interval = N_("{ratio:.1%} ({low:.1%} to {high:.1%})")
        ratios = {sex: message(with_interval, **row) for sex, row in figures["ratios"].iterrows()}
        yield message(self.finding, ratios=ratios)
        if figures["due"] and max(abs(due - 1) for due in figures["due"].values()) >= 0.005:
            yield message(
                "The table weighs each annuity with its reversion, and this test by the holder's amount alone. The "
                "target is therefore not 100%, but {due:.1%}.",
                **figures,
            )
        if figures["light"]:
            yield message(
                "For {light:phrase}, deaths fall significantly short of the table, which is imprudent for annuities.",
                **figures,
            )
        if figures["heavy"]:
            yield message(
                "For {heavy:phrase}, deaths significantly exceed the table, which errs on the prudent side.", **figures
            )


class ActualToExpected(AgainstDeaths):
    """The deaths differ significantly in number from those that the table expects. Too few mean too low a reserve.

    On a small portfolio, explain that the table leans on its reference. Otherwise review the positioning.
    """

    name, title = "actual_to_expected", N_("Actual over expected")
    finding = N_("By lives, actual over expected deaths are {ratios}.")

    @classmethod
    def made_on(cls, tables: Tables) -> Iterator[Self]:
        # A sex fitted to its own deaths returns their total: that is no evidence, unless something has undone it.
        leans = any(not one.is_fitted or one.own_share not in (None, 1) for one in tables.recipes.values())
        yield from (check for check in cls.of_ratios(tables._overall) if leans or not check.passes)


class ActualToExpectedByAmount(AgainstDeaths):
    """The amounts of the dead differ significantly from those that the table expects.

    On a small portfolio, explain that the table leans on its reference. Otherwise review the positioning.
    """

    name, title = "actual_to_expected_by_amount", N_("Actual over expected by amounts")
    finding = N_("By amounts, actual over expected deaths on the central table are {ratios}.")

    @classmethod
    def made_on(cls, tables: Tables) -> Iterator[Self]:
        if tables.positioned.experience.amounts_trusted:
            ratios = tables._overall.filter(regex="sex|_amount")
            ratios.columns = ratios.columns.str.removesuffix("_amount")
            yield from cls.of_ratios(ratios, tables.positioned.holders_ratio)


class OldestAges(AgainstDeaths):
    """From age 95, the deaths differ significantly from those that the table expects.

    Review the closure.
    """

    name, title = "oldest_ages", N_("Oldest ages")
    asked = N_("review the closure")
    threshold = N_("It warns if the 95% interval of either sex misses 100%.")
    finding = N_("From age 95, actual over expected deaths are {ratios}.")

    @classmethod
    def made_on(cls, tables: Tables) -> Iterator[Self]:
        cells = tables.positioned.weighted_cells
        yield from cls.of_ratios(actual_to_expected(tables._expected(cells[cells["age"] >= 95]), "sex"))

    @classmethod
    def verdict(cls, cases: int, lowest: float) -> str:
        return status(warn=cases > 0)


class RatiosNotComputed(Remark):
    """One sex or one measure has no experience against which to test the table.

    There is nothing to correct. The certifier should know of it.
    """

    name, title, subject = "ratios_not_computed", N_("Ratios not computed"), Tables
    who, asked = CERTIFIER, N_("note that this part of the table is untested")
    finding = N_(
        "The table could not be set against the deaths in every respect, for want of experience for one sex or of "
        "trustworthy amounts."
    )

    @classmethod
    def made_on(cls, tables: Tables) -> Iterator[Self]:
        if tables.ratios.isna().any(axis=None):
            yield cls.judged()
