"""The parameters of a yearly follow-up or of a year-end, from those of the run that made the table."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from mortlib.errors import InputError
from mortlib.hashing import sha256
from mortlib.memo.labels import memo_title
from mortlib.memo.language import _, span, use_language
from mortlib.study.files import read_json
from mortlib.study.finished_run import open_finished
from mortlib.study.folder import MANIFEST, Tell
from mortlib.study.parameters import Resolved, refuse_received_notebook, resolve
from mortlib.study.schema import Parameters
from mortlib.valuation.settings import ValuationSettings

_DATED = {"path", "simulate", "simulate_guarantees", "deaths", "successive", "swapped_dates", "extraction_date"}
_OF_ONE_DAY = {"date", "booked"}  # of the valuation
_OF_ONE_ACCOUNT = {"assets", "unrealised_gains", "reversal_reserve", "roll_forward"}  # of a scheme by points


def follow_up_parameters(
    run: Path, portfolio: Path, years: tuple[int, int], out: Path, overrides: Sequence[str], tell: Tell
) -> Resolved:
    earlier, values = _carried_over(run, portfolio, years, out, overrides)
    if points := earlier.valuation.points:  # which says how amounts are read; the study's own basis discounts them
        values["valuation"] = {"points": {"service_value": points.service_value, "rates": [0, 0]}}
    values["title"] = _("{title}: follow-up {years}", title=memo_title(earlier.title)[:170], years=span(years))
    return _resolved(values, overrides, run, "follow-up", tell)


def year_end_parameters(
    run: Path, opening: Path, closing: Path, years: tuple[int, int], out: Path, overrides: Sequence[str], tell: Tell
) -> Resolved:
    """Both extracts are read and valued by the study's keys. Those of the first are under `opening`."""
    earlier, values = _carried_over(run, closing, years, out, overrides)
    if opening.resolve() == closing.resolve():
        tell("Warning: one extract serves for both dates, so no revaluation, correction or late report can show.")
    left_out = {**dict.fromkeys(_OF_ONE_DAY, True), "points": _OF_ONE_ACCOUNT}
    valuation = earlier.valuation.model_dump(mode="json", exclude=left_out, exclude_unset=True)  # type: ignore[arg-type]
    values["valuation"] = deepcopy(valuation)
    values["opening"] = deepcopy(
        {"portfolio": values["portfolio"] | {"path": str(opening.resolve())}, "valuation": valuation}
    )
    values["title"] = _("{title}: year-end {year}", title=memo_title(earlier.title)[:170], year=years[1])
    resolved = _resolved(values, overrides, run, "year-end", tell)
    params = resolved.parameters
    if earlier.valuation.curve and params.valuation.curve == earlier.valuation.curve:
        tell("Warning: the closing is on the study's curve. Give this year's with --set valuation.curve=FILE.")
    if years[1] - 1 <= earlier.valuation_date.year or not params.opening:
        return resolved
    as_studied = ValuationSettings.model_validate(valuation)
    for key in ("rate", "technical_rates", "curve", "indexation", "current_table", "points"):
        if params.valuation[key] != params.opening.valuation[key] == as_studied[key]:
            tell(
                f"Warning: the opening is on the study's valuation.{key}. If last year's closing had another, give it "
                f"with --set opening.valuation.{key}, or that change is booked twice."
            )
    return resolved


def _carried_over(
    run: Path, portfolio: Path, years: tuple[int, int], out: Path, overrides: Sequence[str]
) -> tuple[Parameters, dict[str, Any]]:
    """The earlier run's parameters; and its keys for reading and cleaning, less those tied to its files and dates."""
    earlier = open_finished(run := run.resolve()).params
    if out.resolve().is_relative_to(run) or run.is_relative_to(out.resolve()):
        raise InputError(f"{out} overlaps the earlier run, which must stay as it is. Give another folder with --out.")
    if not any(override.strip().startswith("portfolio.prepare") for override in overrides):
        refuse_received_notebook(earlier, "Read it, and give a copy of your own with --set portfolio.prepare=FILE.")
    use_language(earlier.language)
    # A stranger's run could name any picture on this machine, and have it published.
    logo, inputs = earlier.memo.logo, read_json(run / MANIFEST)["inputs"]
    has_logo = logo and logo.is_file() and sha256(logo) in inputs.values()
    kept = {
        "language": True,
        "seed": True,
        "scope": True,
        "certification": True,
        "memo": {"entity", "currency", *(["logo"] if has_logo else [])},
        "portfolio": set(type(earlier.portfolio).model_fields) - _DATED,
        "cleaning": set(type(earlier.cleaning).model_fields) - {"headcounts"},
    }
    values = earlier.model_dump(mode="json", include=kept, exclude_defaults=True)  # type: ignore[arg-type]
    values["portfolio"] = values.get("portfolio", {}) | {"path": str(portfolio.resolve())}
    if earlier.factors:  # which a follow-up does not measure, and which are no doubt either
        values["portfolio"]["ignore"] = [*earlier.portfolio.ignore, *earlier.factors]
    return earlier, values | {"years": list(years), "previous_run": str(run)}


def _resolved(values: dict[str, Any], overrides: Sequence[str], run: Path, command: str, tell: Tell) -> Resolved:
    resolved, inputs = resolve(values, overrides, Path.cwd(), command), read_json(run / MANIFEST)["inputs"]
    prepare = resolved.parameters.portfolio.prepare
    if prepare and prepare.is_file() and sha256(prepare) not in inputs.values():
        tell(f"Warning: {prepare} is not as it was for the study. Check that it prepares the extract in the same way.")
    return resolved
