"""The annuities to value at a date, with their terms filled in."""

from datetime import date

import numpy as np
import pandas as pd

from mortlib.arrays import Array, by_parts
from mortlib.days import DAY, as_days, birthday, exact_age, year_of
from mortlib.portfolio.families import dormant, spouse_sex
from mortlib.portfolio.flows import has_ended, in_force, is_temporary
from mortlib.valuation.annuity import woolhouse
from mortlib.valuation.guarantees import after_deaths, died_in_payment, without_copied_guarantees
from mortlib.valuation.legs import is_from_a_payment
from mortlib.valuation.points import yearly_amounts
from mortlib.valuation.schedule import FOR_SCHEDULE, payment_terms
from mortlib.valuation.settings import ValuationSettings

# All that `terms` reads. Picking rows takes as long as the frame is wide.
FOR_TERMS = [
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
        in_arrears = (records["timing"] != "advance")[book.index]
        book = book.assign(pro_rata=np.where(in_arrears, 1 / (2 * book["frequency"]), 0.0))  # half an instalment
    if len(rises := records["indexation"].dropna().index.intersection(book.index)):
        book = book.assign(indexation=records["indexation"][rises])
    points = valuation.points
    if points:
        book = book.assign(amount=yearly_amounts(records, valuation, on)[book.index])
    if points and points.retirement_age is not None:
        book = deferred_to(book, records, points.retirement_age, first_paid=False)
    elif valuation.retirement_age is not None:
        book = deferred_to(book, records, valuation.retirement_age, first_paid=True)
    is_nil = (book["amount"] == 0) & ~book["dead"]
    if is_nil.any() and not valuation.nil_amounts:  # a suspended annuity is still owed
        has_another = book["person"].isin(book["person"][book["amount"] > 0])
        is_at_work = (book["deferral"] > 0) | (records["role"] == "contributor")[book.index]
        book = book.assign(valuable=book["valuable"] & ~(is_nil & ~has_another & ~is_at_work))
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
    day, dead = np.datetime64(on), died_in_payment(records, on)
    in_payment = records["liability"].to_numpy() & in_force(records, on).to_numpy() & ~dormant(records, on)
    later = _owed_later(records, on, in_payment | dead, future_starts=future_starts)
    owed = in_payment | dead | later

    # For a row with no first payment date, the start or the settlement that is still to come stands in.
    by_start = later & records["first_payment_date"].isna().to_numpy()
    if by_start.any():
        first_payment = records["first_payment_date"].mask(by_start, records["start_date"])
        records = records.assign(first_payment_date=first_payment)
    by_settlement = ~records["payments_dated"] & (records["first_payment_date"] > day)
    undated = by_start | (by_settlement & (records["timing"] != "advance")).to_numpy()
    if dead.any():  # a death that closed the row is not the end of its term
        records = records.assign(doubtful=records["doubtful"].mask(dead, records["unreadable_date"]))
        records["role"] = records["role"].mask(dead & (records["end_date"] == records["death_date"]))
    narrow = records[FOR_TERMS]

    def terms_of(part: slice) -> pd.DataFrame:
        return terms(narrow.iloc[part][owed[part]], day, rate, spouse_age_gap, anniversary=anniversary)

    book = pd.concat(by_parts(terms_of, len(records)))
    book["dead"] = dead[owed]
    if undated.any():  # in arrears, the first payment comes a period after that day, and was counted as guaranteed
        in_arrears = (undated & (records["timing"] != "advance"))[book.index]
        counted = in_arrears & records["guarantee_end_date"].notna()[book.index]
        one_fewer = (book["guarantee"] - 1 / book["frequency"]).clip(lower=0)
        book["guarantee"] = book["guarantee"].mask(counted, one_fewer)
        book = _timed(book, book["in_advance"] & ~in_arrears)
    return after_deaths(book, records, on)


def _owed_later(records: pd.DataFrame, on: date, owed_now: Array, *, future_starts: bool) -> Array:
    """The annuities that are owed although they have not started.

    A survivor's is, once the holder has died. With `future_starts` so is a holder's, unless it will replace one that
    is owed now and closed by a change of option.
    """
    to_come = records["liability"] & not_yet_started(records, on)
    holder = records["holder"].to_numpy()
    is_survivor = holder >= 0
    holder_died = records["death_date"].to_numpy()[holder] <= np.datetime64(on)
    later = to_come & is_survivor & holder_died
    if future_starts:
        changing = records["person"][owed_now & (records["end_reason"] == "option_change")]
        later |= to_come & ~is_survivor & ~records["person"].isin(changing)
    return np.asarray(later)


def _timed(book: pd.DataFrame, in_advance: pd.Series) -> pd.DataFrame:
    """The book with that timing, and with Woolhouse's term to match."""
    book = book.assign(in_advance=in_advance)
    return book.assign(woolhouse_term=woolhouse(book["frequency"].to_numpy(), is_from_a_payment(book)))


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
    # A wife is born later than her husband, and a spouse of the same sex in the same year.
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


def youngest_generation(records: pd.DataFrame, last_year: int) -> int:
    """The last year of birth that a table must cover, with room for a spouse of unknown age and for new entrants."""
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
    """Defer the annuities of the members who are not known to have retired, until that age.

    They are `first_paid` on reaching it, or else as their timing says. Nothing is owed on a member who died before it.
    """
    columns = ["first_payment_date", "retired", "birth_date", "death_date", "guaranteed_years", "guarantee_end_date"]
    rows = records.loc[book.index, columns]
    unretired = ~rows["retired"] & rows["first_payment_date"].isna()
    waiting = ((unretired & (book["age"] < age)) | book["awaits_a_date"]) & ~book["dead"]
    deferral = book["deferral"].mask(waiting, (age - book["age"]).clip(lower=0).fillna(0))
    in_advance = book["in_advance"] | (waiting & first_paid)
    # Their guarantee has not begun.
    years_left = exact_age(rows["birth_date"], rows["guarantee_end_date"]) - book["age"] - deferral
    payments = np.floor(years_left * book["frequency"] + 0.02) + np.where(in_advance, 1, 0)
    guarantee = (payments / book["frequency"]).clip(lower=0).fillna(rows["guaranteed_years"]).fillna(0)
    book = book.assign(
        deferral=deferral,
        delay=book["delay"].mask(waiting, 0),
        guarantee=book["guarantee"].mask(waiting, guarantee),
        awaits_a_date=False,
    )
    died_waiting = book["dead"] & unretired & (exact_age(rows["birth_date"], rows["death_date"]) < age)
    return _timed(book, in_advance)[~died_waiting]
