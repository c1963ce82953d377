"""Clean simulated books on a known law, for tests that then spoil them."""

import numpy as np

import mortlib as ml
from mortlib.portfolio.simulate import simulate_portfolio
from mortlib.portfolio.truth import TrueLaw
from mortlib.reference.result import as_reference

PLAIN = TrueLaw(pandemic={})
COUNTRY = as_reference({sex: PLAIN.table(sex) for sex in "MF"})
LATER = np.datetime64("2025-06-30")
COLUMNS = ["sex", "birth_date", "start_date", "death_date", "amount", "reversion_rate", "spouse_birth_date"]


def holders(lives, seed, law=PLAIN):
    simulation = simulate_portfolio(lives, seed, law, dirty=False, extracted=LATER)
    rows = simulation.records[simulation.planted == ""].query("order == 1")
    return rows[rows["end_date"].isna() | rows["death_date"].notna()][COLUMNS]


def tables_of(portfolio, references=COUNTRY, **keys):
    return ml.position(portfolio.experience(), references, draws=39, **keys).close()
