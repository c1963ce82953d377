"""The results that each chapter must conclude on, and what they must rest on."""

from collections.abc import Sequence
from typing import Any

from mortlib.errors import InputError
from mortlib.experience.result import Experience
from mortlib.experience.smoothing import Smoothing
from mortlib.portfolio.result import Portfolio
from mortlib.positioning.result import Positioned, Tables
from mortlib.reference.result import Reference
from mortlib.results import Result
from mortlib.risk.result import Prudent, Risk
from mortlib.study.chapters import BY_NUMBER
from mortlib.valuation.result import Valuation

# The chapter that concludes on each result that later ones read.
MADE_IN: dict[type, int] = {
    Portfolio: 1,
    Experience: 3,
    Smoothing: 4,
    Reference: 5,
    Positioned: 6,
    Tables: 7,
    Valuation: 8,
    Risk: 9,
    Prudent: 9,
}


def require_one_story(results: Sequence[Result], study: Any) -> None:
    """Each result must rest on those that the earlier chapters of the `study` concluded on."""
    may_be_empty = BY_NUMBER[study.chapter].is_annex  # nothing reads an annex, which may be all pandas
    if not (results or may_be_empty) or not all(isinstance(result, Result) for result in results):
        raise InputError("study.conclude takes the chapter's results, as in study.conclude(positioned).")
    for kind, number in MADE_IN.items():
        if number == study.chapter and not any(isinstance(result, kind) for result in results):
            raise InputError(f"Chapter {study.chapter} must conclude on its {kind.__name__}, which later ones read.")
    for result in results:
        match result:
            case Prudent() if result.for_tariff != ("tariff" in study.params.certification.purpose):
                raise InputError(
                    "This prudent table is judged for another purpose than the one that the memo submits it for. "
                    "Set certification.purpose in the parameters, and pass purpose=params.certification.purpose."
                )
            case Experience() if result.records is not study.portfolio.records:
                earlier: type = Portfolio
            case Positioned() if result.experience.cells is not study.experience.cells:
                earlier = Experience
            case Tables() if result.positioned is not study.positioned:
                earlier = Positioned
            case Valuation() if result.tables is not study.tables:
                earlier = Tables
            case Risk() if result.valuation is not study.valuation:
                earlier = Valuation
            case _:
                continue
        raise InputError(
            f"This {type(result).__name__} does not rest on study.{earlier.__name__.lower()}, which the memo "
            f"describes. Make that change in chapter {MADE_IN[earlier]}, or conclude on the unchanged result."
        )
