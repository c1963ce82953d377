"""Schemes by points, against sums made year by year."""

from datetime import date

import numpy as np
import pytest

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.tables.read import regulatory_tables
from tests.conftest import data

HEADER = "sex,birth_date,start_date,settlement_date,death_date,points,reversion_rate,spouse_birth_date,guaranteed_years"
MEMBER, PENSIONER = "M,1972-01-01,2000-01-01,,,1000,,,", "M,1962-01-01,2000-01-01,2021-12-31,,1000,,,"
YEARS_AHEAD, SPOT = np.arange(1, 71), 0.01 + 0.02 * np.arange(1, 71) / 70
ACCOUNT = {
    "opening": 10_000,
    "years": {
        2020: {"contributions": 1000, "benefits": 600, "investment_income": 400},
        2021: {"contributions": 2000, "benefits": 700, "investment_income": 200},
    },
}


def pension_of_one(age, deferral=0):
    """For a man of that age on 1 January 2022, yearly in arrears."""
    alive = np.cumprod(
        1 - np.nan_to_num(regulatory_tables()["M"].cohort_q(np.arange(age, age + 70), 2022 - age), nan=1)
    )
    return (alive * (1 + SPOT) ** -YEARS_AHEAD)[deferral:].sum()


@pytest.fixture
def scheme(write):
    curve = write("maturity,rate", *(f"{term},{rate}" for term, rate in zip(YEARS_AHEAD, SPOT)), name="curve.csv")

    def scheme(*rows, header=HEADER, curve=curve, on=date(2021, 12, 31), **points):
        keys = {"curve": curve, "points": {"service_value": 1.5, "retirement_age": 65, **points}}
        return ml.value(ml.read_portfolio(write(header, *rows), valuation=keys), "TG05", date=on)

    return scheme


def statuses(valuation):
    return {check.name: check.status for check in valuation.checks}


def test_on_the_curve_a_member_waits_for_retirement_and_a_younger_pensioner_does_not(scheme):
    valuation = scheme(MEMBER, PENSIONER)
    assert valuation.rows["reserve"].tolist() == pytest.approx(
        [1500 * pension_of_one(50, 15), 1500 * pension_of_one(60)]
    )
    assert "rule_of_2010" not in statuses(valuation)


def test_a_pensioner_known_only_by_a_status_is_paid_at_once(scheme):
    rows = "H;01/01/1962;01/01/2000;;1000;retraité", "H;01/01/1962;01/01/2000;;1000;cotisant"
    reserves = scheme(*rows, header="sexe;naissance;date d'entrée;date de décès;points;statut").rows["reserve"]
    assert reserves.tolist() == pytest.approx([1500 * pension_of_one(60), 1500 * pension_of_one(60, 5)])


def test_the_rule_of_2010_is_named_and_overstates_the_rights_at_the_end_of_2025(scheme):
    rows = "M,1961-01-01,2000-01-01,2025-12-31,,1,,,", "M,1976-01-01,2000-01-01,,,1,,,"
    on, curve = date(2025, 12, 31), data("eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
    old, new = scheme(*rows, on=on, curve=None, tme=0.033), scheme(*rows, on=on, curve=curve)
    # The TME behind these two figures is not known. One value, which is near that of the time, gives both.
    assert (old.rows["reserve"] / new.rows["reserve"]).tolist() == pytest.approx([1.11, 1.37], abs=0.01)
    assert statuses(old)["rule_of_2010"] == "warn"


def test_a_scheme_has_one_way_to_discount(scheme):
    with pytest.raises(ml.InputError, match="curve"):
        scheme(MEMBER, tme=0.03)
    with pytest.raises(ml.InputError, match="curve"):
        scheme(MEMBER, curve=None)


def test_the_special_reserve_is_rolled_forward_and_set_against_the_rights(scheme):
    valuation = scheme(MEMBER, roll_forward=ACCOUNT, loading=0.04)
    assert valuation.special_reserve["closing_reserve"].tolist() == pytest.approx([10_760, 12_180])
    coverage = next(check for check in valuation.checks if check.name == "coverage_ratio")
    assert coverage.figures["own"] == pytest.approx(12_180 / (1500 * pension_of_one(50, 15)))
    for assets, status in ((12_180, "pass"), (12_500, "warn")):
        assert statuses(scheme(MEMBER, roll_forward=ACCOUNT, loading=0.04, assets=assets))["special_reserve"] == status


def test_the_income_is_shared_only_before_2017_and_the_loadings_are_borne(scheme):
    years = {year: {} for year in range(2016, 2022)} | {2016: {"investment_income": 1000}}
    years[2017] = {"investment_income": 1000, "management_loadings": 30}
    closing = scheme(MEMBER, roll_forward={"opening": 0, "years": years}).special_reserve["closing_reserve"]
    assert closing.tolist()[:2] == pytest.approx([850, 1820])


def test_the_coverage_counts_unrealised_gains_and_the_reversal_reserve(scheme):
    rights = 1500 * pension_of_one(50, 15)
    for gains, status in ((0.1, "pass"), (-0.1, "fail")):
        valuation = scheme(MEMBER, assets=0.9 * rights, unrealised_gains=gains * rights, reversal_reserve=0.05 * rights)
        found = next(check for check in valuation.checks if check.name == "coverage_ratio")
        assert (found.status, found.figures["own"]) == (status, pytest.approx(0.95 + gains))
    assert found.figures["shortfall"] == pytest.approx(0.15 * rights)


@pytest.mark.parametrize("years", [[2019, 2020], [2019, 2021]])
def test_an_account_with_a_year_missing_is_refused(years, scheme):
    with pytest.raises(ml.InputError, match="roll_forward"):
        scheme(MEMBER, roll_forward={"opening": 1, "years": {year: {"benefits": 1} for year in years}})


def test_the_coefficients_multiply_and_run_straight_between_their_entries(scheme):
    grids = {"retirement_age": {58: 0.7, 65: 1.05}, "reversion": {1: 0.8}, "guarantee": {10: 0.97}}
    with_options = "M,1972-01-01,2000-01-01,,,1000,50%,1974-01-01,10"
    amounts = scheme(MEMBER, PENSIONER, with_options, coefficients=grids).rows["amount"] / 1500
    assert amounts.tolist() == pytest.approx([1.05, 0.75, 1.05 * 0.9 * 0.97])


def test_a_rows_own_coefficient_may_be_a_factor_a_percentage_or_blank(scheme):
    rows = [f"{MEMBER},{cell}" for cell in ("0.85", "85%", "")]
    assert scheme(*rows, header=f"{HEADER},coefficient").rows["amount"].tolist() == pytest.approx([1275, 1275, 1500])


def test_a_row_beyond_a_grid_is_told(scheme):
    with gather_doubts() as doubts:
        valuation = scheme(PENSIONER, coefficients={"retirement_age": {62: 0.9, 65: 1}})
    assert [doubt.name for doubt in doubts] == ["beyond_the_grid"] and valuation.rows["amount"][0] == 1350


def test_what_a_contribution_buys(scheme):
    bought = scheme(MEMBER, purchase_value=20, loading=0.04, coefficients={"purchase": {40: 1.25}}).purchases.iloc[0]
    assert bought["points_bought"] == pytest.approx(960 / 20 * 1.25)
    alive = np.cumprod(1 - regulatory_tables()["M"].cohort_q(np.arange(40, 110), 1982))
    assert bought["worth_M"] == pytest.approx(90 * (alive * (1 + SPOT) ** -YEARS_AHEAD)[25:].sum() / 960, rel=0.002)


def test_a_member_past_the_retirement_age_takes_the_coefficient_of_today(scheme):
    late = scheme("M,1955-01-01,2000-01-01,,,1000,,,", PENSIONER, coefficients={"retirement_age": {60: 1, 67: "110%"}})
    assert late.rows["amount"][0] == pytest.approx(1650)


def test_the_special_reserve_bears_a_loss_in_full(scheme):
    account = {"opening": 10_000, "years": {2021: {"investment_income": -400}}}
    assert scheme(MEMBER, roll_forward=account).special_reserve["closing_reserve"][0] == 9600


def test_a_percentage_without_its_sign_is_no_coefficient(scheme):
    with pytest.raises(ml.InputError, match="retirement_age"):
        scheme(MEMBER, coefficients={"retirement_age": {60: 85}})
    with pytest.raises(ml.InputError, match=r"row 2.*85%"):
        scheme(f"{MEMBER},85", header=f"{HEADER},coefficient")


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [("points", "Rente annuelle (€)", "seems to be money"), ("reversion_rate", "Coefficient de réversion", "a factor")],
)
def test_a_header_that_a_scheme_by_points_puts_in_doubt_is_told(ours, theirs, words, scheme):
    with pytest.warns(ml.InputWarning, match=words):
        scheme("M,1962-01-01,2000-01-01,2021-12-31,,1000,0.88,1964-01-01,", header=HEADER.replace(ours, theirs))
