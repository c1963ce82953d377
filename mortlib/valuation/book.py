"""The annuities to value at a date, with their terms filled in."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from mortlib.arrays import by_parts
from mortlib.days import DAY, as_days, birthday, exact_age, year_of
from mortlib.portfolio.families import dormant, household_amounts, spouse_sex
from mortlib.portfolio.flows import has_ended, in_force, is_temporary
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import Pair
from mortlib.valuation.annuity import woolhouse
from mortlib.valuation.guarantees import after_deaths, died_in_payment, without_copied_guarantees
from mortlib.valuation.points import yearly_amounts
from mortlib.valuation.reserves import value_book
from mortlib.valuation.schedule import FOR_SCHEDULE, payment_terms
from mortlib.valuation.settings import ValuationSettings

# All that `terms` reads. Picking rows takes as long as the frame is wide.
_FOR_TERMS = [
    "person", "holder", "sex", "product", "role", "birth_date", "birth_assumed", "doubtful", "amount", "frequency",
    "technical_rate", "loading", "reversion_rate", "spouse_sex", "spouse_birth_date", "spouse_death_date",
    "reversion_end_date", "end_reason", *FOR_SCHEDULE,
]  # fmt: skip


def book_on(records: pd.DataFrame, on: date, valuation: ValuationSettings, *, past: bool = False) -> pd.DataFrame:
    """The annuities in force that day, on the terms of the valuation. A `past` day has no future starts."""
    later = bool(valuation.future_starts) and not past
    book = annuities_in_force(
        records, on, valuation.rate, valuation.spouse_age_gap,
        future_starts=later, anniversary=valuation.payment_dates == "anniversary",
    )  # fmt: skip
    if valuation.pro_rata:
        book = book.assign(pro_rata=(records["timing"] != "advance")[book.index] / (2 * book["frequency"]))
    points = valuation.points
    if points:
        book = book.assign(amount=yearly_amounts(records, valuation, on)[book.index])
    if points and points.retirement_age is not None:
        book = deferred_to(book, records, points.retirement_age, first_paid=False)
    elif valuation.retirement_age is not None:
        book = deferred_to(book, records, valuation.retirement_age, first_paid=True)
    return book if valuation.technical_rates else book.assign(rate=valuation.rate)


def annuities_in_force(
    records: pd.DataFrame,
    on: date,
    rate: float = np.nan,
    spouse_age_gap: int = 3,
    *,
    future_starts: bool = False,
    anniversary: bool = False,
) -> pd.DataFrame:
    """Every liability in force at the end of that day, whatever the experience left out, and every guarantee that
    has outlived its holder, who is marked `dead`.

    With `future_starts`, also the holders' annuities that start later, as deferred ones.
    """
    records = without_copied_guarantees(records)
    living, dead, day = in_force(records, on).to_numpy(), died_in_payment(records, on), np.datetime64(on)
    owed = (records["liability"].to_numpy() & living & ~dormant(records, on)) | dead
    to_come, holder = records["liability"] & not_yet_started(records, on), records["holder"].to_numpy()
    later = to_come & (holder >= 0) & (records["death_date"].to_numpy()[holder] <= day)  # owed since the holder's death
    if future_starts:
        changed = records["person"].isin(records["person"][owed & (records["end_reason"] == "option_change")])
        later |= to_come & (holder < 0) & ~changed
    undated = (later & records["first_payment_date"].isna()).to_numpy()
    if undated.any():
        records = records.assign(first_payment_date=records["first_payment_date"].mask(undated, records["start_date"]))
    owed |= later.to_numpy()
    settles_later = ~records["payments_dated"] & (records["first_payment_date"] > day)
    undated = undated | (settles_later & (records["timing"] == "arrears")).to_numpy()
    if dead.any():  # a death that closed the row is not the end of its term
        records = records.assign(doubtful=records["doubtful"].mask(dead, records["unreadable_date"]))
        records["role"] = records["role"].mask(dead & (records["end_date"] == records["death_date"]))
    narrow = records[_FOR_TERMS]

    def terms_of(part: slice) -> pd.DataFrame:
        return terms(narrow.iloc[part][owed[part]], day, rate, spouse_age_gap, anniversary=anniversary)

    book = pd.concat(by_parts(terms_of, len(records)))
    book["dead"] = dead[owed]
    if undated.any():  # in arrears, the first payment comes a period after the start
        in_arrears = (undated & (records["timing"] != "advance"))[book.index]
        counted_too = in_arrears & records["guarantee_end_date"].notna()[book.index]
        book["guarantee"] = (book["guarantee"] - counted_too / book["frequency"]).clip(lower=0)
        book = _timed(book, book["in_advance"] & ~in_arrears)
    return after_deaths(book, records, on)


def _timed(book: pd.DataFrame, in_advance: pd.Series) -> pd.DataFrame:
    from_a_payment = (in_advance | (book["delay"] > 0)).to_numpy()
    return book.assign(in_advance=in_advance, woolhouse_term=woolhouse(book["frequency"].to_numpy(), from_a_payment))


def not_yet_started(records: pd.DataFrame, on: date) -> pd.Series:
    return (records["start_date"] > pd.Timestamp(on)) & ~has_ended(records, on)


def terms(
    records: pd.DataFrame,
    on: np.ndarray | np.datetime64,
    rate: float = np.nan,
    spouse_age_gap: int = 3,
    *,
    anniversary: bool = False,
) -> pd.DataFrame:
    """Exact ages at the end of the day `on`, and payment terms: by default yearly, in arrears, unloaded.

    A row's technical rate wins over `rate`. A spouse without a birth date is taken to be `spouse_age_gap`
    years younger if a woman, and older if a man. A row whose state or dates of payment are unknown is not `valuable`.
    """
    day_after = as_days(on) + DAY
    birth, guessed = as_days(records["birth_date"]), records["birth_assumed"].to_numpy()
    birth[guessed] = birthday(
        birth[guessed], year_of(birth[guessed]) + spouse_age_gap * np.where(records["sex"][guessed] == "F", 1, -1)
    )
    lapsed = (as_days(records["spouse_death_date"]) < day_after) | (as_days(records["reversion_end_date"]) < day_after)
    reversion = np.where(lapsed | (records["holder"] >= 0), 0, records["reversion_rate"].fillna(0))
    partner, partner_birth = spouse_sex(records), as_days(records["spouse_birth_date"])
    assumed = (reversion > 0) & np.isnat(partner_birth) & ~np.isnat(birth)
    gap = spouse_age_gap * ((partner == "F").to_numpy(np.int8) - (records["sex"] == "F").to_numpy(np.int8))
    has_partner, partner_age = ~np.isnat(partner_birth) | assumed, np.full(len(records), np.nan)
    partner_birth[assumed] = birthday(birth[assumed], year_of(birth[assumed]) + gap[assumed])
    partner_age[has_partner] = exact_age(
        partner_birth[has_partner], day_after[has_partner] if day_after.ndim else day_after
    )
    temporary = is_temporary(records)
    unknown = records["doubtful"] | (temporary & records["end_date"].isna())
    temporary &= records["end_date"].notna()
    frequency = records["frequency"].fillna("1").cat.rename_categories(int).astype(np.int8)
    times = payment_terms(records, day_after, frequency.to_numpy(), temporary.to_numpy(), anniversary=anniversary)
    # A deferred annuity starts on its first payment date, whatever its timing.
    in_advance = (records["timing"] == "advance") | (times["deferral"] > 0)
    return pd.DataFrame(
        {
            "person": records["person"],
            "sex": records["sex"],
            "product": records["product"],
            "generation": np.where(np.isnat(birth), 0, year_of(birth)).astype(np.int16),
            "age": exact_age(birth, day_after),
            "amount": records["amount"],
            "frequency": frequency,
            "in_advance": in_advance,
            "woolhouse_term": woolhouse(frequency.to_numpy(), in_advance.to_numpy() | (times["delay"] > 0)),
            **times,
            "pro_rata": 0.0,
            "rate": records["technical_rate"].fillna(rate),
            "loading": records["loading"].fillna(0),
            "reversion_rate": reversion,
            "spouse_sex": partner,
            "spouse_generation": np.where(np.isnat(partner_birth), 0, year_of(partner_birth)).astype(np.int16),
            "spouse_age": partner_age,
            "spouse_assumed": assumed | guessed,
            "valuable": ~unknown,
            "awaits_a_date": (records["role"] == "contributor") & records["first_payment_date"].isna(),
            "survivor": records["holder"] >= 0,
        },
        copy=False,
    )


@cache
def _indicative_tables() -> Pair:
    """A generation starts at its birthday of 1996: for the months before it, borrow the next generation's rate."""
    return {
        sex: replace(
            t,
            values=t.frame.fillna(t.frame.shift(-1, axis=1).where(np.add.outer(t.ages, t.columns) == 1995)).to_numpy(),
        )
        for sex, t in regulatory_tables().items()
    }


def indicative_reserves(records: pd.DataFrame, days: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
    """The reserves of these rows at the start of a day each, on TGH05/TGF05 at their technical rates or else 2%."""
    records, tables = records[_FOR_TERMS], _indicative_tables()
    places = records.index.get_indexer(rows)

    def reserves_of(part: slice) -> pd.DataFrame:
        return value_book(terms(records.take(places[part]), as_days(days[part]) - DAY, 0.02), tables)

    return pd.concat(by_parts(reserves_of, len(rows)))


def households(records: pd.DataFrame, on: date) -> pd.DataFrame:
    """The annuities in force, at their technical rates or else 2%, each with the amount of its household."""
    book = annuities_in_force(records, on, 0.02)
    return book.assign(household=household_amounts(records, book))


def ceiling(amounts: pd.Series) -> float:
    """The most that one person counts for in a table: the fifth largest amount, so that no single one bends it."""
    return float(amounts.nlargest(max(min(5, len(amounts) // 2), 1)).min())


def reserve_mix(book: pd.DataFrame, tables: Pair, band_limits: Sequence[float]) -> dict[str, list[tuple[float, float]]]:
    """For each sex's table, each band's weight in the reserve and its mean ln amount.

    An annuity weighs what it loses when that table's mortality rises. So a spouse counts, like a survivor,
    at the amount of the household: women's table then suits the wives of men with large annuities too.
    """
    book = book[book["household"] > 0]
    counted = book["household"].clip(upper=ceiling(book.groupby("person")["household"].max()))
    base, band = value_book(book, tables)["reserve"], np.searchsorted(band_limits, counted, side="right")
    mixes = {}
    for sex, table in tables.items():
        weight = (base - value_book(book, {**tables, sex: table.scaled(1.01)})["reserve"]).fillna(0).clip(lower=0)
        weight = weight * counted / book["household"]
        weights, logs = (np.bincount(band, values) for values in (weight, weight * np.log(counted)))
        mixes[sex] = [(w / weights.sum(), log / w) for w, log in zip(weights, logs) if w > 0]
    return mixes


def youngest_generation(records: pd.DataFrame, last_year: int) -> int:
    """Among holders and spouses, with room for a spouse of unknown age and for five years of new entrants."""
    owed = records[["birth_date", "spouse_birth_date", "reversion_rate"]][records["liability"]]
    unknown = owed["birth_date"][(owed["reversion_rate"] > 0) & owed["spouse_birth_date"].isna()]
    years = [
        owed["birth_date"].max().year,
        owed["spouse_birth_date"].max().year,
        unknown.max().year + 20,
        last_year - 15,
    ]
    return int(min(np.nanmax(years), last_year + 30))


def deferred_to(book: pd.DataFrame, records: pd.DataFrame, age: int, *, first_paid: bool) -> pd.DataFrame:
    """Members not known to have retired wait for that age. They are `first_paid` on reaching it, or else as their
    timing says."""
    columns = ["first_payment_date", "retired", "birth_date", "death_date", "guaranteed_years", "guarantee_end_date"]
    rows = records.loc[book.index, columns]
    unretired = ~rows["retired"] & rows["first_payment_date"].isna()
    waiting = ((unretired & (book["age"] < age)) | book["awaits_a_date"]) & ~book["dead"]
    deferral = book["deferral"].mask(waiting, (age - book["age"]).clip(lower=0).fillna(0))
    # Their guarantee has not begun.
    years_left = exact_age(rows["birth_date"], rows["guarantee_end_date"]) - book["age"] - deferral
    payments = np.floor(years_left * book["frequency"] + 0.02) + (book["in_advance"] | first_paid)
    guarantee = (payments / book["frequency"]).clip(lower=0).fillna(rows["guaranteed_years"]).fillna(0)
    book = book.assign(
        deferral=deferral,
        delay=book["delay"].mask(waiting, 0),
        guarantee=book["guarantee"].mask(waiting, guarantee),
        awaits_a_date=False,
    )
    died_waiting = book["dead"] & unretired & (exact_age(rows["birth_date"], rows["death_date"]) < age)
    return _timed(book, book["in_advance"] | (waiting & first_paid))[~died_waiting]
