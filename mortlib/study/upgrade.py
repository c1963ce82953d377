"""Run folders of earlier formats. What they hold is brought up to date as it is read, and never rewritten.

Each function takes one part of a run, in any format, and returns it as a run of today would have it. What an earlier
run never recorded, or did by another rule, cannot be made up: `Format` names those things.
"""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.extract.fields import DATES, MONEY, RATE_CEILINGS
from mortlib.valuation.legs import TERMS
from mortlib.valuation.points import ALL_INCOME_FROM

# The meaning of a recipe that lacks these keys. Format 1 has none of them, and formats 2 to 4 lack the last.
_EARLIER_RECIPE: dict[str, Any] = {
    "shares": [],
    "own_share": None,
    "year_weights": [],
    "companion_ratios": [],
    "leans_on_other": False,
    "amounts_fade": False,
}
_CLOSURE_OF_FORMAT_1 = {"slope": None, "coherent": False}
_SEXES_OF_FORMAT_1 = {"Men": "M", "Women": "F", "Hommes": "M", "Femmes": "F"}


class Format(int):
    """The number of a run's format, and what follows from it."""

    @property
    def has_lists_of_checks(self) -> bool:
        """Whether its lists of checks, and its test of the table's order, are like today's."""
        return self >= 2

    @property
    def remarks_always_warn(self) -> bool:
        """Earlier runs recorded some of them even when they had nothing to say."""
        return self >= 3

    @property
    def has_evidence(self) -> bool:
        """Whether each check records the evidence of its verdict. An earlier run may also lack a check."""
        return self >= 4

    @property
    def has_todays_verdicts(self) -> bool:
        """Earlier, what could not be computed might pass, and the limits of some checks were different.

        Any grossing up passed, and any shortfall of TGH05/TGF05 warned. The floors were checked whatever the purpose,
        and none bound a mutual's reserves.
        """
        return self >= 5

    @property
    def has_dictionary(self) -> bool:
        return self >= 4

    @property
    def has_whole_cash_flows(self) -> bool:
        """Earlier cash flows lack their first year, and so do not add up to the reserve."""
        return self >= 4

    @property
    def has_workbook_of_formulas(self) -> bool:
        """Of an earlier workbook, only the survivors can be checked."""
        return self >= 4

    @property
    def has_memo_of_blocks(self) -> bool:
        """Whether the notebooks record what the memo prints. Of an earlier memo, only the reserves can be checked."""
        return self >= 4

    @property
    def keeps_paths_private(self) -> bool:
        return self >= 4

    @property
    def is_safe_to_send(self) -> bool:
        """An earlier workbook may be wrong in Excel, and the reserve of a small group may give a day of birth away."""
        return self >= 5

    @property
    def has_own_rule_for_points(self) -> bool:
        """Earlier, a scheme by points submitted the prudent table, like any other book."""
        return self >= 5

    @property
    def all_income_from(self) -> int:
        """The year from which a special reserve takes all its financial income. Earlier runs always shared it."""
        return ALL_INCOME_FROM if self >= 5 else date.max.year


def parameters(values: dict[str, Any]) -> dict[str, Any]:
    """Format 1 gave a ready-made reference the defaults of a model, which are no longer the defaults."""
    references = []
    for reference in values["references"]:
        stale = ("model", "year_weights") if reference["table"] else ()
        references.append({key: value for key, value in reference.items() if key not in stale})
    return values | {"references": references}


def input_hashes(recorded: Mapping[str, str], names: Mapping[Path, str]) -> dict[str, str]:
    """A manifest's hashes, by the `names` of the inputs. Formats 1 to 3 gave them by their paths."""
    by_path = {name: recorded[str(path)] for path, name in names.items() if str(path) in recorded}
    return by_path | dict(recorded)


def notes(chapter: dict[str, Any]) -> dict[str, Any]:
    """The notes of one chapter. Format 1 had no key set in a cell and no date of extraction."""
    values = dict(chapter["values"])
    if "fields" in values:
        values.setdefault("extracted", None)
    if "recipes" in values:
        values["recipes"] = {sex: _recipe(recipe) for sex, recipe in values["recipes"].items()}
    choices = [choice | {"in_cell": choice.get("in_cell", False)} for choice in chapter["choices"]]
    return {"set_in_cells": {}} | chapter | {"values": values, "choices": choices}


def _recipe(recipe: dict[str, Any]) -> dict[str, Any]:
    return _EARLIER_RECIPE | recipe | {"closure": _CLOSURE_OF_FORMAT_1 | recipe["closure"]}


def records(frame: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """The cleaned records of the run in `folder`."""
    if "rule" not in frame:  # format 1 kept the rules in another file
        reasons = pd.read_csv(folder / "private" / "set_aside.csv", usecols=["reason"])["reason"]
        frame = frame.assign(rule=reasons.set_axis(frame.index[~frame["kept"]]))
        frame = frame.assign(unreadable_date=frame["rule"] == "unreadable_date", retired=frame["role"] == "holder")
    if "guaranteed_years" not in frame:  # formats 1 and 2 valued no guarantee and no day of payment
        frame = frame.assign(guaranteed_years=np.nan, payments_dated=False, has_coefficient=False)
    # A field that the release did not know is blank.
    blanks = dict.fromkeys(DATES, np.datetime64("NaT", "s")) | dict.fromkeys((*MONEY, *RATE_CEILINGS), np.nan)
    return frame.assign(**{name: blank for name, blank in blanks.items() if name not in frame})


def model_points(frame: pd.DataFrame) -> pd.DataFrame:
    """A term that the release did not know is absent. All knew deferred and temporary annuities."""
    unknown = [name for name in TERMS if name not in (*frame, "deferral", "term")]
    return frame.assign(**{name: TERMS[name].absent for name in unknown})


def exhibit(frame: pd.DataFrame) -> pd.DataFrame:
    """A file of results/. Format 1 gave the groups of sex in the memo's words."""
    if not {"dimension", "group"} <= set(frame):
        return frame
    groups = frame["group"]
    return frame.assign(group=groups.mask(frame["dimension"] == "sex", groups.replace(_SEXES_OF_FORMAT_1)))
