"""A new study folder: a parameter file and the notebooks, ready to adapt."""

import json
import os
from datetime import date
from pathlib import Path

import numpy as np

from mortlib.days import year_of
from mortlib.errors import InputError
from mortlib.portfolio.read import Extract, read_portfolio
from mortlib.study.chapters import packaged_notebooks, source_digest
from mortlib.study.files import read_json, write_json

LONGEST_WINDOW = 15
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


def init_study(folder: Path, portfolio: Path | None) -> str | None:
    """Write the folder, overwriting nothing. Returns what keeps the extract from being read, if anything."""
    sources = {
        folder / "notebooks" / path.relative_to(packaged_notebooks()): path
        for path in sorted(packaged_notebooks().rglob("*.ipynb"))
        if ".ipynb_checkpoints" not in path.parts
    }
    if taken := [path for path in (folder / "params.yml", *sources) if path.exists()]:
        raise InputError(f"{taken[0]} already exists, and is left as it is. Give a new folder.")
    year, problem = date.today().year, None
    years, notes, location = (
        (year - 11, year - 2),
        ["columns: {birth_date: DT_NAIS}   # only for headers that are not recognised"],
        "extract.csv",
    )
    if portfolio is not None:
        if not portfolio.is_file():
            raise InputError(f"{portfolio} does not exist. Check the path.")
        near = portfolio.resolve().is_relative_to(folder.resolve().parent)
        location = Path(
            os.path.relpath(portfolio.resolve(), folder.resolve()) if near else portfolio.resolve()
        ).as_posix()
        try:
            extract = read_portfolio([portfolio], year)
        except InputError as error:
            problem = str(error)
            notes = [*problem.splitlines(), *notes]
        else:
            years = propose_window(extract) or years
            notes = [
                "Columns found:",
                *(f"  {row.header}: {row.field.removesuffix('_dates')}" for row in extract.recognised.itertuples()),
            ]
    title = f"Experience mortality table, {years[0]}-{years[1]}"
    text = _TEMPLATE.format(
        title=title,
        path=json.dumps(location, ensure_ascii=False),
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


def propose_window(extract: Extract) -> tuple[int, int] | None:
    """The last whole years in which deaths are recorded, less the latest when report dates show it is still filling."""
    records = extract.records
    deaths = records["death_date"].fillna(records["end_date"].where(records["end_reason"] == "death")).dropna()
    deaths = deaths[deaths.dt.year <= date.today().year]
    if len(deaths) < 20:
        dates = np.concatenate([records["start_date"].dropna(), deaths])
        last = min(int(year_of(dates).max()), date.today().year - 1) if len(dates) else None
        return None if last is None else (min(max(int(year_of(dates).min()), last - LONGEST_WINDOW + 1), last), last)
    # Quantiles, so that a stray date sets nothing.
    early, late = deaths.quantile([0.002, 0.999])
    first, last = early.year + (early.month > 3), late.year - (late.month < 11)
    if records["report_date"].notna().any():
        last = min(last, records["report_date"].max().year - 1)
    last = max(last, early.year)
    return min(max(first, last - LONGEST_WINDOW + 1), last), last
