"""A new study folder: a parameter file and the notebooks, ready to adapt."""

import json
import os
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from mortlib.errors import InputError, writing_to
from mortlib.portfolio.settings import ExtractSettings
from mortlib.portfolio.source import Source
from mortlib.settings import matching_files
from mortlib.study.notebooks import copy_notebooks, packaged_notebooks, shipped
from mortlib.study.proposal import Proposal, propose

_TEMPLATE = """\
# Run with: mortlib run params.yml     Check first with: mortlib check params.yml
# Paths are relative to this file.
title: {title}
seed: 1
language: en   # or fr

memo:   # for its cover
  entity:      # the insurer
  author:
  currency: {currency}

portfolio:   # how the extract is read: check each line, since next year's extract is held to them
  path: {path}
  # prepare: notebooks/prepare.ipynb   # for what no key can say: a few lines of pandas, from its recipes
{reading}
  # Ask the insurer:
{of_the_extract}
years: [{first}, {last}]   # {lead}whole calendar years, ending early enough for late-reported deaths to be on file

cleaning:
  # Ask the insurer: were the amounts of the dead revalued like those of the living? If not, give the rises they missed.
  # revaluation: {{{last}: 1%}}
  # Ask the insurer: how many people were in force on 31 December, by its accounts?
  # headcounts: {{{last}: 1000}}

references:   # Decide which gives the trend. TGH05/TGF05 date from 2006; the manual says where to get the others.
  - {{name: TG05, table: {{M: TGH05, F: TGF05}}}}
  # - {{name: France, rates: fm_dod_quotients_mortalite.xlsx, populations: donnees_pyramide_act_fm.csv}}
  # - {{name: HMD, deaths: Deaths_1x1.txt, exposures: Exposures_1x1.txt, ages: [50, 95]}}
  # - {{name: INSEE, table: 00_central.xlsx}}

valuation:
  rate: 0.02   # for rows without a technical rate of their own; the date is the end of the window
  # Ask the insurer: are any future rises promised? What reserve has it booked?
  # indexation: 1%
  # booked: 1000000
"""
# The terms that an extract may lack, each with its question and an answer.
_TERMS = {
    "frequency": ("How often are the annuities paid? Yearly is assumed.", "frequency: 12"),
    "timing": ("In advance or in arrears? In arrears is assumed.", "timing: advance"),
    "reversion_rate": ("Do they revert to a spouse? No reversion is assumed.", "reversion_rate: 60%"),
}


def init_study(folder: Path, portfolio: Sequence[Path]) -> str | None:
    """Write the folder, overwriting nothing. Returns what keeps the extract from being read, if anything."""
    notebooks = [folder / "notebooks" / path.relative_to(packaged_notebooks()) for path in shipped()]
    if taken := [path for path in (folder / "params.yml", *notebooks) if path.exists()]:
        raise InputError(f"{taken[0]} already exists, and is left as it is. Give a new folder.")
    locations = [_location(path, folder) for path in portfolio] or ["extract.csv"]
    paths = matching_files(list(portfolio))
    if missing := [path for path in paths if not path.is_file()]:
        raise InputError(f"{missing[0]} does not exist. Check the path.")
    proposal = propose(Source(ExtractSettings.model_construct(path=paths))) if paths else None
    proposed, this_year = proposal and proposal.years, date.today().year
    years = proposed or (this_year - 11, this_year - 2)
    reading = list(proposal.lines()) if proposal else ["# columns: {birth_date: DT_NAIS}"]
    text = _TEMPLATE.format(
        title=f"Experience mortality table, {years[0]}-{years[1]}" if proposed else "Experience mortality table",
        lead="" if proposed else "TO SET, as these do not come from the extract: ",
        currency=proposal.currency if proposal else "EUR",
        path=json.dumps(locations if len(locations) > 1 else locations[0], ensure_ascii=False),
        reading="".join(f"  {line}\n" for line in reading),
        of_the_extract="".join(f"  # {line}\n" for line in _questions(proposal, reading, years[1])),
        first=years[0],
        last=years[1],
    )
    with writing_to(folder):
        copy_notebooks(folder / "params.yml")
        (folder / "params.yml").write_text(text, encoding="utf-8")
    return proposal.problem if proposal else None


def _questions(proposal: Proposal | None, reading: Sequence[str], last_year: int) -> Iterator[str]:
    fields = proposal.fields if proposal else frozenset()
    yield f"extraction_date: {last_year + 1}-12-31   # On what day was the extract taken?"
    terms = [] if "grouped" in fields else [name for name in _TERMS if name not in fields]
    if any(line.startswith("defaults:") for line in reading):
        yield from (f"{_TERMS[name][0]} If not, add to `defaults` above." for name in terms if name != "frequency")
    elif terms:
        yield "defaults:"
        yield from (f"  {_TERMS[name][1]}   # {_TERMS[name][0]}" for name in terms)


def _location(path: Path, folder: Path) -> str:
    """A path for the parameter file: relative if it lies near the study, so that the two can be moved together."""
    near = path.resolve().is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(path.resolve(), folder.resolve()) if near else path.resolve()).as_posix()
