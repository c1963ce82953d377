"""Lines that move a reserve, each against a figure found another way."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.tables.table import MortalityTable
from mortlib.valuation.indicative import households
from tests.books import COUNTRY, holders, tables_of

TGH05 = ml.read_table("TGH05")
ON = "2021-12-31"
AT_65 = {"sex": "M", "birth_date": "1957-01-01", "start_date": "2021-01-01", "death_date": None, "amount": 1000}


@pytest.fixture
def read(tmp_path):
    def read(rows, **keys):
        pd.DataFrame(rows).to_csv(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv", index=False)
        return ml.read_portfolio(path, **keys)

    with gather_doubts():
        yield read


def alive(table, age):
    """After 1, 2... years, from that exact age on 1 January 2022."""
    lx = table.survivors()[2022 - age].loc[age:].fillna(0).to_numpy()
    return lx[1:] / lx[0]


def test_grossing_up_gives_back_the_mortality_and_the_reserve_of_the_deaths_not_yet_reported(read):
    rows = holders(20_000, 6).query("start_date <= @ON").assign(amount=1000, reversion_rate=0, spouse_birth_date=None)
    delay = pd.to_timedelta(np.random.default_rng(1).exponential(200, len(rows)).astype(int), unit="D")
    rows = rows.assign(report_date=rows["death_date"] + delay)
    on_file = rows.assign(**rows[["death_date", "report_date"]].where(rows["report_date"] <= ON))
    window = {"years": (2018, 2021)}
    complete = read(rows.drop(columns="report_date"), **window, extraction_date="2025-06-30")
    late, grossed = (read(on_file, **window, extraction_date=ON, gross_up=choice) for choice in (False, True))

    def in_2021(portfolio):
        return portfolio.experience().actual_to_expected("TG05", by="year").set_index("year")["ratio"][2021]

    # About 270 of the year's 500 deaths are on file: the rest are estimated with a standard error of 4% of them all.
    assert in_2021(grossed) == pytest.approx(in_2021(complete), rel=0.1) and in_2021(late) < 0.7 * in_2021(complete)
    true, too_high, mended = (
        ml.value(complete, tables_of(one, method="smr")).total for one in (complete, late, grossed)
    )
    assert abs(mended - true) < (too_high - true) / 3


@pytest.mark.parametrize(
    ("tme", "first", "then"), [(0.01, 0.015, 0.015), (0.04, 0.03, 0.024), (0.05, 0.035, 0.03), (0.08, 0.035, 0.035)]
)
def test_the_rates_of_2010_stay_within_their_floor_and_their_cap(tme, first, then, read):
    valuation = ml.value(read([AT_65]), "TG05", date=ON, points={"service_value": 1, "tme": tme})
    survival = alive(TGH05, 65)
    discount = np.cumprod(1 / (1 + np.where(np.arange(len(survival)) < 8, first, then)))
    assert valuation.total == pytest.approx(1000 * survival @ discount)


@pytest.mark.parametrize(("ended", "owed"), [(None, True), ("2021-12-31", False), ("2015-06-30", False)])
def test_a_reversion_that_has_ended_is_not_valued(ended, owed, read):
    couple = AT_65 | {"reversion_rate": 0.6, "spouse_birth_date": "1960-01-01", "reversion_end_date": ended}
    he, she = alive(TGH05, 65), alive(ml.read_table("TGF05"), 62)
    he = np.pad(he, (0, len(she) - len(he)))
    paid = he + 0.6 * she * (1 - he) if owed else he
    total = ml.value(read([couple]), "TG05", date=ON).total
    assert total == pytest.approx(1000 * paid @ 1.02 ** -np.arange(1, len(paid) + 1))


def test_a_widow_counts_in_the_mix_of_amounts_at_her_late_husbands(read):
    he = AT_65 | {"id": "A", "role": "holder", "amount": 10_000, "reversion_rate": 0.6, "death_date": "2021-06-01"}
    she = he | {"role": "reversion", "sex": "F", "birth_date": "1960-01-01", "start_date": "2021-06-02"}
    portfolio = read([he, she | {"amount": 6000, "reversion_rate": 0, "death_date": None}], years=(2020, 2021))
    book = households(portfolio.records, date(2021, 12, 31))
    assert book[["sex", "amount", "household"]].to_numpy().tolist() == [["F", 6000, 10_000]]


@pytest.fixture
def experience(read):
    return read(holders(6000, 2).assign(amount=1000), years=(2009, 2021), extraction_date="2025-06-30").experience()


def test_below_the_ages_fitted_womens_rates_are_lowered_to_mens(experience):
    rates = COUNTRY["F"].frame
    rates.loc[:45] *= 4
    reference = {"M": COUNTRY["M"], "F": MortalityTable.from_frame("heavy when young", "year", rates)}
    positioned, ages = ml.position(experience, reference, draws=39), np.arange(25, 45)
    free, coherent = (positioned.close(coherent=choice) for choice in (False, True))
    assert (free["F"].q(ages, 1997) > 1.2 * free["M"].q(ages, 1997)).all()
    assert coherent["F"].q(ages, 1997) == pytest.approx(free["M"].q(ages, 1997))


def test_kannistos_line_goes_on_at_the_mean_slope_of_both_sexes(experience):
    positioned = ml.position(experience, COUNTRY, draws=39, method="smr")
    free, coherent = (positioned.close(method="kannisto", start=100, coherent=choice) for choice in (False, True))

    def slope(table, first, year):
        ages = np.arange(first, first + 10)
        mu = -np.log1p(-table.q(ages, year - ages))
        return np.polyfit(ages, np.log(mu / (1 - mu)), 1)[0]

    men, women = (np.mean([slope(free[sex], 91, year) for year in range(2009, 2022)]) for sex in "MF")
    assert abs(women / men - 1) > 0.05
    assert slope(coherent["M"], 101, 2022) == pytest.approx((men + women) / 2, rel=1e-3)
