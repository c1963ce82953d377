"""dictionary.csv: what each published file and each of its columns holds, and what the file adds up to."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mortlib.audit.glossary_of_columns import COLUMNS
from mortlib.audit.glossary_of_files import FILES, KEYS, UNITS
from mortlib.audit.totals import FIGURES, Total, totals_of
from mortlib.memo.columns import AS_TYPED
from mortlib.memo.labels import heading, is_known, span_over, term
from mortlib.memo.language import _, num
from mortlib.memo.terms import terms
from mortlib.study.files import write_csv
from mortlib.study.finished_run import Run, read_csv
from mortlib.study.folder import DICTIONARY, MANIFEST, files_in


def write_dictionary(folder: Path) -> None:
    run, rows = Run(folder), []
    captions = {name: text for notes in run.notes for name, text in notes["captions"].items()}
    totals: dict[tuple[str, str], list[str]] = {}
    for total, frame, figure in totals_of(run):
        totals.setdefault((f"results/{total.file}.csv", total.column), []).append(_adds_up(total, frame, figure))
    names = [name for name in {*files_in(folder), DICTIONARY, MANIFEST} if not name.startswith("private/")]
    for name in sorted(names, key=lambda name: (name.count("/"), name.startswith("notebooks"), name)):
        rows.append(
            (name, "", _of_file(name) or _("The data of this exhibit: {caption}", caption=captions.get(name, "")), "")
        )
        if name == "results/summary.json":
            rows += [(name, key, _(KEYS.get(key, "")), "") for key in dict.fromkeys(_keys(run.summary))]
        elif name.endswith(".csv") and name != DICTIONARY:
            for column, values in read_csv(folder / name).items():
                words = f"{_of_column(name, str(column))}{_codes(str(column), values)}"
                rows.append((name, column, words, " ".join(totals.get((name, column), ()))))
    rows.insert(0, ("*.csv", "", _(UNITS), ""))
    write_csv(folder / DICTIONARY, pd.DataFrame(rows, columns=["file", "column", "description", "adds_up_to"]))
    # With this mark, Excel reads the accents of a file that is opened by a double click.
    (folder / DICTIONARY).write_bytes(b"\xef\xbb\xbf" + (folder / DICTIONARY).read_bytes())


def _of_file(name: str) -> str:
    return next((_(text) for pattern, text in FILES.items() if re.fullmatch(pattern, name)), "")


def _of_column(file: str, column: str) -> str:
    """A file's or a chapter's own meaning comes first. A column that the glossary lacks has its heading in the memo."""
    stem = re.sub(r"_\d+$", "", Path(file).stem)
    keys = f"{stem}.{column}", f"{stem[:2]}.{column}", re.sub(r"_\d{4}$", "_YEAR", column)
    if text := next(filter(None, map(COLUMNS.get, keys)), ""):
        return _(text)
    if is_known(column) and heading(column):
        words = re.sub(r" \([^()]*\)$", "", heading(column))  # the file is not in the memo's units
        return (_("{subject}: {value}", subject=span, value=words) if (span := span_over(column)) else words) + "."
    return _("A column added by the study actuary.")


def _codes(column: str, values: pd.Series) -> str:
    """With the memo's words for each, unless they are the same."""
    codes = values.dropna().unique() if pd.api.types.is_string_dtype(values) and column not in AS_TYPED else ()
    words = {code: term(code) for code in codes if code in terms() and column != "sex"}
    named = [f"{code} = {text}" for code, text in words.items() if text.lower() != code.replace("_", " ")]
    return " " + _("Its codes: {codes}.", codes="; ".join(named)) if named else ""


def _adds_up(total: Total, frame: pd.DataFrame, figure: float) -> str:
    values = {"figure": _(FIGURES[total.figure]), "value": num(figure, 4 if total.figure == "margin" else 0)}
    conditions = [f"{total.where[0]} = {str(total.selected(frame)).lower()}"] if total.where else []
    conditions += [_("any one {column}", column=total.within)] * bool(total.within)
    if conditions:
        return _("The rows of {rows} give {figure}, {value}.", rows=_(" and ").join(conditions), **values)
    if total.is_total(frame).any():
        return _("But for their total, the rows add up to {figure}, {value}.", **values)
    return _("All the rows add up to {figure}, {value}.", **values)


def _keys(summary: Mapping[str, Any]) -> Iterator[str]:
    for section, values in summary.items():
        items = values if isinstance(values, list) else [values] if isinstance(values, dict) else []
        items = list(values.values()) if section in ("experience", "table") else items  # which go by sex
        name = "reserves" if section == "specimen" else section
        yield from [section] + [f"{name}.{key}" for item in items for key in item]
