"""A million annuities with reversions, beside a NumPy calculation timed on a sample; then with every term."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import best, versus
from mortlib.extract.read import read_extract
from mortlib.portfolio.clean import clean
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.tables.read import regulatory_tables
from mortlib.valuation.book import annuities_in_force, book_on
from mortlib.valuation.discount import Basis, two_step_curve
from mortlib.valuation.reserves import value_book
from mortlib.valuation.settings import ValuationSettings

ON = date(2021, 12, 31)


def per_policy(book, tables):
    lx = {
        (sex, g): np.append(column.fillna(0), 0)
        for sex, table in tables.items()
        for g, column in table.survivors().items()
    }
    ages, years = np.arange(122), np.arange(90)

    def survival(sex, generation, age):
        curve = np.interp(age + years, ages, lx[sex, generation])
        return curve / curve[0]

    reserves = []
    for row in book.itertuples():
        x, y = (
            survival(row.sex, row.generation, row.age),
            survival(row.spouse_sex, row.spouse_generation, row.spouse_age),
        )
        factor = (x + row.reversion_rate * y * (1 - x)) @ (1 + row.rate) ** -years - row.woolhouse_term
        reserves.append(row.amount * (1 + row.loading) * factor)
    return reserves


def with_every_term(lives, rng):
    """Each has a reversion and a real day of payment. Most are guaranteed; some are deferred, dead or temporary."""
    size, day = len(lives), pd.Timestamp(ON)

    def days(low, high):
        return pd.to_timedelta(rng.integers(365 * low, 365 * high, size), "D")

    kind = rng.choice(["plain", "deferred", "dead", "temporary"], size, p=[0.85, 0.05, 0.05, 0.05])
    return lives.assign(
        first_payment_date=(lives["settlement_date"] + days(0, 1)).mask(kind == "deferred", day + days(2, 15)),
        guarantee_end_date=pd.Series(day + days(1, 20), lives.index).where((rng.random(size) < 0.7) | (kind == "dead")),
        death_date=pd.Series(day, lives.index).where(kind == "dead"),
        role=np.where(kind == "temporary", "temporary", "holder"),
        end_date=pd.Series(day + days(1, 20), lives.index).where(kind == "temporary"),
    )


def read(lives, folder):
    lives.to_parquet(path := Path(folder, "lives.parquet"), index=False)
    return clean(read_extract([path], YEARS[1]), YEARS).records


def main():
    tables, lives = regulatory_tables(), simulate_portfolio(3_800_000, 1, dirty=False).records
    lives = lives.query("reversion_rate > 0 and end_date.isna() and spouse_death_date.isna()")
    lives = lives.query("birth_date > '1917' and spouse_birth_date > '1917'")[:1_000_000]
    lives = lives.drop(columns=["id", "order", "end_reason", "report_date"])
    with TemporaryDirectory() as folder:
        book = annuities_in_force(read(lives, folder), ON)
        records = read(with_every_term(lives, np.random.default_rng(1)), folder)
    sample = book[::20]
    np.testing.assert_allclose(per_policy(sample, tables), value_book(sample, tables)["reserve"], rtol=1e-6)
    baseline = best(lambda: per_policy(sample, tables), 3) * len(book) / len(sample)
    versus(
        f"{len(book):,} annuities, all with reversions",
        best(lambda: value_book(book, tables)),
        "NumPy for each policy",
        baseline,
    )
    settings, curve = ValuationSettings(pro_rata=True), Basis(two_step_curve(0.02, 0.03), 0.01)
    full = book_on(records, ON, settings)
    print(f"{len(full):,} annuities with every term")
    print(f"  their terms, from the dates of the records: {best(lambda: book_on(records, ON, settings), 3):.2f} s")
    print(f"  at their technical rates: {best(lambda: value_book(full, tables)):.2f} s")
    print(f"  on a curve, indexed: {best(lambda: value_book(full, tables, curve)):.2f} s")
