"""Which column of a sheet holds which field, and which of its rows are records."""

from collections.abc import Mapping, Sequence

import numpy as np

from mortlib.arrays import Array
from mortlib.errors import InputError, suggestion
from mortlib.portfolio.vocabulary import REQUIRED, field_of, key
from mortlib.reading.sheets import HeaderScore, Sheet

_TOTAL = r"^((sous|sub|grand)[ -]?)?(tota(l|ux)|somme|sum\b|nombre|count\b|moyenne|average)"


def header_score(named: Mapping[str, str | None]) -> HeaderScore:
    """Rate a row by how many fields it names."""
    own = {key(header) for header in named.values() if header}

    def score(row: Sequence[str]) -> float:
        return len({key(cell[:200]) for cell in row if key(cell[:200]) in own or field_of(cell)})

    return score


def assign_columns(sheet: Sheet, named: Mapping[str, str | None]) -> tuple[dict[str, int], bool]:
    """The position of each field, and whether the end reason is a yes/no flag of death."""
    headers = [column.header for column in sheet.columns]
    keys = [key(header) for header in headers]
    positions = {}
    for name, header in named.items():
        if header is not None:
            if key(header) not in keys:
                raise InputError(
                    f"{sheet.path} has no column '{header}', which portfolio.columns.{name} names. "
                    + suggestion(header, headers)
                )
            positions[name] = headers.index(header) if header in headers else keys.index(key(header))

    claims: dict[str, list[tuple[int, int]]] = {}
    for i, header in enumerate(headers):
        if i not in positions.values() and (found := field_of(header)):
            name, rank = found
            if name == "death":
                dated = sheet.columns[i].matches(r"\d.*\d.*\d").any() or not sheet.columns[i].filled.any()
                name, rank = ("death_date", 1) if dated else ("end_reason", 2)
            if name not in named:
                claims.setdefault(name, []).append((rank, i))
    for name, ranked in claims.items():
        rivals = [i for rank, i in ranked if rank == min(ranked)[0]]
        if len(rivals) > 1:
            raise InputError(
                f"{sheet.path}: the columns {' and '.join(repr(headers[i]) for i in rivals)} could each be "
                f"{name}. Choose one with portfolio.columns.{name}."
            )
        positions[name] = rivals[0]
    if "start_date" not in positions and "settlement_date" in positions:
        positions["start_date"] = positions.pop("settlement_date")

    lacking = [name for name in REQUIRED if name not in positions]
    if "death_date" not in positions and not {"end_date", "end_reason"} <= set(positions):
        lacking.append("death_date (or end_date with end_reason)")
    if lacking:
        shown = ", ".join(header[:30] for header in headers[:40])
        raise InputError(
            f"{sheet.path}: no column is recognised as {', '.join(lacking)}. The headers are: {shown}. "
            f"Name each one under portfolio.columns, as in {{{lacking[0].split()[0]}: YOUR_HEADER}}."
        )
    flag = "end_reason" in positions and field_of(headers[positions["end_reason"]]) == ("death", 0)
    return positions, flag


def record_rows(sheet: Sheet, positions: Mapping[str, int]) -> tuple[Array, dict[str, int]]:
    """Tell records from blank lines, totals, footnotes and repeated headers, and count those."""
    birth, start = (sheet.columns[positions[name]] for name in ("birth_date", "start_date"))
    is_record = birth.matches(r"^\W*\d|\d{4}$")[birth.codes] & start.matches(r"\d")[start.codes]
    doubtful = np.flatnonzero(~is_record)
    columns = [column.select(doubtful) for column in sheet.columns]
    filled = np.sum([column.filled[column.codes] for column in columns], axis=0)
    total = np.any([column.matches(_TOTAL)[column.codes] for column in columns], axis=0)
    echo = columns[positions["birth_date"]]
    header = np.array([text == birth.header for text in echo.texts.to_pylist()], bool)[echo.codes]
    sex = columns[positions["sex"]]
    total &= ~sex.matches(r"^([hmf12]|homme|femme|male|female)$")[sex.codes] | ~echo.filled[echo.codes]
    other = (filled == 1) | total | header
    is_record[doubtful] = (filled > 0) & ~other
    if not is_record.any():
        raise InputError(f"{sheet.path} has a header but no record. Export it again.")
    return is_record, {"blank_lines": int((filled == 0).sum()), "other_lines": int(other.sum())}
