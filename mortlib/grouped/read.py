"""Read grouped data, in one file or sheet or in several, into one frame. Impossible figures are refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError
from mortlib.extract.codes import decode, sex_named_in
from mortlib.extract.columns import is_called
from mortlib.extract.layout import Layout
from mortlib.extract.unused_columns import UNUSED_TERMS
from mortlib.grouped.headers import choose_columns
from mortlib.grouped.lines import grouped_lines
from mortlib.messages import N_
from mortlib.reading.columns import Column, Sheet
from mortlib.reading.numbers import parse_numbers
from mortlib.reading.text import plain
from mortlib.tables.rates import AGE_BASIS

_KINDS = {"central": r"\b(central\w*|e ?c|(person|life) years?|annees vecues)\b", "initial": r"\b(initial\w*|e ?i)\b"}
_OPEN_AGE = r"^(\d+ ?(ans )?(\+|et plus|ou plus|and over|or more)|(>=?|≥) ?\d+)$"
_OTHER_AGE = r"nearest|proche|arrondi|millesime|dans l annee|31 12|1er janvier|next"
_FEW = 0.002  # of the deaths, which may be those of annuities of nil
_LIMITS = {"age": (0, 120), "year": (1700, 2150), "generation": (1580, 2150)}

REPEATED_CELLS = Concern(
    "repeated_cells", N_("Repeated cells"), "Several rows have the same sex, age and year, and are added up."
)
EXPOSURE_KIND = Concern(
    "exposure_kind",
    N_("Kind of exposure"),
    "Nothing says whether the exposure is central or initial, or the header and the parameters disagree.",
    weight=84,
)


@dataclass(frozen=True)
class GroupedFile:
    """Grouped data as they were read. `recognised`, `codes`, `files` and `lines` are as for an extract.

    `rows` has a central exposure whatever the `kind` on file, and its `open_age` marks a group such as "100+".
    """

    rows: pd.DataFrame
    kind: str  # of exposure: "central" or "initial"
    stated: bool  # whether the header or the parameters give that kind
    recognised: pd.DataFrame
    codes: pd.DataFrame
    files: pd.DataFrame
    lines: pd.DataFrame

    @property
    def years(self) -> tuple[int, int]:
        return int(self.rows["year"].min()), int(self.rows["year"].max())

    @property
    def fields(self) -> frozenset[str]:
        """What the file holds, in the words that a run records."""
        fields = {"grouped", "sex", f"{self.kind}_exposure"}
        if self.stated:
            fields.add("exposure_stated")
        if "exposure_amount" in self.rows:
            fields.add("amount")
        if self.rows["product"].any():
            fields.add("product")
        return frozenset(fields)


def read_grouped(sheets: Sequence[Sheet], layout: Layout) -> GroupedFile:
    parts = [_read_sheet(sheet, layout) for sheet in sheets]
    if len({tuple(part.rows.columns) for part in parts}) > 1 or len({part.kind for part in parts}) > 1:
        raise InputError(
            f"{sheets[0].path}: the files or sheets of grouped data differ in their columns or their kind of exposure. "
            "Give them all the same headers."
        )
    rows, recognised, codes, files, lines = (
        pd.concat([getattr(part, name) for part in parts], ignore_index=True)
        for name in ("rows", "recognised", "codes", "files", "lines")
    )
    keys = [name for name in rows if name in ("sex", "age", "year", "generation", "product", "others")]
    if (again := rows.duplicated(keys)).any():
        doubt(
            REPEATED_CELLS,
            "{count:,|row|rows} {count:|has|have} the sex, age and year of another, from row {row}. They are added up.",
            "Remove the rows that are repeated, or keep the column that tells them apart.",
            count=int(again.sum()), row=int(rows["row"][again].iloc[0]),
        )  # fmt: skip
    recognised = recognised.groupby(["header", "field", "form"], sort=False, as_index=False).sum()
    stated = all(part.stated for part in parts)
    return GroupedFile(rows.drop(columns="others"), parts[0].kind, stated, recognised, codes, files, lines)


def _read_sheet(sheet: Sheet, layout: Layout) -> GroupedFile:
    used = choose_columns(sheet, layout)
    lines = grouped_lines(sheet, used, layout)
    is_cell = lines.is_record
    cells = {name: column.select(is_cell) for name, column in used.items()}

    sexes, met = _sex(sheet, cells.get("sex"), layout, int(is_cell.sum()))
    rows = _typed_rows(cells, sexes, layout)
    kind, stated = _kind_of_exposure(sheet, cells["exposure"], layout)
    _require_sound(rows, cells, kind)
    _require_single_ages(rows, cells["age"])
    if kind == "initial":  # the dead were counted to the end of their year
        rows["exposure"] -= rows["deaths"] / 2
        if "exposure_amount" in rows:
            rows["exposure_amount"] -= rows["deaths_amount"] / 2

    fields = {column.letter: name for name, column in used.items()}
    others = [column for column in sheet.columns if column.letter not in fields and column.filled.any()]
    # Two rows that differ in a column which is not used are no repeats of each other.
    rows["others"] = pd.util.hash_pandas_object(
        pd.DataFrame({"": 0} | {one.letter: one.codes for one in others}, range(len(is_cell))), index=False
    )[is_cell].to_numpy()
    fields |= {
        one.letter: "ignored" if any(is_called(one, name) for name in layout.ignore) else "unused" for one in others
    }
    for column in [*filter(None, [used.get("product")]), *others]:
        _refuse_totals(rows, column.select(is_cell))
    _tell_readings(sheet, used, [one for one in others if fields[one.letter] == "unused"], rows, layout)
    recognised = pd.DataFrame(
        {
            "header": column.header,
            "field": fields[column.letter],
            "form": f"{kind}_exposure" if fields[column.letter].startswith("exposure") else "",
            "blank": int((~column.filled)[column.codes][is_cell].sum()),
        }
        for column in sheet.columns
        if column.letter in fields
    )
    codes = pd.DataFrame(met, columns=["field", "code", "meaning", "rows"])
    files = pd.DataFrame([{"file": sheet.path.name, **sheet.form, **lines.counts}])
    return GroupedFile(rows, kind, stated, recognised, codes, files, lines.table(sheet.name))


def _typed_rows(cells: dict[str, Column], sexes: list[str], layout: Layout) -> pd.DataFrame:
    open_age = cells["age"].matches(_OPEN_AGE)[cells["age"].codes]
    rows = pd.DataFrame({"row": cells["age"].rows, "sex": sexes, "open_age": open_age})
    for name in _LIMITS:
        if name in cells:
            rows[name] = _whole_numbers(cells[name], name, open_age & (name == "age"))
    rows["product"] = np.array(cells["product"].texts.to_pylist())[cells["product"].codes] if "product" in cells else ""
    for name in ("deaths", "exposure", "deaths_amount", "exposure_amount"):
        if name in cells:
            rows[name] = np.nan_to_num(parse_numbers(cells[name], layout.decimal))
    return rows


def _sex(
    sheet: Sheet, column: Column | None, layout: Layout, count: int
) -> tuple[list[str], list[tuple[str, str, str, int]]]:
    if column is not None and layout.sex:
        raise InputError(f"{sheet.path} gives the sex in its column '{column.header}'. Remove portfolio.sex.")
    if column is not None:
        sexes, met = decode(column, "sex", "sex", layout.codes.get("sex", {}))
        if sexes.isna().any():
            raise InputError(
                f"{column.cite(sexes.isna())} is no sex. Give it on every row, or map it under portfolio.codes.sex."
            )
        return list(sexes), met
    named = layout.sex or sex_named_in(f"{sheet.path.stem} {sheet.form.get('sheet', '')}")
    if not named:
        raise InputError(
            f"{sheet.path} has no column for the sex, and each sex has its own table. Add that column; or, if the file "
            "holds one sex, set portfolio.sex to M or F."
        )
    return [named] * count, []


def _whole_numbers(column: Column, name: str, open_age: np.ndarray) -> np.ndarray:
    texts = pd.Series(column.texts.to_pylist(), dtype=object)
    whole = texts.str.extract(r"(?i)^(\d{1,4})(?:[.,]0+)?(?: ?ans?)?$")[0].astype(float).to_numpy()[column.codes]
    values = np.where(open_age, _LIMITS[name][1], whole)
    if (wrong := ~((values >= _LIMITS[name][0]) & (values <= _LIMITS[name][1]))).any():
        raise InputError(f"{column.cite(wrong)} is not one {name}. Give a row to each single age and calendar year.")
    return values.astype(int)


def _kind_of_exposure(sheet: Sheet, column: Column, layout: Layout) -> tuple[str, bool]:
    said = [kind for kind, words in _KINDS.items() if re.search(words, plain(" ".join([column.header, *sheet.titles])))]
    if layout.exposure and said and layout.exposure not in said:
        doubt(
            EXPOSURE_KIND,
            "In {file}, '{header}' is said to be another kind of exposure than in the parameters, which are followed.",
            "Correct portfolio.exposure, or the header.",
            file=sheet.name, header=column.header,
        )  # fmt: skip
    if layout.exposure or len(said) == 1:
        return layout.exposure or said[0], True
    doubt(
        EXPOSURE_KIND,
        "In {file}, nothing says whether '{header}' is a central or an initial exposure. It is taken as central: if it "
        "is initial, mortality is understated, by about 5% at age 87 and more above.",
        "Set portfolio.exposure to central (the years lived) or to initial (the dead counted to the end of the year).",
        file=sheet.name, header=column.header,
    )  # fmt: skip
    return "central", False


def _require_sound(rows: pd.DataFrame, cells: dict[str, Column], kind: str) -> None:
    faults = [(name, rows[name] < 0, "is negative") for name in cells if name.startswith(("deaths", "exposure"))]
    deaths, exposure = rows["deaths"], rows["exposure"]
    least = 0.5 if kind == "initial" else 0.0  # years of exposure for each death
    blank = ~cells["deaths"].filled[cells["deaths"].codes]
    # Deaths need not be whole, but some of the larger cells would hold one. A rate passes 1 only in the smallest.
    are_rates = 0 < deaths[exposure >= exposure[exposure > 0].median()].max() < 1
    faults += [
        ("deaths", (deaths > 0) & are_rates, "is a rate, as its column seems to be, and no number of deaths"),
        ("deaths", blank & (exposure >= 100), "is blank beside a large exposure, where no death would be 0"),
        ("exposure", (exposure <= least * deaths) & (deaths > 0), f"is too little {kind} exposure for its deaths"),
    ]
    if "generation" in rows:
        wrong = ~(rows["year"] - rows["age"] - rows["generation"]).isin([0, 1]) & ~rows["open_age"]
        faults.append(("generation", wrong, "does not go with that age, last birthday, in that year"))
    if "deaths_amount" in rows:
        released, exposed = rows["deaths_amount"], rows["exposure_amount"]
        lacking = (deaths > 0) & (released == 0)
        if deaths[lacking].sum() > _FEW * deaths.sum():
            raise InputError(
                f"{cells['deaths_amount'].cite(np.asarray(lacking))} gives no amount to the deaths of its row. Give "
                "them all, or list both columns of amounts under portfolio.ignore."
            )
        faults += [
            ("deaths_amount", (released > 0) & (deaths == 0), "is the amount of no death"),
            ("exposure_amount", (exposed <= least * released) & (released > 0), "is too small for that of the dead"),
        ]
    for name, wrong, fault in faults:
        if wrong.any():
            raise InputError(f"{cells[name].cite(np.asarray(wrong))} {fault}. Correct it.")


def _require_single_ages(rows: pd.DataFrame, column: Column) -> None:
    steps = np.diff(np.unique(rows["age"][~rows["open_age"]]))
    if len(steps) > 1 and np.median(steps) > 1:
        raise InputError(
            f"{column.path}: '{column.header}' goes by steps of {np.median(steps):g} years, like groups of ages. Give "
            "a row to each single age."
        )


def _refuse_totals(rows: pd.DataFrame, column: Column) -> None:
    """Refuse a value of the column whose rows hold half of the deaths and exposure: they are totals, by any name."""
    sums = rows[["deaths", "exposure"]].groupby(column.codes).sum()
    halves = sums.index[
        np.isclose(2 * sums["deaths"], sums["deaths"].sum(), rtol=1e-4)
        & np.isclose(2 * sums["exposure"], sums["exposure"].sum(), rtol=1e-4)
    ]
    if len(halves) == 1:
        raise InputError(
            f"{column.cite(column.codes == halves[0])} marks rows that add up all the others. Remove them."
        )


def _tell_readings(
    sheet: Sheet, used: dict[str, Column], unused: list[Column], rows: pd.DataFrame, layout: Layout
) -> None:
    if unused:
        doubt(
            UNUSED_TERMS,
            "In {file}, these columns of the grouped data are not used, and the rows are added up over them: "
            "{headers}.",
            "Name each under portfolio.columns if it holds a field, or else list it under portfolio.ignore.",
            file=sheet.name, headers=", ".join(f"'{column.header}'" for column in unused),
        )  # fmt: skip
    by_difference = "generation" in rows and (rows["year"] - rows["age"] == rows["generation"])[~rows["open_age"]].all()
    if "age" not in layout.columns and (by_difference or re.search(_OTHER_AGE, plain(used["age"].header))):
        doubt(
            AGE_BASIS,
            "In {file}, '{header}' may not be the age at the last birthday, as it is taken to be. Half a year of age "
            "moves mortality by about 5%.",
            "Group the data by age last birthday, or confirm that they are by naming portfolio.columns.age.",
            file=sheet.name, header=used["age"].header,
        )  # fmt: skip
