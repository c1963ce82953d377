from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg
from threadpoolctl import threadpool_info, threadpool_limits

import mortlib as ml
from mortlib.reference import sweeps
from mortlib.reference.bootstrap import SCHEMES, replicate, resample_deaths
from mortlib.reference.box_jenkins import fit_arima, phillips_perron, unit_root_tests
from mortlib.reference.fitter import Problem
from mortlib.reference.forecast import METHODS, forecast, linearity
from mortlib.reference.models import MODELS, inertia
from mortlib.reference.projection import Settings, project
from mortlib.reference.selection import SHORT_LIST, implausibilities, select_model
from tests.conftest import data, hmd

COUNTRIES = ["FRATNP", "GBRTENW", "SWE", "USA", "BEL"]


@cache
def population(name):
    return (
        hmd("GBRTENW", "M", (55, 89), (1961, 2011))
        if name == "England"
        else hmd("FRATNP_2022", name, (0, 95), (1950, 2020))
    )


@cache
def fitted(name, model):
    return ml.fit_population(population(name), model)


# R's StMoMo 0.4.1, and least squares by the singular value decomposition.
STMOMO = [
    ("M", "lc-poisson", 74_577.62, 261),
    ("M", "apc", 112_588.07, 330),
    ("M", "rh1-hv", 26_900.13, 425),
    ("M", "rh1", 26_850.11, 426),
    ("F", "lc-poisson", 42_108.21, 261),
    ("F", "apc", 70_924.35, 330),
    ("M", "lc-ls", 104_580.92, 261),
    ("F", "lc-ls", 63_779.72, 261),
    ("England", "lc-poisson", 11_676.06, 119),
    ("England", "apc", 6_655.36, 168),
    ("England", "rh1-hv", 3_016.35, 202),
    ("England", "rh1", 3_011.88, 203),
]


@pytest.mark.parametrize(("name", "model", "deviance", "parameters"), STMOMO)
def test_deviances(name, model, deviance, parameters):
    fit = fitted(name, model)
    assert fit.converged and fit.n_parameters == parameters
    # StMoMo imposes Hunt and Villegas' constraint approximately, and stops a little above the optimum.
    assert deviance - (0.1 if model == "rh1-hv" else 0.005) <= fit.deviance <= deviance + 0.005


# The base study's deviances, for men and for women. Its fit with a cohort loading of 1 stops before the index drifts.
PUBLISHED = {
    "lc-svd": (92_890, 47_267),
    "lc-ls": (104_543, 64_031),
    "lc-wls": (75_417, 42_799),
    "lc-poisson": (74_582, 42_634),
    "rh": (18_225, 12_168),
    "rh-hv-approximate": (20_272, 13_209),
    "rh1-hv": (26_917, 17_257),
}


@pytest.mark.parametrize("model", PUBLISHED)
def test_the_base_study_s_deviances_come_out(model):
    assert [fitted(sex, model).deviance for sex in "MF"] == pytest.approx(PUBLISHED[model], rel=0.03)


@pytest.mark.parametrize(("sex", "deviance"), [("M", 20_319), ("F", 13_522)])
def test_the_sweeps_agree_with_a_separate_program_and_keep_their_constraints(sex, deviance):
    fit = fitted(sex, "rh-hv-approximate")
    assert fit.deviance == pytest.approx(deviance, abs=0.5) and fit.n_parameters == 520
    assert fit.converged and not fit.on_ridge
    assert fit.by_age[["beta1", "loading"]].sum().tolist() == pytest.approx([1, 1])
    assert [fit.kappa["kappa1"].sum(), *np.polyfit(fit.gamma.index, fit.gamma, 1)] == pytest.approx([0] * 3, abs=1e-8)


def test_sweeps_that_are_still_moving_have_not_converged(monkeypatch):
    monkeypatch.setattr(sweeps, "SWEEPS", 150)
    assert not ml.fit_population(population("M"), "rh-hv-approximate").converged


def test_the_sweeps_ignore_a_year_without_weight():
    england = population("England")
    weighted = ml.fit_population(england, "rh-hv-approximate", year_weights={2011: 0})
    assert weighted.deviance == pytest.approx(ml.fit_population(england.until(2010), "rh-hv-approximate").deviance)


def test_the_refusal_of_a_ridge_names_the_models_that_can_be_projected():
    def fitter(one, model):
        return fitted(one.sex, model)

    with pytest.raises(ml.InputError, match=r"rh-hv: .* ridge.* these can be: rh-hv-approximate, lc-poisson, .*rh1-hv"):
        select_model({"M": population("M")}, ["rh-hv"], fitter, 2100)


def test_lee_carter_parameters_and_random_walk():
    fit = fitted("England", "lc-poisson")
    assert fit.kappa["kappa1"][[1961, 2011]].tolist() == pytest.approx([11.39083, -21.82352], abs=1e-5)
    assert fit.by_age.loc[65, ["alpha", "beta1"]].tolist() == pytest.approx([-3.682375, 0.03506397], rel=1e-6)
    walk = forecast(fit.kappa, 2)
    assert [np.diff(walk.mean[:, 0])[0], walk.covariance[0, 0]] == pytest.approx([-0.6642871, 0.7394281], abs=1e-6)


def test_ridges_are_reported_and_never_selected():
    assert fitted("M", "rh-hv").on_ridge and not fitted("M", "rh1-hv").on_ridge
    assert not fitted("F", "rh1").converged
    selection = select_model({"F": population("F")}, ["rh1", "lc-poisson"], ml.fit_population, 2100)
    assert selection.model == "lc-poisson" and selection.table["faults"][0] == "not_converged ridge"


@pytest.mark.parametrize("model", ["linear", "cbd", "m7", "plat", "lc-poly"])
def test_linear_models_agree_with_a_glm(model):
    small = hmd("SWE", "F", (70, 84), (2000, 2014))
    cells = (
        small.deaths.stack()
        .rename("deaths")
        .reset_index()
        .assign(x=lambda c: (c["age"] - 77) / 7, t=lambda c: (c["year"] - 2007) / 7)
    )
    formula = {
        "linear": "C(age) * t",
        "cbd": "C(year) * x",
        "m7": "C(year) * (x + I(x**2)) + C(year - age)",
        "plat": "C(age) + C(year) * (x + I(np.maximum(-x, 0))) + C(year - age)",
        "lc-poly": "(x + I(x**2) + I(x**3)) * t",
    }[model]
    design = linalg.orth(sm.formula.glm(f"deaths ~ {formula}", cells).exog)  # age, year and cohort are not independent
    other = sm.GLM(cells["deaths"], design, sm.families.Poisson(), exposure=small.exposure.stack().to_numpy()).fit()
    fit = ml.fit_population(small, model)
    assert fit.deviance == pytest.approx(other.deviance, rel=1e-6)
    assert fit.n_parameters == design.shape[1]


def test_identities_of_lee_carter():
    england, plain = population("England"), fitted("England", "lc-poisson")
    assert (england.exposure * plain.mu).sum(axis=1).tolist() == pytest.approx(england.deaths.sum(axis=1).tolist())
    assert (england.exposure * fitted("England", "lc-svd").mu).sum().tolist() == pytest.approx(
        england.deaths.sum().tolist()
    )
    assert ml.fit_population(england, "lc-penalised", penalty=0).deviance == pytest.approx(plain.deviance)
    stiff = ml.fit_population(england, "lc-penalised", penalty=1e16).by_age["beta1"]
    assert np.abs(np.diff(stiff, 2)).max() < 1e-7 and stiff.sum() == pytest.approx(1)
    assert fitted("England", "lc2").deviance < plain.deviance < fitted("England", "lc-penalised").deviance
    french = hmd("FRATNP_2022", "M", (0, 89), (1950, 2000))
    assert inertia(french)[:2] == pytest.approx([0.8946, 0.0490], abs=5e-5)
    assert ml.fit_population(french, "lc-poisson").deviance == pytest.approx(38_330.86, abs=0.01)


def test_a_limit_table_and_bongaarts_recover_their_own_laws():
    england, plain = population("England"), fitted("England", "lc-poisson")
    limit = plain.mu.min(axis=1) / 2
    fit = ml.fit_population(
        replace(england, deaths=england.exposure * plain.mu.add(limit, axis=0)), "lc-poisson", limit=limit
    )
    assert fit.deviance < 1e-4 and (project(fit, 2300).mu.min(axis=1) > limit).all()
    logistic = replace(england, deaths=england.exposure * fitted("England", "bongaarts").mu)
    assert ml.fit_population(logistic, "bongaarts-staged").deviance < 0.01


def test_a_zero_count_passes_poisson_and_is_named_on_logarithms():
    deaths = population("England").deaths.copy()
    deaths.loc[60, 1970] = 0
    assert ml.fit_population(replace(population("England"), deaths=deaths), "lc-poisson").converged
    with pytest.raises(ml.InputError, match="age 60 in 1970"):
        ml.fit_population(replace(population("England"), deaths=deaths), "lc-ls")


def test_years_without_weight_leave_fit_and_trend():
    whole = hmd("FRATNP_2022", "M", (60, 90), (1990, 2021))
    weighted = project(ml.fit_population(whole, "rh1-hv", year_weights={2020: 0, 2021: 0}), 2060)
    assert weighted.mu.to_numpy() == pytest.approx(
        project(ml.fit_population(whole.until(2019), "rh1-hv"), 2060).mu.to_numpy()
    )
    assert 1.05 < weighted.excess()[2020] < 1.15
    assert weighted.table("a").q(80, year=2020) > weighted.table("a").q(80, year=2019)


def test_missing_years_are_masked():
    belgium = hmd("BEL", "F", (60, 110), (1900, 1930))
    assert (belgium.exposure.loc[:, 1914:1918] == 0).all(axis=None)
    assert np.isfinite(project(ml.fit_population(hmd("BEL", "F", (60, 90), (1900, 1930)), "lc-poisson"), 1950).mu).all(
        axis=None
    )


@pytest.mark.parametrize("country", COUNTRIES)
def test_every_model_on_every_country(country):
    pair = {sex: hmd(country, sex, (50, 95), (1970, 2019)) for sex in "MF"}
    for model in MODELS:
        for one in pair.values():
            fit = ml.fit_population(one, model)
            assert np.isfinite(fit.deviance) and (
                fit.converged or model in ("rh", "rh1", "rh-hv", "rh-hv-approximate")
            ), model
    selection = select_model(pair, SHORT_LIST, ml.fit_population, 2126)
    assert not implausibilities(selection.chosen)
    for projection in selection.chosen.values():
        assert 0.3 < projection.mu.loc[80, 2060] / projection.mu.loc[80, 2019] < 0.85


def test_implausible_projections_are_caught():
    sound = project(fitted("England", "lc-poisson"), 2060)
    fit = sound.fit
    assert implausibilities({"M": sound}) == []
    assert implausibilities({"M": project(replace(fit, kappa=-fit.kappa), 2060)}) != []
    assert implausibilities({"M": sound, "F": project(replace(fit, kappa=fit.kappa + 5), 2060)}) == ["sexes_cross"]


@pytest.mark.parametrize("method", [*METHODS, "reverting"])
def test_simulated_paths_have_the_stated_mean_and_variance(method):
    ahead = forecast(fitted("England", "lc2").kappa, 20, method)
    paths = ahead.simulate(np.random.default_rng(1), 20_000)[:, -1]
    assert (np.abs(paths.mean(axis=0) - ahead.mean[-1]) < 4 * paths.std(axis=0) / 141).all()
    assert paths.var(axis=0) == pytest.approx(np.diag(ahead.variance[-1]), rel=0.04)


def test_the_variance_of_the_uncertain_line():
    tau = np.arange(1.0, 48)
    noise = np.sin(tau) - np.polyval(np.polyfit(tau, np.sin(tau), 1), tau)
    noise *= 3.98227882 / np.sqrt(noise @ noise / 45)
    variance = forecast(pd.DataFrame({"k": noise - 2 * tau}), 30, "uncertain-line").variance[-1, 0, 0]
    assert variance == pytest.approx(np.polyval([0.00183378, -0.08802152, 1.39367413], 77), rel=1e-5)


def test_box_jenkins_finds_a_known_process():
    shocks = np.random.default_rng(2).normal(0, 3.4, 600)
    steps = sm.tsa.ArmaProcess([1, 0.78247, 0.33379]).generate_sample(600, distrvs=lambda size: shocks)
    index = pd.Series(np.cumsum(steps - 2))
    assert unit_root_tests(index)["stationary"].tolist()[:2] == [False, True]
    fit = fit_arima(index)
    assert fit.order == (2, 1, 0) and min(fit.residual_tests().values()) > 0.01
    deviations = np.sqrt(fit.variance * np.cumsum(fit.forecast(50)[1] ** 2))
    assert deviations[[0, 1, 9, 49]] == pytest.approx([3.3949, 3.4742, 5.7726, 11.673], rel=0.08)


def test_phillips_perron_agrees_with_r():
    t = np.arange(1, 61)  # PP.test(cumsum(sin((1:60)^2))) in R 4.2
    assert phillips_perron(np.cumsum(np.sin(t**2)), trend=True)[0] == pytest.approx(-1.7507, abs=5e-3)


def test_projection_options():
    fit, england = fitted("England", "lc-poisson"), population("England")
    observed = project(fit, 2050, Settings(jump_off="observed")).mu[2011]
    assert observed.tolist() == pytest.approx((england.deaths / england.exposure)[2011].tolist())
    plain, recent = project(fit, 2050), project(fit, 2050, Settings(trend_from="straightest"))
    assert (
        recent.trend_from == linearity(fit.kappa["kappa1"]).idxmax() > 1961 and (recent.mu[2050] < plain.mu[2050]).all()
    )
    roughness = [np.abs(np.diff(np.log(p.mu), 2)).sum() for p in (project(fit, 2050, Settings(loess_span=0.75)), plain)]
    assert roughness[0] < roughness[1] / 5
    usual, further = (project(fit, last, Settings(loess_span=0.75)).mu for last in (2136, 2150))
    assert further.loc[:, :2136].to_numpy() == pytest.approx(usual.to_numpy()) and (further[2150] < usual[2136]).all()
    cohorts = project(fitted("England", "rh1-hv"), 2050, Settings(cohort_method="arima"))
    assert cohorts.gamma.index[-1] == 2011 - 55 - 4


@pytest.mark.parametrize("bias", ["recentre", "mean-reference"])
def test_the_mean_of_the_paths_is_the_benchmark(bias):
    projection = project(fitted("England", "rh1-hv"), 2040)
    paths = projection.simulate(np.random.default_rng(3), 6000, bias, volatility=2)
    assert paths[:, :, -1].mean(axis=0) == pytest.approx(projection.benchmark(bias, 2)[2040].to_numpy(), rel=0.02)
    assert projection.benchmark("mean-reference", 2).loc[60, 2040] > 1.04 * projection.mu.loc[60, 2040]


def test_interval_schemes():
    fit, rng = fitted("England", "lc-poisson"), np.random.default_rng(4)
    drawn = resample_deaths(fit, "multinomial", rng)[0]
    assert [np.trace(drawn, k) for k in (-9, 0, 30)] == pytest.approx(
        [np.trace(fit.population.deaths, k) for k in (-9, 0, 30)]
    )
    spread = {
        s: replicate(fit, s, lambda table: table.q(70, year=2000), 2015, rng, 150, future=False).values.std()
        for s in SCHEMES
    }
    assert [spread["poisson"], spread["multinomial"]] == pytest.approx([spread["normal"]] * 2, rel=0.25)
    assert spread["residual"] > 2 * spread["poisson"]


def test_hmd_totals_and_plain_layouts(tmp_path):
    france = hmd("FRATNP_2022", "M", (0, 95), (1950, 2020))
    assert [france.deaths.sum(axis=None), france.exposure.sum(axis=None)] == pytest.approx(
        [19_597_295.52, 1_886_768_631.39], abs=0.01
    )
    france.deaths.to_csv(tmp_path / "men.csv", sep=";", decimal=",")
    plain = ml.read_hmd(tmp_path / "men.csv", data("hmd/FRATNP_2022/exposure_mx.csv"), "M")
    assert plain.deaths.equals(france.deaths) and np.allclose(plain.exposure, france.exposure)


def test_wrong_hmd_files_are_named(write):
    deaths, exposures = data("hmd/USA/Deaths_1x1.txt"), data("hmd/USA/Exposures_1x1.txt")

    def untitled(path):
        return write(*path.read_text(encoding="utf-8").splitlines()[2:], name=path.name)

    cases = {
        "log-in page.*mortality.org": (
            write("<!DOCTYPE html>", "<html><body>Log in</body></html>", name="page.txt"),
            exposures,
        ),
        "holds death rates": (data("hmd/samples/GBR_NP.Mx_1x1.txt"), exposures),
        "death rates": (untitled(data("hmd/samples/GBR_NP.Mx_1x1.txt")), exposures),
        "life table": (data("hmd/samples/USA.mltper_1x1.txt"), exposures),
        "Give it as `exposures`": (exposures, deaths),
        "are swapped,": (untitled(exposures), untitled(deaths)),
        "groups of ages": (
            write("Year Age Female Male Total", "2000 0 1 1 2", "2000 1-4 1 1 2", name="five.txt"),
            exposures,
        ),
        "different populations": (data("hmd/SWE/Deaths_1x1.txt"), exposures),
    }
    for message, paths in cases.items():
        with pytest.raises(ml.InputError, match=message):
            ml.read_hmd(*paths, "M", (0, 95))


def test_a_year_of_territorial_change_counts_once(write):
    paths = [
        write(
            "Year Age Female Male Total",
            *(f"1914{sign} {age} 1 {n * size} 2" for n, sign in enumerate("-+", 1) for age in (0, 1)),
            name=f"{size}.txt",
        )
        for size in (10, 1000)
    ]
    assert ml.read_hmd(*paths, "M").deaths[1914].tolist() == [20, 20]


def test_a_fit_takes_one_blas_thread_and_gives_the_caller_s_back(monkeypatch):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    seen, solve = [], Problem.solve
    monkeypatch.setattr(Problem, "solve", lambda *given, **more: seen.append(threads()) or solve(*given, **more))
    with threadpool_limits(2):
        ml.fit_population(hmd("SWE", "M", (60, 70), (2000, 2010)), "lc-poisson")
        assert seen and all(during == {1} for during in seen) and threads() == {2}
