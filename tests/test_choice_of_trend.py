"""The future trend is the one that the user asked for, or else they are told."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.memo.wording.choices import word_choice
from mortlib.memo.wording.reference import projected_by
from mortlib.reference.forecast import forecast
from mortlib.reference.result import as_reference
from mortlib.simulated.truth import TrueLaw
from mortlib.tables.table import MortalityTable, to_mu, to_q
from tests.books import PLAIN, holders, tables_of
from tests.conftest import FIXTURES, check_alone, data, mortlib

OBSERVED = FIXTURES / "cases/tables/observed_rates_ending_2020.csv"


def expectancies(reference):
    return [ml.life_expectancy(reference[sex], 65, 2020) for sex in "MF"]


def test_arima_keeps_the_fall_of_french_mortality():
    files = [data(f"hmd/FRATNP/{kind}_1x1.txt") for kind in ("Deaths", "Exposures")]
    reference = ml.project_reference(*files, model="rh1-hv", projection="arima")
    assert expectancies(reference) == pytest.approx([23.21, 26.56], abs=0.3)  # those of the random walk


@pytest.mark.parametrize("order", [None, (1, 0, 0), (0, 1, 1)])
def test_an_index_that_levels_off_keeps_a_drift(order):
    """Tests of unit root find this one stationary."""
    years = np.arange(50)
    index = pd.DataFrame({"kappa": 40 * 0.95**years + np.random.default_rng(1).normal(0, 0.3, 50)})
    path = forecast(index, np.int64(100), "arima", order).mean[:, 0]
    assert len(path) == 100 and (path[-1] - path[-11]) / 10 == pytest.approx(-37 / 49, rel=0.35)


def test_arima_works_in_the_blend_and_its_orders_are_printed():
    keys = {"simulate": True, "ages": (60, 90), "years": (1990, 2019)}
    walk, arima = ml.project_reference(**keys), ml.project_reference(**keys, projection="arima", order=(1, 1, 0))
    assert expectancies(arima) == pytest.approx(expectancies(walk), abs=0.2)
    made = next(one for one in arima.choices if one.key == "references.projection")
    worded = word_choice(made, arima.name, None, in_cell=False, is_text=False)["value"]
    assert worded.count("ARIMA(1,1,0)") > len(arima.blend.fits) and "ARIMA(1,1,0)" in repr(arima)
    assert "ARIMA" not in repr(walk)


def test_an_order_without_arima_is_told():
    with pytest.warns(ml.InputWarning, match="projection: arima"):
        ml.project_reference(simulate=True, ages=(60, 90), years=(2000, 2019), model="lc-poisson", order=(1, 1, 0))


def by_generation(table):
    rates = table.frame.stack().rename("q").reset_index().eval("generation = year - age - 1")
    return MortalityTable.from_frame("past", "generation", rates.pivot(index="age", columns="generation", values="q"))


@pytest.mark.parametrize("form", ["file", "table", "by_generation"])
def test_past_rates_are_told_and_not_carried_on_from_a_shock(form):
    table = ml.read_table(OBSERVED, "M")
    with pytest.warns(ml.InputWarning, match="no projection.*from 2009 to 2019"):
        if form == "file":
            reference = ml.project_reference(table=OBSERVED)
        else:
            reference = as_reference(dict.fromkeys("MF", table if form == "table" else by_generation(table)))
    assert reference["M"].q(75, year=2040 - (form == "by_generation")) == pytest.approx(0.0230, rel=0.005)
    assert "no projection" in projected_by(reference)


@pytest.mark.parametrize("years", [(2017, 2022), (2000, 2030)])
def test_nor_does_a_shock_set_the_trend_of_a_short_table(years):
    steady = ml.read_table(OBSERVED, "M").frame[2000]
    rates = pd.DataFrame({year: steady * 0.985 ** (year - 2000) for year in range(years[0], years[1] + 1)})
    rates = rates * np.where(rates.columns.isin([2020, 2021, 2022]), 1.1, 1)
    with pytest.warns(ml.InputWarning, match="no projection"):
        reference = as_reference(dict.fromkeys("MF", MortalityTable.from_frame("short", "year", rates)))
    assert reference["M"].q(75, year=2050) == pytest.approx(steady[75] * 0.985**50, rel=0.01)


def test_check_tells_of_past_rates_and_not_of_a_projection(write):
    lines = ["portfolio: {simulate: 300}", "years: [2015, 2019]"]
    past = write(*lines, f"references: [{{name: Past, table: {OBSERVED}}}]", name="past.yml")
    assert "no projection" in "".join(mortlib("check", past)[1:])
    assert "no projection" not in "".join(mortlib("check", write(*lines, name="usual.yml"))[1:])


def future(name, faster, shock=1.0):
    """The true country up to 2019; then one with its own `shock` in 2020 and 2021, and its own pace from 2022."""
    pair = {}
    for sex in "MF":
        table = PLAIN.table(sex)
        years = table.columns
        factor = np.exp(-faster * np.maximum(years - 2021, 0)) * np.where(np.isin(years, (2020, 2021)), shock, 1)
        pair[sex] = MortalityTable(name, "year", to_q(to_mu(table.values) * factor), 0, table.first_column)
    return replace(as_reference(pair), name=name)


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    path = tmp_path_factory.mktemp("weights") / "book.csv"
    holders(15_000, 2, TrueLaw(pandemic={2020: 1.06, 2021: 1.06})).to_csv(path, index=False)
    return ml.read_portfolio(path, years=(2009, 2021), extraction_date="2025-06-30")


FAST, SLOW = future("Fast", 0.01, shock=1.08), future("Slow", -0.01)


@pytest.mark.parametrize("method", ["average", "smr", ["brass", "glm-age"], {"F": "brass"}, "credibility"])
def test_the_weights_given_make_the_trend(method, portfolio):
    tables = tables_of(portfolio, [FAST, SLOW], reference_weights={"Slow": "30%", "Fast": "70%"}, method=method)
    for sex in "MF":
        assert tables.recipes[sex].reference_shares == pytest.approx({"Fast": 0.7, "Slow": 0.3})
    pace, plain = (np.log(to_mu(one.q(75, 1975)) / to_mu(one.q(75, 1955))) for one in (tables["M"], PLAIN.table("M")))
    assert pace - plain == pytest.approx(-20 * (0.7 * 0.01 - 0.3 * 0.01), rel=0.15)
    assert len(tables.positioned.curves) and len(tables.positioned.expectancies)


def test_the_weights_of_the_fit_written_down_give_the_same_table(portfolio):
    fitted = tables_of(portfolio, [FAST, SLOW])
    again = tables_of(portfolio, [FAST, SLOW], reference_weights=fitted.recipes["M"].reference_shares)
    np.testing.assert_allclose(again["F"].values, fitted["F"].values, rtol=1e-9)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"reference_weights": {"Fast": 0.7, "Slow": 0.2}}, "add up to 90%"),
        ({"reference_weights": {"Fast": 0.7, "Slwo": 0.3}}, "'Slwo' is not among the references.*Slow"),
        ({"reference_weights": {"Fast": 1}, "reference": "Slow"}, "Keep one"),
        ({"reference_weights": {"Fast": 1}, "method": "brass-two"}, "brass-two weighs"),
    ],
)
def test_weights_that_cannot_be_meant_are_refused(keys, words, portfolio):
    with pytest.raises(ml.InputError, match=words):
        tables_of(portfolio, [FAST, SLOW], **keys)


@pytest.mark.parametrize("method", ["average", "glm-age"])
def test_leaving_years_out_keeps_the_mix_and_the_user_is_told_to_set_it(method, portfolio):
    valuation = ml.value(portfolio, tables_of(portfolio, [FAST, SLOW], method=method, year_weights={}))
    risk, mix = ml.measure_risk(valuation, draws=20), valuation.tables.recipes["M"].reference_shares
    without = {"method": method, "year_weights": {2020: 0, 2021: 0}}
    assert tables_of(portfolio, [SLOW, FAST], **without).recipes["M"].reference_shares != pytest.approx(mix, abs=0.1)
    held = ml.value(portfolio, tables_of(portfolio, [FAST, SLOW], **without, reference_weights=mix))
    shown = risk.alternatives.set_index("group")["reserve"]["left_out_of_experience"]
    assert shown == pytest.approx(held.total, rel=5e-4)
    told = check_alone(risk.prudent(), "reference_weights")
    assert told.status == "warn" and "positioning.reference_weights" in told.way_out
    assert check_alone(ml.measure_risk(held, draws=20).prudent(), "reference_weights") is None


def test_references_that_agree_need_no_weights(portfolio):
    valuation = ml.value(portfolio, tables_of(portfolio, [future("One", 0), future("Other", 0.0005)]))
    assert check_alone(ml.measure_risk(valuation, draws=20).prudent(), "reference_weights").status == "pass"
