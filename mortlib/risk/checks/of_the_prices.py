"""The checks that no annuity is priced below the floor that the law sets."""

from collections.abc import Collection, Iterator
from typing import Any, Self

import pandas as pd

from mortlib.checks import Check, status
from mortlib.doubts import INSURER
from mortlib.messages import N_, Message, message
from mortlib.risk.floor import BELOW_FLOOR, FLOOR_AGES, PRICING_AGES, shortfalls
from mortlib.risk.margin import VALIDITY
from mortlib.risk.result import Prudent
from mortlib.tables.read import REGULATORY


class Floor(Check):
    """Annuities at each age and year, on our table and on the one that sets the floor."""

    subject, who = Prudent, INSURER
    threshold = N_(
        "Any annuity below the floor, at ages 50 to 100 over five years, warns. It fails if the table is meant for "
        "pricing."
    )

    @classmethod
    def of_cases(cls, prudent: Prudent, cases: pd.DataFrame, needed: int = 1, **figures: Any) -> Self:
        """With fewer cases than `needed`, the floor is not tested in full."""
        is_below, exemption = cases["floor_gap"] < BELOW_FLOOR, prudent.settings.exemption
        below, binding = int(is_below.sum()), prudent.for_tariff and not exemption
        return cls.judged(
            {"cases": below, "untested": max(needed - len(cases), 0), "binding": binding},
            count=below,
            cases=len(cases),
            needed=needed,
            worst=-cases["floor_gap"].min(),
            text=exemption,
            runs=shortfalls(cases),
            when_priced=bool(is_below[cases["age"].between(*PRICING_AGES)].any()),
            **figures,
        )

    @classmethod
    def verdict(cls, cases: int, untested: int, binding: bool) -> str:
        return status(fail=cases > 0 and binding, warn=cases > 0 or untested > 0)

    @property
    def ages_below(self) -> dict[str, str]:
        """For each sex, the ages that are below the floor in any year, as "50–62, 70"."""
        ages = {}
        for sex, runs in self.figures["runs"].groupby("sex"):
            below = pd.Series(
                sorted({age for run in runs.itertuples() for age in range(run.first_age, run.last_age + 1)})
            )
            joined = [run for _, run in below.groupby(below - below.index)]
            ages[str(sex)] = ", ".join(f"{run.min()}–{run.max()}" if len(run) > 1 else f"{run.min()}" for run in joined)
        return ages


class RegulatoryFloor(Floor):
    """Some annuities are cheaper on our table than the law allows for a tariff. It is checked if
    `certification.purpose` includes `tariff`, and then fails. For a mutual's reserves, it warns.

    Price at no less than the floor. The occupational pensions of article L.143-1 are exempt: if yours are such, write
    the insurer's statement as the text of `prudence.exemption`.
    """

    name, title = "regulatory_floor", N_("Pricing floor")
    asked = N_("confirm that no tariff, nor any reserve of a mutual, falls below TGH05/TGF05")
    weight = 12

    @classmethod
    def made_on(cls, prudent: Prudent) -> Iterator[Self]:
        yield cls.of_cases(prudent, prudent.floor.query("basis == 'prudent'"))

    @classmethod
    def bears_on(cls, purpose: Collection[str], *, reserves_have_floor: bool) -> bool:
        return "tariff" in purpose or ("reserves" in purpose and reserves_have_floor)

    def found(self) -> Iterator[Message]:
        if not self.figures["cases"]:
            yield message("TGH05/TGF05 do not cover these years, so the floor is not tested.")
        elif not self.figures["count"]:
            yield message("At no age from 50 to 100 is an annuity cheaper on the prudent table than on TGH05/TGF05.")
        else:
            yield message(
                "Annuities are cheaper on the prudent table than on TGH05/TGF05 at ages {ages}, by up to {worst:.1%}.",
                ages=self.ages_below,
                **self.figures,
            )


class UnisexFloor(Floor):
    """Some annuities are cheaper on the unisex table than the law allows for a tariff. It is checked only if
    `certification.purpose` includes `tariff`, and then fails.

    Price at no less than the floor, unless `prudence.exemption` applies.
    """

    name, title = "unisex_floor", N_("Unisex pricing floor")
    asked = N_("confirm which floor applies, and price at no less")

    @classmethod
    def made_on(cls, prudent: Prudent) -> Iterator[Self]:
        official = prudent.settings.unisex_floor_table not in (None, REGULATORY["F"])
        needed = len(FLOOR_AGES) * VALIDITY if official else 1
        yield cls.of_cases(prudent, prudent.unisex_floor, needed, official=official)

    @classmethod
    def bears_on(cls, purpose: Collection[str], *, reserves_have_floor: bool) -> bool:
        return "tariff" in purpose

    @property
    def bound(self) -> Message | str:
        """The name of the table that sets the floor."""
        return message("the official unisex table supplied") if self.figures["official"] else "TGF05"

    def found(self) -> Iterator[Message]:
        figures = {**self.figures, "table": self.bound}
        if figures["cases"] < figures["needed"]:
            yield message(
                "The unisex floor is not tested in full: {table} lacks some of the ages or generations.", **figures
            )
        if figures["count"]:
            yield message(
                "Annuities are cheaper on the unisex table than on {table} at ages {ages}, by up to {worst:.1%}.",
                ages=self.ages_below["all"],
                **figures,
            )
        elif figures["cases"]:
            yield message("At no age tested is an annuity cheaper on the unisex table than on {table}.", **figures)
