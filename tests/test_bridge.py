"""What a certifier asks of the table: the steps from the one in use, the recent pace, and the error of simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import mortlib as ml
from mortlib.experience.crude import with_expected
from mortlib.risk.result import Risk
from mortlib.risk.sampling import stratified
from mortlib.simulated.portfolio import YEARS
from mortlib.tables.table import to_mu, to_q
from tests.books import COUNTRY, holders, tables_of

STEPS = ["to_level", "to_shape", "to_trend", "to_closure"]


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    holders(20_000, 8).to_csv(path := tmp_path_factory.mktemp("bridge") / "book.csv", index=False)
    return ml.read_portfolio(path, years=YEARS, extraction_date="2025-06-30")


@pytest.fixture(scope="module")
def tables(portfolio):
    return tables_of(portfolio)


def steps_from(portfolio, tables, factor):
    """From a table in use that is ours by lives, times a factor by age and calendar year."""
    in_use = {}
    for sex, table in tables.by_lives.items():
        age = table.ages[:, None]
        q = to_q(to_mu(table.values) * factor(age, age + table.columns))
        in_use[sex] = replace(table, values=q, name="in use")
    valuation = ml.value(portfolio, tables)
    vars(valuation)["current_tables"] = in_use
    return ml.measure_risk(valuation, draws=20).prudent().bridge.set_index("movement")


@pytest.mark.parametrize(
    ("step", "factor"),
    [
        ("to_level", lambda age, year: 0.8 + 0 * year),
        ("to_trend", lambda age, year: 1.01 ** np.maximum(year - 2021, 0)),
        ("to_closure", lambda age, year: np.where(age > 100, 1.5, 1) + 0 * year),
    ],
)
def test_a_table_that_differs_from_ours_in_one_way_has_one_step(step, factor, portfolio, tables):
    changes = steps_from(portfolio, tables, factor)["change"][STEPS]
    assert changes.drop(step).abs().sum() < 1e-6 * abs(changes[step])


def test_the_level_is_actual_over_expected_and_the_shape_is_the_rest(portfolio, tables):
    def tilt(age, year):
        return 1.01 ** (np.minimum(age, 100) - 80) + 0 * year

    steps = steps_from(portfolio, tables, tilt)
    in_use = {sex: table.scaled(tilt(table.ages, 0)) for sex, table in tables.by_lives.items()}
    sums = with_expected(tables.positioned.cells_at_fitted_ages, in_use).groupby("sex")[["deaths", "expected"]].sum()
    levelled = {sex: in_use[sex].scaled(sums["deaths"][sex] / sums["expected"][sex]) for sex in "MF"}
    assert steps["reserve"]["to_level"] == pytest.approx(ml.value(portfolio, levelled).total, rel=1e-4)
    assert steps["reserve"]["to_shape"] == pytest.approx(ml.value(portfolio, tables.by_lives).total, rel=1e-9)
    changes = steps.dropna(subset="change")
    assert list(changes["change_M"] + changes["change_F"]) == pytest.approx(list(changes["change"]), abs=1e-3)


def test_the_weighted_regression_is_that_of_statsmodels_with_its_robust_errors(tables):
    """Its errors are those of a sum of amounts, which the spread of the ages' residuals should bear out."""
    positioned = tables.positioned
    cells = with_expected(positioned.cells_at_fitted_ages.query("sex == 'M'"), {"M": COUNTRY["M"]})
    sums = cells.groupby("age")[["deaths_amount", "expected_amount"]].sum()
    design = sm.add_constant(sums.index.to_numpy(float))
    model = sm.GLM(sums["deaths_amount"], design, sm.families.Poisson(), exposure=sums["expected_amount"])
    fit, ours = model.fit(cov_type="HC1"), positioned.factors.query("sex == 'M' and table == 'weighted_regression'")
    assert list(ours["of_reference"]) == pytest.approx(np.exp(design @ fit.params), rel=1e-6)
    error = np.sqrt(np.array([1, 80]) @ fit.cov_params() @ np.array([1, 80]))
    at_80 = ours.set_index("age").loc[80]
    assert np.log(at_80["high"] / at_80["low"]) / 2 == pytest.approx(1.96 * error, rel=0.5)  # from forty residuals


@pytest.fixture(scope="module")
def population():
    return ml.project_reference(simulate=True, ages=(55, 100), years=(1990, 2021))


def test_the_recent_pace_is_the_slope_of_each_sex_over_its_last_ten_ordinary_years(population):
    observed = population.paces(2022).iloc[0]
    assert observed["years"] == (2010, 2019)
    for sex, data in population.populations.items():
        logs = np.log(data.deaths / data.exposure).loc[65:95, 2010:2019]
        by_hand = -np.polyfit(logs.columns, logs.mean(), 1)[0]
        assert observed[f"improvement_{sex}"] == pytest.approx(by_hand, abs=1e-4)


def test_the_cost_of_the_margin_moves_by_under_3_percent_with_the_seed(portfolio, population, monkeypatch):
    valuation, costs, stated = ml.value(portfolio, tables_of(portfolio, population)), [], []
    for seed in range(6):
        monkeypatch.setattr(Risk, "_rng", lambda self, stream, seed=seed: np.random.default_rng([seed, stream]))
        row = ml.measure_risk(valuation).sources().iloc[-1]
        costs.append(row["target"] - valuation.total)
        stated.append(row["monte_carlo_error"])
    assert 0 < np.std(costs, ddof=1) < 2 * np.mean(stated) < 0.03 * np.mean(costs)


@given(st.lists(st.floats(-3, 3).filter(lambda slope: abs(slope) > 0.01), min_size=1, max_size=30))
def test_each_stratum_of_a_straight_reserve_gets_one_draw(slopes):
    def reserves(normals):
        return normals.standard_normal((len(normals), len(slopes))) @ slopes

    found = reserves(stratified(reserves, np.random.default_rng(1), 50)) / np.linalg.norm(slopes)
    assert list(np.floor(50 * norm.cdf(found))) == list(range(50))


def test_stratified_draws_are_still_independent_standard_normals():
    def reserves(normals):
        return normals.standard_normal((len(normals), 3)) @ [3, 1, 0]

    values = pd.DataFrame(stratified(reserves, np.random.default_rng(1), 40_000).values)
    assert np.abs(values.cov() - np.eye(3)).max(axis=None) < 0.025  # 3.5 standard errors of a variance
