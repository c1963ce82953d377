"""A population's observed death rates, as forces of mortality by age last birthday and calendar year."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.reference.eurostat import is_eurostat, misplaced
from mortlib.reference.population import Figures, origin_of
from mortlib.reference.settings import ReferenceSettings
from mortlib.tables.choice import chosen_table
from mortlib.tables.labels import words, year_of
from mortlib.tables.layouts import find_series, read_small
from mortlib.tables.series import Series, picked
from mortlib.tables.table import to_mu

POOLED_YEARS = Concern(
    "pooled_years",
    N_("Rates over several years"),
    "The observed rates are tables over several years each, which hide a part of the yearly swings.",
    who=STUDY_ACTUARY,
)


def find_observed_rates(path: Path) -> list[Series]:
    """The columns of every sex."""
    grids = read_small(path)
    if is_eurostat(grids.get("", [])):
        raise misplaced(path, "rates")
    return find_series(grids, path)


def read_rates(found: list[Series], path: Path, sex: str, reference: ReferenceSettings) -> Figures:
    """Read as any table is, so that rates by age reached in the year are converted, and no others."""
    by, pick = reference.by, reference.pick.get(sex)
    if found and pick:
        found = picked(found, sex, pick)
    if found and not any(one.dated for one in found) and all(year_of(one.sheet) for one in found):
        found, by = _dated_by_sheet(found, path), by or "year"
    table = chosen_table(found, path, sex, by, reference.age_basis, pick=None)
    if table.basis != "year":
        raise InputError(
            f"{path} is a {table.basis} table, and `rates` are those observed in each calendar year. Give such a "
            "file, or give this one as `table`."
        )
    q = table.frame
    return Figures(pd.DataFrame(to_mu(q.where(q < 1)), q.index, q.columns), path, "rates", *origin_of(found[0]))


def _dated_by_sheet(found: list[Series], path: Path) -> list[Series]:
    """The rates of a workbook with a sheet for each year. A table of 2017-2019 is that of 2018, whatever its sheet."""
    dated, widest = [], 1
    # Its other columns are the same table, and the sheets need not all name them alike.
    for one in [one for one in found if one.own_quantity == "q"] or found:
        year = year_of(one.sheet) or 0
        span = re.search(r"\b(\d{4}) (?:a |to )?(\d{4})\b", words(" ".join(one.captions)))
        first, last = (int(span[1]), int(span[2])) if span else (year, year)
        if (last - first) % 2 or not first <= year <= last:
            raise InputError(
                f"{path}, sheet '{one.sheet}' is a table of {first}-{last}, which is centred on no one year of its "
                "own. Give the rates of single years."
            )
        dated.append(replace(one, year=(first + last) // 2))
        widest = max(widest, last - first + 1)
    if widest > 1:
        doubt(
            POOLED_YEARS,
            "Each table of {file} covers {years} years, and is taken as that of the middle one. The yearly swings "
            "are smoothed, so the risk on the trend is understated.",
            "Give the rates of single years.",
            file=path.name, years=widest,
        )  # fmt: skip
    return dated
