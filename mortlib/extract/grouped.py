"""A file of deaths and exposure by sex, age and year, from an insurer that shares no lives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlib.doubts import doubt
from mortlib.errors import InputError, suggestion
from mortlib.extract.codes import decode, sex_named_in
from mortlib.extract.columns import find_column, is_called
from mortlib.extract.layout import Layout
from mortlib.extract.words import words_of
from mortlib.reading.numbers import parse_numbers
from mortlib.reading.sheets import Column, Sheet
from mortlib.reading.text import plain

_DEATHS = r"deaths?|deces|decedes?|morts?|d|d ?xt?|dx t"
_EXPOSURE = r"expo\w*|e|e ?[cix]t?|e?tr|(person|life) years?|(personnes? annees?|annees? (personnes?|vecues|risque))"
_MONEY = r"amounts?|montants?|rentes?|annuit\w+|pensions?|pondere\w*|weighted|eur\w*|mt|amt"
_FILLING = (
    r"nb|nbre|nombre|number|no|n|count|of|de|des|du|d(?= \w)|l|la|en|par|by|in|to|au|at|risk|risque|observe\w*|actual|"
    r"reels?|lives|tetes?|central\w*|initial\w*|total\w*|somme|sum|years|annees"
)
_HEADERS = {
    "sex": r"sexe?|genre|gender",
    "age": r"x|(attained )?age(?!.*(entr|issue|souscri|adhesion|liquidation|retire|start))( .*)?",
    "year": r"t|(calendar )?year|(an|annee|exercice)( calendaire| civile| observation| inventaire)?|observation year",
    "generation": r"generation|cohorte?|(year birth|birth year|annee naissance)",
    "product": r"produit|product",
    "deaths": _DEATHS,
    "exposure": _EXPOSURE,
    "deaths_amount": rf"({_DEATHS})( ({_MONEY}))+|(({_MONEY}) )+({_DEATHS})",
    "exposure_amount": rf"({_EXPOSURE})( ({_MONEY}))+|(({_MONEY}) )+({_EXPOSURE})",
}
_NEEDED = ("age", "year", "deaths", "exposure")
_KINDS = {"central": r"\b(central\w*|e ?c|(person|life) years?|annees vecues)\b", "initial": r"\b(initial\w*|e ?i)\b"}
_TOTAL = r"^\W*((sous|sub|grand)[ -]?)?(tota(l|ux)|somme|sum|ensemble|tous|toutes|all|both)\b"
_OPEN_AGE = r"^(\d+ ?(ans )?(\+|et plus|ou plus|and over|or more)|(>=?|≥) ?\d+)$"
_OTHER_AGE = r"nearest|proche|arrondi|millesime|dans l annee|31 12|1er janvier|next"
_FEW = 0.002  # of the deaths, which may be those of annuities of nil
_LIMITS = {"age": (0, 120), "year": (1700, 2150), "generation": (1580, 2150)}


@dataclass(frozen=True)
class Grouped:
    """`rows` has a central exposure whatever the `kind` on file, and `open_age` marks a group such as "100+"."""

    rows: pd.DataFrame
    kind: str
    stated: bool  # by the header or the parameters
    recognised: pd.DataFrame
    codes: pd.DataFrame
    files: pd.DataFrame


def _columns(sheet: Sheet, layout: Layout) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = {}
    named = {name: find_column(sheet.columns, header) for name, header in layout.columns.items() if header}
    for column in (one for one in sheet.columns if not any(is_called(one, name) for name in layout.ignore)):
        whole = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.header).replace("€", " eur "))
        forms = [whole, " ".join(re.sub(rf"\b({_FILLING})\b", " ", whole).split())]
        given = [name for name, one in named.items() if one is column]
        read = [name for name, form in _HEADERS.items() if any(re.fullmatch(form, text) for text in forms)]
        for name in given or [name for name in read if name not in layout.columns][:1]:
            found.setdefault(name, []).append(column)
    return found


def is_grouped(sheet: Sheet, layout: Layout) -> bool:
    """It has ages or years, an exposure or deaths by count, and nobody's date of birth."""
    found = _columns(sheet, layout)
    side_by_side = "age" in found and any(re.search(r"\bexpo", plain(one.header)) for one in sheet.columns)
    if "birth_date" in layout.columns or not (len(set(_NEEDED) & set(found)) >= 3 or side_by_side):
        return False
    return not any(
        "birth" in words_of(one.header).ideas and one.matches(r"\d\D\w+\D\d|\d{5}").any() for one in sheet.columns
    )


def read_grouped(sheets: Sequence[Sheet], layout: Layout) -> Grouped:
    parts = [_read_sheet(sheet, layout) for sheet in sheets]
    if len({tuple(part.rows.columns) for part in parts}) > 1 or len({part.kind for part in parts}) > 1:
        raise InputError(
            f"{sheets[0].path}: the files or sheets of grouped data differ in their columns or their kind of exposure. "
            "Give them all the same headers."
        )
    rows, recognised, codes, files = (
        pd.concat([getattr(part, name) for part in parts], ignore_index=True)
        for name in ("rows", "recognised", "codes", "files")
    )
    keys = [name for name in rows if name in ("sex", "age", "year", "generation", "product", "others")]
    if (again := rows.duplicated(keys)).any():
        doubt(
            "repeated_cells",
            "{count:,|row|rows} {count:|has|have} the sex, age and year of another, from row {row}. They are added up.",
            "Remove the rows that are repeated, or keep the column that tells them apart.",
            count=int(again.sum()), row=int(rows["row"][again].iloc[0]),
        )  # fmt: skip
    recognised = recognised.groupby(["header", "field", "form"], sort=False, as_index=False).sum()
    return Grouped(
        rows.drop(columns="others"), parts[0].kind, all(part.stated for part in parts), recognised, codes, files
    )


def _read_sheet(sheet: Sheet, layout: Layout) -> Grouped:
    used = _choose(sheet, layout)
    labels = [used[name] for name in ("sex", "age", "year", "product") if name in used]
    filled = np.sum([column.filled[column.codes] for column in sheet.columns], axis=0)
    other = np.any([column.matches(_TOTAL)[column.codes] for column in labels], axis=0) | (filled == 1)
    is_cell = (filled > 0) & ~other
    if not is_cell.any():
        raise InputError(f"{sheet.path} has a header but no row of deaths and exposure. Export it again.")
    cells = {name: column.select(is_cell) for name, column in used.items()}

    open_age = cells["age"].matches(_OPEN_AGE)[cells["age"].codes]
    sex, met = _sex(sheet, cells.get("sex"), layout, len(open_age))
    rows = pd.DataFrame({"row": cells["age"].rows, "sex": sex, "open_age": open_age})
    for name in (name for name in _LIMITS if name in cells):
        rows[name] = _whole_numbers(cells[name], name, open_age & (name == "age"))
    rows["product"] = np.array(cells["product"].texts.to_pylist())[cells["product"].codes] if "product" in cells else ""
    for name in (name for name in ("deaths", "exposure", "deaths_amount", "exposure_amount") if name in cells):
        rows[name] = np.nan_to_num(parse_numbers(cells[name], layout.decimal))
    kind, stated = _kind_of_exposure(sheet, cells["exposure"], layout)
    _require_sound(rows, cells, kind)
    _require_single_ages(rows, cells["age"])
    for suffix in (suffix for suffix in ("", "_amount") if kind == "initial" and f"exposure{suffix}" in rows):
        rows[f"exposure{suffix}"] -= rows[f"deaths{suffix}"] / 2  # the dead were counted to the end of their year

    fields = {column.letter: name for name, column in used.items()}
    others = [column for column in sheet.columns if column.letter not in fields and column.filled.any()]
    rows["others"] = pd.util.hash_pandas_object(
        pd.DataFrame({"": 0} | {one.letter: one.codes for one in others}, range(len(filled))), index=False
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
            "form": f"{kind}_exposure" * fields[column.letter].startswith("exposure"),
            "blank": int((~column.filled)[column.codes][is_cell].sum()),
        }
        for column in sheet.columns
        if column.letter in fields
    )
    lines = {"rows": len(rows), "blank_lines": int((filled == 0).sum()), "other_lines": int(other.sum())}
    codes = pd.DataFrame(met, columns=["field", "code", "meaning", "rows"])
    return Grouped(
        rows, kind, stated, recognised, codes, pd.DataFrame([{"file": sheet.path.name, **sheet.form, **lines}])
    )


def _choose(sheet: Sheet, layout: Layout) -> dict[str, Column]:
    found, headers = _columns(sheet, layout), [column.header for column in sheet.columns]
    for name, header in layout.columns.items():
        if header and name not in found:
            raise InputError(
                f"{sheet.path} has no column '{header}', which portfolio.columns.{name} names. "
                + suggestion(header, headers)
            )
    both = ["deaths_amount", "exposure_amount"] if {"deaths_amount", "exposure_amount"} & set(found) else []
    if lacking := [name for name in (*_NEEDED, *both) if name not in found]:
        raise InputError(
            f"{sheet.path} looks like grouped data, and no column is recognised as {', '.join(lacking)}. The columns "
            f"are: {', '.join(headers[:20])}. Give one row for each sex, age and calendar year, and name any column "
            f"that is not recognised, as in portfolio.columns: {{{lacking[0]}: YOUR_HEADER}}."
        )
    for name, rivals in found.items():
        if len(rivals) > 1:
            raise InputError(
                f"{sheet.path}: the columns '{rivals[0].header}' and '{rivals[1].header}' could each be {name}. Choose "
                f"one with portfolio.columns.{name}."
            )
    return {name: rivals[0] for name, rivals in found.items() if name in _HEADERS}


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
            "exposure_kind",
            "In {file}, '{header}' is said to be another kind of exposure than in the parameters, which are followed.",
            "Correct portfolio.exposure, or the header.",
            file=sheet.name, header=column.header,
        )  # fmt: skip
    if layout.exposure or len(said) == 1:
        return layout.exposure or said[0], True
    doubt(
        "exposure_kind",
        "In {file}, nothing says whether '{header}' is a central or an initial exposure. It is taken as central: if it "
        "is initial, mortality is understated, by about 5% at age 87 and more above.",
        "Set portfolio.exposure to central (the years lived) or to initial (the dead counted to the end of the year).",
        file=sheet.name, header=column.header,
    )  # fmt: skip
    return "central", False


def _require_sound(rows: pd.DataFrame, cells: dict[str, Column], kind: str) -> None:
    faults = [(name, rows[name] < 0, "is negative") for name in cells if name.startswith(("deaths", "exposure"))]
    deaths, exposure, least = rows["deaths"], rows["exposure"], 0.5 * (kind == "initial")
    blank = ~cells["deaths"].filled[cells["deaths"].codes]
    faults += [
        ("deaths", deaths % 1 != 0, "is no whole number of deaths"),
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
    """Under any name, one value of a column may mark the sum of the others."""
    sums = rows[["deaths", "exposure"]].groupby(column.codes).sum()
    halves = sums.index[
        (2 * sums["deaths"] == sums["deaths"].sum())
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
            "unused_terms",
            "In {file}, these columns of the grouped data are not used, and the rows are added up over them: "
            "{headers}.",
            "Name each under portfolio.columns if it holds a field, or else list it under portfolio.ignore.",
            file=sheet.name, headers=", ".join(f"'{column.header}'" for column in unused),
        )  # fmt: skip
    by_difference = "generation" in rows and (rows["year"] - rows["age"] == rows["generation"])[~rows["open_age"]].all()
    if "age" not in layout.columns and (by_difference or re.search(_OTHER_AGE, plain(used["age"].header))):
        doubt(
            "age_basis",
            "In {file}, '{header}' may not be the age at the last birthday, as it is taken to be. Half a year of age "
            "moves mortality by about 5%.",
            "Group the data by age last birthday, or confirm that they are by naming portfolio.columns.age.",
            file=sheet.name, header=used["age"].header,
        )  # fmt: skip
