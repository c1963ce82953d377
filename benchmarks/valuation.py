"""A million annuities with reversions, beside a NumPy calculation for each policy, timed on a sample."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import best, versus
from mortlib.portfolio.clean import clean
from mortlib.portfolio.read import read_extract
from mortlib.portfolio.simulate import YEARS, simulate_portfolio
from mortlib.tables.read import regulatory_tables
from mortlib.valuation.book import annuities_in_force
from mortlib.valuation.reserves import value_book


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


def main():
    with TemporaryDirectory() as folder:
        simulate_portfolio(3_800_000, 1, dirty=False).write(path := Path(folder, "lives.csv"))
        book = annuities_in_force(clean(read_extract([path], YEARS[1]), YEARS).records, date(2021, 12, 31))
    book, tables = book.query("reversion_rate > 0 and age < 105 and spouse_age < 105")[:1_000_000], regulatory_tables()
    sample = book[::20]
    np.testing.assert_allclose(per_policy(sample, tables), value_book(sample, tables)["reserve"], rtol=1e-6)
    baseline = best(lambda: per_policy(sample, tables), 3) * len(book) / len(sample)
    versus(
        f"{len(book):,} annuities, all with reversions",
        best(lambda: value_book(book, tables)),
        "NumPy for each policy",
        baseline,
    )
