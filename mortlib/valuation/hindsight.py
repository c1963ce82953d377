"""A reference that has seen years after the valuation."""

from datetime import date

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.messages import N_

REFERENCE_HINDSIGHT = Concern(
    "reference_hindsight",
    N_("Reference after the valuation"),
    "The reference has seen deaths after the valuation date, which could not be known then.",
    who=STUDY_ACTUARY,
    weight=76,
)


def tell_hindsight(reference: str, last_year: int, on: date) -> None:
    if date(last_year, 12, 31) > on:
        doubt(
            REFERENCE_HINDSIGHT,
            "The reference {reference} has seen deaths up to the end of {last_year}, after the valuation on {on}. The "
            "table uses what could not be known then, and its trend risk is understated.",
            "End that reference's `years` in {known}.",
            reference=reference, last_year=last_year, on=on, known=on.year - (on < date(on.year, 12, 31)),
        )  # fmt: skip
