"""The extract with which a year-end opens. Its quality was judged a year ago, so its warnings are told as one."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt, gather_doubts, status_of_doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.monitoring.follow_up import EarlierStudy
from mortlib.portfolio.read import portfolio_from
from mortlib.portfolio.source import Source, ValuationTerms
from mortlib.valuation.result import Valuation, value
from mortlib.valuation.settings import ValuationSettings

SAME_RESERVE = 0.0005

OPENING_EXTRACT = Concern(
    "opening_extract",
    N_("Opening extract"),
    "The extract with which a year-end opens raises warnings of its own, or does not give the study's reserve.",
    who=STUDY_ACTUARY,
    weight=80,
)


def value_opening(
    source: Source, valuation: ValuationSettings, on: date, earlier: EarlierStudy, told: Collection[str]
) -> Valuation:
    """On the certified table. The doubts that the closing extract has `told`, by name, are not repeated."""
    keys = {"date": on, **valuation}
    source = replace(source, valuation=ValuationTerms.model_validate(keys))
    try:
        with gather_doubts() as doubts:
            opening = value(portfolio_from(source, (keys["date"].year,) * 2), earlier.certified, **keys)
    except InputError as error:
        raise InputError(f"The opening extract, whose keys are set under `opening.`: {error}") from None
    if own := [one for one in doubts if one.name not in told and status_of_doubt(one.share) != "pass"]:
        doubt(
            OPENING_EXTRACT,
            "The opening extract raises {count:,|warning|warnings} that the closing one does not.",
            "{details} Its keys are set as --set opening.portfolio.KEY=VALUE.",
            count=len(own),
            details=" ".join(str(replace(one, quoted="")) for one in own),
        )
    if opening.date == earlier.valuation_date and not earlier.is_specimen:
        gap = opening.total_on_pair(earlier.tables) / earlier.best_estimate - 1
        if abs(gap) > SAME_RESERVE:
            doubt(
                OPENING_EXTRACT,
                "On the central table, the opening reserve is {gap:+.2%} from that of the study on the same day.",
                "Give the study's own extract and keys, with any file of its deaths as opening.portfolio.deaths.",
                gap=gap,
            )
    return opening
