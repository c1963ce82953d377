"""The checks that one table suits every group, and the survivors that it was not fitted on."""

from collections.abc import Iterator
from typing import Self

from mortlib.checks import Check, Limits
from mortlib.doubts import CERTIFIER
from mortlib.experience.alerts import TooFewDeaths
from mortlib.experience.factors import ALL_OTHERS
from mortlib.messages import N_, Message, message
from mortlib.portfolio.small_groups import rounded
from mortlib.risk.groups import MATERIAL, SIGNIFICANT, Groups
from mortlib.risk.survivors import Survivors


class OneTableForAll(Check):
    """One group's own mortality would move its reserve materially.

    Give a product [a coefficient](study.md#set-a-group-apart), or another group a table of its own.
    """

    name, title, subject = "one_table_for_all", N_("One table for every group"), Groups
    who, asked = CERTIFIER, N_("accept one table for the present mix, or ask for a table or a factor for that group")
    weight = 36
    limits = Limits(below=SIGNIFICANT, material=MATERIAL)
    threshold = N_(
        "It warns if a factor matters at the {below:.0%} level, given the others, and the reserve of a group that "
        "stands apart would move by over {material:.0%}. Bands of amount do not count if the table allows for them."
    )

    @classmethod
    def made_on(cls, groups: Groups) -> Iterator[Self]:
        if groups.dimensions:
            apart = rounded(groups.groups[groups.groups["treatment"].isin(["own_table", "adjustment"])])
            products = list(apart["group"][(apart["dimension"] == "product") & (apart["group"] != ALL_OTHERS)])
            way_out = f"To give products a coefficient, list them in positioning.product_coefficients: {products}."
            yield cls.judged({"cases": len(apart)}, way_out=way_out if products else "", groups=apart)

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message("No group needs a table or a factor of its own.")
            return
        groups = self.figures["groups"]
        worst = groups.sort_values("missed", ascending=False).iloc[0]
        yield message(
            "One table does not suit {count:,|group|groups}. The least well covered is “{group:group}” "
            "({dimension:phrase}), whose own mortality would move its reserve by {missed:+money} "
            "({missed_share:+.1%}).",
            count=len(groups),
            group=(worst["dimension"], worst["group"]),
            **worst[["dimension", "missed", "missed_share"]],
        )


class SurvivorsMortality(TooFewDeaths):
    """Survivors die significantly less than the table says.

    The certifier decides whether reversions need a lighter table.
    """

    name, title, subject = "survivors_mortality", N_("Survivors' mortality"), Survivors
    who, asked = CERTIFIER, N_("decide whether reversions need a lighter table")
    weight = 32

    @classmethod
    def made_on(cls, survivors: Survivors) -> Iterator[Self]:
        if len(ratios := survivors.ratios):
            worst = ratios.loc[ratios["p_value"].idxmin()]
            yield cls.judged({"p_value": worst["p_value"]}, first=ratios.iloc[0], worst=worst)

    def found(self) -> Iterator[Message]:
        yield message(
            "We observe {deaths:,|death|deaths} of survivors, which is {ratio:.1%} of those that the valuation "
            "assumes.",
            **self.figures["first"],
        )
        if not self.passes:
            worst = self.figures["worst"]
            among = message("both sexes") if worst["sex"] == "all" else message("{sex:phrase}", sex=worst["sex"])
            yield message(
                "For {among} and {measure:phrase}, the ratio is {ratio:.1%}, which is too low for chance.",
                among=among,
                **worst,
            )
