"""A little data moves the table a little, shocks and drift are found, and the error is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

import mortlib as ml
from benchmarks.oldest_ages import actual_to_expected
from benchmarks.true_reserve import true_reserve
from mortlib.experience.shocks import population_shocks, portfolio_shocks, shock_years
from mortlib.positioning.average import Leaning, average, own_share, reference_shares
from mortlib.positioning.estimate import Sample
from mortlib.risk.margin import held_out
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.simulated.truth import TrueLaw
from mortlib.tables.table import to_mu
from tests.books import COUNTRY, LATER, PLAIN, holders, tables_of
from tests.conftest import check_alone, check_of, data


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(rows, *more, years=YEARS):
        path = tmp_path_factory.mktemp("book") / "lives.csv"
        path.write_text(rows.to_csv(index=False) + "".join(f"{line}\n" for line in more), encoding="utf-8")
        return ml.read_portfolio(path, years=years)

    return read


@pytest.fixture(scope="module")
def men(read):
    rows = holders(4000, 1).query("sex == 'M'")
    return rows, ml.value(portfolio := read(rows), tables_of(portfolio))


def test_wives_take_the_level_of_the_men(men):
    tables = men[1].tables
    ratios = [to_mu(tables[sex].q(80, 1940)) / to_mu(COUNTRY[sex].q(80, 1940)) for sex in "MF"]
    assert ratios[1] == pytest.approx(ratios[0], rel=0.08) and ratios[1] < 0.85
    by_lives = [to_mu(tables.by_lives[sex].q(80, 1940)) / to_mu(tables[sex].q(80, 1940)) for sex in "MF"]
    assert by_lives[1] == pytest.approx(by_lives[0], rel=0.02) and by_lives[1] > 1.05


@pytest.mark.parametrize(
    "row",
    [
        "F,1950-05-05,2015-01-01,,900,0,",
        "F,1950-05-05,2015-01-01,2015-02-01,900,0,",
        "F,1925-05-05,2012-01-01,2020-02-01,900,0,",
        "M,1955-05-05,2016-01-01,,50000000,0,",
        "M,1945-05-05,2009-01-01,2019-03-03,50000000,0,",
        "F,1955-05-05,2016-01-01,,50000000,0,",
    ],
)
def test_one_life_more_does_not_move_the_reserve_of_the_others(row, men, read):
    rows, valuation = men
    assert valuation.total_on(tables_of(read(rows, row))) == pytest.approx(valuation.total, rel=0.003)


def sample(deaths, expected=None):
    """Ten ages, with a steep slope that a level alone would miss."""
    ages = np.arange(70, 80)
    expected = np.full(10, (expected or deaths) / 10)
    shape = np.exp(0.05 * (ages - 74.5))
    return Sample(ages, ages * 0, -ages, deaths * shape / shape.sum(), expected / 0.02, [np.full(10, 0.02)], (70, 79))


def averaged(found):
    share = own_share(found, pd.Series(np.ones(10)), 1082)
    return average(found, Leaning(share, 1.0, 1082))


@given(st.integers(0, 700), st.floats(0.5, 1.5))
def test_no_death_is_a_cliff(deaths, level):
    expected = (deaths + 0.5) / level
    before, after = (averaged(one).fitted(one) for one in (sample(count, expected) for count in (deaths, deaths + 1)))
    assert np.abs(np.log(after / before)).max() < 0.025


def test_the_weights_of_an_average_are_akaike_s():
    found = replace(sample(600), deaths=np.random.default_rng(1).poisson(sample(600).deaths))
    fits = [
        sm.GLM(found.deaths, design, sm.families.Poisson(), exposure=found.exposure * 0.02).fit()
        for design in (np.ones(10), sm.add_constant(found.age))
    ]
    weights = averaged(found).weights
    assert weights["smr"] / weights["glm-age"] == pytest.approx(np.exp((fits[1].aic - fits[0].aic) / 2), rel=1e-4)
    assert sum(weights.values()) == pytest.approx(1) and averaged(sample(270.5)).weights[
        "credibility"
    ] == pytest.approx(0.5)


@given(st.floats(-8, 8))
def test_the_shares_of_two_references_have_no_jump(lead):
    before, after = (reference_shares({"a": lead + step, "b": 0.0}) for step in (0, 0.01))
    assert sum(before.values()) == pytest.approx(1) and 0 <= after.get("a", 0) - before.get("a", 0) < 0.003


def test_two_references_are_mixed_and_only_the_ready_made_share_has_a_stand_in(read):
    country = ml.project_reference(simulate=True, model="lc-poisson", name="country")
    portfolio = read(holders(150, 2))
    risk = ml.measure_risk(ml.value(portfolio, tables_of(portfolio, [country, "TG05"])), draws=20)
    shares = risk.tables.positioned.weights.query("sex == 'M' and dimension == 'reference'").set_index("group")[
        "weight"
    ]
    assert 0.1 < shares["TG05"] < 0.9 and risk.unmeasured["M"] == pytest.approx(shares["TG05"])
    ends = risk.alternatives.query("dimension == 'reference'")["departure"]
    assert ends.min() < 0 < ends.max() and "trend" in set(risk.sources()["source"])
    stress = check_alone(risk.prudent(quantile=0.975), "prudence").figures["stress"]
    assert stress == pytest.approx(1.96 * 0.007, rel=1e-3)
    assert risk.prudent(improvement_stress=0).reserve < risk.prudent().reserve


def test_the_interval_of_a_tiny_book_holds_the_error_of_the_reference(read):
    portfolio = read(holders(40, 3))
    valuation = ml.value(portfolio, tables := tables_of(portfolio))
    low, high = ml.measure_risk(valuation).interval
    lighter = valuation.total_on({sex: tables[sex].scaled(np.exp(-1.96 * 0.18)) for sex in "MF"})
    assert high / valuation.total - 1 == pytest.approx(lighter / valuation.total - 1, rel=0.3) and low < valuation.total


def test_a_named_method_and_the_average_agree_on_the_error_of_a_large_book(read):
    portfolio = read(holders(20_000, 4))
    widths = [
        np.diff(np.log(ml.measure_risk(ml.value(portfolio, tables_of(portfolio, **keys))).interval))[0]
        for keys in ({}, {"method": "glm-age"})
    ]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)


def test_the_engine_agrees_with_a_sum_of_instalments_on_a_dirty_file(tmp_path):
    law = TrueLaw(amount_effect=0)
    simulation = simulate_portfolio(2000, 5, law, extracted=LATER)
    simulation.write(tmp_path / "lives.csv")
    ours = ml.value(ml.read_portfolio(tmp_path / "lives.csv", years=YEARS), {sex: law.table(sex, 1000) for sex in "MF"})
    assert ours.total == pytest.approx(true_reserve(simulation, 2021), rel=0.001)


def by_year(first, *levels):
    expected = pd.Series(2000.0, range(first, first + len(levels)))
    return expected * np.array(levels), expected


@pytest.mark.parametrize(
    ("first", "levels", "shocks"),
    [
        (2018, (1, 1, 1.22, 1.22, 1, 1), [2020, 2021]),
        (2018, (1, 1, 1, 1, 1.15, 1), [2022]),
        (2020, (1.2, 1.1, 1, 1), [2020, 2021]),
        (2015, (1, 1, 1, 1, 1, 1.02, 1.01), []),
        (2021, (1.3,), []),
    ],
)
def test_a_portfolio_s_shock_years(first, levels, shocks):
    tests = portfolio_shocks(*by_year(first, *levels))
    assert tests["weight"].tolist() == [float(year not in shocks) for year in tests["year"]]


def test_the_probability_of_a_shock_against_a_simulation():
    rng, count = np.random.default_rng(1), 400_000
    shock = (rng.random((count, 2)) < 0.5) & (rng.random((count, 1)) < 0.5)
    logs = rng.uniform(-1, 0.5, (count, 1)) + np.pad(shock * rng.exponential(0.15, (count, 2)), ((0, 0), (1, 0)))
    deaths = np.array([100, 135, 110])
    likelihood = poisson.pmf(deaths, 100 * np.exp(logs)).prod(axis=1)
    found = portfolio_shocks(pd.Series(deaths, range(2019, 2022)), pd.Series(100.0, range(2019, 2022)))
    assert found["probability"].tolist() == pytest.approx(likelihood @ shock / likelihood.sum(), abs=0.02)


@given(st.integers(100, 170), st.integers(100, 170))
def test_one_death_does_not_tip_a_shock(first, second):
    expected = pd.Series(100.0, range(2019, 2022))
    before, after = (
        portfolio_shocks(pd.Series([100, first + more, second], expected.index), expected) for more in (0, 1)
    )
    assert (after["weight"] - before["weight"]).abs().max() < 0.1


def test_chance_alone_is_seldom_a_shock():
    rng, expected = np.random.default_rng(1), pd.Series(150.0, range(2015, 2022))
    found = [portfolio_shocks(expected.map(rng.poisson), expected)["weight"].mean() for _ in range(40)]
    assert 0.9 < np.mean(found) < 1


def test_a_population_s_shock_is_measured_against_its_falling_trend():
    levels = np.exp(-0.02 * np.arange(14)) * [*[1] * 10, 1.04, 1, 1.05, 0.97]
    tests = population_shocks(*by_year(2010, *levels))
    assert shock_years(tests) == [2020, 2022] and tests["excess"].tolist() == pytest.approx([0.04, 0, 0.05, -0.03])


def test_a_short_window_leaves_its_shock_out_and_shows_the_reserve_both_ways(read):
    portfolio = read(holders(20_000, 6, TrueLaw(pandemic={2020: 1.25, 2021: 1.25})), years=(2018, 2023))
    tables = tables_of(portfolio, amounts=False)
    assert tables.positioned.years == [2018, 2019, 2022, 2023]
    moves = ml.measure_risk(ml.value(portfolio, tables)).alternatives.set_index("group")["departure"]
    kept = tables_of(portfolio, amounts=False, year_weights={})
    rerun = ml.value(portfolio, kept).total / ml.value(portfolio, tables).total - 1
    assert moves["counted_in_experience"] == pytest.approx(rerun, abs=2e-4) and rerun < -0.015
    assert check_of(kept.positioned, "portfolio_shocks").status == "warn"
    half = tables_of(portfolio, amounts=False, year_weights={2020: 0.5, 2021: 0.5})
    assert tables["M"].q(80, 1940) < half["M"].q(80, 1940) < kept["M"].q(80, 1940)
    within = ml.position(portfolio.experience((2020, 2021)), COUNTRY, draws=39)
    assert check_of(within, "portfolio_shocks").figures["blind"]


def test_a_portfolio_that_improves_faster_drifts_and_fails_on_the_years_not_fitted(read):
    faster = TrueLaw(pandemic={year: np.exp(-0.03 * (year - 2009)) for year in range(2020, 2008, -1)} | {2021: 0.7})
    country = {sex: TrueLaw(pandemic={2009: 1.0}).table(sex) for sex in "MF"}
    portfolio = read(holders(20_000, 7, faster))
    tables = tables_of(portfolio, country)
    drift, years = check_of(tables.positioned, "drift"), tables.positioned.by_year
    other = sm.GLM(
        years["deaths"], sm.add_constant(years["year"]), sm.families.Poisson(), offset=np.log(years["expected"])
    ).fit()
    assert drift.status == "warn" and drift.figures["slope"] == pytest.approx(other.params["year"], rel=0.02)
    assert drift.figures["slope"] == pytest.approx(-0.03, abs=3 * other.bse["year"])
    prudent = ml.measure_risk(ml.value(portfolio, tables), draws=20).prudent(improvement_stress=0)
    assert (prudent.against_data["death_gap"] > 0).all() and check_alone(prudent, "prudent_held_out").status == "fail"
    assert prudent.uncovered_alternatives["group"].iloc[0] == "drift_goes_on"


def test_the_years_held_out_have_no_say_in_the_effect_of_amount(men):
    tables = men[1].tables
    cells, before = tables.positioned.cells, held_out(tables, 0.0)
    later = cells["year"] >= before["years"][0][0]
    triangle = cells.groupby(["sex", "age", "year", "generation"])
    poorest = cells["band"] == triangle["band"].transform("min")
    moved = cells["deaths"].mask(later, triangle["deaths"].transform("sum") * poorest)  # the same deaths, all poor
    experience = replace(tables.positioned.experience, cells=cells.assign(deaths=moved))
    other = replace(tables, positioned=replace(tables.positioned, experience=experience))
    assert moved.sum() == cells["deaths"].sum() and (moved != cells["deaths"]).sum() > 50
    assert held_out(other, 0.0)["ratio"].tolist() == pytest.approx(before["ratio"].tolist(), rel=1e-12)


def test_a_true_trend_raises_neither(men):
    assert check_of(men[1].tables.positioned, "drift").status == "pass"
    assert check_alone(ml.measure_risk(men[1], draws=20).prudent(), "prudent_held_out").status == "pass"


def test_a_ready_made_table_slower_than_the_population_is_told(men):
    country = ml.project_reference(simulate=True, model="lc-poisson", name="country")
    positioned = ml.position(men[1].portfolio.experience(), [country, "TG05"], reference="TG05", draws=39)
    women = positioned.improvements.query("sex == 'F'").iloc[-1]
    truth = np.log(PLAIN.national[1, 60:90, 40:60]).mean(axis=0)
    assert women["observed_improvement"] == pytest.approx(-np.polyfit(range(20), truth, 1)[0], abs=5e-4)
    assert check_of(positioned, "improvement_observed").status == "warn"


def test_a_reference_that_has_seen_later_years_is_told(men):
    portfolio = men[1].portfolio
    tables = tables_of(portfolio, ml.project_reference(simulate=True, model="lc-poisson"))
    with pytest.warns(ml.InputWarning, match="end of 2021, after the valuation on 2020-12-31.*`years` in 2020"):
        ml.value(portfolio, tables, date="2020-12-31")


def test_women_never_pass_men_at_the_oldest_ages_and_the_check_sees_it_if_they_do(read):
    portfolio = read(holders(3000, 8))
    steeper = {"M": COUNTRY["M"], "F": COUNTRY["F"].scaled(np.interp(range(131), (92, 102), (1, 1.6)))}
    positioned = ml.position(portfolio.experience(ages=(60, 90)), steeper, draws=39)
    ages = np.arange(100, 120)
    coherent, apart = positioned.close(), positioned.close(coherent=False)
    assert (coherent["F"].q(ages, 1950) <= coherent["M"].q(ages, 1950)).all()
    assert (apart["F"].q(ages, 1950) > apart["M"].q(ages, 1950)).all()
    assert (
        check_of(apart, "table_in_order").status == "warn" and check_of(apart, "table_in_order").figures["age"] >= 100
    )


def test_real_deaths_above_100_support_kannisto():
    gaps = np.log(actual_to_expected(data("hmd").parent)).abs().max(axis=1)
    assert gaps.iloc[0] < 0.1 and gaps.iloc[2] > 0.25


@pytest.fixture(scope="module")
def companion(tmp_path_factory):
    def companion(rows):
        rows.to_csv(path := tmp_path_factory.mktemp("companion") / "lives.csv", index=False)
        return {"companion": {"path": path}}

    return companion


def test_a_companion_is_measured_at_its_own_ages_and_by_lives_for_the_table_by_lives(read, companion):
    rows, leaning = holders(400, 9).query("sex == 'M'"), companion(holders(6000, 10))
    valuation = ml.value(portfolio := read(rows), tables_of(portfolio, credibility=leaning))
    with_one_woman = tables_of(read(rows, "F,1957-05-05,2019-03-01,,900,0,"), credibility=leaning)
    assert valuation.total_on(with_one_woman) == pytest.approx(valuation.total, rel=0.003)
    by_lives = tables_of(portfolio, credibility=leaning, amounts=False)["M"].q(80, 1940)
    assert valuation.tables.by_lives["M"].q(80, 1940) == pytest.approx(by_lives)
    assert by_lives > valuation.tables["M"].q(80, 1940)


def test_a_companion_s_shock_and_its_blanked_amounts_do_not_pass_into_the_table(read, companion):
    rows = holders(8000, 11, TrueLaw(pandemic={2020: 1.5, 2021: 1.5}, amount_effect=0, fade=0))
    blanked = companion(rows.assign(amount=rows["amount"].mask(rows["death_date"] < "2019-01-01")))
    with pytest.warns(ml.InputWarning, match="companion portfolio cannot be trusted"):
        positioned = tables_of(read(holders(200, 12), years=(2017, 2021)), credibility=blanked).positioned
    assert positioned.years == [2017, 2018, 2019]
    assert positioned.credibility["complement"][0] == pytest.approx(0.8, abs=0.08)


def test_a_year_of_almost_no_weight_counts_for_almost_nothing(men):
    portfolio = men[1].portfolio
    none, almost = (tables_of(portfolio, year_weights={2020: weight, 2021: weight}) for weight in (0, 1e-4))
    assert men[1].total_on(almost) == pytest.approx(men[1].total_on(none), rel=1e-3)
    assert almost.actual_to_expected["ratio"][0] == pytest.approx(none.actual_to_expected["ratio"][0], rel=1e-3)
    assert ml.measure_risk(ml.value(portfolio, almost), draws=20).prudent().held_out["years"][0] == (2018, 2019)


def test_a_companion_whose_last_deaths_are_missing_is_told(read, companion):
    rows = holders(5000, 13)
    old = companion(rows.assign(death_date=rows["death_date"].where(rows["death_date"] < "2020-01-01")))
    with pytest.warns(ml.InputWarning, match="companion portfolio lacks deaths.*2020, 2021"):
        tables_of(read(holders(200, 12)), credibility=old)
