"""The checks of an extract's quality."""

from collections.abc import Iterator
from datetime import date
from typing import Self

import pandas as pd

from mortlib.arrays import ratio
from mortlib.checks import Check, Limits, status
from mortlib.doubts import INSURER
from mortlib.messages import N_, Message, message
from mortlib.portfolio import frozen_amounts
from mortlib.portfolio.bad_data import CHANCE, judge_losses
from mortlib.portfolio.grouped_quality import GroupedQuality
from mortlib.portfolio.quality import Quality


class RowsLost(Check):
    """Too many rows or deaths are set aside as faulty. The check fails above `cleaning.max_rows_lost` or
    `cleaning.max_deaths_lost`, and warns from half of either. Deaths that are lost make the table too light.

    Send `private/set_aside.csv` back for correction. It gives each row and its reason.
    """

    name, title, subject = "rows_lost", N_("Rows and deaths lost"), Quality
    who, asked = INSURER, N_("correct the faulty rows")
    threshold = N_(
        "It fails over {max_rows:.1%} of the rows or {max_deaths:.1%} of the deaths, and warns over half of either."
    )
    finding = N_(
        "Faults cost {rows:.1%} of the rows and {deaths:.1%} of the deaths that we would otherwise have studied."
    )
    verdict = staticmethod(judge_losses)

    @classmethod
    def made_on(cls, quality: Quality) -> Iterator[Self]:
        yield cls.judged(quality._losses, **quality._losses)


class Headcounts(Check):
    """The people in force differ from the counts in `cleaning.headcounts`.

    Find out whether the two cover the same scope.
    """

    name, title, subject = "headcounts", N_("Headcounts"), Quality
    who, asked = INSURER, N_("explain the gap with its own counts")
    limits = Limits(warn=0.01, fail=0.05)
    threshold = N_("A gap over {warn:.0%} warns, and over {fail:.0%} fails.")
    finding = N_("The largest gap with the insurer's own headcounts is {gap:.1%}.")

    @classmethod
    def made_on(cls, quality: Quality) -> Iterator[Self]:
        if len(counts := quality.headcounts):
            gap = (counts["gap"].abs() / counts["published"].clip(lower=1)).max()
            yield cls.judged({"gap": gap}, gap=gap)

    @classmethod
    def verdict(cls, gap: float) -> str:
        return status(fail=gap > cls.limits.fail, warn=gap > cls.limits.warn)


class ReportingDelay(Check):
    """The last deaths may not all be on file yet. Without the dates on which deaths were reported, the extract must be
    made at least twelve months after the last year observed.

    Give those dates, or else `portfolio.extraction_date`. If deaths are missing, end `years` earlier, or set
    `cleaning.gross_up`. With under 80% of a year's deaths on file, it warns even so.
    """

    name, title, subject = "reporting_delay", N_("Reporting delay"), (Quality, GroupedQuality)
    who, asked = INSURER, N_("confirm that the last deaths are all on file")
    limits = Limits(months_needed=12, lowest=0.8)  # under that share on file, the allowance for the rest is a guess
    threshold = N_(
        "Without report dates, it warns unless the extract was taken {months_needed} months or more after the last "
        "year observed."
    )

    @classmethod
    def made_on(cls, quality: Quality | GroupedQuality) -> Iterator[Self]:
        if isinstance(quality, Quality) and (known := quality.completeness) is not None:
            settings = quality.settings
            deaths = quality.cells.groupby("year")["deaths"].sum()
            stake = frozen_amounts.ELASTICITY * (1 - ratio(deaths.sum(), (deaths / known).sum()))
            evidence = {"share": known.min(), "least": settings.minimum_completeness, "grossed_up": settings.gross_up}
            evidence["lowest"] = cls.limits.lowest
            yield cls.judged(evidence, year=known.idxmin(), stake=float(stake), **evidence)
        elif quality.extracted:
            months = (quality.extracted - date(quality.years[1], 12, 31)).days / 30.4
            yield cls.judged({"months": months}, months=months)
        else:
            yield cls.judged()

    @classmethod
    def verdict(
        cls,
        share: float | None = None,
        least: float = 0,
        grossed_up: bool = False,
        months: float = 0,
        lowest: float = 0,
    ) -> str:
        """By the `share` of deaths known in the least complete year; or else by the `months` left to report them."""
        if share is None:
            return status(warn=months < cls.limits.months_needed)
        return status(warn=share < (min(lowest, least) if grossed_up else least))

    def threshold_applied(self) -> Message:
        if "share" not in self.figures:
            return super().threshold_applied()
        return message("It warns under {least:.0%}, or under {lowest:.0%} if the rest are allowed for.", **self.figures)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        if figures.get("share", 0) >= 0.9995:
            yield message("Judging by the delays of reporting, the deaths of every year are all on file.")
        elif "share" in figures:
            yield message(
                "The least complete year is {year}, with an estimated {share:.1%} of its deaths on file.", **figures
            )
            if figures["grossed_up"]:
                yield message("The deaths still to be reported are allowed for.")
            elif not self.passes:
                yield message(
                    "The rest are not allowed for. In a fit, they are worth about {stake:.1%} of the reserve.",
                    **figures,
                )
        elif "months" not in figures:
            yield message(
                "Neither report dates nor the date of the extract are known, so late deaths cannot be ruled out."
            )
        elif figures["months"] >= 0:
            yield message(
                "Deaths have no report date, and the extract was taken {months:,|month|months} after the last year "
                "observed.",
                **figures,
            )
        else:
            yield message(
                "Deaths have no report date, and the extract was taken before the last year observed was over."
            )


class SignsOfBadData(Check):
    """The data show a pattern that chance does not explain: repeated deaths or people, months with no death, dates
    heaped on a few days, exits that look like deaths, or a block of entries.

    Ask the insurer for the cause, and give it in a [commentary](study.md#fill-in-the-memo) on chapter 1.
    """

    name, title, subject = "signs_of_bad_data", N_("Anomalies in the data"), (Quality, GroupedQuality)
    who, asked = INSURER, N_("explain this, and say whether it bears on the risk")
    weight = 16
    limits = Limits(chance=CHANCE)
    threshold = N_(
        "A pattern warns if its chance is under {chance:.1%}; so do duplicates or doubtful exits over 1%, and a year "
        "with 2.5 times the entries of its neighbours."
    )

    @classmethod
    def made_on(cls, quality: Quality | GroupedQuality) -> Iterator[Self]:
        raised, block = [], None  # which grouped data cannot show
        if isinstance(quality, Quality):
            raised, block = [sign for sign in quality._signs if sign.raised], quality.block_of_entries
        names = [sign.name for sign in raised] + [found.name for found in quality.window_doubts]
        yield cls.judged({"cases": len(names)}, signs=names, raised=raised, block=block)

    def found(self) -> Iterator[Message]:
        raised, block = self.figures["raised"], self.figures["block"]
        if self.passes:
            yield message("The tests that these data allow find no anomaly.")
        yield from (sign.found(block) for sign in raised)
        if block and (block["low"] > 1 or block["high"] < 1):
            yield message("The mortality of those entrants is {ratio:.0%} of the others'.", **block)
        if others := self.figures["signs"][len(raised) :]:
            yield message("The years observed raise these doubts: {others:phrase}.", others=others)


class AmountsShareOneDate(Check):
    """The amounts of the dead seem to have been [frozen at their death](methods.md#frozen-amounts), which raises the
    reserve, or the deaths are too few to tell. If they are blank or far behind, the table is fitted by lives, and its
    reserve is probably too low.

    Have them restored, or give `cleaning.revaluation`.
    """

    name, title, subject = "amounts_share_one_date", N_("Amounts of the dead"), Quality
    who, asked = INSURER, N_("restore the amounts of the dead, or supply the revaluation index")
    limits = Limits(blank=frozen_amounts.BLANK_GAP, warn=frozen_amounts.WARNS, fail=frozen_amounts.FAILS)
    threshold = N_(
        "It warns if a missed revaluation is significant and worth over {warn:.1%} of the reserve. It fails if one is "
        "beyond doubt and worth over {fail:.0%}, or if the dead lack an amount more often by {blank:.0%}."
    )
    verdict = staticmethod(frozen_amounts.judge_amounts)

    @classmethod
    def made_on(cls, quality: Quality) -> Iterator[Self]:
        if trust := quality.amount_trust:
            evidence = {"cases": int(trust.blanked), **trust.evidence}
            yield cls.judged(evidence, **vars(trust), stake=trust.stake, trusted=trust.trusted)

    def found(self) -> Iterator[Message]:
        figures = self.figures
        yield message(
            "The amount is blank or zero for {blank_dead:.1%} of the dead and {blank_living:.1%} of the living.",
            **figures,
        )
        if pd.notna(figures["drift"]):
            yield message(
                "Any steady revaluation that the dead have missed is estimated at {drift:+.1%} a year, give or take "
                "{error:.1%}, and would put the reserve off by about {stake:+.1%}.",
                error=frozen_amounts.LIKELY * figures["drift_error"],
                **figures,
            )
        if not figures["trusted"]:
            yield message("The amounts of the dead cannot be trusted, so the table is fitted by lives.")
