"""Guarantees, days of payment and the payment at death, against sums made payment by payment."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlib as ml
from mortlib.audit.workbook.reserves import inputs_of
from mortlib.doubts import gather_doubts
from mortlib.tables.read import regulatory_tables
from mortlib.tables.write import long_form
from mortlib.valuation.legs import TERMS, Term
from mortlib.valuation.liability import Liability
from mortlib.valuation.model_points import FEW, model_points
from mortlib.valuation.reserves import value_book
from tests.payments import HEADER, Contract, months_on, random_contract, summed

ON, TABLES, WITHIN = date(2021, 12, 31), regulatory_tables(), 0.003
A_DAY_OF_AGE = 1e-4  # the figures summed by hand count ages in years of 365.25 days
LX = long_form(TABLES).set_index(["sex", "generation", "age"])["lx"].to_dict()
PLAIN, WIFE = Contract(), {"reversion_rate": 0.6, "spouse_birth_date": date(1955, 6, 15)}
DEAD = Contract(start_date=date(2016, 12, 31), guaranteed_years=10, death_date=date(2020, 3, 1))
CURVE = {1: 0.005, 5: 0.02, 10: 0.03, 30: 0.035, 100: 0.035}


def on_the_curve(years):
    return np.exp(-np.interp(years, [0, *CURVE], [0, *(term * np.log1p(rate) for term, rate in CURVE.items())]))


@pytest.fixture(scope="module")
def valuation(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contracts")
    (folder / "curve.csv").write_text("maturity,rate\n" + "".join(f"{term},{rate}\n" for term, rate in CURVE.items()))

    def valuation(*contracts, on=ON, curve=False, **keys):
        (folder / "rows.csv").write_text("\n".join([HEADER, *(one.csv() for one in contracts)]))
        with gather_doubts():
            portfolio = ml.read_portfolio(folder / "rows.csv")
            return ml.value(portfolio, "TG05", date=on, curve=folder / "curve.csv" if curve else None, **keys)

    return valuation


@pytest.mark.parametrize(
    ("contract", "keys", "reserve"),
    [
        (PLAIN, {}, 18_686.51),
        (replace(PLAIN, guaranteed_years=15), {}, 20_313.47),
        (replace(PLAIN, guarantee_end_date=date(2036, 12, 31)), {}, 20_313.47),
        (replace(PLAIN, guaranteed_years=15, **WIFE), {}, 23_583.42),
        (DEAD, {}, 5_656.15),
        (PLAIN, {"pro_rata": True}, 19_095.57),
    ],
)
def test_reserves_that_were_summed_by_hand(contract, keys, reserve, valuation):
    assert valuation(contract, **keys).total == pytest.approx(reserve, rel=A_DAY_OF_AGE)
    assert summed(contract, ON, LX, **keys) == pytest.approx(reserve, rel=2e-4)


@settings(max_examples=16)
@given(
    seed=st.integers(0, 2**32),
    on=st.sampled_from([ON, date(2020, 6, 30), date(2019, 2, 11)]),
    anniversary=st.booleans(),
    pro_rata=st.booleans(),
    curve=st.booleans(),
)
def test_any_mix_of_terms_equals_the_sum_of_its_payments(valuation, seed, on, anniversary, pro_rata, curve):
    rng = np.random.default_rng(seed)
    contracts = [random_contract(rng, on, LX, dated=anniversary) for _ in range(12)]
    convention = "anniversary" if anniversary else "calendar"
    found = valuation(*contracts, on=on, curve=curve, pro_rata=pro_rata, payment_dates=convention).rows["reserve"]
    keys = {"anniversary": anniversary, "pro_rata": pro_rata, "discount": on_the_curve if curve else None}
    for contract, reserve in zip(contracts, found):
        assert reserve == pytest.approx(summed(contract, on, LX, **keys), rel=WITHIN), contract


@pytest.mark.parametrize("curve", [False, True])
def test_each_row_grows_by_its_own_rise_or_else_by_the_indexation(curve, valuation):
    rng = np.random.default_rng(3)
    contracts = [random_contract(rng, ON, LX) for _ in range(60)]
    rises = rng.choice([0, 0.03, 0.04, np.nan], len(contracts))
    frame = pd.DataFrame(map(vars, contracts)).assign(indexation=rises)
    with gather_doubts():
        keys = {"date": ON, "indexation": 0.01, "curve": valuation(PLAIN, curve=curve).settings.curve}
        found = ml.value(ml.read_portfolio(frame), "TG05", **keys)
    undiscounted = 0
    for one, rise, reserve in zip(contracts, np.nan_to_num(rises, nan=0.01), found.rows["reserve"], strict=True):

        def worth(years, one=one, rise=rise):
            return (1 + rise) ** years * (on_the_curve(years) if curve else (1 + one.technical_rate) ** -years)

        assert reserve == pytest.approx(summed(one, ON, LX, discount=worth), rel=WITHIN), one.csv()
        undiscounted += summed(one, ON, LX, discount=lambda years, rise=rise: (1 + rise) ** years)
    assert found.model_point_reserves.sum() == pytest.approx(found.total, rel=0.01)
    assert found.cash_flows["benefits"].sum() == pytest.approx(undiscounted, rel=0.01)


@pytest.fixture(scope="module")
def deferred():
    rng = np.random.default_rng(0)
    drawn = [random_contract(rng, ON, LX, oldest=62) for _ in range(600)]
    found = [one for one in drawn if (one.first_payment_date or ON).year > ON.year + 2 and not one.end_date]
    assert len(found) > 40
    return found


def test_any_mix_of_terms_holds_for_an_annuity_that_starts_later(deferred, valuation):
    later = [replace(one, start_date=one.first_payment_date, first_payment_date=None) for one in deferred]
    for one, reserve in zip(later, valuation(*later, future_starts=True).rows["reserve"], strict=True):
        wait = 12 // one.frequency if one.timing == "arrears" else 0
        dated = replace(one, start_date=ON, first_payment_date=months_on(one.start_date, wait))
        assert reserve == pytest.approx(summed(dated, ON, LX, to_reach=one.start_date), rel=WITHIN), one.csv()


def test_any_mix_of_terms_holds_for_a_member_who_will_retire(deferred, valuation):
    members = [replace(one, role="contributor", first_payment_date=None) for one in deferred]
    for one, reserve in zip(members, valuation(*members, retirement_age=65).rows["reserve"], strict=True):
        dated = replace(one, first_payment_date=months_on(one.birth_date, 12 * 65))
        assert reserve == pytest.approx(summed(dated, ON, LX), rel=WITHIN), one.csv()


@pytest.mark.parametrize(("age", "frequency", "short"), [(70, 1, 0.031), (85, 1, 0.07), (70, 4, 0.008), (85, 4, 0.018)])
def test_what_the_calendar_misses_on_annuities_paid_at_their_anniversaries(age, frequency, short, valuation):
    starts = (date(2015, 1, 1) + timedelta(day) for day in range(0, 365, 2))
    found = valuation(*(Contract("M", date(2022 - age, 1, 1), start, frequency=frequency) for start in starts))
    assert 1 - found.total / found.total_on_other_dates == pytest.approx(short, abs=0.001)


@pytest.fixture(scope="module")
def mixed(valuation):
    rng = np.random.default_rng(5)
    contracts = [random_contract(rng, ON, LX, dated=True) for _ in range(500)]
    return valuation(*contracts, pro_rata=True, payment_dates="anniversary", indexation=0.01)


def test_model_points_and_cash_flows_follow_the_terms(mixed):
    book = mixed.valued
    assert min(book["dead"].sum(), (book["guarantee"] * book["deferral"] > 0).sum()) > 5
    assert value_book(mixed.model_points, TABLES, mixed.basis)["reserve"].sum() == pytest.approx(mixed.total, rel=0.001)
    liability = Liability(mixed.model_points, mixed.basis)
    unscaled = liability.cash_flows(liability.forces(TABLES))["present_value"].sum()
    assert unscaled == pytest.approx(mixed.total, rel=0.001)
    assert mixed.cash_flows["present_value"].sum() == pytest.approx(mixed.total)
    undiscounted = value_book(book.assign(rate=0.0), TABLES, mixed.basis)["reserve"].sum()
    assert mixed.cash_flows["benefits"].sum() == pytest.approx(undiscounted, rel=0.001)


@pytest.mark.parametrize("name", TERMS)
def test_each_term_reaches_the_reserve_the_cash_flows_and_the_variance(name, mixed):
    def figures(book):
        liability = Liability(model_points(book))
        mu = liability.forces(TABLES)
        flows = liability.cash_flows(mu)["present_value"].sum()
        return np.array([value_book(book, TABLES)["reserve"].sum(), flows, liability.variance(mu)])

    book = mixed.valued.query("not dead")
    reserve, flows, variance = figures(book.assign(**{name: TERMS[name].absent})) / figures(book) - 1
    assert min(abs(reserve), abs(variance)) > 1e-4
    assert flows == pytest.approx(reserve, rel=0.05)


def test_the_workbook_refuses_a_term_that_it_has_no_formula_for(mixed, monkeypatch):
    monkeypatch.setitem(TERMS, "bonus", Term(0.0))
    points = mixed.model_points.rename(columns={"woolhouse_term": "forgone"})
    assert "bonus" not in inputs_of(points.assign(bonus=0.0), on_a_curve=False)
    with pytest.raises(NotImplementedError, match="bonus"):
        inputs_of(points.assign(bonus=0.1), on_a_curve=False)


def test_the_cash_flows_of_a_guarantee_are_whole_while_it_runs(valuation):
    assert valuation(replace(PLAIN, guaranteed_years=15)).cash_flows["benefits"][1:16].tolist() == [1200] * 15
    assert valuation(DEAD).cash_flows["benefits"].tolist()[:7] == [0, *[1200] * 5, 0]


@pytest.mark.parametrize("wife", [",", "60%,1962-06-15"])
def test_a_guarantee_that_its_holder_did_not_reach_has_no_cash_flows(wife, write):
    header = "id,sex,birth_date,start_date,settlement_date,first_payment_date,death_date,amount,guaranteed_years"
    unreached = f"M,1960-01-01,2010-01-01,2019-12-31,2025-12-31,2021-03-01,1200,10,{wife}"
    living = "M,1952-01-01,2010-01-01,2012-12-31,2013-12-31,,1200,,,"
    rows = [f"{number},{row}" for number, row in enumerate([unreached, living] * FEW)]  # so that no age is rounded
    with gather_doubts():
        found = ml.value(ml.read_portfolio(write(f"{header},reversion_rate,spouse_birth_date", *rows)), "TG05", date=ON)
    assert found.book["dead"].sum() == FEW
    assert found.model_points["annuities"].sum() == len(rows)
    liability = Liability(found.model_points, found.basis)
    assert liability.reserve(liability.forces(TABLES)) == pytest.approx(found.total, rel=0.001)


@pytest.mark.parametrize("kind", ["guarantee > 0 and deferral > 0", "guarantee > 0 and deferral == 0", "dead"])
def test_the_variance_of_guaranteed_annuities_against_simulated_lifetimes(kind, mixed):
    liability = Liability(model_points(mixed.valued.query(kind)[:12].assign(amount=1.0), pooled=False))
    mu = liability.forces(TABLES)
    drawn = liability.simulate(mu, np.random.default_rng(1), 200_000)
    assert drawn.mean() == pytest.approx(liability.reserve(mu), rel=0.001)
    assert drawn.var() == pytest.approx(liability.variance(mu), rel=0.02)


def test_a_guarantee_lowers_the_risk_and_a_dead_holder_has_none(valuation):
    def variance(contract):
        liability = Liability(valuation(contract).model_points)
        return liability.variance(liability.forces(TABLES))

    assert variance(DEAD) == 0 < variance(replace(PLAIN, guaranteed_years=15)) < variance(PLAIN) / 2


COUPLE = "id,role,sex,birth_date,start_date,death_date,amount,reversion_rate,spouse_birth_date,guaranteed_years"
HUSBAND = "1,holder,M,1952-01-01,2016-12-31,2020-03-01,1200,60%,1955-06-15,10"


@pytest.mark.parametrize(
    "widow",
    [
        [],
        ["1,reversion,F,1955-06-15,2020-03-02,,720,,,"],
        ["1,reversion,F,1955-06-15,2020-03-02,,720,,,10"],
        ["1,reversion,F,1955-06-15,2027-01-01,,720,,,"],
    ],
    ids=["no row", "from the death", "with the holder's guarantee", "from the end of the guarantee"],
)
def test_the_reversion_follows_the_guarantee_however_the_widow_is_written(widow, write, valued):
    done = valued(write(COUPLE, HUSBAND, *widow), "--strict")
    assert (done.code, done.err) == (0, "")
    assert done.total == pytest.approx(summed(replace(DEAD, **WIFE), ON, LX), rel=1e-6)


def test_a_death_under_guarantee_counts_in_the_experience_and_ends_with_the_guarantee(write, command, valued):
    extract = write(HEADER, DEAD.csv(), replace(DEAD, guaranteed_years=5).csv())
    assert command("exposure", extract, "--years", "2017-2021").rows["deaths"].sum() == 2
    assert valued(extract).rows["status"].tolist() == ["valued", "dead"]


def test_nothing_is_guaranteed_after_an_exit_or_to_whoever_died_before_retiring(write, valued):
    rows = [
        "M,1952-01-01,2016-12-31,2016-12-31,,2019-01-01,transfer,1200,10",
        "M,1952-01-01,2016-12-31,2016-12-31,2020-01-01,2019-01-01,surrender,1200,10",
        "M,1962-01-01,2016-12-31,,2020-01-01,,,1200,10",
    ]
    header = "sex,birth_date,start_date,settlement_date,death_date,end_date,end_reason,amount,guaranteed_years"
    assert valued(write(header, *rows), valuation__retirement_age=65).total == 0


def test_the_guarantee_of_a_member_starts_at_retirement(write, valued):
    rows = "M,1972-01-01,2005-01-01,,,1200,10", "M,1952-01-01,2000-01-01,2015-01-01,,0,"
    extract = write("sex,birth_date,start_date,settlement_date,death_date,amount,guaranteed_years", *rows)
    member = Contract("M", date(1972, 1, 1), date(2005, 1, 1), first_payment_date=date(2036, 12, 31))
    expected = summed(replace(member, guaranteed_years=10), ON, LX)
    assert valued(extract, valuation__retirement_age=65).total == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("annuités garanties", "15"),
        ("Nb annuités garanties", "15,0"),
        ("Durée garantie", "15 ans"),
        ("durée de garantie (mois)", "180"),
        ("Garantie", "180 mois"),
        ("NB_TRIM_GAR", "60"),
        ("Guarantee period (years)", "15"),
        ("Years certain", "15"),
        ("Date de fin de garantie", "31/12/2036"),
        ("fin des annuités garanties", "31/12/2036"),
        ("Guaranteed until", "2036-12-31"),
        ("Guarantee expiry date", "2036-12-31"),
    ],
)
def test_a_guarantee_as_systems_write_it(header, cell, write, valued):
    extract = write(
        f"sexe;naissance;date d'effet;décès;rente annuelle;{header}", f"H;01/01/1952;31/12/2021;;1200;{cell}"
    )
    done = valued(extract, "--strict")
    assert (done.err, done.total) == ("", pytest.approx(20_313.47, rel=A_DAY_OF_AGE))


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("annuités garanties", "180", "portfolio.units.guaranteed_years"),
        ("annuités garanties", "oui", "portfolio.columns.guaranteed_years"),
        ("annuités garanties restantes", "12", "whole length"),
        ("capital garanti", "15000", "not valued"),
        ("fin de garantie", "31/12/2089", "may only stand for no date"),
    ],
)
def test_a_doubtful_guarantee_is_told(header, cell, words, write, valued):
    extract = write(
        f"sexe;naissance;date d'effet;décès;rente annuelle;{header}", f"H;01/01/1952;31/12/2021;;1200;{cell}"
    )
    done = valued(extract, "--strict")
    assert done.code and words in done.err


@pytest.mark.parametrize(("sex", "spouse"), [("M", date(1955, 1, 1)), ("F", date(1949, 1, 1))])
def test_an_undated_wife_is_the_younger(sex, spouse, valuation):
    undated = replace(PLAIN, sex=sex, reversion_rate=0.6)
    assert valuation(undated).total == pytest.approx(summed(replace(undated, spouse_birth_date=spouse), ON, LX))


@pytest.mark.parametrize("field", ["guarantee_end_date", "reversion_end_date"])
@pytest.mark.parametrize(("born", "year"), [(1952, 2055), (1952, 1999), (1920, 2045), (2010, 2019)])
def test_a_date_of_the_contract_with_a_year_of_two_digits(field, born, year, write):
    path = write(f"sex,birth_date,start_date,death_date,{field}", f"M,15/06/{born},15/06/2015,,31/12/{year % 100}")
    with gather_doubts():
        assert ml.read_portfolio(path, years=(2015, 2021)).records[field][0].year == year


def test_a_negative_amount_is_not_valued(valuation):
    rows = valuation(PLAIN, replace(PLAIN, sex="F", amount=-1200)).rows
    assert rows["status"].tolist() == ["valued", "no_amount"] and pd.isna(rows["reserve"][1])


def test_a_death_under_guarantee_releases_only_what_follows_it(write):
    holder = replace(DEAD, death_date=date(2021, 6, 1))
    with gather_doubts():
        portfolio = ml.read_portfolio(write(HEADER, holder.csv()), years=(2020, 2021))
        released = ml.value(portfolio, "TG05").mortality_result["released"]
    assert released.tolist() == pytest.approx([summed(replace(holder, death_date=None), ON, LX) - 5_656.15], abs=0.01)


BY_CONTRACT = f"contract,{COUPLE},end_date"


def test_a_widow_under_a_contract_of_her_own_waits_for_the_end_of_the_guarantee(write, valued):
    done = valued(write(BY_CONTRACT, f"C1,{HUSBAND},", "C2,2,reversion,F,1955-06-15,2020-03-02,,720,,,10,"))
    assert done.total == pytest.approx(summed(replace(DEAD, **WIFE), ON, LX), rel=1e-6) and not done.err


@pytest.mark.parametrize(
    "row",
    ["C1,2,temporary,F,1980-01-01,2020-03-02,,1200,,,,2026-12-31", "C1,1,reversion,F,1955-06-15,2020-03-02,,1200,,,,"],
    ids=["a child", "the widow, at the whole annuity"],
)
def test_a_row_that_may_pay_the_same_guarantee_is_told(row, write, valued):
    assert "rest of a dead holder's guarantee" in valued(write(BY_CONTRACT, f"C1,{HUSBAND},", row)).err


def test_a_guarantee_whose_amount_went_with_its_holder_is_told(write, valued):
    blank, nil = (valued(write(HEADER, PLAIN.csv(), replace(DEAD, amount=amount).csv())) for amount in (None, 0))
    assert blank.rows["status"][1] == "no amount" and "not valued" in blank.err and "amount of nil" in nil.err


def test_payments_made_some_days_late_are_all_guaranteed(valuation):
    late = replace(DEAD, first_payment_date=date(2018, 1, 5))
    assert valuation(late).total == pytest.approx(sum(1200 / 1.02 ** (5 / 365 + year) for year in range(6)))


@pytest.mark.parametrize(
    ("headers", "cells", "keys"),
    [
        ("date d'effet;Annuités garanties restantes", "01/01/2015;9", {"guaranteed_years": "E"}),
        ("date d'effet;annuités garanties;Prochaine échéance", "01/01/2015;9;01/01/2022", {"first_payment_date": "F"}),
        ("date de souscription;annuités garanties", "01/01/1995;15", {}),
    ],
)
def test_a_guarantee_that_cannot_be_counted_from_the_retirement_is_told(headers, cells, keys, write, valued):
    extract = write(f"sexe;naissance;rente annuelle;{headers};date de décès", f"H;01/01/1952;1200;{cells};")
    assert (
        "counted in full" in valued(extract, **{f"portfolio__columns__{name}": one for name, one in keys.items()}).err
    )


def test_a_product_with_a_guarantee_and_no_length_on_its_row_is_told(write, valued):
    header, row = (
        "sex,birth_date,start_date,death_date,amount,product,guaranteed_years",
        "M,1952-01-01,2020-01-01,,1200",
    )
    assert not valued(write(header, f"{row},Rente 15 AG,15", f"{row},Viagère,")).err
    assert "guaranteed payments" in valued(write(header, f"{row},Rente 15 AG,15", f"{row},Rente 15 AG,")).err


FAMILY = (
    "contract,id,role,sex,birth_date,start_date,death_date,amount,reversion_rate,spouse_birth_date,guaranteed_years"
)
WIDOW = Contract("F", date(1955, 6, 15), amount=720)


@pytest.mark.parametrize("number", [1, 2])
def test_a_reversion_that_starts_just_after_the_valuation_is_owed(number, write, valued):
    rows = (
        ",1,holder,M,1952-01-01,2016-12-31,2021-12-12,1200,60%,1955-06-15,",
        f",{number},reversion,F,1955-06-15,2022-01-01,,720,,,",
    )
    done = valued(write(FAMILY, *rows))
    assert done.total == pytest.approx(summed(WIDOW, ON, LX), rel=5e-4) and not done.err


@pytest.mark.parametrize("contract", ["", "G1"])
@pytest.mark.parametrize("years", ["", 10])
def test_each_of_two_reversions_follows_its_own_annuity(contract, years, write, valued):
    rows = [
        f"{contract},1,holder,M,1952-01-01,2016-12-31,2020-03-01,1200,60%,1955-06-15,{years}",
        f"{contract},1,holder,M,1952-01-01,2014-12-31,2020-03-01,500,100%,1955-06-15,",
        *(f"{contract},2,reversion,F,1955-06-15,2020-04-01,,{amount},,," for amount in (720, 500)),
    ]
    first = summed(replace(DEAD, **WIFE) if years else WIDOW, ON, LX)
    assert valued(write(FAMILY, *rows)).total == pytest.approx(first + summed(replace(WIDOW, amount=500), ON, LX))


def test_a_reversion_that_fits_two_guaranteed_annuities_waits_for_the_longer(write, valued):
    rows = [
        *(f",1,holder,M,1952-01-01,2016-12-31,2020-03-01,1200,60%,1955-06-15,{years}" for years in (7, 10)),
        ",2,reversion,F,1955-06-15,2020-04-01,,720,,,",
    ]
    certain, widow = summed(DEAD, ON, LX), valued(write(FAMILY, *rows)).rows["reserve"].iloc[-1]
    assert widow == pytest.approx(summed(replace(DEAD, **WIFE), ON, LX) - certain)


def test_under_a_group_contract_the_spouse_of_a_living_holder_is_valued_once(write, valued):
    rows = [
        "G1,1,holder,M,1952-01-01,2016-12-31,,1200,60%,1955-06-15,",
        "G1,2,reversion,F,1955-06-15,2016-12-31,,720,,,",
        "G1,3,holder,F,1950-05-21,2015-01-01,,400,,,",
    ]
    assert valued(write(FAMILY, *rows)).rows["status"].tolist() == ["valued", "reversion with holder", "valued"]


def test_an_annuity_in_arrears_that_is_settled_later_first_pays_a_period_after(write, valued):
    header = "sex,birth_date,start_date,settlement_date,death_date,amount,timing"
    done = valued(write(header, "M,1960-01-01,2000-01-01,2024-12-31,,1200,arrears"))
    deferred = Contract("M", date(1960, 1, 1), date(2000, 1, 1), first_payment_date=date(2025, 12, 31))
    assert done.total == pytest.approx(summed(deferred, ON, LX))


def test_a_widow_with_no_role_and_no_shared_number_is_tied_by_her_reversion_or_told(write, valued):
    def done(amount):
        holder = ",1,,M,1952-01-01,2016-12-31,2020-03-01,1200,60%,1955-06-15,10"
        return valued(write(FAMILY, holder, f",2,,F,1955-06-15,2020-04-01,,{amount},,,"))

    assert done(720).total == pytest.approx(summed(replace(DEAD, **WIFE), ON, LX)) and not done(720).err
    assert "nothing ties" in done(760).err


def test_another_holder_born_on_the_spouses_birthday_takes_no_reversion_away(write, valued):
    holder = "A,1,holder,M,1952-01-01,2016-12-31,2020-03-01,1200,60%,1955-06-15,10"
    done = valued(write(FAMILY, holder, "B,2,holder,F,1955-06-15,2020-04-01,,300,,,"))
    assert done.rows["reserve"][0] == pytest.approx(summed(replace(DEAD, **WIFE), ON, LX)) and not done.err


def test_one_reversion_may_be_paid_while_another_waits_for_its_guarantee(write, valued):
    rows = [
        "A,1,holder,M,1952-01-01,2014-12-31,2020-03-01,500,100%,1955-06-15,",
        "B,1,holder,M,1952-01-01,2016-12-31,2020-03-01,1200,60%,1955-06-15,10",
        "A,1,reversion,F,1955-06-15,2020-04-01,,500,,,",
        "B,1,reversion,F,1955-06-15,2027-01-01,,720,,,10",
    ]
    expected = summed(replace(DEAD, **WIFE), ON, LX) + summed(replace(WIDOW, amount=500), ON, LX)
    assert valued(write(FAMILY, *rows)).total == pytest.approx(expected)


def test_a_transfer_does_not_start_a_guarantee_again(write, valued):
    header = "sex,birth_date,settlement_date,start_date,first_payment_date,death_date,amount,guaranteed_years"
    done = valued(write(header, "M,1952-01-01,2010-12-31,2019-12-31,2020-12-31,,1200,10"))
    assert done.total == pytest.approx(summed(PLAIN, ON, LX))
