"""Columns of money or rates that are not used: what each may be to the amount, and what is then at stake."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from mortlib.arrays import Array, ratio
from mortlib.doubts import Concern, doubt, recipe
from mortlib.errors import InputError
from mortlib.extract.columns import Columns
from mortlib.extract.content import mostly
from mortlib.extract.layout import Layout
from mortlib.extract.money import amounts_as_written, read_rises
from mortlib.extract.stakes import Stakes
from mortlib.extract.words import words_of
from mortlib.messages import N_
from mortlib.reading.columns import Column
from mortlib.reading.numbers import parse_numbers

MONEY = {"amount", "instalment", "reserve", "gross", "net", "unit", "cents", "thousands", "points"}
MONEY |= {"other_money", "deduction"}
CENTS = re.compile(r"[\d\s]+[.,]\d\d")
_PLAIN_AMOUNT = {"amount", "annuity", "gross", "unit", "current", "half-yearly", "quarterly", "monthly", "month"}
_MOST_PARTS = 10
_FAR_LARGER = 3  # times the amount: a capital or a reserve, and no other version of it
_IGNORE = " If not, list it under portfolio.ignore."

UNUSED_NUMBERS = Concern(
    "unused_numbers",
    N_("Amounts or rates not used"),
    "A column is not used, though it may be a part of the annuity, a later value of it, a share or a yearly rise. The "
    "parts that add up to the amount, its net and its first value raise nothing.",
    weight=60,
    on_money=True,
)


def _numbers(column: Column, layout: Layout) -> Array | None:
    try:
        return parse_numbers(column, layout.decimal)
    except InputError:
        return None


def tell_unused_numbers(
    unused: Sequence[Column], columns: Columns, layout: Layout, file: str, stakes: Stakes | None
) -> None:
    explained = set()
    if stakes and "amount" in columns.used and unused:
        amounts = amounts_as_written(columns, layout)
        values = {one.letter: found for one in unused if (found := _numbers(one, layout)) is not None}
        parts = _parts(values, amounts)
        for column in unused:
            own = values.get(column.letter)
            follows = column.letter in parts or (own is not None and _follows(column, own, amounts, columns))
            if follows or _tell_one(column, own, amounts, columns, layout, file, stakes):
                explained.add(column.letter)
    if unexplained := [column for column in unused if column.letter not in explained]:
        doubt(
            UNUSED_NUMBERS,
            "In {file}, these columns look like money or rates and are not used: {headers}.",
            "Name each under portfolio.columns if it holds a field, apply it in portfolio.prepare, or else list it "
            "under portfolio.ignore.",
            file=file, headers=", ".join(f"'{column.header}'" for column in unexplained),
        )  # fmt: skip


def _parts(values: dict[str, Array], amounts: Array) -> set[str]:
    """The letters of the columns that add up to the amount, on every row that has one."""
    paid = amounts > 0
    whole = amounts[paid]
    cells = {letter: np.nan_to_num(one[paid]) for letter, one in list(values.items())[:_MOST_PARTS]}

    def add_up(letters: tuple[str, ...], rows: slice) -> bool:
        return np.allclose(sum(cells[letter][rows] for letter in letters), whole[rows], 0, 0.01 * len(letters))

    sets = (letters for size in range(2, len(cells) + 1) for letters in combinations(cells, size))
    return {
        letter for letters in sets if add_up(letters, slice(50)) and add_up(letters, slice(None)) for letter in letters
    }


def _follows(column: Column, values: Array, amounts: Array, columns: Columns) -> bool:
    """Whether the column is the amount over another period, its net or its first value, or is withheld from it."""
    ideas, own = words_of(column.header).ideas, columns.readings["amount"].ideas
    is_less = not (values > amounts * 1.001)[amounts > 0].any()
    is_earlier = "initial" in ideas - own or (own - ideas == {"current"} and not words_of(column.header).unknown)
    is_withheld = "deduction" in ideas and "gross" in own
    is_within = "total" in own - ideas and "annuity" in ideas
    if columns.added and np.allclose(values, amounts, atol=0.02, equal_nan=True):  # the file's own sum of the parts
        return True
    if is_less and (is_earlier or is_withheld or is_within or "net" in ideas - own):
        return not ideas & {"other_money", "indexation", "spouse", "reversion"}
    if not ideas & {"amount", "annuity", "instalment"}:
        return False
    # Where that period changes from row to row, it is news unless the frequency is given.
    fits = np.isclose(values * np.array([[2], [4], [12], [1]]), amounts, rtol=0.001, atol=0.12, equal_nan=True)
    if "frequency" in columns.used and ideas <= _PLAIN_AMOUNT | {"instalment", "payment"}:
        return bool(fits.any(axis=0).all() and not fits[-1].all())
    return bool(fits[:-1].all(axis=1).any() and ideas <= _PLAIN_AMOUNT and not words_of(column.header).unknown)


def _tell_one(
    column: Column, values: Array | None, amounts: Array, columns: Columns, layout: Layout, file: str, stakes: Stakes
) -> bool:
    """Tell what the column may be, if its figures suggest something. Returns whether they do."""
    ideas, yearly = words_of(column.header).ideas, np.asarray(stakes.records["amount"])
    where: dict[str, Any] = {"file": file, "header": column.header, "amount_header": columns.used["amount"].header}
    if "indexation" in ideas and "indexation" not in columns.used and (values is None or np.nanmax(values) <= 10):
        try:
            factors = stakes.factors(np.nan_to_num(read_rises(column, layout)[0]))
        except InputError:
            factors = None
        doubt(
            UNUSED_NUMBERS,
            "In {file}, '{header}' is not used. It may give each annuity's yearly rise.",
            "If those rises are promised for the future, name it as portfolio.columns.indexation." + _IGNORE,
            at_stake=stakes.of(N_("Applying it"), yearly, factors=factors), **where,
        )  # fmt: skip
        return True
    if values is None or ideas & {"spouse", "reversion", "reserve", "interest", "technical", "loading"}:
        return False
    whole = np.nanmax(values)
    if whole in (1, 100) and np.nanmin(values) > 0 and not ideas & MONEY:
        doubt(
            UNUSED_NUMBERS,
            "In {file}, '{header}' is not used. It may be the share of each annuity that the insurer bears.",
            "If so, name it as portfolio.columns.coefficient, and set portfolio.units.coefficient to {unit}; or "
            f"{recipe('A share or a currency')}." + _IGNORE,
            at_stake=stakes.of(N_("Applying it"), yearly * np.nan_to_num(values / whole, nan=1)),
            unit="percent" if whole == 100 else "fraction", **where,
        )  # fmt: skip
        return True
    is_money = ideas & {*MONEY, "annuity", "indexation"} or mostly(column, CENTS.fullmatch)
    size = ratio(np.nansum(values), np.nansum(amounts))
    if not is_money or ideas & {"rate", "coefficient"} or not 0 < size < _FAR_LARGER:
        return False
    other = yearly * np.nan_to_num(ratio(values, amounts))
    if size >= 1:
        doubt(
            UNUSED_NUMBERS,
            "In {file}, '{header}' is not used, and is larger than '{amount_header}'. It may be the annuity that is "
            "owed today.",
            "If so, name it as portfolio.columns.amount; or list there all the parts that add up." + _IGNORE,
            at_stake=stakes.of(N_("Taking it instead"), other), **where,
        )  # fmt: skip
    else:
        doubt(
            UNUSED_NUMBERS,
            "In {file}, '{header}' is not used. It may be a part of the annuity, to be added to '{amount_header}'.",
            "If so, set portfolio.columns.amount to the list {listed}, with any other part." + _IGNORE,
            at_stake=stakes.of(N_("Adding it"), yearly + other),
            listed=[one.header for one in (columns.used["amount"], *columns.added, column)], **where,
        )  # fmt: skip
    return True
