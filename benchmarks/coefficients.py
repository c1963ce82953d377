"""Each product's reserve against its truth, when one dies 30% faster: on one table, and with coefficients."""

import warnings

import pandas as pd

import mortlib as ml
from benchmarks.timing import table
from tests.books import tables_of, true_reserves, with_a_faster_product

SEEDS = range(201, 221)


def errors(faster, seed):
    portfolio = ml.read_portfolio(with_a_faster_product(130_000, seed, faster), years=(2009, 2021))
    for name, apart in (("One table", []), ("Coefficients", [faster])):
        valuation = ml.value(portfolio, tables_of(portfolio, product_coefficients=apart))
        reserves = valuation.by("product").set_index("product")["reserve"]
        yield {"tables": name, **(100 * (reserves / true_reserves(valuation, faster) - 1))}


def main():
    warnings.simplefilter("ignore", ml.InputWarning)
    rows = []
    for faster in ("Article 39", "Article 83"):
        found = pd.DataFrame(row for seed in SEEDS for row in errors(faster, seed)).set_index("tables")
        for name, own in found.groupby("tables", sort=False):
            cells = [f"{own[product].mean():+.1f} ± {own[product].std():.1f}" for product in own]
            rows.append([faster, name, *cells, f"{(own.abs() < 1).all(axis='columns').sum()} of {len(own)}"])
    table(["Dies faster", "Valued on", *found, "Books with all within 1%"], rows)
