"""A new study folder: a parameter file and the notebooks, ready to adapt."""

import json
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from mortlib.doubts import gather_doubts
from mortlib.errors import InputError
from mortlib.portfolio.clean import clean
from mortlib.portfolio.read import read_portfolio
from mortlib.portfolio.window import last_event, propose_window
from mortlib.settings import matching_files
from mortlib.study.chapters import packaged_notebooks, source_digest
from mortlib.study.files import read_json, write_json

_TEMPLATE = """\
# Run with: mortlib run params.yml     Check first with: mortlib check params.yml
# Paths are relative to this file.
title: {title}
seed: 1

portfolio:
  path: {path}
{notes}
years: [{first}, {last}]   # whole calendar years, ending early enough for late-reported deaths to be on file

references:
  - {{name: TG05, table: {{M: TGH05, F: TGF05}}}}
  # - {{name: HMD, deaths: Deaths_1x1.txt, exposures: Exposures_1x1.txt, ages: [50, 95]}}
  # - {{name: INSEE, table: 00_central.xlsx}}

valuation:
  rate: 0.02   # for rows without a technical rate of their own; the date is the end of the window
"""


def init_study(folder: Path, portfolio: Sequence[Path]) -> str | None:
    """Write the folder, overwriting nothing. Returns what keeps the extract from being read, if anything."""
    sources = {
        folder / "notebooks" / path.relative_to(packaged_notebooks()): path
        for path in sorted(packaged_notebooks().rglob("*.ipynb"))
        if ".ipynb_checkpoints" not in path.parts
    }
    if taken := [path for path in (folder / "params.yml", *sources) if path.exists()]:
        raise InputError(f"{taken[0]} already exists, and is left as it is. Give a new folder.")
    year, problem = date.today().year, None
    years = (year - 11, year - 2)
    notes = ["columns: {birth_date: DT_NAIS}   # only for headers that are not recognised"]
    locations = [_location(path, folder) for path in portfolio] or ["extract.csv"]
    if paths := matching_files(list(portfolio)):
        for path in (path for path in paths if not path.is_file()):
            raise InputError(f"{path} does not exist. Check the path.")
        try:
            with gather_doubts() as doubts:
                extract = read_portfolio(paths, year)
                # No one is too old for a window that is not yet chosen.
                last = last_event(extract.records)
                years = propose_window(clean(extract, (1700, year if pd.isna(last) else last.year))) or years
        except InputError as error:
            problem = str(error)
            notes = [*problem.splitlines(), *notes]
        else:
            found = [f"  {row.header}: {row.field.removesuffix('_dates')}" for row in extract.recognised.itertuples()]
            notes = ["Columns found:", *found, *(f"To settle: {' '.join(str(one).split())}" for one in doubts)]
    title = f"Experience mortality table, {years[0]}-{years[1]}"
    text = _TEMPLATE.format(
        title=title,
        path=json.dumps(locations if len(locations) > 1 else locations[0], ensure_ascii=False),
        notes="".join(f"  # {line}\n" for line in notes),
        first=years[0],
        last=years[1],
    )
    for target, source in sources.items():
        notebook = json.loads(json.dumps(read_json(source)).replace("reports/demo/", "reports/params/"))
        write_json(target, notebook)
        notebook["metadata"]["mortlib"] = {"copied": source_digest(target)}
        write_json(target, notebook)
    (folder / "params.yml").write_text(text, encoding="utf-8")
    return problem


def _location(path: Path, folder: Path) -> str:
    """Relative to the study if it lies nearby, so that the two can be moved together."""
    near = path.resolve().is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(path.resolve(), folder.resolve()) if near else path.resolve()).as_posix()
