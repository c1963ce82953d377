"""A column of values by age with what its file says of it, and how several make one frame of ages by years."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortlib.doubts import STUDY_ACTUARY, Concern, doubt
from mortlib.errors import InputError
from mortlib.messages import N_
from mortlib.reading.columns import BLANKS
from mortlib.reading.numbers import number
from mortlib.tables.labels import OLDEST_AGE, age_of, first, key_of, quantity_of, sex_of, words, year_of

LAST_OPEN_AGE = 105  # from there on, a last group such as 110+ holds too few lives to matter
_SHORT_NOTE = 6  # words
_LISTED = 25  # tables, in a refusal
MISSING = {*BLANKS, "..", "...", "…", ":"}
_TWOFOLD = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

OTHER_SEX = Concern("other_sex", N_("Sex of a table"), "A file is for the other sex.", who=STUDY_ACTUARY)
BOTH_SEXES = Concern(
    "both_sexes", N_("Sex of a table"), "A file is for the two sexes mixed, and is used for one.", who=STUDY_ACTUARY
)
SEVERAL_RATES = Concern(
    "several_rates",
    N_("Several columns of rates"),
    "The file has other rates, or improvements, that are left aside; or its `qx` and `lx` differ by over 3%.",
    who=STUDY_ACTUARY,
)


class Line(NamedTuple):
    row: int
    age: str
    year: str | None
    cells: Sequence[str]


@dataclass(frozen=True, eq=False)
class Series:
    """One column of values by age, with its labels.

    `own` holds the labels of this column alone, and `captions` those that it shares, the nearest first.
    """

    path: Path
    sheet: str
    header: str
    own: tuple[str, ...]
    captions: tuple[str, ...]
    notes: tuple[str, ...]
    lines: Sequence[Line]
    column: int
    year: int | None = None  # from its header
    width: int = 0  # of the header
    place: str = ""  # such as "table 2", in a sheet with several headers or columns of ages

    @property
    def labels(self) -> tuple[str, ...]:
        return *self.own, *self.captions, self.sheet, self.path.stem, *self.notes

    @property
    def statements(self) -> tuple[str, ...]:
        """Its labels without the notes in prose, which mention many things that the table is not."""
        return tuple(label for label in self.labels if label not in self.notes or len(label.split()) <= _SHORT_NOTE)

    @property
    def dated(self) -> bool:
        return self.year is not None or self.lines[0].year is not None

    @property
    def name_parts(self) -> list[str]:
        parts = [self.sheet, self.place, *self.captions[:1], *(label for label in self.own if not key_of(label))]
        return [part[:60] for part in dict.fromkeys(parts) if part]

    @property
    def name(self) -> str:
        return " / ".join(self.name_parts)

    @property
    def sex_label(self) -> str:
        """The nearest label that gives one sex, or the two mixed; failing that, one that names both."""
        naming = [label for label in self.labels if sex_of(label)]
        return min(naming, key=lambda label: sex_of(label) == "each", default="")

    @property
    def sex(self) -> str | None:
        return sex_of(self.sex_label)

    @property
    def own_quantity(self) -> str | None:
        return first(quantity_of, self.own)

    @property
    def quantity(self) -> str | None:
        """What the column holds, by the nearest label that says. A bare "rate" yields to any q or mx further on."""
        found = [name for name in map(quantity_of, (*self.own, *self.captions, self.sheet)) if name]
        # A file's name and its footnotes speak of many things: only a kind of rate or of survivors counts there.
        for label in (self.path.stem, *self.notes):
            name = quantity_of(label)
            if name == "mx" and label not in self.statements:
                found.append("rate")
            elif name in ("q", "mx", "px", "lx", "Lx"):
                found.append(name)
        if found[:1] == ["rate"]:
            return next((name for name in found if name in ("q", "mx")), "rate")
        return next(iter(found), None)

    @property
    def holds_fractions(self) -> bool:
        values = np.array([number(self.cell(line)) for line in self.lines])
        return bool(((values > 0) & (values < 1)).mean() > 0.8)

    def cell(self, line: Line) -> str:
        return line.cells[self.column] if self.column < len(line.cells) else ""

    def cite(self, line: Line) -> str:
        sheet = f", sheet '{self.sheet}'" if self.sheet else ""
        return f"{self.path}{sheet}, row {line.row}" if line.row else f"{self.path}, age {line.age[:20]}"


def names(series: Sequence[Series]) -> str:
    """The names of these columns for a message, six at most."""
    found = list(dict.fromkeys(repr(one.name) for one in series))
    return ", ".join(found if len(found) <= 6 else [*found[:3], "...", *found[-2:]])


def several_tables(series: Sequence[Series]) -> InputError:
    """The refusal of rival columns, each named by the labels that tell it from the others."""
    in_grids = sum(one.year is not None for one in series) > 1  # a year then names a column, and no table
    parts = [[part for part in one.name_parts if not (in_grids and one.year and part == one.header)] for one in series]
    shared = set(parts[0]).intersection(*parts)
    found = list(dict.fromkeys(repr(" / ".join(part for part in one if part not in shared)) for one in parts))
    if len(found) == len(sheets := dict.fromkeys(one.sheet for one in series)):
        found = list(map(repr, sheets))
    shown = ", ".join(found if len(found) <= _LISTED else [*found[: _LISTED - 1], "...", found[-1]])
    return InputError(
        f"{series[0].path} holds several tables: {shown if len(found) > 1 else names(series)}. Give one of these "
        "names, or a part between its slashes, as `pick`; or keep one table for each sex, labelled Men or Women."
    )


def picked(series: list[Series], sex: str | None, pick: str) -> list[Series]:
    """The columns whose name has every part of `pick`. Parts are compared whole: "smokers" is not "non-smokers"."""
    series = [one for one in series if not sex or one.sex not in {"M", "F"} - {sex}] or series
    wanted = set(map(words, pick.split(" / ")))
    if kept := [one for one in series if wanted <= set(map(words, one.name.split(" / ")))]:
        return kept
    raise InputError(f"{series[0].path} has no table '{pick[:60]}', but {names(series)}. Correct or remove `pick`.")


def for_sex(series: list[Series], sex: str | None) -> list[Series]:
    """The columns of this sex; or all of them, if the file makes no difference of sex."""
    sexes = [one.sex for one in series]
    if sex and sex in sexes:
        return [one for one, found in zip(series, sexes) if found == sex]
    if len(set(sexes)) > 1:
        way_out = "Label one Men and one Women" if sex else 'Give sex="M" or "F"'
        raise InputError(
            f"{series[0].path} holds {names(series)}: no single table is for sex={sex!r}. {way_out}, or keep one "
            "table to a file."
        )
    return series


def check_sex(file: str, label: str, sex: str | None) -> None:
    """Warn if the label says that the table is not for the sex that it is used for."""
    said = sex_of(label)
    if sex is None or said in (None, sex) or "unisex" in words(label):
        return
    if said in ("M", "F"):
        doubt(
            OTHER_SEX,
            "{file} is for sex {said} ('{label}'), and is used for sex {sex}.",
            "Unless that is meant, give each sex its own: {{M: ..., F: ...}}.",
            file=file, said=said, label=label[:100], sex=sex,
        )  # fmt: skip
    else:
        doubt(
            BOTH_SEXES,
            "{file} is for both sexes ('{label}'), and is used for sex {sex}.",
            "Unless that is meant, give each sex its own, or head each column with its sex.",
            file=file, label=label[:100], sex=sex,
        )  # fmt: skip


def one_table(series: list[Series]) -> list[Series]:
    """The columns of a grid, or the pieces of one column. Of rival columns, only a bare "qx" or "lx" prevails."""
    if any(one.year for one in series):
        if stray := [one for one in series if one.year is None and re.search(r"\d", one.header)]:
            raise InputError(f"{stray[0].path}: the header '{stray[0].header[:60]}' is not one year. Correct it.")
        return [one for one in series if one.year]
    if len({(one.sheet, one.header) for one in series}) == 1:
        return series
    bare = [one for one in series if words(one.header) in ("q", "qx", "q x", "lx", "l x")]
    if len({one.sheet for one in series}) > 1 or len({one.header for one in bare}) != 1:
        raise several_tables(series)
    left_aside(bare[0], [one for one in series if one.header != bare[0].header])
    return bare


def select_table(path: Path, evidence: str) -> InputError:
    return InputError(
        f"{path} is a select table ({evidence}): its rates depend on the time since entry. Give its ultimate rates "
        "alone, by attained age, as the columns age and q."
    )


def left_aside(read: Series, others: list[Series]) -> None:
    shown = (one.header if one.captions == read.captions and one.sheet == read.sheet else one.name for one in others)
    doubt(
        SEVERAL_RATES,
        "{file} has several columns of rates: '{read}' is read, and not {others}.",
        "Name the column that is meant as `pick`, or keep only those rates, with any improvements applied.",
        file=read.path.name, read=read.header[:60], others=", ".join(map(repr, [*dict.fromkeys(shown)][:6])),
    )  # fmt: skip


def thousands_mark(series: Sequence[Series]) -> tuple[str | None, str | None]:
    """The mark that groups thousands among these counts, if any; and a cell such as 1,234, if it remains in doubt."""
    cells = list(dict.fromkeys(one.cell(line) for one in series for line in one.lines))
    twofold = next((cell for cell in cells if _TWOFOLD.fullmatch(cell)), None)
    if twofold is None:
        return None, None
    mark = twofold[-4]
    others = [cell for cell in cells if not _TWOFOLD.fullmatch(cell) and np.isfinite(number(cell))]
    for cell in others:
        if marks := re.findall("[.,]", cell):
            is_decimal = marks[-1] == mark and marks.count(mark) == 1
            return (None if is_decimal else mark), None
    if any(number(cell) >= 1000 for cell in others):
        return None, None
    # A point groups thousands only beside whole counts under a thousand.
    has_small_counts = any(number(cell) != 0 for cell in others)
    return (mark if mark == "," or has_small_counts else None), twofold


def to_frame(series: Sequence[Series], thousands: str | None = None) -> tuple[pd.DataFrame, int | None]:
    """Ages by years (one column, 0, if there are none), and the age that opens a last group such as 90+."""
    values: dict[tuple[int, int], float] = {}
    sources: dict[tuple[int, int], tuple[Series, Line]] = {}
    open_ages = set()
    for one in series:
        for line in one.lines:
            # In a year of territorial change, 1914- is the territory given up and 1914+ the one that goes on.
            if line.year and line.year.endswith("-"):
                continue
            age, is_open = _age(one, line)
            key = age, _year(one, line)
            if key in values:
                other, earlier = sources[key]
                raise InputError(
                    f"{one.cite(line)}: age {age}{f' of {key[1]}' if key[1] else ''} appears twice, here under "
                    f"'{one.name}' and in row {earlier.row} under '{other.name}'. Keep one table for each sex, "
                    "labelled Men or Women, or name one as `pick`; and head a column of years 'year' or 'generation'."
                )
            values[key], sources[key] = _value(one, line, thousands), (one, line)
            if is_open and age < LAST_OPEN_AGE:
                open_ages.add(age)
    if not values:
        raise InputError(f"{series[0].path} holds no value. Check that it is the right file.")
    frame = pd.Series(values).unstack().sort_index().sort_index(axis=1)
    if (gap := np.diff(frame.index) != 1).any():
        before, after = frame.index[gap.argmax() :][:2]
        one, line = next(source for key, source in sources.items() if key[0] == after)
        raise InputError(f"{one.cite(line)}: age {after} follows {before}. Give every age, and no groups of ages.")
    return frame, min(open_ages, default=None)


def _age(series: Series, line: Line) -> tuple[int, bool]:
    if found := age_of(line.age):
        return found
    if re.fullmatch(r"\d+ ?(-|–|à|to) ?\d+\D*", line.age):
        raise InputError(f"{series.cite(line)}: '{line.age[:40]}' is one of several groups of ages. Give single ages.")
    raise InputError(f"{series.cite(line)}: '{line.age[:40]}' is not a whole age from 0 to {OLDEST_AGE}. Correct it.")


def _year(series: Series, line: Line) -> int:
    if line.year is None:
        return series.year or 0
    if year := year_of(line.year):
        return year
    raise InputError(f"{series.cite(line)}: '{line.year[:40]}' is not a year. Give single years, on every row.")


def _value(series: Series, line: Line, thousands: str | None) -> float:
    cell = series.cell(line)
    value = number(cell.replace(thousands, "") if thousands and _TWOFOLD.fullmatch(cell) else cell)
    if not 0 <= value <= 1e12 and cell.lower() not in MISSING:
        raise InputError(
            f"{series.cite(line)}, column '{series.header[:40]}': '{cell[:40]}' is not a number, or is negative or "
            "too large. Correct or empty it."
        )
    return value
