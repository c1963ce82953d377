from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortlib as ml
from mortlib.portfolio.families import reversions_unaccounted
from mortlib.risk.floor import floor, shortfalls
from mortlib.risk.margin import solve_margin
from mortlib.risk.spread import Spread, chance
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import MortalityTable
from mortlib.tables.write import long_form
from mortlib.valuation.annuity import instalment_sum, life_expectancy
from mortlib.valuation.book import annuities_in_force, deferred_to
from mortlib.valuation.discount import Basis, rates_from_tme, read_curve, two_step_curve
from mortlib.valuation.liability import Liability, duration
from mortlib.valuation.model_points import model_points
from mortlib.valuation.mortality_result import mortality_result
from mortlib.valuation.reserves import value_book
from tests.conftest import cleaned, data
from tests.plain import plain_reserve

ON, TABLES = date(2021, 12, 31), regulatory_tables()
# Annuities in advance at 2% in 2005, ages 50 to 95 by fives, from a published study of longevity risk.
PUBLISHED = {
    "tables/TPG93full.csv": [
        26.81647,
        24.26368,
        21.50832,
        18.53412,
        15.39467,
        12.25679,
        9.35194,
        6.88306,
        4.93310,
        3.46780,
    ],
    "TGF05": [28.40552, 25.95575, 23.30185, 20.39677, 17.28922, 14.08680, 10.96271, 8.15548, 5.89309, 4.29408],
    "TGH05": [26.75507, 24.07474, 21.25828, 18.22126, 15.08772, 12.05698, 9.12890, 6.64827, 4.73880, 3.40109],
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_annuities(name):
    table = ml.read_table(data(name) if "/" in name else name)
    assert [ml.annuity(table, age, 2005, 0.02) for age in range(50, 100, 5)] == pytest.approx(PUBLISHED[name], abs=5e-6)


def test_published_expectancies():
    found = [life_expectancy(TABLES[sex], age, 2011) for age in (60, 65) for sex in "MF"]
    assert found == pytest.approx([28.12, 31.71, 23.00, 26.46], abs=5e-3)


def book_of(write, header, *rows, rate=0.0):
    return annuities_in_force(
        cleaned(write(f"sex,birth_date,start_date,death_date,{header}", *rows), YEARS).records, ON, rate
    )


def test_a_table_small_enough_to_do_by_hand(write):
    table = ml.read_table(write("age,lx", "70,100", "71,50", "72,20", "73,0", name="table.csv"))
    monthly = [
        ml.annuity(table, 70, 2022, 0, timing, 12, deferral)
        for timing, deferral in (("advance", 0), ("arrears", 0), ("advance", 1))
    ]
    assert [ml.annuity(table, 70, 2022, 0), *monthly] == pytest.approx([1.7, 1.241667, 1.158333, 0.470833], abs=1e-6)
    assert ml.annuity(table.shocked(0.2), 70, 2022, 0) == pytest.approx(1.912)
    couple = value_book(
        book_of(write, "timing,reversion_rate,spouse_birth_date", "M,1952-01-01,2015-01-01,,advance,100%,1952-01-01"),
        dict.fromkeys("MF", table),
    )
    assert couple.iloc[0].tolist() == pytest.approx([1.7, 1.7 - 1.29, 2.11])
    assert (
        life_expectancy(ml.read_table(write("age,lx", "100,8", "101,4", "102,2", "103,0", name="old.csv")), 100, 2000)
        == 0.75
    )


@given(st.integers(50, 90), st.sampled_from([1, 2, 4, 12]), st.floats(-0.01, 0.05))
def test_identities(age, frequency, rate):
    table = TABLES["F"]
    advance, arrears = (ml.annuity(table, age, 2020, rate, timing, frequency) for timing in ("advance", "arrears"))
    assert advance - arrears == pytest.approx(1 / frequency)
    assert arrears == pytest.approx(
        instalment_sum(table, age, 2020, rate, frequency), abs=0.009
    )  # Woolhouse's next term
    assert ml.annuity(table, age, 2020, 0, "arrears") == pytest.approx(life_expectancy(table, age, 2020))
    assert ml.annuity(table.scaled(0.9), age, 2020, rate, "arrears", frequency) > arrears


@pytest.mark.parametrize("wrong", [{"timing": "due"}, {"frequency": 3}, {"deferral": -1}, {"rate": 2}, {"age": 65.5}])
def test_bad_arguments(wrong):
    with pytest.raises(ml.InputError, match=next(iter(wrong))):
        ml.annuity(TABLES["M"], **{"age": 65, "year": 2020, "rate": 0.02} | wrong)


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    lives = simulate_portfolio(3000, 2, dirty=False).records
    lives["first_payment_date"] = pd.Series(pd.Timestamp(ON) + pd.to_timedelta(lives.index * 7 % 4000 + 1, "D")).where(
        lives.index % 9 == 0
    )
    lives.to_csv(path := tmp_path_factory.mktemp("book") / "lives.csv", index=False)
    return cleaned(path, YEARS).records


@pytest.mark.parametrize("on", [ON, date(2020, 2, 29)])
def test_the_engine_equals_a_plain_loop(records, on):
    book = annuities_in_force(records, on)
    book = book[book[["age", "spouse_age"]].max(axis=1) < 105][::5]
    lx = long_form(TABLES).set_index(["sex", "generation", "age"])["lx"].to_dict()
    expected = [plain_reserve(row, on, lx) for row in records.loc[book.index].itertuples()]
    assert value_book(book, TABLES)["reserve"].tolist() == pytest.approx(expected, rel=1e-10)


def test_what_is_in_force_and_what_cannot_be_valued(write):
    rows = {
        "M,1950-01-01,2021-12-31,,,1,": "valued",
        "M,1950-01-01,2022-01-01,,,1,": None,
        "M,1950-01-01,2010-01-01,2021-12-31,,1,60%": None,
        "M,1950-01-01,2010-01-01,2022-01-01,,1,": "valued",
        "M,1950-01-01,2010-01-01,,2021-12-31,1,": "valued",
        "M,1950-01-01,2010-01-01,,2021-12-30,1,": None,
        "M,,2010-01-01,,,1,": "unvalued",
        ",1950-01-01,2010-01-01,,,1,": "unvalued",
        "M,1950-01-01,2010-01-01,,,,": "unvalued",
        "M,1890-01-01,2010-01-01,,,1,": "unvalued",
    }
    found = cleaned(write("sex,birth_date,start_date,death_date,end_date,amount,reversion_rate", *rows), YEARS).records
    reserves = value_book(annuities_in_force(found, ON, 0.02), TABLES)["reserve"]
    assert reserves.notna().map({True: "valued", False: "unvalued"}).to_dict() == {
        i: state for i, state in enumerate(rows.values()) if state
    }
    assert reversions_unaccounted(found, ON).index.tolist() == [2]


def test_a_temporary_annuity_and_its_deferred_rest_make_a_whole(write):
    life = "F,1960-01-01,2015-01-01,"
    book = book_of(
        write,
        "end_date,end_reason,first_payment_date",
        f"{life},2031-12-31,temporary,",
        f"{life},,,2032-12-31",
        f"{life},,,",
        rate=0.02,
    )
    temporary, deferred, whole = value_book(book, TABLES)["reserve"]
    assert temporary + deferred == pytest.approx(whole) and whole == pytest.approx(
        ml.annuity(TABLES["F"], 62, 2022, 0.02, "arrears")
    )


def test_curves_and_indexation(records, write):
    path = data("eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
    assert read_curve(path)[1, [0, 9, 149]].tolist() == pytest.approx([0.02076, 0.02863, 0.03305])
    assert read_curve(path, adjusted=True)[1, 0] == pytest.approx(0.02216)
    book = annuities_in_force(records, ON).assign(rate=0.03)
    flat = Basis(read_curve(write("maturity;rate", "1;3%", "10;0,03", name="curve.csv")))
    assert value_book(book.assign(rate=0.0), TABLES, flat)["reserve"].sum() == pytest.approx(
        value_book(book, TABLES)["reserve"].sum()
    )
    assert value_book(book, TABLES, Basis(indexation=0.03))["reserve"].sum() == pytest.approx(
        value_book(book.assign(rate=0.0), TABLES)["reserve"].sum()
    )


def test_a_scheme_by_points(write):
    basis = Basis(two_step_curve(0.0258, 0.0206))
    assert basis.present_values(0, np.array([8, 10])) == pytest.approx([0.815640, 0.783046], abs=5e-7)
    assert rates_from_tme(0.0344) == pytest.approx((0.0258, 0.02064)) and rates_from_tme(0.01) == (0.015, 0.015)
    members = cleaned(
        write("sexe;naissance;date d'entrée;date de décès;points;coefficient", "H;01/01/1967;15/01/2000;;1000;0,76"),
        YEARS,
    ).records
    book = deferred_to(annuities_in_force(members, ON, 0.0), members, 65, first_paid=False).eval(
        "amount = amount * 1.293"
    )
    alive = TABLES["M"].survival(np.array([55]), np.array([1967]), 70)[0]
    assert value_book(book, TABLES, basis)["reserve"][0] == pytest.approx(
        1000 * 0.76 * 1.293 * alive[11:] @ basis.present_values(0, np.arange(11, 70))
    )


@pytest.fixture(scope="module")
def book(records):
    return annuities_in_force(records, ON).query("age < 105 and not spouse_age > 105")


def test_model_points_reproduce_the_reserve_and_its_duration(book):
    liability = Liability(model_points(book))
    flows = liability.cash_flows(liability.forces(TABLES))
    reserve = value_book(book, TABLES)["reserve"].sum()
    assert flows["present_value"].sum() == pytest.approx(reserve, rel=5e-4)
    assert (flows["benefits"] + flows["loadings"]).sum() == pytest.approx(
        value_book(book.assign(rate=0.0), TABLES)["reserve"].sum(), rel=5e-4
    )
    assert duration(flows) == pytest.approx(
        (value_book(book, TABLES, Basis(indexation=1e-6))["reserve"].sum() / reserve - 1) / 1e-6, rel=1e-3
    )


def test_exact_variance_against_simulated_lifetimes(book):
    couples = book[book["reversion_rate"] > 0][:25]
    liability = Liability(model_points(couples, pooled=False))
    mu = liability.forces(TABLES)
    drawn = liability.simulate(mu, np.random.default_rng(1), 200_000)
    assert [drawn.mean(), drawn.var()] == pytest.approx([liability.reserve(mu), liability.variance(mu)], rel=0.012)
    whole = Liability(model_points(book))
    assert chance(book, whole, TABLES, np.random.default_rng(2), 20_000).var() == pytest.approx(
        whole.variance(whole.forces(TABLES)), rel=0.04
    )


def test_one_person_with_two_annuities_is_one_risk(write):
    lives = [
        book_of(
            write,
            "id,contract,amount",
            *(f"M,1950-01-01,2010-01-01,,1,{n},{amount}" for n, amount in enumerate(amounts)),
        )
        for amounts in ([30, 70], [100])
    ]
    split, single = (
        found.variance(found.forces(TABLES)) for found in (Liability(model_points(rows)) for rows in lives)
    )
    assert split == pytest.approx(single)


def test_the_systematic_share_grows_with_size():
    sizes = Spread({}, poolable=648_543**2, systematic=851_234**2 - 648_543**2).by_size(40.03e6).set_index("copies")
    assert sizes["systematic_share"][1] == pytest.approx(0.4195, abs=5e-5)
    assert sizes["variation"][[1, 100]].tolist() == pytest.approx([0.0213, 0.0139], abs=5e-5)


def test_the_margin_reaches_its_target(book):
    liability = Liability(model_points(book))
    mu = liability.forces(TABLES)
    central = liability.reserve(mu)
    margin = solve_margin(lambda cut: liability.reserve(mu * (1 - cut)), central, 1.02 * central)
    prudent = {sex: table.scaled(1 - margin) for sex, table in TABLES.items()}
    assert value_book(book, prudent)["reserve"].sum() / value_book(book, TABLES)["reserve"].sum() == pytest.approx(
        1.02, abs=1e-5
    )


def test_the_floor_lists_each_shortfall():
    heavier = TABLES["M"].scaled(np.where(TABLES["M"].ages == 70, 1.5, 1)[:, None])
    below = shortfalls(floor({"M": heavier, "F": TABLES["F"]}, TABLES, 2022, 0.02))
    assert (
        below[["sex", "first_age", "last_age"]].drop_duplicates().to_numpy().tolist() == [["M", 50, 70]]
        and len(below) == 5
    )


def test_the_mortality_result_by_hand(write):
    table = MortalityTable("small", "period", np.array([[0.5], [0.6], [1.0]]), 70)
    born = ON + timedelta(1)
    rows = book_of(
        write,
        "amount,reversion_rate,spouse_birth_date",
        *[f"M,{born.year - 70}-01-01,2015-01-01,,100,{rate},1952-01-01" for rate in ("0", "50%")],
    )
    found = mortality_result(rows, pd.Series([True, False]), dict.fromkeys("MF", table), Basis())
    at_risk = [40, 40 + 50 * 0.4 * 0.6 - 50 * 0.4]
    assert [found["released"], found["expected_release"]] == pytest.approx([at_risk[0], 0.5 * sum(at_risk)])
