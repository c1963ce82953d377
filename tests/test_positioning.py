from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.special import expit, logit

import mortlib as ml
from mortlib.experience.lexis import amount_bands, split
from mortlib.portfolio.spells import build_spells
from mortlib.positioning import wealth_bands
from mortlib.positioning.amounts import fit_amount_effect
from mortlib.positioning.closure import Closure, Span, close
from mortlib.positioning.closure_choice import against_oldest_deaths, best_closure
from mortlib.positioning.credibility import buhlmann, compare_by_simulation, limited_fluctuation
from mortlib.positioning.estimate import Sample
from mortlib.positioning.judgement import improvement_kept, judge, positioning_tests
from mortlib.positioning.methods import METHODS, SHORT_LIST, TWO_REFERENCES, position
from mortlib.positioning.recipe import Recipe
from mortlib.positioning.shared_effect import fit_shared_effect
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.simulated.truth import TrueLaw
from mortlib.tables.extend import complete
from mortlib.tables.table import to_mu, to_q
from tests.conftest import cleaned

SPAN, AGES = Span.covering(2009, 2005), (60, 95)
COUNTRY = complete("country", TrueLaw().table("M"), "M", SPAN.years)
OFFICIAL = complete("official", ml.read_table("TGH05"), "M", SPAN.years)


def triangles(law, seed=None, lives=2000.0):
    """Cells whose deaths follow `law`, a function of the reference's force and the age; without a seed, exactly."""
    cells = pd.MultiIndex.from_product(
        [range(60, 106), range(2009, 2022), (0, 1)], names=["age", "year", "upper"]
    ).to_frame(index=False)
    cells = cells.assign(
        generation=cells["year"] - cells["age"] - cells.pop("upper"),
        exposure=lives * np.exp(-(((cells["age"] - 60) / 22) ** 2)),
    )
    mean = cells["exposure"] * law(
        COUNTRY.force(*(cells[k].to_numpy() for k in ("age", "year", "generation"))), cells["age"]
    )
    return cells.assign(deaths=mean if seed is None else np.random.default_rng(seed).poisson(mean))


def brass(mu, age):
    return to_mu(expit(-0.1 + 1.08 * logit(to_q(mu))))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_a_plain_level(method):
    cells, references = (
        triangles(lambda mu, age: 0.7 * mu, 1, 20_000),
        [COUNTRY, OFFICIAL][: 1 + (method in TWO_REFERENCES)],
    )
    fit, age = position(cells, references, method, AGES), np.array([40, 65, 80, 92])
    assert fit.estimate.converged and (fit.parameters["standard_error"] > 0).all()
    assert fit.force(age, age * 0 + 2015, 2015 - age) / COUNTRY.force(age, age * 0 + 2015, 2015 - age) == pytest.approx(
        [0.7] * 4, rel=0.06
    )


@pytest.mark.parametrize("method", ["brass", "brass-ls", "brass-absolute"])
def test_brass_recovers_its_parameters_with_honest_standard_errors(method):
    assert position(triangles(brass), [COUNTRY], method, AGES).parameters["estimate"].tolist() == pytest.approx(
        [-0.1, 1.08], abs=1e-5
    )
    fits = [position(triangles(brass, seed), [COUNTRY], method, AGES).estimate.parameters["b"] for seed in range(60)]
    assert np.std([b for b, _ in fits]) == pytest.approx(fits[0][1], rel=0.3)


def test_the_glm_agrees_with_statsmodels():
    cells = triangles(brass, 2)
    sample = Sample.of(cells, [COUNTRY], AGES)
    design = sm.add_constant(np.column_stack([np.log(sample.forces[0]), sample.age / 10]))
    other = sm.GLM(sample.deaths, design, sm.families.Poisson(), exposure=sample.exposure).fit()
    fit = position(cells, [COUNTRY], "glm", AGES)
    assert fit.parameters[["estimate", "standard_error"]][1:].to_numpy() == pytest.approx(
        np.column_stack([other.params, other.bse])[1:], rel=1e-3
    )
    assert improvement_kept(fit, 2021) == pytest.approx(other.params[1], rel=1e-3)
    with pytest.raises(ml.FitError, match="10 years"):
        position(cells[cells["year"] > 2012], [COUNTRY], "glm-year", AGES)


def test_local_likelihood_agrees_with_a_plain_optimiser():
    sample = Sample.of(triangles(brass, 3), [COUNTRY], AGES)
    gap = sample.age - 70
    weight = np.clip(1 - (gap / 12) ** 2, 0, None)

    def loss(p):
        return -weight @ (
            sample.deaths * (p[0] + p[1] * gap) - sample.exposure * sample.forces[0] * np.exp(p[0] + p[1] * gap)
        )

    best = minimize(loss, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8})
    assert METHODS["local"](sample, [1], [12]).parameters["f(70)"][0] == pytest.approx(best.x[0], abs=1e-6)


@pytest.mark.parametrize(
    ("law", "method"),
    [
        (lambda mu, age: 0.7 * mu, "smr"),
        (lambda mu, age: mu * np.exp(0.01 * age - 1), "glm-age"),
        (lambda mu, age: mu * (1 + 0.15 * np.sin(age / 4)), "whittaker"),
    ],
)
def test_the_rule_takes_the_simplest_method_that_fits_on_the_true_reference(law, method):
    chosen = judge(
        triangles(law, 4), {"official": OFFICIAL, "country": COUNTRY}, SHORT_LIST, AGES, SPAN, "M", 2022
    ).chosen
    assert (chosen.method, chosen.references[0].name) == (method, "country")


def test_a_fit_that_loses_the_trend_is_not_chosen():
    table = judge(
        triangles(lambda mu, age: mu**0.6 * np.exp(0.05 * age - 5.5), 5),
        {"c": COUNTRY},
        ["glm-age", "glm"],
        AGES,
        SPAN,
        "M",
        2022,
    ).table
    assert table["aic"].idxmin() == 1 and table["faults"][1] == "trend_distorted" and table["chosen"][0]


def test_the_tests_of_fit_reject_a_wrong_shape_only():
    rng, cells = np.random.default_rng(1), triangles(brass, 6).query("age <= 95")
    right, wrong = (
        positioning_tests(cells, position(cells, [COUNTRY], m, AGES), rng, 99).set_index("test")["verdict"]
        for m in ("brass", "smr")
    )
    assert (right["chi_square"], right["smr"], wrong["chi_square"]) == ("accepted", "no_evidence", "rejected")


def test_the_first_closure_stands_unless_the_oldest_deaths_clearly_reject_it():
    cells = triangles(lambda mu, age: 0.8 * mu, 7, 20_000)
    fit = position(cells, [COUNTRY], "smr", AGES)
    kannisto, anchored, regressed = (
        against_oldest_deaths(cells, close(fit, closure, 95, SPAN, "M"), 120)
        for closure in (Closure("kannisto", 100), Closure("anchored", 100), Closure("regressed", 85))
    )
    assert regressed["ratio_oldest"] < 0.9 and kannisto["ratio_oldest"] == pytest.approx(1, abs=0.02)
    assert best_closure([anchored["deviance"], kannisto["deviance"]]) == 1
    assert best_closure([kannisto["deviance"] + 3, kannisto["deviance"]]) == 0


@pytest.mark.parametrize("slope", [0.0, 0.1])
def test_the_effect_of_amount_is_recovered(slope, tmp_path):
    simulate_portfolio(60_000, 8, TrueLaw(amount_effect=slope)).write(tmp_path / "a.csv")
    spells = build_spells(cleaned(tmp_path / "a.csv", YEARS).records, YEARS)
    cells = split(spells, YEARS, amount_bands(spells))
    effect = fit_amount_effect(cells[cells["sex"] == "M"], COUNTRY, AGES, ("amount",))
    assert abs(effect.estimate[0] + slope) < 3 * effect.standard_error[0] < 0.03
    recipe = Recipe(
        "M", ("country",), "glm-age", AGES, Closure("anchored", 100), by_amount=True, amount_terms=("amount",)
    )
    fits = [replace(recipe, by_amount=flag).position(cells, {"country": COUNTRY}) for flag in (True, False)]
    q = [recipe.close(fit, SPAN).q(70, 1950) for fit in fits]
    shared = fit_shared_effect(cells, "F", COUNTRY, AGES, effect.mix)
    assert abs(shared.estimate[0] + slope) < 3 * shared.standard_error[0] < 0.04
    assert np.abs(shared.estimate[1:]).max() < 0.005
    # Among lognormal amounts, the money sits one variance above the mean logarithm.
    assert np.log(q[0] / q[1]) == pytest.approx(-slope * np.log(spells["amount"][spells["sex"] == "M"]).var(), abs=0.05)


LIVES = pd.DataFrame(
    [[110, 100, 100, 2], [560, 400, 400, 8], [600, 500, 500, 10]], columns=["actual", "expected", "second", "third"]
)
AMOUNTS = pd.DataFrame([[164, 160, 400, 8], [860, 640, 1600, 32], [930, 800, 2000, 40]], columns=LIVES.columns)


@pytest.mark.parametrize(
    ("groups", "z", "blend", "binomial"), [(LIVES, 0.31882, 1.20218, 0.32238), (AMOUNTS, 0.24620, 1.19460, 0.24877)]
)
def test_limited_fluctuation_worked_example(groups, z, blend, binomial):
    found = limited_fluctuation(groups.drop(columns="third"), 1.25, 1082.217)
    assert [found["z"][0], found["credible"][0], limited_fluctuation(groups, 1.25, 1082.217)["z"][0]] == pytest.approx(
        [z, blend, binomial], abs=1e-5
    )


@pytest.mark.parametrize(
    ("groups", "variance", "z", "blend"),
    [
        (LIVES, 0.0165951, [0.572854, 0.842878, 0.870224], [1.172615, 1.379574, 1.209084]),
        (AMOUNTS, 0.0135471, [0.421257, 0.744346, 0.784455], [1.138578, 1.312432, 1.175163]),
        (AMOUNTS * [7, 7, 49, 49], 0.0135471, [0.421257, 0.744346, 0.784455], [1.138578, 1.312432, 1.175163]),
        (LIVES.assign(actual=LIVES["expected"]), 0, [0, 0, 0], [1, 1, 1]),
    ],
)
def test_buhlmann_worked_example(groups, variance, z, blend):
    found = buhlmann(groups)
    assert [found.variance, *found.table["z"], *found.table["credible"]] == pytest.approx(
        [variance, *z, *blend], abs=1e-6
    )


@pytest.mark.parametrize("method", ["average", "credibility"])
def test_a_small_portfolio_leans_on_its_companion(method, tmp_path):
    for name, lives, level in (("small", 400, 0.5), ("large", 8000, 0.8)):
        law = TrueLaw(level=(level, level), fade=0, amount_effect=0)
        simulate_portfolio(lives, 1, law, dirty=False).write(tmp_path / f"{name}.csv")
    experience, country = (
        ml.read_portfolio(tmp_path / "small.csv").experience(YEARS),
        {s: TrueLaw().table(s) for s in "MF"},
    )

    def men(**credibility):
        positioned = ml.position(experience, country, method=method, amounts=False, credibility=credibility)
        row = positioned.credibility.iloc[0]
        assert positioned.parameters["estimate"][0] == pytest.approx(row["credible"])
        return row

    alone, leaning = men(), men(companion={"path": tmp_path / "large.csv"})
    assert 0.9 < alone["complement"] <= 1 and leaning["complement"] == pytest.approx(0.8, abs=0.06)
    for row in (alone, leaning):
        z = (row["deaths"] / 1082.2) ** 0.5
        assert row["credible"] == pytest.approx(z * row["own"] + (1 - z) * row["complement"], rel=1e-4)
    greatest = men(companion={"path": tmp_path / "large.csv"}, method="buhlmann")
    assert greatest["own"] < greatest["credible"] <= greatest["complement"] and greatest["z"] != leaning["z"]


def test_one_death_in_one_day_does_not_make_a_table():
    found = limited_fluctuation(pd.DataFrame({"actual": [1], "expected": 3e-5, "second": 3e-5}), 1.0, 1082)
    assert 1 < found["credible"][0] < 1.3


def test_buhlmann_wins_when_the_ratios_differ_much():
    found = compare_by_simulation(1.25, 0.05, pd.Series(0.01, range(60, 101)), 1082, np.random.default_rng(1), 100)
    assert found["win_rate"] < 0.5 and found["rmse_buhlmann"] < found["rmse_limited"]


def test_wealth_bands_of_a_published_study():
    rows = [
        "69.0 69.4 69.8 69.7 69.8 71.3 71.5 72.2 72.4 72.8 73.3 73.6 73.8 73.2 73.8 73.8 73.6 74.1 74.3 74.1 73.6",
        "78.8 79.2 79.9 80.0 80.1 81.4 81.9 82.0 82.3 82.8 82.8 83.1 83.1 82.8 83.1 83.5 83.3 84.7 84.0 83.9 83.8",
        "0.78 0.82 0.84 0.81 0.79 0.76 0.78 0.77 0.72 0.76 0.78 0.78 0.72 0.70 0.73 0.70 0.65 0.67 0.66 0.58 0.52",
    ]
    table = wealth_bands.compare_partitions(
        pd.DataFrame([row.split() for row in rows]).astype(float).T, (4, 5), np.random.default_rng(1)
    ).set_index(["bands", "clustering"])
    assert table["partition"][4, "ordered_optimum"] == "1–5, 6–12, 13–19, 20–21"
    assert table["partition"][5, "ordered_optimum"] == "1–5, 6–8, 9–15, 16–19, 20–21"
    assert table["partition"][5, "ward"] == "1–5, 6–9, 10–16, 17–19, 20–21"
    assert table["score"][[(4, "ordered_optimum"), (5, "ordered_optimum"), (5, "ward")]].tolist() == pytest.approx(
        [0.9022, 0.9352, 0.9327], abs=5e-5
    )
    assert table["score"][4, "k_means"] >= table["score"][4, "ordered_optimum"] - 1e-12


def test_the_synthetic_portfolio_and_the_merging_of_bands():
    def cells(shares, rates=(0.020, 0.018, 0.016, 0.012)):
        rows = [
            (band, age, 1e5 * share, 1e5 * share * rate, 1e3 * share)
            for band, (share, rate) in enumerate(zip(shares, rates), 1)
            for age in range(60, 70)
        ]
        return pd.DataFrame(rows, columns=["band", "age", "exposure", "deaths", "expected"])

    bands = pd.Series(range(4), range(1, 5))
    result = wealth_bands.synthetic_portfolio(cells([0.55, 0.31, 0.07, 0.07]), cells([0.04, 0.72, 0.14, 0.10]), bands)[
        1
    ]
    assert result["synthetic_smr"] * 0.01 == pytest.approx(0.0172)
    assert wealth_bands.merge_bands(cells([1] * 4, (0.020, 0.021, 0.016, 0.0159)), bands).tolist() == [0, 0, 1, 1]
