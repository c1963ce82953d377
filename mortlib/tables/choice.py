"""Which of the columns of a file make the table that is meant. No rival is passed over in silence."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from mortlib.doubts import gather_doubts
from mortlib.errors import InputError
from mortlib.tables.labels import words
from mortlib.tables.rates import SURVIVORS, starts_at_radix, to_table
from mortlib.tables.series import (
    Series,
    check_sex,
    for_sex,
    left_aside,
    names,
    one_table,
    picked,
    select_table,
    several_tables,
    thousands_mark,
    to_frame,
)
from mortlib.tables.table import MortalityTable

AGREEMENT = 0.03  # between two sets of rates, in the median
# The best first. None is a column that the file does not name.
_QUANTITIES = ("q", "lx", "px", "mx", "Lx", "rate", None)


def chosen_table(
    found: list[Series], path: Path, sex: str | None, by: str | None, age_basis: str | None, pick: str | None
) -> MortalityTable:
    """The one table that these columns hold for this sex, or the one that is picked."""
    if found and pick:
        found = picked(found, sex, pick)
    series = _choose(found, path, sex)
    lead = series[0]
    table = to_table(series, lead.quantity, by, age_basis)
    _check_the_rest(found, series, table, by, age_basis)
    beside = [one for one in found if (one.sheet, one.sex, one.own_quantity) == (lead.sheet, lead.sex, "q")]
    if table.basis == "period" and lead.quantity in SURVIVORS and beside:
        table = _with_rates(table, lead, beside, age_basis)
    check_sex(path.name, lead.sex_label, sex)
    return replace(table, name=f"{table.name} [{pick}]") if pick else table


def _choose(found: list[Series], path: Path, sex: str | None) -> list[Series]:
    """The columns of the one table meant, among those of a file."""
    if not found:
        raise InputError(
            f"{path} is not a mortality table. Give a grid of consecutive ages by years, with a header over it, "
            "or the columns age and q (or lx), with sex and year or generation if they vary."
        )
    usable = [one for one in found if one.quantity in _QUANTITIES]
    select = [one for one in found if one.quantity == "select"]
    by_duration = any(words(one.header) in ("duration", "duree", "anciennete") for one in select)
    if select and (by_duration or not any(one.own_quantity for one in usable)):
        raise select_table(path, names(select))
    if not usable:
        raise InputError(f"{path} holds {names(found)}, which is not a mortality table. Give qx, lx, px or mx.")
    series = for_sex(usable, sex)
    # In a sheet that names some columns, the others are workings.
    naming = {one.sheet for one in series if one.own_quantity}
    workings = [one for one in series if not one.own_quantity and not one.year and one.sheet in naming]
    series = [one for one in series if one.own_quantity or one.year or one.sheet not in naming]
    by_sheet: dict[str, list[Series]] = {}
    for one in series:
        by_sheet.setdefault(one.sheet, []).append(one)
    series = [one for columns in by_sheet.values() for one in _best(columns)]
    if len({one.quantity for one in series}) > 1:
        best = _best(series)
        if any(one.quantity is None for one in series) or len({one.sheet for one in best if not one.year}) > 1:
            raise several_tables(series)
        series = best
    series = one_table(series)
    lead, chosen = series[0], set(series)
    rivals = select + [one for one in workings if one.sheet == lead.sheet and one.holds_fractions]
    rivals += [one for one in found if one not in chosen and one.sex in (None, lead.sex) and _is_a_rival(one, lead)]
    if rivals:
        left_aside(lead, rivals)
    return series


def _is_a_rival(other: Series, lead: Series) -> bool:
    """Whether the user may have meant this column too.

    It may be rates on another sheet, a scenario named for its expectancy, or improvements to apply to a base table.
    """
    if other.quantity == "other":
        return not lead.dated and bool(re.search("improvement|amelioration", words(other.name)))
    rates_elsewhere = other.quantity == "rate" and other.sheet != lead.sheet
    return (rates_elsewhere or other.quantity == "ex") and other.holds_fractions


def _best(series: list[Series]) -> list[Series]:
    """The columns of the best quantity present, in the order of _QUANTITIES."""
    by_quantity: dict[str | None, list[Series]] = {}
    for one in series:
        by_quantity.setdefault(one.quantity, []).append(one)
    # In a period table survivors are the published figures, and a q beside them is often rounded.
    if not any(one.dated for one in series):
        if "lx" in by_quantity:
            return by_quantity["lx"]
        capital = by_quantity.get("Lx", [])[:1]
        if capital and starts_at_radix(to_frame(capital, thousands_mark(capital)[0])[0]):
            return by_quantity["Lx"]
    return next(by_quantity[quantity] for quantity in _QUANTITIES if quantity in by_quantity)


def _check_the_rest(
    found: list[Series], series: list[Series], table: MortalityTable, by: str | None, age_basis: str | None
) -> None:
    """Refuse another table for this sex in the sheet that was read, and tell of other rates that are left aside.

    Another quantity is the same table in another form if it shares the header, or if it gives the same rates.
    """
    lead, chosen, places = series[0], set(series), {(one.sheet, one.place) for one in series}
    rest: dict[tuple[str, str, str | None], list[Series]] = defaultdict(list)
    for one in found:
        may_serve = one not in chosen and one.quantity in _QUANTITIES and one.sex in (None, "each", lead.sex)
        if may_serve and (one.own_quantity or one.year or one.holds_fractions):
            rest[one.sheet, one.place, one.quantity].append(one)
    for (sheet, place, quantity), others in rest.items():
        if (sheet, place) in places:
            if others := [one for one in others if one.sex != lead.sex or (lead.year and quantity == lead.quantity)]:
                left_aside(lead, others)
        elif quantity == lead.quantity or not _agree(table, others, by, age_basis):
            if sheet == lead.sheet:
                raise several_tables([*series, *others])
            if not _is_a_rival(others[0], lead):  # which was told
                left_aside(lead, others)


def _agree(table: MortalityTable, others: list[Series], by: str | None, age_basis: str | None) -> bool:
    try:
        with gather_doubts():  # on columns that are not used
            other = to_table(others, others[0].quantity, by, age_basis)
    except InputError:
        return False
    return abs(median_ratio(other, table) - 1) <= AGREEMENT


def _with_rates(table: MortalityTable, survivors: Series, rates: list[Series], age_basis: str | None) -> MortalityTable:
    """Check a table of survivors against the q beside them, and take that q if it has five decimals or more."""
    try:
        with gather_doubts():  # those that matter were told of the survivors
            given = to_table(one_table(rates), "q", None, age_basis)
    except InputError:
        return table  # such as a formula that divides by no survivor
    if abs(median_ratio(given, table) - 1) > AGREEMENT:
        left_aside(survivors, rates)
        return table
    if np.allclose(given.values, given.values.round(4), rtol=0, atol=1e-12):
        return table
    q = given.frame.reindex_like(table.frame)
    # A q that was computed from the survivors adds nothing to them.
    finer = (q < 1) & (table.frame < 1) & ((q - table.frame).abs() > 1e-12)
    return replace(table, values=q.where(finer, table.frame).to_numpy())


def median_ratio(table: MortalityTable, other: MortalityTable) -> float:
    """The median ratio of one table's rates to the other's at ages 50 to 90; missing if they share none."""
    ratios = (table.frame / other.frame).loc[50:90].to_numpy()
    ratios = ratios[np.isfinite(ratios)]
    return float(np.median(ratios)) if ratios.size else np.nan
