"""The base study's recipe, the printed figures, and the exhibits that the annexes work out in pandas."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlib as ml
from mortlib.positioning.estimate import Sample
from mortlib.positioning.methods import fit_again
from mortlib.positioning.smoothed_rates import smoothed
from tests.books import COUNTRY, holders
from tests.conftest import ROOT, check_of, data, mortlib, pdf_text, raw_headings, summary_of
from tests.kernels import blank_figures
from tests.reading import require_described

QUICK = ["--set=smoothing.draws=39", "--set=risk.draws=20"]
FILES = {
    "references.0.deaths": "hmd/FRATNP_2022/Deaths_1x1.txt",
    "references.0.exposures": "hmd/FRATNP_2022/Exposures_1x1.txt",
    "references.1.table": "insee/projpop0760_FECcentESPcentMIGcent.xls",
}


def result(run, name):
    return pd.read_csv(run / "results" / f"{name}.csv")


def words(path):
    return " ".join(pdf_text(path).split())


def run_recipe(run, *changes):
    files = [f"--set={key}={data(name)}" for key, name in FILES.items()]
    with blank_figures():
        mortlib("run", ROOT / "params/base_study.yml", "--out", run, *files, *QUICK, *changes)
    mortlib("verify", run)
    return run


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    return run_recipe(tmp_path_factory.mktemp("recipe"), "--set=portfolio.simulate=20000")


def test_the_recipe_is_the_one_that_the_study_retains(recipe):
    table, memo = summary_of(recipe)["table"], words(recipe / "memo.pdf")
    made = [(one["method"], one["reference"], one["closure"]["method"], one["by_amount"]) for one in table.values()]
    assert sorted(made) == [("brass-absolute", "TG05", "regressed", False), ("glm-q", "INSEE", "regressed", False)]
    assert "κ ARIMA(1,1,1), γ ARIMA(2,2,0) for men" in memo and "κ ARIMA(1,1,0), γ ARIMA(1,1,2) for women" in memo
    assert "stopped after 1,000 sweeps" in memo and "no test would mean anything" in memo
    assert not [one for one in summary_of(recipe)["checks"] if "worked" in one["name"] and one["status"] != "pass"]
    assert not raw_headings(recipe)
    require_described(recipe)


def test_its_projection_improves_in_every_year_at_every_age_from_60(recipe):
    rates = result(recipe, "05_reference_rates").query("reference == 0 and age >= 60 and column >= 2020")
    by_year = rates.pivot(index="column", columns=["sex", "age"], values="q")
    assert by_year.shape[1] == 2 * 36 and by_year.index[-1] > 2100 and (by_year.diff().iloc[1:] < 0).all(axis=None)


def test_box_jenkins_finds_three_of_the_study_s_four_orders(recipe):
    orders = result(recipe, "05_orders").query("chosen").set_index(["series", "sex"])
    assert sorted(orders.query("bic == 0")["arima"]) == ["(1, 1, 0)", "(1, 1, 2)", "(2, 2, 0)"]
    assert result(recipe, "05_quantiles").groupby(["series", "sex"]).size().tolist() == [135, 134, 70, 70]
    tested, projected = (result(recipe, name).dropna(subset="value") for name in ("05_indices", "05_forecasts"))
    assert sorted(tested["value"]) == sorted(projected["value"])


def test_the_printed_figures_come_out(recipe):
    deviances = result(recipe, "16_deviances")
    assert len(deviances) == 14 and (deviances["relative_gap"].abs() < 0.03).all()
    assert set(result(recipe, "16_annuities")["cause"]) == {"as_printed"}
    assert result(recipe, "16_rebuilt")["ours"].tolist() == [4530, 29.2, 19.6, 29.3, 19.6]
    assert result(recipe, "16_projection")["ours"][:2].tolist() == [89.46, 4.90]  # as recomputed apart on these files
    assert result(recipe, "16_scheme")["ours"][:5].tolist() == [53.4, 80.5, 85.0, 87.2, 0.29]
    assert result(recipe, "16_credibility").query("cause != 'as_printed'")["ours"].tolist() == [1.13, 90.2, 93.5]


def test_the_steps_start_from_the_reserve_of_the_parameter_file(recipe):
    steps = result(recipe, "16_recipe").set_index("movement")
    assert steps["reserve"]["on_recipe"] == pytest.approx(summary_of(recipe)["reserves"]["best_estimate"], rel=1e-9)
    assert steps["change"].sum() == pytest.approx(steps["reserve"]["on_defaults"] - steps["reserve"]["on_recipe"])
    assert steps["change"]["then_amounts"] > 0 < steps["change"]["then_closure"]


def test_nine_candidates_are_scored_although_the_method_is_pinned(recipe):
    scores = result(recipe, "17_candidates").set_index(["sex", "reference", "method"])
    assert len(scores) == 18 and scores[["chi_square", "mape", "r2"]].notna().all(axis=None)
    tests = result(recipe, "06_tests").query("test == 'likelihood_ratio'")
    retained = scores["deviance"][[("M", "TG05", "brass-absolute"), ("F", "INSEE", "glm-q")]]
    assert retained.tolist() == pytest.approx(tests["statistic"].tolist())


def test_the_closure_starts_at_the_best_r2(recipe):
    best = result(recipe, "17_closure_start").set_index("age").groupby("sex")["r2"].idxmax()
    assert dict(best) == {sex: table["closure"]["start"] for sex, table in summary_of(recipe)["table"].items()}


def test_the_recipe_on_elt_in_french(tmp_path):
    portfolio = f"--set=portfolio={{path: '{data('portfolios/elt/MyPortfolio.csv')}', simulated: true}}"
    run = run_recipe(tmp_path, portfolio, "--set=years=[1996, 2007]", "--set=language=fr")
    assert "La démarche de l’étude de base donne une provision" in words(run / "memo.pdf") and not raw_headings(run)
    assert result(run, "16_recipe")["reserve"][0] == pytest.approx(summary_of(run)["reserves"]["best_estimate"])


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordinary")
    lines = [
        "portfolio: {simulate: 20000}",
        "years: [2009, 2021]",
        "references: [{name: Country, simulate: true, ages: [65, 90], years: [1990, 2021]}]",
        "annexes: [population_models, credibility, published_studies, classical_exhibits]",
    ]
    (folder / "study.yml").write_text("\n".join(lines), encoding="utf-8")
    mortlib("run", folder / "study.yml", "--out", folder / "run", *QUICK)
    return folder / "run"


def test_without_the_outside_files_it_says_what_to_download(ordinary):
    memo = words(ordinary / "memo.pdf")
    assert all(source in memo for source in ("mortality.org", "insee.fr", "freTPG93full"))
    assert "From Lexis triangles to rates" in memo and "Added by the study actuary" not in memo
    assert not raw_headings(ordinary)
    require_described(ordinary)


def test_the_steps_end_on_the_reserve_of_a_default_study(ordinary):
    steps = result(ordinary, "16_recipe")
    assert steps["movement"].iloc[-1] == "on_defaults"
    assert steps["reserve"].iloc[-1] == pytest.approx(summary_of(ordinary)["reserves"]["best_estimate"], rel=1e-9)


def test_triangles_give_back_their_true_rates_and_a_closed_population(ordinary):
    rows = result(ordinary, "11_triangles")
    for method in ("q_closed", "q_migration", "q_hoem"):  # the thinnest row has 6,000 deaths, so an error of 1.3%
        assert rows[method].tolist() == pytest.approx(rows["q_true"].tolist(), rel=0.03)
    closed = rows["leaving"] == 0
    assert (rows["rebuilt"][closed] == 1).all() and (rows["rebuilt"][~closed] < 0.9).all()


def test_the_elbow_agrees_with_the_library_s_ward(ordinary):
    both = result(ordinary, "12_partitions").query("clustering == 'ward'").merge(result(ordinary, "12_elbow"))
    assert len(both) == 6 and both["within_share"].tolist() == pytest.approx((1 - both["score"]).tolist())


def test_the_error_falls_as_the_root_of_the_size_and_is_near_chapter_9_s(ordinary):
    errors = result(ordinary, "17_error_by_size")
    at_own_size = errors["sampling_error"] * np.sqrt(errors["copies"])
    assert at_own_size.tolist() == pytest.approx([at_own_size.mean()] * 6, rel=0.05)  # 2,000 draws give it to 1.6%
    needed = result(ordinary, "17_size_needed").query("sampling_error == 0.01").set_index("source")["copies"]
    assert needed["two_parameters"] == pytest.approx((errors.set_index("copies")["sampling_error"][1] / 0.01) ** 2)
    assert 1 < needed["estimation"] / needed["two_parameters"] < 4


def test_the_trend_risk_follows_the_volatility_and_the_delays_chapter_1(ordinary):
    shares = result(ordinary, "17_volatility").set_index("volatility")["systematic_share"]
    odds = shares / (1 - shares)
    assert odds[2] / odds[1] == pytest.approx(4, rel=0.05)
    assert result(ordinary, "17_windows")["years"].tolist() == [f"{first}–2021" for first in (1990, 1992, 2002, 2012)]
    delays = result(ordinary, "17_delays")
    assert len(delays) == 4 and delays["known_0"].between(0.85, 0.95).all() and (delays["known_1"] > 0.98).all()


def test_each_sex_and_index_takes_its_own_order():
    orders = {"order": {"M": (1, 1, 0), "F": (0, 1, 1)}, "cohort_order": {"M": (1, 0, 0), "F": (0, 1, 0)}}
    keys = {"simulate": True, "ages": (65, 85), "years": (1985, 2019), "model": "apc", "projection": "arima"}
    forecasts = ml.project_reference(**keys, **orders, cohort_projection="arima").index_forecasts(2030)
    for (series, sex), rows in forecasts.groupby(["series", "sex"]):
        order = orders["order" if series == "period_index" else "cohort_order"][sex]
        past, projected = (rows[name].dropna().to_numpy() for name in ("value", "projected"))
        with warnings.catch_warnings(action="ignore"):
            other = sm.tsa.ARIMA(100 * past, order=order, trend="ct"[order[1]]).fit().forecast(len(projected)) / 100
        assert set(rows["arima"]) == {order} and projected == pytest.approx(other, abs=1e-4)
    with pytest.warns(ml.InputWarning, match="cohort_projection: arima"):
        ml.project_reference(**keys, **orders)
    with pytest.raises(ml.InputError, match="one sex alone"):
        ml.project_reference(**keys, order={"M": (1, 1, 0)})


@pytest.fixture(scope="module")
def experience():
    return ml.read_portfolio(holders(20_000, 3), years=(2009, 2021)).experience(ages=(65, 90))


def test_a_fit_to_smoothed_rates_agrees_with_dense_algebra_and_statsmodels(experience):
    positioned = ml.position(experience, COUNTRY, method="glm", amounts=False, smoothed=(4000, 300), draws=39)
    rows = positioned.triangles.query("sex == 'M'")
    squares = rows.groupby(["age", "year"])[["deaths", "exposure"]].sum()
    by_age, by_year = (
        np.kron(np.diff(np.eye(26), 2, axis=0), np.eye(13)),
        np.kron(np.eye(26), np.diff(np.eye(13), axis=0)),
    )
    penalty = (4000 * by_age.T @ by_age + 300 * by_year.T @ by_year) * squares["exposure"].sum() / 1e6
    squares["smooth"] = np.linalg.solve(np.diag(squares["exposure"]) + penalty, squares["deaths"]).clip(0)
    deaths = rows.join(squares["smooth"], on=["age", "year"]).eval("smooth * exposure")
    design = sm.add_constant(pd.DataFrame({"reference": np.log(rows["mu"]), "age": rows["age"]}))
    on_smoothed, on_deaths = (
        sm.GLM(counts, design, sm.families.Poisson(), exposure=rows["exposure"]).fit().params["reference"]
        for counts in (deaths, rows["deaths"])
    )
    assert positioned.parameters["estimate"][1] == pytest.approx(on_smoothed, rel=1e-5) != on_deaths

    fit, sample = positioned["M"], positioned.sample("M")
    assert fit_again(fit, sample, sample.deaths).parameters == fit.estimate.parameters  # so draws are smoothed too
    figures = check_of(positioned, "smoothed_rates").figures
    assert figures["raw"]["M"] == pytest.approx(len(squares), rel=0.2) and figures["flattering"]["M"] < len(squares) / 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"smoothed": True}, "needs a named `method`"),
        ({"smoothed": True, "method": "credibility"}, "needs a named `method`"),
        ({"smoothed": 10_000, "method": "brass"}, "true, false, or two penalties"),
    ],
)
def test_smoothed_rates_are_refused_where_they_would_do_nothing(keys, message, experience):
    with pytest.raises(ml.InputError, match=message):
        ml.position(experience, COUNTRY, **keys)


def test_absolute_errors_on_cells_that_mostly_have_no_death_are_refused():
    sparse = ml.read_portfolio(holders(600, 3), years=(2009, 2021)).experience()
    with pytest.raises(ml.FitError, match="None of brass-absolute converges"):
        ml.position(sparse, COUNTRY, method="brass-absolute")


@given(st.integers(0, 2**32), st.integers(1, 6), st.floats(1, 1e5), st.floats(1, 1e5))
@settings(max_examples=25, derandomize=True, deadline=None)
def test_rates_that_are_straight_in_age_are_left_as_they_are(seed, years, by_age, by_year):
    rng = np.random.default_rng(seed)
    age, year = rng.integers(60, 80, 150), rng.integers(2010, 2010 + years, 150)
    exposure = rng.uniform(1, 5000, 150)
    deaths = exposure * (0.01 + 0.002 * (age - 60))
    sample = Sample(age, year, year - age, deaths, exposure, [], (60, 79))
    assert smoothed(sample, (by_age, by_year)).deaths == pytest.approx(deaths, rel=1e-6)
