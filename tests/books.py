"""Clean simulated books on a known law, for tests that then spoil them."""

import numpy as np
import pandas as pd

import mortlib as ml
from mortlib.portfolio.families import household_amounts
from mortlib.reference.result import as_reference
from mortlib.simulated.portfolio import simulate_portfolio
from mortlib.simulated.truth import FIRST_YEAR, TrueLaw
from mortlib.valuation.reserves import value_book
from tests.conftest import decimal_to_date

PLAIN = TrueLaw(pandemic={})
FASTER = TrueLaw(level=(0.8 * 1.3, 0.8 * 1.3), pandemic={})
COUNTRY = as_reference({sex: PLAIN.table(sex) for sex in "MF"})
LATER = np.datetime64("2025-06-30")
COLUMNS = ["sex", "birth_date", "start_date", "death_date", "amount", "reversion_rate", "spouse_birth_date"]


def holders(lives, seed, law=PLAIN):
    simulation = simulate_portfolio(lives, seed, law, dirty=False, extracted=LATER)
    rows = simulation.records[simulation.planted == ""].query("order == 1")
    return rows[rows["end_date"].isna() | rows["death_date"].notna()][COLUMNS]


def tables_of(portfolio, references=COUNTRY, **keys):
    return ml.position(portfolio.experience(), references, draws=39, **keys).close()


def with_known_groups(lives, seed, *, managers=0.7, selection=(0.5, 0.7, 0.85), widows=1.0):
    """Deaths drawn month by month. Managers, the first years after settlement and the survivors, who are a fifth of
    the rows, have these multiples of one mortality. The region has no effect."""
    rng = np.random.default_rng(seed)
    sex, manager, widowed = rng.integers(0, 2, lives), rng.random(lives) < 0.3, rng.random(lives) < 0.2
    settled, age = rng.uniform(1997, 2021.5, lives), rng.uniform(60, 82, lives)
    level, died = 0.8 * np.where(manager, managers, 1) * np.where(widowed, widows, 1), np.full(lives, np.nan)
    for month in range(25 * 12):
        since, wears_off = (month + 0.5) / 12, (*selection, 1)[min(month // 12, len(selection))]
        force = PLAIN.national[sex, (age + since).astype(int), (settled + since).astype(int) - FIRST_YEAR]
        dies = np.isnan(died) & (rng.random(lives) < -np.expm1(-force * level * wears_off / 12))
        died[dies] = settled[dies] + (month + rng.uniform(0.05, 0.95, dies.sum())) / 12
    dates = {"birth_date": settled - age, "settlement_date": settled, "start_date": settled, "death_date": died}
    rows = pd.DataFrame({name: decimal_to_date(pd.Series(years).where(years < 2024)) for name, years in dates.items()})
    return rows.assign(
        sex=np.array(["M", "F"])[sex],
        role=np.where(widowed, "reversion", "holder"),
        amount=1000,
        grade=np.where(manager, "manager", "staff"),
        region=rng.choice(["north", "south", "east", "west"], lives),
    )


def with_a_faster_product(lives, seed, product, **keys):
    """Two simulations of the same people: one product's lives are taken from that in which all die 30% faster."""
    usual, faster = (
        simulate_portfolio(lives, seed, law, dirty=False, **{"extracted": LATER} | keys).records
        for law in (PLAIN, FASTER)
    )
    return pd.concat([usual[usual["product"] != product], faster[faster["product"] == product]], ignore_index=True)


def true_reserves(valuation, product):
    """By product, each annuity on the true law of its household's amount, taken to within an eighth."""
    book = valuation.valued
    logs = (4 * np.log(household_amounts(valuation.portfolio.records, book))).round() / 4
    reserves = []
    for (log, is_faster), rows in book.groupby([logs, book["product"] == product]):
        tables = {sex: (FASTER if is_faster else PLAIN).table(sex, np.exp(log)) for sex in "MF"}
        reserves.append(value_book(rows, tables, valuation.basis)["reserve"])
    return pd.concat(reserves).groupby(book["product"], observed=True).sum()
