"""The checks of an experience, and of its smoothing."""

from collections.abc import Iterator
from typing import Self

from mortlib.checks import Check, Limits, OnMargin, status
from mortlib.doubts import CERTIFIER, STUDY_ACTUARY
from mortlib.experience.result import Experience
from mortlib.experience.smoothing import Smoothing
from mortlib.experience.sufficiency import COCHRAN_SHARE, HISTORY_NEEDED
from mortlib.messages import N_, Message, message
from mortlib.results import SEXES


class SufficientData(Check):
    """A sex has too few deaths or years to carry a table on its own. By default it needs 1,082 deaths, so a book of a
    few thousand lives usually fails. The table is still made, and leans on the reference.

    Widen `years`, or add a `credibility.companion`. Otherwise, the certifier decides.
    """

    name, title, subject = "sufficient_data", N_("Sufficient data"), Experience
    who, asked = CERTIFIER, N_("decide whether so little experience can support a table")
    on_margin = OnMargin.UNMEASURED
    limits = Limits(history=HISTORY_NEEDED, share=COCHRAN_SHARE)
    threshold = N_(
        "It fails unless each sex has {deaths_needed:,} deaths, {history} years of history, and Cochran's criterion at "
        "{share:.0%} of its ages."
    )

    @classmethod
    def made_on(cls, experience: Experience) -> Iterator[Self]:
        failures = {}
        for sex in SEXES:
            if failed := experience._sufficiency[sex].failures if sex in experience.ages else ["no_experience"]:
                failures[sex] = failed
        deaths = dict(zip(experience.totals["sex"], experience.totals["deaths"]))
        needed = experience.deaths_needed
        yield cls.judged({"cases": len(failures)}, failures=failures, deaths=deaths, deaths_needed=needed)

    @classmethod
    def verdict(cls, cases: int) -> str:
        return status(fail=cases > 0)

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message("There are deaths enough to carry a table: {deaths:,}.", **self.figures)
            return
        yield message("The experience is too thin to carry a table on its own.")
        failures = self.figures["failures"]
        if absent := [sex for sex, failed in failures.items() if list(failed) == ["no_experience"]]:
            yield message("There is none for {sexes:phrase}.", sexes=absent)
        if short := {sex: failed for sex, failed in failures.items() if sex not in absent}:
            yield message("It falls short on {failures:phrase}.", failures=short)


class SmoothingConverged(Check):
    """The smoothing of chapter 4 did not converge. The table does not depend on it.

    Set `smoothing.penalties`.
    """

    name, title, subject = "smoothing_converged", N_("Convergence of the smoothing"), Smoothing
    who, asked = STUDY_ACTUARY, N_("set the penalties by hand")
    threshold = N_("It warns if either sex's surface has not converged.")

    @classmethod
    def made_on(cls, smoothing: Smoothing) -> Iterator[Self]:
        if smoothing.fits:
            failed = [sex for sex, fit in smoothing.fits.items() if not fit.converged]
            yield cls.judged({"cases": len(failed)}, sexes=failed)

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message("The smoothed surface has converged.")
        else:
            yield message("The smoothed surface of {sexes:phrase} has not converged.", **self.figures)
