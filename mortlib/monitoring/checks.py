"""The checks of a yearly follow-up."""

from collections.abc import Iterator
from typing import Self

from mortlib.checks import Check, Limits, Remark, status
from mortlib.doubts import CERTIFIER, INSURER, STUDY_ACTUARY
from mortlib.experience.alerts import TooFewDeaths
from mortlib.messages import N_, Message, message
from mortlib.monitoring.follow_up import FollowUp


class NewExperience(Check):
    """Some of the years followed were also fitted, which flatters the table.

    Follow only the later years.
    """

    name, title, subject = "new_experience", N_("New experience"), FollowUp
    who, asked = STUDY_ACTUARY, N_("follow only the later years")
    threshold = N_("It warns if any year followed was also fitted.")

    @classmethod
    def made_on(cls, follow_up: FollowUp) -> Iterator[Self]:
        yield cls.judged({"cases": max(follow_up.earlier.years[1] + 1 - follow_up.experience.years[0], 0)})

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message("None of these years served to fit the table.")
        else:
            yield message("The years followed overlap those that served to fit the table, which are no test of it.")


class TimeLeft(Check):
    """The table has one year left, or its five years are over.

    [Renew it](yearly-cycle.md#renewal).
    """

    name, title, subject = "time_left", N_("Time left"), FollowUp
    who, asked = INSURER, N_("have the table renewed")
    threshold = N_("It warns with one year left, and fails once the five years are over.")

    @classmethod
    def made_on(cls, follow_up: FollowUp) -> Iterator[Self]:
        yield cls.judged(
            {"years": follow_up.years_left},
            years=max(follow_up.years_left, 0),
            year=follow_up.experience.years[1],
            day=follow_up.certified or follow_up.earlier.valuation_date,
            until=follow_up.until,
            certified=bool(follow_up.certified),
        )

    @classmethod
    def verdict(cls, years: float) -> str:
        return status(fail=years < -0.01, warn=years < 1.01)  # leap days make whole years inexact

    def found(self) -> Iterator[Message]:
        if self.figures["certified"]:
            yield message("Certified on {day}, the table may serve until {until}.", **self.figures)
        else:
            yield message(
                "The date of certification is not given. Counted from the valuation on {day}, the table's five years "
                "end on {until}.",
                **self.figures,
            )


class TableCovers(Remark):
    """Part of the new experience lies outside the table with which it is compared.

    Narrow `years`.
    """

    name, title, subject = "table_covers", N_("Extent of the table"), FollowUp
    who, asked = STUDY_ACTUARY, N_("explain why the table does not cover them")
    finding = N_(
        "The table does not cover {exposure:,|year|years} of exposure and {deaths:,|death|deaths}, which are left out."
    )

    @classmethod
    def made_on(cls, follow_up: FollowUp) -> Iterator[Self]:
        cells = follow_up._cells
        if len(outside := cells[cells["expected"].isna()]):
            yield cls.judged(exposure=outside["exposure"].sum(), deaths=outside["deaths"].sum())


class DeathsByLives(TooFewDeaths):
    """There are significantly fewer deaths than the table expects.

    First check that the deaths are all on file. If they are, the certifier decides whether the table may stay in use.
    """

    name, title, subject = "deaths_by_lives", N_("Deaths by lives"), FollowUp
    who, asked = CERTIFIER, N_("decide whether the table may stay in use")
    weight = 100
    finding = N_("By lives, actual over expected deaths are {ratio:.1%} ({by_sex:.1%}).")

    @classmethod
    def made_on(cls, follow_up: FollowUp) -> Iterator[Self]:
        yield cls.of_alerts(follow_up.alerts.query("measure == 'by_lives'"))


class DeathsByAmounts(TooFewDeaths):
    """The amounts of the dead fall significantly short of those that the table expects, or could not be tested.

    First check that the deaths are all on file. If they are, the certifier decides whether the table may stay in use.
    """

    name, title, subject = "deaths_by_amounts", N_("Deaths by amounts"), FollowUp
    who, asked = CERTIFIER, DeathsByLives.asked
    weight = 96

    @classmethod
    def made_on(cls, follow_up: FollowUp) -> Iterator[Self]:
        if follow_up.experience.amounts_trusted:
            yield cls.of_alerts(follow_up.alerts.query("measure == 'by_amounts'"))
        elif any(recipe.by_amount for recipe in follow_up.earlier.recipes.values()):
            yield cls.judged()

    def found(self) -> Iterator[Message]:
        if self.evidence:
            yield message("By amounts, actual over expected deaths are {ratio:.1%} ({by_sex:.1%}).", **self.figures)
        else:
            yield message("The table reflects amounts, and this extract has none that can be trusted to test it.")


class MakeUp(Check):
    """The mix of sexes, products or amounts has shifted since the study.

    Ask what has changed, and renew the table if the shift lasts.
    """

    name, title, subject = "make_up", N_("Make-up of the portfolio"), FollowUp
    who, asked = INSURER, N_("say what has changed in the portfolio")
    limits = Limits(most=10)  # percentage points, in a group's share of the exposure
    threshold = N_("A shift of more than {most:,} points warns.")
    finding = N_(
        "No group's share of the exposure has moved by more than {points:.1f} points. The mean age has gone from "
        "{before:.1f} to {now:.1f}."
    )

    @classmethod
    def made_on(cls, follow_up: FollowUp) -> Iterator[Self]:
        shift = (follow_up.make_up["share"] - follow_up.make_up["earlier_share"]).abs().max()
        ages = {"before": follow_up.earlier.mean_age, "now": follow_up.experience.mean_age}
        yield cls.judged({"shift": shift}, drift=shift, points=100 * shift, **ages)

    @classmethod
    def verdict(cls, shift: float) -> str:
        return status(warn=shift > cls.limits.most / 100)
