"""Turn an extract into typed records, one per row, and note what was recognised as what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortlib.arrays import Array
from mortlib.days import year_end
from mortlib.errors import InputError, suggestion
from mortlib.portfolio import vocabulary
from mortlib.portfolio.centuries import settle_centuries
from mortlib.portfolio.columns import assign_columns, header_score, record_rows
from mortlib.portfolio.vocabulary import FIELDS, key
from mortlib.reading.dates import looks_like_dates, parse_dates
from mortlib.reading.numbers import parse_numbers, parse_rates
from mortlib.reading.sheets import Column, read_sheet

DATES = tuple(name for name in FIELDS if name.endswith("_date"))
TEXTS = ("id", "contract", "name", "product", "scheme")
CODED = ("sex", "spouse_sex", "title", "end_reason", "role", "frequency", "timing")
# Above these, a bare number can only be a percentage.
RATE_CEILINGS = {"reversion_rate": 1.0, "technical_rate": 0.1, "loading": 0.15}
# A few faulty cells are dirty rows; more mean that the column is not understood.
MAX_UNREADABLE = 0.02


@dataclass(frozen=True)
class Layout:
    """What to say about a file where its content does not settle the reading."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Extract:
    """`records` has every field, blank where `fields` lacks it, and `file` and `row` to trace each one."""

    records: pd.DataFrame
    fields: frozenset[str]
    files: pd.DataFrame  # format, rows, and lines that are not records
    recognised: pd.DataFrame  # one row per header: field, form, blanks, placeholders
    codes: pd.DataFrame  # each code met, its meaning and its count


def read_portfolio(
    paths: Sequence[Path], last_year: int, layout: Layout | None = None, keep: Sequence[str] = ()
) -> Extract:
    """Read and stack extracts, oldest first.

    `last_year`, the end of the study, anchors two-digit years. The columns named in `keep` are
    carried along as text, under "source:" and their name.
    """
    parts = [_read_file(Path(path), last_year, layout or Layout(), keep) for path in paths]
    if len(parts) == 1:
        return parts[0]
    for number, (part, path) in enumerate(zip(parts, paths)):
        if lacking := (part.fields ^ parts[0].fields) - {"extract_date", "simulated"}:
            raise InputError(
                f"{path} and {paths[0]} differ in their columns: {', '.join(sorted(lacking))}. "
                "Stacked extracts need the same columns; leave one out with portfolio.columns.NAME: null."
            )
        part.records["file"] = np.int16(number)
        years = re.findall(r"(?<!\d)((?:19|20)\d\d)(?:1231)?(?!\d)", Path(path).name)
        if "extract_date" not in part.fields and len(years) == 1:
            part.records["extract_date"] = year_end(int(years[0])).astype("datetime64[s]")[()]
    records = pd.concat([part.records for part in parts], ignore_index=True)
    categories = [name for name, kind in parts[0].records.dtypes.items() if kind == "category"]
    recognised = pd.concat([part.recognised for part in parts])
    codes = pd.concat([part.codes for part in parts])
    return Extract(
        records.astype(dict.fromkeys(categories, "category")),
        frozenset().union(*(part.fields for part in parts)),
        pd.concat([part.files for part in parts], ignore_index=True),
        recognised.groupby(["header", "field", "form"], sort=False, as_index=False).sum(),
        codes.groupby(["field", "code", "meaning"], sort=False, as_index=False).sum(),
    )


def _read_file(path: Path, last_year: int, layout: Layout, keep: Sequence[str]) -> Extract:
    sheet = read_sheet(path, header_score(layout.columns), layout.sheet)
    positions, death_flag = assign_columns(sheet, layout.columns)
    is_record, notes = record_rows(sheet, positions)
    everything = sheet.columns if is_record.all() else [column.select(is_record) for column in sheet.columns]
    columns = {name: everything[position] for name, position in positions.items()}
    size = int(is_record.sum())
    absent = Column("", pa.array([""]), np.zeros(size, np.int8), columns["sex"].rows, path)
    data: dict[str, Any] = {"file": np.zeros(size, np.int16), "row": absent.rows}
    forms: dict[str, str] = {}

    placeholders = _read_dates(columns, layout, last_year, data, forms)
    met = []
    for name in CODED:
        column = columns.get(name, absent)
        kind = "death" if name == "end_reason" and death_flag else name.removeprefix("spouse_")
        data[name], found = _decode(column, name, kind, layout.codes.get(name.removeprefix("spouse_"), {}))
        met += found
    if "end_reason" not in layout.columns:
        _merge_death_marks([c for i, c in enumerate(everything) if i not in positions.values()], data)
    for name in TEXTS:
        data[name] = _texts(columns.get(name, absent), as_category=name in ("product", "scheme"))
    for name in ("amount", "order"):
        data[name] = parse_numbers(columns.get(name, absent), layout.decimal)
    if "coefficient" in columns:  # for early or late retirement, in a scheme by points
        data["amount"] = np.nan_to_num(parse_numbers(columns["coefficient"], grouped=False), nan=1) * data["amount"]
    for name, ceiling in RATE_CEILINGS.items():
        setting = f"portfolio.units.{name}"
        data[name], forms[name] = parse_rates(columns.get(name, absent), ceiling, layout.units.get(name), setting)
    if (
        (shares := columns.get("reversion_rate"))
        and key(shares.header) == "reversion"
        and "reversion_rate" not in layout.units
        and set(shares.texts.to_pylist()) - {""} == {"0", "1"}
    ):
        raise InputError(
            f"{path}: the column '{shares.header}' holds 0 and 1, which may mean no and yes. Give the rates, or set "
            "portfolio.units.reversion_rate to fraction if 1 is 100%."
        )
    by_header = {key(column.header): column for column in everything} | {key(n): c for n, c in columns.items()}
    for name in keep:
        if key(name) not in by_header:
            headers = [column.header for column in everything]
            raise InputError(f"{path} has no column '{name}', which `scope` names. {suggestion(name, headers)}")
        data[f"source:{name}"] = _texts(by_header[key(name)], as_category=True)
    data["repeats_row"] = _repeated(
        everything, columns.get("id", columns.get("contract") if "order" in columns else None)
    )

    names = {position: name for name, position in positions.items()}
    recognised = [
        {
            "header": column.header,
            "field": names.get(i, "unused_dates" if looks_like_dates(column) else "unused"),
            "form": forms.get(names.get(i, ""), ""),
            "blank": int((~column.filled)[column.codes].sum()),
            "placeholders": placeholders.get(names.get(i, ""), 0),
        }
        for i, column in enumerate(everything)
        if i in names or column.filled.any()
    ]
    flagged = "simulated" in columns and columns["simulated"].matches("^(1|y|yes|true|oui)$").any()
    return Extract(
        pd.DataFrame(data, copy=False),
        frozenset(columns) - (set() if flagged else {"simulated"}),
        pd.DataFrame([{"file": path.name, **sheet.form, "rows": size, **notes}]),
        pd.DataFrame(recognised),
        pd.DataFrame(met, columns=["field", "code", "meaning", "rows"]),
    )


def _read_dates(
    columns: Mapping[str, Column], layout: Layout, last_year: int, data: dict[str, Any], forms: dict[str, str]
) -> dict[str, int]:
    """Fill `data` and `forms` for every date field, and return the count of placeholders in each."""
    dated = {name: columns[name] for name in DATES if name in columns}
    if stamp := dated.get("extract_date"):  # a bare year is its 31 December
        texts = pc.replace_substring_regex(stamp.texts, r"^(\d{4})$", r"\1-12-31")
        dated["extract_date"] = Column(stamp.header, texts, stamp.codes, stamp.rows, stamp.path)
    parsed = parse_dates(dated, layout.date_order)
    size = len(columns["sex"].codes)
    for name, dates in parsed.items():
        if dates.unreadable.sum() > MAX_UNREADABLE * size:
            raise InputError(
                f"{dated[name].cite(dates.unreadable)} is not a date, like {dates.unreadable.sum():,} row(s) of "
                "this column in all. Write dates as 1950-12-31, or check portfolio.date_order and portfolio.columns."
            )
        forms[name] = dates.form
    values = settle_centuries(parsed, dated, last_year)
    placeholders = {name: int(dates.placeholder.sum()) for name, dates in parsed.items()}
    for name in {"end_date", "death_date", "spouse_death_date", "reversion_end_date"} & set(values):
        # Day zero of a spreadsheet or a database stands for "none" when it precedes the record.
        zero = (values[name] >= np.datetime64("1899-12-30")) & (values[name] <= np.datetime64("1900-01-01"))
        zero &= values[name] < values["start_date"]
        # 31/12/99 on a record that starts after 1999 shows that the whole column uses it for "none".
        nines = parsed[name].two_digit & (parsed[name].values == np.datetime64("2099-12-31"))
        zero |= nines & (nines & (values["start_date"] >= np.datetime64("2000"))).any()
        values[name][zero] = np.datetime64("NaT")
        placeholders[name] += int(zero.sum())
    blank = np.full(size, np.datetime64("NaT", "s"))
    data.update({name: values[name] if name in values else blank.copy() for name in DATES})
    essential = ("birth_date", "start_date", "end_date", "death_date")
    data["unreadable_date"] = np.any([parsed[name].unreadable for name in essential if name in parsed], axis=0)
    if "death_date" in values:  # a death before birth is no death, and no proof of life either
        absurd = values["death_date"] < values["birth_date"]
        values["death_date"][absurd], data["unreadable_date"] = np.datetime64("NaT"), absurd | data["unreadable_date"]
    for name in set(parsed) - set(essential):
        if parsed[name].unreadable.any():
            raise InputError(f"{dated[name].cite(parsed[name].unreadable)} is not a date. Correct or empty it.")
    return placeholders


def _decode(
    column: Column, name: str, kind: str, own: Mapping[str, str]
) -> tuple[pd.Categorical, list[tuple[str, str, str, int]]]:
    """The meaning of each row's code, and the codes met."""
    known = vocabulary.codes(kind) | {key(code): meaning for code, meaning in own.items()} | {"": ""}
    texts = column.texts.to_pylist()
    found = [known.get(key(re.sub(r"\.0+$", "", text))) if key(text) or not text else None for text in texts]
    counts = np.bincount(column.codes, minlength=len(texts))
    unknown = np.array([meaning is None for meaning in found])
    # A stray sex sets its row aside, and a title such as Dr says nothing. Any other code must be known.
    allowance = {"title": 1.0, "spouse_sex": MAX_UNREADABLE, "sex": MAX_UNREADABLE}.get(name, 0.0)
    choices = vocabulary.meanings("end_reason" if kind == "death" else kind)
    if counts[unknown].sum() > allowance * len(column.codes):
        strange = ", ".join(f"'{text[:30]}'" for text in np.array(texts)[unknown][:12])
        example = f"{{'{texts[int(np.argmax(unknown))][:30]}': {choices[0]}}}"
        raise InputError(
            f"{column.cite(unknown[column.codes])} is not a known code for {name}"
            f"{', and it might mean death' if name == 'end_reason' else ''}. Codes not recognised: {strange}. "
            f"Map each to one of {', '.join(choices)} with portfolio.codes.{name.removeprefix('spouse_')}: {example}."
        )
    numbers = np.array([choices.index(meaning) if meaning else -1 for meaning in found], np.int8)
    met = [(name, text, meaning, int(n)) for text, meaning, n in zip(texts, found, counts) if meaning and n]
    return pd.Categorical.from_codes(numbers[column.codes], choices), sorted(met)


def _merge_death_marks(unused: Sequence[Column], data: dict[str, Any]) -> None:
    """A second status column may be the one that shows a death."""
    for column in unused:
        field = (vocabulary.field_of(column.header) or ("",))[0]
        if field in ("end_reason", "death"):
            known = vocabulary.codes("end_reason") | vocabulary.codes(field)
            marked = np.array([known.get(key(text)) == "death" for text in column.texts.to_pylist()])[column.codes]
            unseen = marked & np.isnat(data["death_date"]) & (data["end_reason"] != "death")
            if (clash := unseen & ~data["end_reason"].isna()).any():
                raise InputError(
                    f"{column.cite(clash)} marks a death, and the end reason of that row does not. Say which column "
                    "to follow with portfolio.columns.end_reason."
                )
            data["end_reason"][unseen] = "death"


def _texts(column: Column, *, as_category: bool) -> object:
    if as_category or len(column.texts) < len(column.codes) / 20:
        labels, numbers = np.unique(np.array(column.texts.to_pylist(), dtype=object), return_inverse=True)
        return pd.Categorical.from_codes(numbers[column.codes], labels.tolist())
    return pd.array(column.texts.take(column.codes), dtype="str")


def _repeated(columns: Sequence[Column], identifier: Column | None) -> Array:
    """Rows equal to an earlier one in every column, used or not. Without an identifier, none can be told."""
    repeated = np.zeros(len(columns[0].codes), bool)
    if identifier is not None:
        shared = (np.bincount(identifier.codes) > 1) & identifier.filled
        rows = np.flatnonzero(shared[identifier.codes])
        same = {i: np.asarray(pc.dictionary_encode(c.texts.take(c.codes[rows])).indices) for i, c in enumerate(columns)}
        repeated[rows] = pd.DataFrame(same).duplicated()
    return repeated
