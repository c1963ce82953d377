"""A new study folder: a parameter file and the notebooks, ready to adapt."""

import json
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from mortlib.doubts import gather_doubts
from mortlib.errors import InputError, writing_to
from mortlib.grouped.read import GroupedFile
from mortlib.portfolio.clean import clean
from mortlib.portfolio.settings import ExtractSettings
from mortlib.portfolio.source import Source
from mortlib.portfolio.window import every_year, propose_window
from mortlib.settings import matching_files
from mortlib.study.notebooks import copy_notebooks, packaged_notebooks, shipped

_TEMPLATE = """\
# Run with: mortlib run params.yml     Check first with: mortlib check params.yml
# Paths are relative to this file.
title: {title}
seed: 1
language: en   # or fr

memo:   # for its cover
  entity:      # the insurer
  author:
  currency: EUR

portfolio:
  path: {path}
{notes}
years: [{first}, {last}]   # {lead}whole calendar years, ending early enough for late-reported deaths to be on file

references:
  - {{name: TG05, table: {{M: TGH05, F: TGF05}}}}
  # - {{name: HMD, deaths: Deaths_1x1.txt, exposures: Exposures_1x1.txt, ages: [50, 95]}}
  # - {{name: INSEE, table: 00_central.xlsx}}

valuation:
  rate: 0.02   # for rows without a technical rate of their own; the date is the end of the window
"""


def init_study(folder: Path, portfolio: Sequence[Path]) -> str | None:
    """Write the folder, overwriting nothing. Returns what keeps the extract from being read, if anything."""
    notebooks = [folder / "notebooks" / path.relative_to(packaged_notebooks()) for path in shipped()]
    if taken := [path for path in (folder / "params.yml", *notebooks) if path.exists()]:
        raise InputError(f"{taken[0]} already exists, and is left as it is. Give a new folder.")
    year, problem = date.today().year, None
    proposed: tuple[int, int] | None = None
    notes = ["columns: {birth_date: DT_NAIS}   # only for headers that are not recognised"]
    locations = [_location(path, folder) for path in portfolio] or ["extract.csv"]
    if paths := matching_files(list(portfolio)):
        if missing := [path for path in paths if not path.is_file()]:
            raise InputError(f"{missing[0]} does not exist. Check the path.")
        try:
            with gather_doubts() as doubts:
                read = Source(ExtractSettings.model_construct(path=paths)).read(year)
                if isinstance(read, GroupedFile):
                    proposed = read.years
                else:
                    proposed = propose_window(clean(read, every_year(read.records)))
        except InputError as error:
            problem = str(error)
            notes = [*problem.splitlines(), *notes]
        else:
            found = [f"  {row.header} -> {row.field.removesuffix('_dates')}" for row in read.recognised.itertuples()]
            notes = ["Columns found:", *found, *(f"To settle: {' '.join(str(one).split())}" for one in doubts)]
    years = proposed or (year - 11, year - 2)
    text = _TEMPLATE.format(
        title=f"Experience mortality table, {years[0]}-{years[1]}" if proposed else "Experience mortality table",
        lead="" if proposed else "TO SET, as these do not come from the extract: ",
        path=json.dumps(locations if len(locations) > 1 else locations[0], ensure_ascii=False),
        notes="".join(f"  # {line}\n" for line in notes),
        first=years[0],
        last=years[1],
    )
    with writing_to(folder):
        copy_notebooks(folder / "params.yml")
        (folder / "params.yml").write_text(text, encoding="utf-8")
    return problem


def _location(path: Path, folder: Path) -> str:
    """A path for the parameter file: relative if it lies near the study, so that the two can be moved together."""
    near = path.resolve().is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(path.resolve(), folder.resolve()) if near else path.resolve()).as_posix()
