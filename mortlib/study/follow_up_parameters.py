"""The parameters of a yearly follow-up, from those of the run that made the table."""

from collections.abc import Sequence
from pathlib import Path

from mortlib.errors import InputError
from mortlib.hashing import sha256
from mortlib.memo.labels import memo_title
from mortlib.memo.language import _, span, use_language
from mortlib.study.files import read_json
from mortlib.study.finished_run import open_finished
from mortlib.study.folder import MANIFEST, Tell
from mortlib.study.parameters import Resolved, refuse_received_notebook, resolve

_DATED = {"path", "simulate", "simulate_guarantees", "deaths", "successive", "swapped_dates", "extraction_date"}


def follow_up_parameters(
    run: Path, portfolio: Path, years: tuple[int, int], out: Path, overrides: Sequence[str], tell: Tell
) -> Resolved:
    """The earlier run's keys for reading and cleaning, less those tied to its own files and dates."""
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
    if points := earlier.valuation.points:  # which says how amounts are read; nothing is discounted
        values["valuation"] = {"points": {"service_value": points.service_value, "rates": [0, 0]}}
    title = _("{title}: follow-up {years}", title=memo_title(earlier.title)[:170], years=span(years))
    values |= {"title": title, "years": list(years), "previous_run": str(run)}
    resolved = resolve(values, overrides, Path.cwd(), "follow-up")
    prepare = resolved.parameters.portfolio.prepare
    if prepare and prepare.is_file() and sha256(prepare) not in inputs.values():
        tell(f"Warning: {prepare} is not as it was for the study. Check that it prepares the extract in the same way.")
    return resolved
