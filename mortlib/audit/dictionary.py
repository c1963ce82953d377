"""dictionary.csv: what each published file and each of its columns holds, and what the file adds up to."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mortlib.audit.glossary_of_files import FILES, KEYS, RECTANGLES, UNITS
from mortlib.audit.totals import FIGURES, Total, totals_of
from mortlib.memo.columns import column
from mortlib.memo.formats import AS_TYPED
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
        elif name.endswith(".csv") and name != DICTIONARY and not re.fullmatch(RECTANGLES, name):
            for header, values in read_csv(folder / name).items():
                words = f"{_of_column(name, str(header))}{_codes(str(header), values)}"
                rows.append((name, header, words, " ".join(totals.get((name, header), ()))))
    rows.insert(0, ("*.csv", "", _(UNITS), ""))
    write_csv(folder / DICTIONARY, pd.DataFrame(rows, columns=["file", "column", "description", "adds_up_to"]))
    # With this mark, Excel reads the accents of a file that is opened by a double click.
    (folder / DICTIONARY).write_bytes(b"\xef\xbb\xbf" + (folder / DICTIONARY).read_bytes())


def _of_file(name: str) -> str:
    return next((_(text) for pattern, text in FILES.items() if re.fullmatch(pattern, name)), "")


def _of_column(file: str, name: str) -> str:
    """A column's meaning in that file; or else its heading in the memo."""
    entry = column(re.sub(r"_\d{4}$", "_YEAR", name))
    if meaning := entry.meaning_in(re.sub(r"_\d+$", "", Path(file).stem)):
        return _(meaning)
    if not (is_known(name) and heading(name)):
        return _("A column added by the study actuary.")
    words = re.sub(r" \([^()]*\)$", "", heading(name))  # the file is not in the memo's units
    if shared := span_over(name):
        words = _("{subject}: {value}", subject=shared, value=words)
    return f"{words}."


def _codes(name: str, values: pd.Series) -> str:
    """A sentence that gives the memo's words for each code of a column, unless they are the same."""
    if name == "sex" or column(name).format is AS_TYPED or not pd.api.types.is_string_dtype(values):
        return ""
    words = {code: term(code) for code in values.dropna().unique() if code in terms()}
    named = [f"{code} = {text}" for code, text in words.items() if text.lower() != code.replace("_", " ")]
    return " " + _("Its codes: {codes}.", codes="; ".join(named)) if named else ""


def _adds_up(total: Total, frame: pd.DataFrame, figure: float) -> str:
    values = {"figure": _(FIGURES[total.figure]), "value": num(figure, 4 if total.figure == "margin" else 0)}
    conditions = [f"{total.where[0]} = {str(total.selected(frame)).lower()}"] if total.where else []
    if total.within:
        conditions.append(_("any one {column}", column=total.within))
    if conditions:
        return _("The rows of {rows} give {figure}, {value}.", rows=_(" and ").join(conditions), **values)
    if total.is_total(frame).any():
        return _("But for their total, the rows add up to {figure}, {value}.", **values)
    return _("All the rows add up to {figure}, {value}.", **values)


def _keys(summary: Mapping[str, Any]) -> Iterator[str]:
    for section, values in summary.items():
        if section in ("experience", "table"):  # which go by sex
            items = list(values.values())
        elif isinstance(values, dict):
            items = [values]
        else:
            items = values if isinstance(values, list) else []
        name = "reserves" if section == "specimen" else section
        yield section
        if section != "year_end":  # whose keys are the steps, which its table explains
            yield from (f"{name}.{key}" for item in items for key in item)
