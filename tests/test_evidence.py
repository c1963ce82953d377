"""The figures by which the memo argues, each against a plain or an outside calculation."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import mortlib as ml
from mortlib.experience.alerts import FAIL_BELOW, WARN_BELOW, alert_count, alerts
from mortlib.memo.summary import Summary
from mortlib.simulated.portfolio import YEARS
from mortlib.study.schema import Certification
from tests.books import holders, tables_of


def read(rows, folder, years=YEARS):
    rows.to_csv(folder / "book.csv", index=False)
    return ml.read_portfolio(folder / "book.csv", years=years)


@pytest.fixture(scope="module")
def rows():
    return holders(20_000, 2)


@pytest.fixture(scope="module")
def prudent(rows, tmp_path_factory):
    portfolio = read(rows, tmp_path_factory.mktemp("evidence"))
    country = ml.project_reference(simulate=True, ages=(55, 100), model="lc-poisson", name="country")
    valuation = ml.value(portfolio, tables_of(portfolio, [country]), booked=1e9)
    return ml.measure_risk(valuation, draws=200).prudent()


def test_the_bridge_adds_up_and_each_step_is_a_valuation_of_its_own(prudent):
    valuation, steps = prudent.risk.valuation, prudent.bridge.set_index("movement")
    portfolio, (country,) = valuation.portfolio, prudent.risk.tables.positioned.references
    assert 1e9 + steps["change"].sum() == pytest.approx(prudent.reserve, rel=1e-12)
    assert steps["reserve"]["regulatory_reserve"] == ml.value(portfolio, "TG05").total
    by_lives = ml.value(portfolio, tables_of(portfolio, [country], amounts=False)).total
    assert steps["reserve"]["to_closure"] == pytest.approx(by_lives, rel=1e-4)
    assert prudent.risk.alternatives.set_index("group")["reserve"]["by_lives"] == steps["reserve"]["to_closure"]


def test_the_margins_follow_the_spread_and_ours_is_one_of_them(prudent):
    margins = prudent.margins.set_index("level")
    assert list(margins.index) == [0.75, 0.9, 0.95, 0.995] and margins["reserve"].is_monotonic_increasing
    assert margins.query("chosen")[["margin", "reserve"]].iloc[0].tolist() == [prudent.margin, prudent.reserve]
    # The quantiles of 200 draws, against those of a normal law: three standard errors of the widest.
    variation = prudent.risk.sources()["variation"].iloc[-1]
    assert (margins["departure"][:3] / variation).tolist() == pytest.approx(norm.ppf([0.75, 0.9, 0.95]), abs=0.45)
    assert list(prudent.risk.prudent(quantile=0.8).margins["level"]) == [0.75, 0.8, 0.9, 0.95, 0.995]


def test_alternatives_are_rejected_for_what_is_known_to_be_wrong_with_them(prudent):
    objections = prudent.risk.alternatives.set_index("group")["objection"]
    assert objections[["regressed", "by_lives", "counted_in_reference"]].tolist() == [
        "fits_much_worse", "ignores_amounts", "keeps_a_shock",
    ]  # fmt: skip
    assert objections[["glm-age", "whittaker", "60–95"]].tolist() == [""] * 3
    worth = prudent.risk.judgements.set_index("judgement")["worth"]
    assert worth.index[0] == "amounts" and worth["closure"] < 0.01 * prudent.reserve


def test_specimens_are_the_annuities_of_the_floor_and_of_the_library(prudent):
    at_65 = prudent.specimens.query("age == 65").set_index("sex").loc["F"]
    floor = prudent.floor.query("basis == 'prudent' and sex == 'F' and age == 65 and year == 2022").iloc[0]
    assert [at_65["annuity_prudent"], at_65["annuity_regulatory"]] == pytest.approx(
        [floor["own_factor"], floor["approved_factor"]]
    )
    assert at_65["annuity_central"] == pytest.approx(ml.annuity(prudent.risk.tables["F"], 65, 2022, 0.02))
    assert at_65["expectancy_regulatory"] == pytest.approx(ml.life_expectancy(ml.read_table("TGF05"), 65, 2022))


def test_the_share_outside_the_fitted_ages_is_the_value_of_the_later_payments(prudent, tmp_path):
    tables = prudent.risk.tables
    starts = [f"200{year}-01-01" for year in range(5)]  # the age of fewer lives would be rounded
    life = pd.DataFrame({"sex": "M", "birth_date": "1931-12-30", "start_date": starts, "death_date": None})
    shares = ml.value(read(life, tmp_path), tables).outside_fitted_ages
    later = ml.annuity(tables["M"], 90, 2021, 0.02, deferral=tables.fitted_ages["M"][1] + 1 - 90)
    assert shares["above"] == pytest.approx(later / ml.annuity(tables["M"], 90, 2021, 0.02, "arrears"), rel=5e-3)
    assert shares["below"] == 0


def test_past_reserves_add_up_and_equal_a_valuation_at_that_date(prudent):
    valuation = prudent.risk.valuation
    past = valuation.past_reserves.pivot_table("best_estimate", "year", "dimension", aggfunc="sum")
    assert past["sex"].tolist() == pytest.approx(past["all"].tolist())
    assert past["all"][2021] == pytest.approx(valuation.total, rel=1e-14)  # summed in another order
    assert past["all"][2018] == pytest.approx(ml.value(valuation.portfolio, valuation.tables, date="2018-12-31").total)


def test_the_deaths_to_come_are_those_that_a_follow_up_of_the_same_lives_expects(prudent, rows, tmp_path):
    summary = Summary(prudent, None, Certification(), [])
    stated = summary.deaths_to_come.query("sex == 'all'").set_index("year")["deaths_expected"]
    later = read(rows[rows["start_date"] < "2022"], tmp_path, (2022, 2024)).experience()
    found = later.actual_to_expected(prudent.risk.tables.by_lives, by="year").set_index("year")["expected"]
    assert summary.until == date(2026, 12, 31) and list(stated.index) == list(range(2022, 2027))
    assert stated[:3].tolist() == pytest.approx(found.tolist(), rel=0.02)  # the exposure depends on who died


@given(st.floats(0.5, 5000), st.integers(0, 50_000))
def test_the_count_printed_is_the_last_at_which_the_follow_up_raises_its_alert(expected, fitted):
    def status(deaths):
        cell = dict.fromkeys(["expected", "expected_amount"], expected) | {"sex": "M", "deaths": deaths}
        return alerts(pd.DataFrame([cell]), {"M": fitted}, by_amount=False)["status"][0]

    warns, fails = (np.nan_to_num(alert_count(expected, fitted, level), nan=-1) for level in (WARN_BELOW, FAIL_BELOW))
    assert status(warns + 1) == "pass" and status(fails + 1) != "fail"
    assert (warns < 0 or status(warns) != "pass") and (fails < 0 or status(fails) == "fail")


def test_a_block_of_entries_is_measured_against_the_others(rows, tmp_path):
    spared = (rows["start_date"].dt.year == 2015) & (np.arange(len(rows)) % 2 == 0)
    alike, lighter = (
        read(book, tmp_path).quality.block_of_entries
        for book in (rows, rows.assign(death_date=rows["death_date"].mask(spared)))
    )
    assert alike["years"] == [2015] and alike["count"] == (rows["start_date"].dt.year == 2015).sum()
    assert alike["low"] < 1 < alike["high"] and lighter["high"] < 0.6


def test_the_diagnostics_of_an_index_are_those_of_its_changes(prudent):
    (country,) = prudent.risk.tables.positioned.references
    changes = np.diff(country.indices.query("sex == 'M'")["value"])
    centred = changes - changes.mean()
    first = country.index_correlations.query("sex == 'M' and lag == 1").iloc[0]
    assert [first["acf"], first["pacf"]] == pytest.approx([centred[1:] @ centred[:-1] / (centred @ centred)] * 2)
    assert country.index_tests["mean_change"][0] == pytest.approx(changes.mean())
    assert set(country.index_tests["series"]) == {"period_index"}  # Lee-Carter has no cohort index


def test_the_slope_drawn_through_the_years_is_a_poisson_regression(prudent):
    groups = prudent.risk.valuation.portfolio.experience().actual_to_expected_by_group("TG05")
    years = groups.query("dimension == 'year'").astype({"group": float})
    design = pd.get_dummies(years["sex"], dtype=float).assign(year=years["group"])
    fit = sm.GLM(years["deaths"], design, sm.families.Poisson(), exposure=years["expected"]).fit()
    assert years["fitted"].tolist() == pytest.approx((fit.mu / years["expected"]).tolist(), rel=1e-5)
