"""The checks that need the whole study: against what the insurer declares, and on a chapter's worked figures."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from mortlib.checks import Check, status
from mortlib.doubts import CERTIFIER, INSURER, STUDY_ACTUARY, Concern
from mortlib.errors import InputError
from mortlib.memo.summary import Summary, floor_binds_reserves
from mortlib.messages import N_, Message, message

COMMENTARY = Concern(
    "commentary",
    N_("Commentary"),
    "A paragraph of your commentary cannot be typeset, or holds a picture.",
    who=STUDY_ACTUARY,
)


class ReserveBelowRegulatory(Check):
    """The reserve proposed is below that on TGH05/TGF05. It fails for a mutual, whose floor bears on reserves too.

    A mutual keeps the regulatory reserve, unless `prudence.exemption` applies. Otherwise, the certifier confirms that
    the law allows it.
    """

    name, title, subject = "reserve_below_regulatory", N_("Reserve against TGH05/TGF05"), Summary
    who, asked = CERTIFIER, N_("require the regulatory reserve, unless the law allows less")
    weight, told_in = 52, 9
    threshold = N_("It warns if the reserve proposed is below that on TGH05/TGF05, and fails for a mutual.")

    @classmethod
    def made_on(cls, summary: Summary) -> Iterator[Self]:
        valuation, declared = summary.valuation, summary.certification
        if "reserves" in declared.purpose and valuation.regulatory > 0 and not valuation.settings.points:
            gap = summary.prudent.by_group["reserve_gap"].iloc[0]  # on the annuities that TGH05/TGF05 cover
            evidence = {"gap": gap, "binding": floor_binds_reserves(declared.code, summary.prudent.settings.exemption)}
            yield cls.judged(evidence, gap=abs(gap), short=max(-gap, 0) * valuation.regulatory, code=declared.code)

    @classmethod
    def verdict(cls, gap: float, binding: bool = False) -> str:
        return status(fail=gap < 0 and binding, warn=gap < 0)

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message("The reserve proposed is {gap:.1%} above that on TGH05/TGF05.", **self.figures)
        else:
            yield message("The reserve proposed is {gap:.1%} below that on TGH05/TGF05.", **self.figures)
        if self.status == "fail":
            yield message("A mutual may not reserve less than on those tables (article A.223-8).")


class TechnicalRateCap(Check):
    """A contract's own technical rate is above `certification.rate_cap`, or is not known. A PER's cap is 0%.

    Confirm the cap when those contracts were taken out.
    """

    name, title, subject = "technical_rate_cap", N_("Cap on the technical rate"), Summary
    who, asked = INSURER, N_("confirm each contract's rate, and the cap when it was taken out")
    told_in = 8
    threshold = N_("A rate above the cap of {cap:.2%} warns.")
    finding = N_("The highest technical rate on {day} is {rate:.2%}.")

    @classmethod
    def made_on(cls, summary: Summary) -> Iterator[Self]:
        valuation, cap = summary.valuation, summary.certification.rate_cap
        if cap is None:
            return
        rates = valuation.portfolio.records["technical_rate"][valuation.book.index]
        if valuation.basis.curve is None:  # a curve is no contract's rate
            rates = rates.fillna(valuation.settings.rate)
        # A blank leaves the highest rate unknown, unless another is already above the cap.
        highest = rates.max() if rates.max() > cap else rates.max(skipna=False)
        yield cls.judged({"rate": highest, "cap": cap}, rate=highest, cap=cap, day=valuation.date)

    @classmethod
    def verdict(cls, rate: float, cap: float) -> str:
        return status(warn=rate > cap)


class WorkedFigure(Check):
    """A figure that a chapter [works out in view](study.md#work-a-figure-out) differs from the library's.

    Look for the slip in that cell, if you have edited it. If you have not, report it, and do not use the table.
    """

    name, title = "worked_figure", N_("Worked figure")
    who, asked = STUDY_ACTUARY, N_("find which of the two is wrong")
    threshold = N_("A relative gap over {tolerance:.1g} fails.")
    finding = N_("{what}: {by_hand:.6g} by hand, and {library:.6g} in the library.")

    @classmethod
    def between(cls, what: str, by_hand: Any, library: Any, tolerance: float) -> Self:
        """Of two arrays, the pair furthest apart counts. One that is missing is the furthest of all."""
        if not isinstance(tolerance, int | float) or not 0 <= tolerance < 1:
            raise InputError(f"tolerance is {tolerance!r}: give a relative gap under 1, such as 0.001 for 0.1%.")
        try:
            ours, theirs = np.ravel(np.asarray(by_hand, float)), np.ravel(np.asarray(library, float))
        except (TypeError, ValueError):
            ours = theirs = np.empty(0)
        if not len(ours) or len(ours) != len(theirs):
            raise InputError("study.agree takes a text, and then two numbers or two arrays of the same length.")
        with np.errstate(invalid="ignore"):
            gaps = np.where(ours == theirs, 0, np.abs(ours - theirs) / np.maximum(np.abs(ours), np.abs(theirs)))
        worst = np.argmax(gaps)
        return cls.judged(
            {"gap": float(gaps[worst]), "tolerance": tolerance},
            way_out="Look for the slip, in the cell or in the library, before the table is used.",
            what=what.rstrip("."),
            by_hand=float(ours[worst]),
            library=float(theirs[worst]),
            tolerance=tolerance,
        )

    @classmethod
    def verdict(cls, gap: float, tolerance: float) -> str:
        return status(fail=not gap <= tolerance)
