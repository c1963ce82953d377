"""The checks of a yearly follow-up, and those of an analysis of change."""

from collections.abc import Iterator
from typing import Self

from mortlib.checks import Check, Limits, Remark, status
from mortlib.doubts import CERTIFIER, INSURER, STUDY_ACTUARY
from mortlib.experience.alerts import WARN_BELOW, TooFewDeaths
from mortlib.messages import N_, Message, message
from mortlib.monitoring.change import Change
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

    [Renew it](yearly-cycle.md#renew-the-table).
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


class NeedlessPrudence(Remark):
    """There are significantly more deaths than even the central table expects, so the margin is not being used.

    Unless an epidemic explains them, a new study would release some of the reserve.
    """

    name, title, subject = "needless_prudence", N_("Needless prudence"), FollowUp
    who, asked = INSURER, N_("say whether that will last, and if so have the table renewed")
    limits = Limits(below=WARN_BELOW)
    threshold = N_(
        "It warns if deaths exceed those expected both by lives and by amounts, and chance would give so many less "
        "than {below:.1%} of the time on one of the two."
    )
    finding = N_("The table has become needlessly prudent: deaths are {ratio:.1%} of those expected with no margin.")

    @classmethod
    def made_on(cls, follow_up: FollowUp) -> Iterator[Self]:
        alerts = follow_up.alerts
        overall = alerts.query("sex == 'all'")
        are_more = (overall["ratio"] > 1).all() and (alerts["status"] == "pass").all()
        if are_more and (1 - overall["p_value"]).min() < cls.limits.below:
            yield cls.judged(ratio=overall["ratio"].iloc[0])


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


class EveryAnnuityMatched(Check):
    """Some annuities of the opening extract are not valued in the closing one, which gives no death or exit for them.

    `private/unmatched.csv` lists them. Add them to the closing extract, with their dates of death or exit.
    """

    name, title, subject = "every_annuity_matched", N_("Annuities matched"), Change
    who, asked = INSURER, N_("say what became of them")
    weight = 90

    @classmethod
    def made_on(cls, change: Change) -> Iterator[Self]:
        lost = change.unmatched
        way_out = (
            "private/unmatched.csv lists them. The closing extract comes second, and needs the rows that have ended "
            "since the opening, and those of dead holders whose guarantee still runs."
        )
        yield cls.judged({"cases": len(lost)}, way_out=way_out, count=len(lost), reserve=-lost["reserve"].sum())

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message("Each annuity of the opening is accounted for at the closing.")
        else:
            yield message(
                "{count:,|annuity|annuities} of the opening {count:|has|have} neither a reserve at the closing, nor a "
                "death or an exit. That leaves {reserve:money} unexplained.",
                **self.figures,
            )


class DeadNotRevalued(Remark):
    """The living have been revalued since the opening, and those who died have not.

    Give that rise as `cleaning.revaluation`. Until then, the tests by amounts and the yearly mortality result are too
    low. The analysis of change is right all the same.
    """

    name, title, subject = "dead_not_revalued", N_("Amounts of the year's dead"), Change
    who, asked = STUDY_ACTUARY, N_("bring them to the same date as those of the living")
    limits = Limits(most=0.005)
    threshold = N_("A gap of over {most:.1%} warns.")
    finding = N_(
        "Since the opening, the amounts of the living have risen by {alive:.1%}, and those of the dead by {dead:.1%}. "
        "That understates the yearly mortality result, though not the analysis of change."
    )

    @classmethod
    def made_on(cls, change: Change) -> Iterator[Self]:
        rises = change.rises
        if rises["alive"] - rises["dead"] > cls.limits.most:
            yield cls.judged(way_out="Give each year's rise, as in --set cleaning.revaluation.2022=2%.", **rises)


class ChangeExplained(Check):
    """The steps of the analysis of change do not add up to the move of the reserve.

    Look first for annuities that are not matched.
    """

    name, title, subject = "change_explained", N_("Change explained"), Change
    who, asked = STUDY_ACTUARY, N_("explain what is left")
    weight = 85
    limits = Limits(most=0.0005)
    threshold = N_("It fails over {most:.2%} of the opening reserve.")
    finding = N_("The steps leave {share:+.3%} of the opening reserve unexplained.")

    @classmethod
    def made_on(cls, change: Change) -> Iterator[Self]:
        steps = change.steps.set_index("step")["reserve"]
        share = steps["other"] / steps["opening"]
        yield cls.judged({"share": share}, share=share)

    @classmethod
    def verdict(cls, share: float) -> str:
        return status(fail=abs(share) > cls.limits.most)
