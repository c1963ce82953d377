"""The checks of a reference."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from mortlib.checks import Check, Limits, Remark, status
from mortlib.doubts import STUDY_ACTUARY
from mortlib.experience.shocks import is_lasting, shock_years
from mortlib.messages import N_, Message, message
from mortlib.reference.result import Reference
from mortlib.reference.selection import IMPROVEMENT, implausibilities


class ProjectionPlausible(Check):
    """The projected reference has rates out of order, or an implausible pace of improvement.

    Change the reference's `model`, `ages` or `years`.
    """

    name, title, subject = "projection_plausible", N_("Plausible projection"), Reference
    who, asked = STUDY_ACTUARY, N_("change the model or its years")
    limits = Limits(slowest=IMPROVEMENT[0], fastest=IMPROVEMENT[1])
    threshold = N_(
        "It fails if, within forty years, rates fall with age, women's pass men's, or the yearly improvement leaves "
        "the range from {slowest:+.1%} to {fastest:+.1%}."
    )

    @classmethod
    def made_on(cls, reference: Reference) -> Iterator[Self]:
        if reference.model:
            faults = implausibilities(reference.projections())
            yield cls.judged({"cases": len(faults)}, reference=reference.name, faults=faults)

    @classmethod
    def verdict(cls, cases: int) -> str:
        return status(fail=cases > 0)

    def found(self) -> Iterator[Message]:
        if self.passes:
            yield message(
                "Over forty years, the projected rates of {reference} rise with age, improve at a plausible pace, and "
                "stay lower for women than for men.",
                **self.figures,
            )
        else:
            yield message(
                "Within forty years, the projection of {reference} has these faults: {faults:phrase}.", **self.figures
            )


def years_in_excess(where: Message, figures: Mapping[str, Any]) -> Message:
    """The `years` of excess deaths, of a reference or of the portfolio, and those that are `kept` in the fit."""
    if figures["kept"]:
        return message(
            "In {where}, deaths were in excess in {years}, and the parameters keep {kept} in the fit. That raises the "
            "table's mortality, and lowers the reserve.",
            where=where,
            **figures,
        )
    return message("In {where}, deaths were in excess in {years}, which the fit leaves out.", where=where, **figures)


LASTING = message("The last four years are all in excess. That may be a lasting change, which the table ignores.")


class ReferenceShocks(Check):
    """A year of excess deaths stays in the fit of the reference, or the excess has lasted four years.

    Set `year_weights` in the reference, and give your reason.
    """

    name, title, subject = "reference_shocks", N_("Shock years of the reference"), Reference
    who, asked = STUDY_ACTUARY, N_("justify the treatment of those years")
    threshold = N_(
        "It warns if a year in excess at the 5% level stays in the fit, or if the last four all are in excess."
    )

    @classmethod
    def made_on(cls, reference: Reference) -> Iterator[Self]:
        if not reference.model or reference.shocks.empty:
            return
        years, lasting = shock_years(reference.shocks), is_lasting(reference.shocks)
        kept = [year for year in years if reference.year_weights.get(year, 1) > 0]
        figures = {"reference": reference.name, "years": years, "kept": kept, "lasting": lasting}
        way_out = "Remove `year_weights`, or give these years a weight of 0." if kept else ""
        yield cls.judged({"cases": len(kept) + lasting}, way_out=way_out, **figures)

    def found(self) -> Iterator[Message]:
        where = message("{reference:ref}", **self.figures)
        if self.figures["years"]:
            yield years_in_excess(where, self.figures)
        else:
            yield message("In {where}, no year from 2020 on has excess deaths.", where=where)
        if self.figures["lasting"]:
            yield LASTING


class ReferenceHasTrend(Remark):
    """The reference is a period table, so mortality never falls and the reserve is too low.

    Use a prospective table, or a population.
    """

    name, title, subject = "reference_has_trend", N_("Trend of the reference"), Reference
    who, asked = STUDY_ACTUARY, N_("use a prospective reference")
    finding = N_(
        "{names:ref} {names:|is a period table|are period tables}, with no future improvement, which is imprudent for "
        "annuities."
    )

    @classmethod
    def made_on(cls, reference: Reference) -> Iterator[Self]:
        if not reference.model and any(table.basis == "period" for table in (reference.ready_made or {}).values()):
            yield cls.judged(names=[reference.name])
