"""Deaths kept in a file of their own, joined to the records by identifier."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortlib.doubts import Concern, doubt
from mortlib.errors import InputError
from mortlib.extract.chronology import read_dates
from mortlib.extract.codes import decode
from mortlib.extract.columns import Columns, assign_columns, refuse_lacking, tell_guesses
from mortlib.extract.content import holds_written_dates
from mortlib.extract.fields import FIELDS
from mortlib.extract.headers import HeaderWords
from mortlib.extract.layout import Extract, Layout
from mortlib.extract.records import describe_columns, read_identifiers
from mortlib.extract.unused_columns import tell_unused
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Column, Sheet
from mortlib.reading.sheets import read_sheets

_DATES = ("death_date", "report_date", "birth_date")
_A_DATE = {"date", "event", "end", "status"}
_A_SPOUSE = r"conjoint|\bcjt\b|[ée]pou(x|se)|co.?renti|r[ée]versataire|spouse|partner|dependant|t[êe]te 2|second life"
_READ = ("id", "nir", "contract", "scheme", "sex", "end_reason", *_DATES)

DEATHS_UNMATCHED = Concern(
    "deaths_unmatched", N_("Deaths without a record"), "A death of the separate list matches no record of the extract."
)
DEATHS_SHARED = Concern(
    "deaths_shared",
    N_("Deaths under a shared identifier"),
    "A death of the separate list has an identifier that several lives share.",
)
DEATHS_DISAGREE = Concern(
    "deaths_disagree", N_("Two dates of death"), "The separate list gives a second date of death to one life."
)


def open_deaths(layout: Layout) -> list[Sheet]:
    names = [layout.deaths_sheet] if layout.deaths_sheet else []
    return [one for path in layout.deaths for one in read_sheets(path, HeaderWords(layout.columns.values()), names)]


def join_deaths(extract: Extract, sheet: Sheet, last_year: int) -> Extract:
    layout, path = extract.layout, sheet.path
    columns = _columns(sheet, layout)
    identifiers = read_identifiers(sheet, columns)
    key = next((name for name in identifiers if name in extract.fields), None)
    if key is None:
        raise InputError(
            f"{path} (portfolio.deaths) shares no identifier with the extract. Give it the same header in both, and "
            "name that with portfolio.columns.id."
        )
    dates = read_dates(columns.used, layout, last_year, sheet.name)
    texts = {name: column.texts.take(column.codes).to_pandas() for name, column in columns.used.items()}
    number = identifiers[key]
    deaths = pd.DataFrame({"row": number.rows, "key": number.texts.take(number.codes).to_pandas(), **dates.values})
    if "sex" in columns.used:
        deaths["sex"] = decode(columns.used["sex"], "sex", "sex", layout.codes.get("sex", {}))[0]
    if "scheme" in columns.used and "scheme" in extract.fields:
        deaths["scheme"] = texts["scheme"]
    deaths["reason"] = _reasons(columns, layout)
    deaths = deaths[(deaths["key"] != "") | deaths["death_date"].notna()]
    records = _with_deaths(extract.records, deaths[deaths["reason"] == "death"], key, sheet.name)
    exits = deaths[~deaths["reason"].isin(["death", "in_force"])]
    if len(exits):
        records = _with_exits(records, _pair(records, exits, key, sheet.name))

    described = describe_columns(columns, dates.forms, dates, tell_unused(sheet, columns, layout))
    lines = {"rows": len(deaths), "blank_lines": len(number.rows) - len(deaths), "other_lines": 0}
    return replace(
        extract,
        records=records,
        fields=extract.fields | set(dates.values) | ({"end_date", "end_reason"} if len(exits) else set()),
        files=pd.concat([extract.files, pd.DataFrame([{"file": path.name, **sheet.form, **lines}])], ignore_index=True),
        recognised=pd.concat([extract.recognised, described], ignore_index=True),
    )


def _columns(sheet: Sheet, layout: Layout) -> Columns:
    # A letter names a column of the extract, not of this file.
    named = {name: header for name, header in layout.columns.items() if name in _READ and not _is_letter(header)}
    found = assign_columns(sheet, replace(layout, columns=named), optional=list(FIELDS))
    used = {name: column for name, column in found.used.items() if name in _READ}
    ignored = found.ignored + [column for name, column in found.used.items() if name in ("name", "title", "product")]
    taken = {column.letter for column in (*used.values(), *ignored)}
    unused = [column for column in found.all if column.letter not in taken]
    dated = [c for c in unused if holds_written_dates(c) and words_of(c.header).ideas <= _A_DATE]
    if "death_date" not in used and len(dated) == 1:  # in a list of deaths, "date" needs no more words
        used["death_date"] = dated[0]
        unused = [column for column in unused if column is not dated[0]]
    for column in unused:
        _refuse_spouses(column)
    if "end_reason" in used:
        _refuse_spouses(used["end_reason"])
    refuse_lacking(sheet, [] if "death_date" in used else ["death_date"])
    readings = {name: reading for name, reading in found.readings.items() if name in used}
    columns = Columns(used, readings, ignored, [(column, None) for column in unused])
    tell_guesses(sheet, columns)
    return columns


def _refuse_spouses(column: Column) -> None:
    """Raise if this column marks deaths of spouses, which a list may hold under the holder's identifier."""
    spouses = column.matches(_A_SPOUSE)
    if spouses.any():
        raise InputError(
            f"{column.cite(spouses[column.codes])} may be the death of a spouse, which would be given to the "
            "holder. Move such dates to the extract, as spouse_death_date. If the identifier is that of the one who "
            "died, list this column under portfolio.ignore."
        )


def _is_letter(header: str | None) -> bool:
    return header is not None and len(header) == 1


def _reasons(columns: Columns, layout: Layout) -> pd.Categorical | str:
    """The reason of each row: a list of deaths may turn out to be one of all exits."""
    if "end_reason" not in columns.used or "death" in words_of(columns.used["death_date"].header).ideas:
        return "death"
    return decode(columns.used["end_reason"], "end_reason", "end_reason", layout.codes.get("end_reason", {}))[0]


def _rows(rows: pd.Series, file: str) -> dict[str, Any]:
    return {"file": file, "count": rows.nunique(), "row": int(rows.min())}


def _pair(records: pd.DataFrame, deaths: pd.DataFrame, key: str, file: str) -> pd.DataFrame:
    """Each death beside each record of its life, whose columns end in "_held"."""
    lives = records[["sex", "birth_date", "start_date", "death_date", "role"]].assign(
        key=records[key].astype("str"), scheme=records["scheme"].astype("str"), position=np.arange(len(records))
    )
    # A spreadsheet drops leading zeros, often in one file only.
    bare = lives["key"].str.lstrip("0")
    if bare.nunique() == lives["key"].nunique():
        lives, deaths = lives.assign(key=bare), deaths.assign(key=deaths["key"].str.lstrip("0"))
    on = ["key", "scheme"] if "scheme" in deaths else ["key"]
    pairs = deaths[deaths["key"] != ""].merge(lives.add_suffix("_held"), left_on=on, right_on=[f"{n}_held" for n in on])
    for name in {"sex", "birth_date"} & set(deaths):
        pairs = pairs[(pairs[name] == pairs[f"{name}_held"]) | pairs[name].isna() | pairs[f"{name}_held"].isna()]
    lost = deaths["row"][~deaths["row"].isin(pairs["row"])]
    if len(lost):
        doubt(
            DEATHS_UNMATCHED,
            "In {file}, {count:,|death|deaths} {count:|matches|match} no record, from row {row}. {count:|It is|They "
            "are} left out.",
            "Check that portfolio.deaths has the extract's identifiers, and that the extract still holds the dead.",
            **_rows(lost, file),
        )

    # Under one identifier, a death is not that of the survivor whose annuity it starts.
    later = pairs["start_date_held"] >= pairs["death_date"]
    pairs = pairs[~later | later.groupby(pairs["row"]).transform("all")]
    pairs = pairs.assign(survivor=pairs["role_held"] == "reversion")
    pairs = pairs.sort_values(["death_date", "row", "survivor", "start_date_held"], kind="stable")
    pairs = _one_life_each(pairs)
    shared = pairs["row"][pairs["shared"]]
    if len(shared):
        doubt(
            DEATHS_SHARED,
            "In {file}, {count:,|death|deaths} {count:|has|have} an identifier that several lives share, from row "
            "{row}. Each is given to the first of them.",
            "Add the dates of birth to portfolio.deaths.",
            **_rows(shared, file),
        )
    return pairs


def _with_exits(records: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    first = pairs.drop_duplicates("position_held").set_index("position_held").reindex(records.index)
    leaves = first["row"].notna() & records["end_date"].isna() & ~(records["death_date"] <= first["death_date"])
    return records.assign(
        end_date=records["end_date"].mask(leaves, first["death_date"]),
        end_reason=records["end_reason"].mask(leaves, first["reason"]),
    )


def _with_deaths(records: pd.DataFrame, deaths: pd.DataFrame, key: str, file: str) -> pd.DataFrame:
    pairs = _pair(records, deaths, key, file)
    first = pairs.drop_duplicates("position_held").set_index("position_held")
    kept = first["death_date_held"].fillna(first["death_date"]).reindex(pairs["position_held"]).to_numpy()
    clashing = pairs["row"][pairs["death_date"].notna() & (pairs["death_date"] != kept)]
    if len(clashing):
        doubt(
            DEATHS_DISAGREE,
            "In {file}, {count:,|death|deaths} {count:|gives|give} a second date to one life, from row {row}. The "
            "extract's is kept, or else the earliest.",
            "Correct the extract or portfolio.deaths.",
            **_rows(clashing, file),
        )
    records = records.assign(**{name: records[name].fillna(first[name]) for name in _DATES[:2] if name in first})
    dead = records.index.isin(first.index) & ~(records["end_date"] < records["death_date"])
    open_still = records["end_reason"].isna() | (records["end_reason"] == "in_force")
    return records.assign(end_reason=records["end_reason"].mask(dead & open_still, "death"))


def _one_life_each(pairs: pd.DataFrame) -> pd.DataFrame:
    """Keep one life for each death: the first under an identifier goes to its first life, the second to the next."""
    life = pairs.groupby(["key", "sex_held", "birth_date_held"], dropna=False, observed=True).ngroup()
    pairs = pairs.assign(life=life, shared=life.groupby(pairs["row"]).transform("nunique") > 1)
    keep = ~pairs["shared"]
    dead: dict[int, pd.Timestamp] = {}
    for _, rows in pairs[pairs["shared"]].groupby("row", sort=False):
        day = rows["death_date"].iloc[0]
        living = rows["life"][[dead.get(number, day) == day for number in rows["life"]]]
        chosen = (living if len(living) else rows["life"]).iloc[0]
        dead.setdefault(chosen, day)
        keep[rows.index] = rows["life"] == chosen
        pairs.loc[rows.index, "shared"] = living.nunique() > 1
    return pairs[keep]
