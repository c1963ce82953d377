"""The analysis of change and the payments by year, against sums made payment by payment."""

from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.tables.read import regulatory_tables
from mortlib.tables.write import long_form
from tests.payments import Contract, months_on, random_contract, summed

OPENING, CLOSING, MIDYEAR = date(2021, 12, 31), date(2022, 12, 31), date(2022, 6, 20)
TABLES = regulatory_tables()
LIGHTER = {sex: table.scaled(0.9) for sex, table in TABLES.items()}
LX, LIGHTER_LX = (long_form(pair).set_index(["sex", "generation", "age"])["lx"].to_dict() for pair in (TABLES, LIGHTER))
CURVE = {1: 0.005, 5: 0.02, 10: 0.03, 30: 0.035, 100: 0.035}
MAN = {
    "id": "a",
    "sex": "M",
    "birth_date": "1952-01-01",
    "start_date": "2020-01-01",
    "amount": 1200,
    "death_date": None,
}
WIDOW = MAN | {"sex": "F", "birth_date": "1955-06-15", "start_date": "2022-06-21", "amount": 720, "role": "reversion"}
MARRIED = MAN | {"reversion_rate": 0.6, "spouse_birth_date": "1955-06-15", "role": "holder"}
BYSTANDER = MAN | {"id": "z", "birth_date": "1940-05-05", "amount": 1e-6}
seeds = st.integers(0, 10**6)


def valued(rows, on, tables="TG05", **keys):
    with gather_doubts():
        return ml.value(ml.read_portfolio(pd.DataFrame(rows)), tables, date=on, **keys)


def analysed(before, after, **keys):
    """The steps, and the names of the warnings."""
    opening, closing = valued([*before, BYSTANDER], OPENING, **keys), valued([*after, BYSTANDER], CLOSING, **keys)
    with gather_doubts() as doubts:
        change = ml.analyse_change(opening, closing)
    return change.steps.set_index("step")["reserve"].round(2).loc[lambda steps: steps != 0].to_dict(), doubts


def test_the_man_of_seventy_who_lives_and_the_one_who_dies():
    foreseen = {"opening": 18_687.40, "interest": 373.75, "benefits": -1_189.30}
    lives = {"mortality": 160.72, "revaluation": 360.65, "closing": 18_393.21}
    assert analysed([MAN], [MAN | {"amount": 1224}]) == (foreseen | lives, [])
    assert analysed([MAN], [MAN | {"death_date": MIDYEAR}]) == (foreseen | {"mortality": -17_871.85}, [])
    assert analysed([MAN], [MAN | {"death_date": "2021-11-30"}]) == (foreseen | {"mortality": -17_871.85}, [])


def survivor_of(one):
    """The spouse's own row after a death in mid-year, on the holder's days of payment."""
    first = one.first_payment_date
    while first and first <= MIDYEAR:
        first = months_on(first, 12 // one.frequency)
    return Contract(
        "F" if one.sex == "M" else "M", one.spouse_birth_date, MIDYEAR + timedelta(1), role="reversion",
        amount=one.amount * one.reversion_rate, frequency=one.frequency, timing=one.timing, first_payment_date=first,
        technical_rate=one.technical_rate,
    )  # fmt: skip


def a_year_of(one, event, pro_rata):
    """One annuity's steps to the end of the year, its rows in the closing extract, and what it then is, if anything."""

    def worth(contract, on=CLOSING, **keys):
        return summed(contract, on, LX, pro_rata=pro_rata, **keys)

    growth = 1 + one.technical_rate
    expected = worth(one, OPENING, discount=lambda years: growth ** (1 - years) * (years > 1))
    steps = {
        "opening": worth(one, OPENING),
        "interest": worth(one, OPENING, discount=lambda years: growth**-years * (growth ** min(years, 1) - 1)),
        "benefits": -worth(one, OPENING, discount=lambda years: years <= 1),
    }
    after, more = one, {}
    if event == "death":
        after = replace(one, death_date=MIDYEAR)
    elif event == "widowed":
        after, more = (
            replace(one, reversion_rate=0),
            {"reversion_rate": one.reversion_rate, "spouse_death_date": MIDYEAR},
        )
    steps["mortality"] = worth(after) - expected
    if event == "exit":
        return steps | {"exits": -worth(one)}, [vars(one) | {"end_date": MIDYEAR, "end_reason": "surrender"}], None
    risen = replace(after, amount=one.amount * 1.03)
    corrections = {"birth": {"birth_date": one.birth_date + timedelta(700)}, "term": {"reversion_rate": 0}}
    last = replace(risen, **corrections.get(event, {}))
    steps |= {"revaluation": worth(risen) - worth(after), "corrections": worth(last) - worth(risen)}
    rows = [vars(last) | more]
    if event == "death" and one.reversion_rate:
        rows.append(vars(survivor_of(risen)))
    return steps, rows, last


@settings(max_examples=3)
@given(seeds, st.booleans())
def test_each_step_is_a_sum_made_apart_and_next_to_nothing_is_left(seed, pro_rata):
    rng, sums, before, after = np.random.default_rng(seed), Counter(), [], []
    for number in range(90):
        one, labels = random_contract(rng, OPENING, LX, oldest=80), {"id": f"n{number}", "product": "AB"[number % 2]}
        events = ["none", "death", "birth", "exit", *(["widowed", "term"] if one.reversion_rate else [])]
        event = "none" if one.death_date or one.end_date else rng.choice(events)
        if one.death_date and summed(replace(one, reversion_rate=0), CLOSING, LX) == 0:
            continue  # once the guarantee is over, the reversion needs a row of its own
        steps, rows, last = a_year_of(one, event, pro_rata)
        if number >= 80 and not one.death_date:
            steps, rows, last = {"new_business": summed(one, CLOSING, LX, pro_rata=pro_rata)}, [vars(one)], one
        else:
            before.append(vars(one) | labels)
        after += [row | labels for row in rows]
        if last:
            at_one_rate = replace(last, technical_rate=0.005)
            then = [
                summed(*terms, pro_rata=pro_rata)
                for terms in ((last, CLOSING, LX), (at_one_rate, CLOSING, LX), (at_one_rate, CLOSING, LIGHTER_LX))
            ]
            steps |= {"discounting": then[1] - then[0], "table": then[2] - then[1], "closing": then[2]}
        sums.update({(labels["product"], step): move for step, move in steps.items()})
    opening = valued(before, OPENING, pro_rata=pro_rata)
    closing = valued(after[::-1], CLOSING, LIGHTER, pro_rata=pro_rata, rate=0.005, technical_rates=False)
    with gather_doubts():
        change = ml.analyse_change(opening, closing)
    assert change.unmatched.empty
    for (product, step), move in change.by("product").set_index(["product", "step"])["reserve"].items():
        # Woolhouse's formula errs by some 0.03% of a reserve, and by as much of any step.
        allowed = 0.0005 * sums[product, "opening"] if step in ("mortality", "corrections", "other") else 0
        assert move == pytest.approx(sums[product, step], rel=0.002, abs=allowed), (product, step)
        assert step == "other" or abs(move) > 0.0005 * sums[product, "opening"] or step == "corrections"


@settings(max_examples=3)
@given(seeds, st.booleans(), st.booleans())
def test_payments_fall_in_their_years_and_give_back_the_reserve(seed, anniversary, pro_rata):
    rng = np.random.default_rng(seed)
    contracts = [random_contract(rng, OPENING, LX, dated=anniversary) for _ in range(50)]
    keys = {"payment_dates": "anniversary" if anniversary else "calendar", "pro_rata": pro_rata}
    valuation = valued([vars(one) | {"loading": 0.03} for one in contracts], OPENING, **keys)
    by_year = valuation.payments.groupby("year")[["benefits", "loadings", "present_value"]].sum()
    assert by_year["present_value"].sum() == pytest.approx(valuation.total, rel=0.001)
    assert by_year.index[0] == 2022 and list(by_year["loadings"]) == pytest.approx(list(0.03 * by_year["benefits"]))
    for ahead in (0, 1, 7, 20):
        terms = {"anniversary": anniversary, "pro_rata": pro_rata, "discount": lambda t, k=ahead: k < t <= k + 1}
        paid = sum(summed(one, OPENING, LX, **terms) for one in contracts)
        assert by_year["benefits"][2022 + ahead] == pytest.approx(paid, rel=0.002 if pro_rata else 0.0003)


@pytest.mark.parametrize(
    ("terms", "on", "instalments"),
    [
        ({"timing": "arrears"}, OPENING, [12, 12]),
        ({"timing": "advance"}, OPENING, [12, 12]),
        ({"timing": "arrears"}, date(2022, 6, 30), [6, 12]),
        ({"timing": "advance"}, date(2022, 6, 15), [7, 12]),
        ({"first_payment_date": "2020-01-31"}, OPENING, [12, 12]),
        ({"first_payment_date": "2022-03-01"}, OPENING, [10, 12]),
        ({"first_payment_date": "2023-12-31"}, OPENING, [0, 1]),
        ({"first_payment_date": "2023-01-01"}, OPENING, [0, 12]),
        ({"settlement_date": "2022-07-01", "timing": "arrears"}, OPENING, [5, 12]),
        ({"settlement_date": "2022-01-01", "timing": "arrears", "frequency": 1}, OPENING, [0, 12]),
    ],
)
def test_an_instalment_on_the_edge_of_a_year_is_in_the_right_one(terms, on, instalments):
    paid = valued([MAN | {"frequency": 12, "birth_date": "1982-01-01"} | terms], on).payments.set_index("year")
    assert list((paid["benefits"].reindex([2022, 2023], fill_value=0) / 100).round()) == instalments


@pytest.mark.parametrize("path", [{2021: "9%", 2022: "5%", 2023: "3%", 2024: "1%"}, [0.05, 0.03, 0.01]])
def test_a_path_of_indexation_is_that_of_each_payment(path):
    rng = np.random.default_rng(5)
    contracts = [random_contract(rng, OPENING, LX) for _ in range(60)]
    rows = [vars(one) | {"indexation": None if rank % 3 else 0.02} for rank, one in enumerate(contracts)]
    valuation = valued(rows, OPENING, indexation=path)

    def index(rank, years):
        return (
            1.05 ** min(years, 1) * 1.03 ** np.clip(years - 1, 0, 1) * 1.01 ** max(years - 2, 0)
            if rank % 3
            else 1.02**years
        )

    for rank, (one, reserve) in enumerate(zip(contracts, valuation.rows["reserve"])):
        worth = summed(one, OPENING, LX, discount=lambda t, n=rank, i=one.technical_rate: index(n, t) * (1 + i) ** -t)
        assert reserve == pytest.approx(worth, rel=0.003)
    assert valuation.payments["present_value"].sum() == pytest.approx(valuation.total, rel=0.001)


def test_a_path_that_starts_late_or_skips_a_year_is_refused():
    with pytest.raises(ml.InputError, match=r"starts in 2023.*Add 2022"):
        valued([MAN], OPENING, indexation={2023: 0.02})
    with pytest.raises(ml.InputError, match=r"valuation.indexation.* lacks the year 2023"):
        valued([MAN], OPENING, indexation={2022: 0.02, 2024: 0.01})


def test_what_the_curve_and_the_path_foresaw_is_no_change(write):
    logs = np.interp(np.arange(101), [0, *CURVE], [0, *(term * np.log1p(rate) for term, rate in CURVE.items())])
    spot = write("maturity,rate", *(f"{term},{rate}" for term, rate in CURVE.items()), name="spot.csv")
    forward = write("maturity,rate", *(f"{t},{np.expm1((logs[t + 1] - logs[1]) / t)}" for t in range(1, 100)))
    path = {2022: 0.05, 2023: 0.03, 2024: 0.01}
    opening = valued([MAN], OPENING, curve=spot, indexation=path)
    closing = valued([MAN | {"amount": 1260}], CLOSING, curve=forward, indexation=path)
    steps = ml.analyse_change(opening, closing).steps.set_index("step")["reserve"]
    assert steps["interest"] == pytest.approx(0.005 * opening.total)
    assert steps[["revaluation", "corrections", "discounting", "other"]].abs().max() < 1e-6


def test_an_annuity_that_vanishes_is_told_and_stays_unexplained():
    steps, (told,) = analysed([MAN], [])
    assert steps["other"] == -17_871.85 and not {"mortality", "exits", "corrections"} & set(steps)
    assert "1 annuity of the opening extract, from row" in str(told) and "-17,872" in str(told)
    assert analysed([MAN], [MAN | {"amount": None}])[0] == steps


def test_a_row_that_stacked_extracts_last_saw_at_the_opening_is_no_exit():
    others = [BYSTANDER, BYSTANDER | {"id": "y"}]
    earlier = [row | {"extract_date": OPENING} for row in (MAN, *others)]
    closing = valued([*earlier, *(row | {"extract_date": CLOSING} for row in others)], CLOSING)
    with gather_doubts():
        assert list(ml.analyse_change(valued(earlier, OPENING), closing).unmatched["id"]) == ["a"]


def test_a_row_that_the_widow_has_taken_over_is_no_correction():
    steps, (told,) = analysed([MARRIED], [WIDOW | {"start_date": MAN["start_date"], "role": "holder"}])
    assert told.name == "unmatched_annuities" and "corrections" not in steps


@pytest.mark.parametrize("number", ["a", "b"])
def test_a_reversion_that_a_death_starts_is_mortality_under_any_number(number):
    steps, told = analysed([MARRIED], [MARRIED | {"death_date": MIDYEAR}, WIDOW | {"id": number}])
    assert set(steps) == {"opening", "interest", "benefits", "mortality", "closing"} and not told


@pytest.mark.parametrize("timing", ["arrears", "advance"])
@pytest.mark.parametrize("frequency", [1, 4])
def test_an_annuity_that_starts_as_planned_leaves_nothing_unexplained(timing, frequency):
    terms = {"timing": timing, "frequency": frequency, "guaranteed_years": 10}
    settling, member = MAN | terms | {"settlement_date": "2022-07-01"}, MAN | terms | {"birth_date": "1958-09-30"}
    retired = member | {"role": "holder", "settlement_date": "2022-09-30"}
    for before, after in ((settling, settling), (member | {"role": "contributor"}, retired)):
        steps, _ = analysed([before], [after], retirement_age=64)
        assert abs(steps.get("other", 0)) < 0.0005 * steps["opening"]


def test_a_settlement_to_come_is_in_arrears_unless_the_row_says_otherwise():
    settling = MAN | {"settlement_date": "2022-07-01"}
    blank, arrears = (valued([row], OPENING).total for row in (settling, settling | {"timing": "arrears"}))
    paid_yearly = Contract(first_payment_date=date(2023, 7, 1), start_date=date(2020, 1, 1))
    assert blank == arrears == pytest.approx(summed(paid_yearly, OPENING, LX), rel=0.001)


def test_a_holder_who_dies_before_the_end_of_the_deferral_never_has_the_guarantee():
    deferred = MAN | {"first_payment_date": "2022-10-01", "guaranteed_years": 10}
    steps, _ = analysed([deferred], [deferred | {"death_date": MIDYEAR}])
    assert not {"corrections", "closing"} & set(steps) and abs(steps.get("other", 0)) < 0.0005 * steps["opening"]


def test_a_reversion_that_is_missing_is_no_revaluation_and_no_gain_without_a_death():
    annuities = [MARRIED | {"contract": "A"}, MARRIED | {"contract": "B", "amount": 2400}]
    steps, _ = analysed(annuities, [*(one | {"death_date": MIDYEAR} for one in annuities), WIDOW | {"contract": "A"}])
    assert "revaluation" not in steps and steps["corrections"] == pytest.approx(-2 * steps["closing"], abs=0.05)
    guaranteed = MARRIED | {"death_date": "2020-05-01", "guarantee_end_date": "2022-12-31"}
    steps, (told,) = analysed([guaranteed], [guaranteed])
    assert "mortality" not in steps and told.name == "unmatched_annuities"


def test_a_change_of_option_or_of_product_is_a_correction():
    closed = MAN | {"end_date": MIDYEAR, "end_reason": "option change"}
    steps, _ = analysed([MAN], [closed, MARRIED | {"start_date": MIDYEAR + timedelta(1)}])
    assert set(steps) == {"opening", "interest", "benefits", "mortality", "corrections", "closing"}
    change = ml.analyse_change(valued([MAN | {"product": "A"}], OPENING), valued([MAN | {"product": "B"}], CLOSING))
    by_step = change.by("product").pivot(index="step", columns="product", values="reserve")
    assert list(by_step.loc["corrections"]) == pytest.approx([-change.closing.total, change.closing.total])
    assert by_step.loc["other"].abs().max() < 1e-6 and set(change.by("product", pooled=True)["product"]) == {
        "All others"
    }


def test_identifiers_that_cannot_be_relied_on_are_told():
    people = [MAN | {"birth_date": f"19{year}-01-01", "id": f"1{year}017512345678"} for year in range(40, 50)]
    steps, (told,) = analysed(people, people[::-1])
    assert told.name == "doubtful_match" and not {"corrections", "other", "new_business"} & set(steps)
    ranked = [[one | {"id": str(rank)} for rank, one in enumerate(rows, 1)] for rows in (people, people[::-1])]
    assert "another date of birth" in str(analysed(*ranked)[1][0])


@pytest.mark.parametrize("closing", [OPENING, MIDYEAR, date(2020, 12, 31)])
def test_two_dates_that_are_no_year_ends_in_order_are_refused(closing):
    with pytest.raises(ml.InputError, match="Give the earlier first"):
        ml.analyse_change(valued([MAN], OPENING), valued([MAN], closing))


@given(
    st.integers(55, 80),
    st.sampled_from([1, 4, 12]),
    st.booleans(),
    st.sampled_from([0, 0.6]),
    st.integers(0, 20),
    st.sampled_from([0, 3]),
)
def test_one_contracts_factor_is_the_sum_of_its_payments(age, frequency, in_advance, reversion, guaranteed, deferral):
    timing = "advance" if in_advance or deferral else "arrears"
    one = Contract(
        birth_date=date(2022 - age, 1, 1), amount=1, frequency=frequency, timing=timing, guaranteed_years=guaranteed,
        start_date=OPENING + timedelta(timing == "advance"), reversion_rate=reversion,
        spouse_birth_date=date(2025 - age, 1, 1),
        first_payment_date=date(2022 + deferral, 1, 1) if deferral else None,
    )  # fmt: skip
    spouse = {"reversion": reversion, "spouse_table": TABLES["F"], "spouse_age": age - 3}
    factor = ml.annuity(
        TABLES["M"], age, 2022, 0.02, timing, frequency, deferral, guaranteed_years=guaranteed, **spouse
    )
    assert factor == pytest.approx(summed(one, OPENING, LX), rel=0.001)


def test_the_man_of_seventy_converts_at_6_42_and_a_reversion_needs_its_spouse():
    assert round(100 / ml.annuity(TABLES["M"], 70, 2022, 0.02, "arrears"), 2) == 6.42
    with pytest.raises(ml.InputError, match="spouse_table and spouse_age"):
        ml.annuity(TABLES["M"], 70, 2022, 0.02, reversion=0.6)
    with pytest.raises(ml.InputError, match=r"such as 0\.6"):
        ml.annuity(TABLES["M"], 70, 2022, 0.02, reversion=60, spouse_table=TABLES["F"], spouse_age=67)
