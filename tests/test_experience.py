import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.nonparametric.smoothers_lowess import lowess
from statsmodels.sandbox.stats.runs import runstest_1samp

import mortlib as ml
from mortlib.arrays import differences
from mortlib.experience.crude import hoem
from mortlib.experience.kaplan_meier import kaplan_meier
from mortlib.experience.laws import CRITERIA, LAWS, fit_law, integrated_hazard
from mortlib.experience.sufficiency import assess_sufficiency, full_credibility, propose_ages
from mortlib.experience.validation import fit_tests, measures, residuals
from mortlib.experience.whittaker import whittaker_classical
from mortlib.loess import loess_matrix
from mortlib.poisson import interval
from tests.conftest import data, hmd

AGES = pd.RangeIndex(60, 100, name="age")


def surface(lives, years=6):
    """Exposure and true rates; with few lives the oldest cells are very sparse."""
    mu = pd.DataFrame(np.exp(-5 + 0.1 * (AGES.to_numpy()[:, None] - 60) - 0.02 * np.arange(years)), AGES)
    return lives * np.exp(-2 * mu.cumsum()), mu


def test_hoem_leaves_an_empty_cell_without_a_rate():
    rates = hoem(pd.DataFrame({"deaths": [0, 0, 2], "exposure": [10, 0, 20]}))
    assert rates["mu"].tolist() == pytest.approx([0, np.nan, 0.1], nan_ok=True)
    assert [rates["low"][2], rates["high"][2]] == pytest.approx(stats.chi2.ppf([0.025, 0.975], [4, 6]) / 40)
    assert rates["q"][2] == pytest.approx(1 - np.exp(-0.1))


def test_intervals_cover():
    rng = np.random.default_rng(1)
    mean = rng.uniform(0.5, 30, 20_000)
    deaths = rng.poisson(mean)
    cover = {
        kind: np.mean((low <= mean) & (mean <= high))
        for kind in ("exact", "jeffreys")
        for low, high in [interval(deaths, kind=kind)]
    }
    assert 0.95 <= cover["exact"] <= 0.975
    assert cover["jeffreys"] == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("lives", [500, 5000])
def test_intervals_by_amount_cover_with_skewed_amounts(lives):
    rng = np.random.default_rng(2)
    amounts = rng.lognormal(7, 1.4, (2000, lives))
    released = (amounts * rng.poisson(0.05, amounts.shape)).sum(axis=1)
    cells = pd.DataFrame(
        {
            "deaths_amount": released,
            "exposure_amount": amounts.sum(axis=1),
            "exposure_amount2": (amounts**2).sum(axis=1),
        }
    )
    rates = hoem(cells, kind="jeffreys", by_amount=True)
    assert ((rates["low"] <= 0.05) & (rates["high"] >= 0.05)).mean() == pytest.approx(0.95, abs=0.025)


def spells_on_days(entry, exit, died):
    """Lives born on 1 January, so that a day of age is a day of 2021. They are at risk on (entry, exit]."""
    day = np.datetime64("2021-01-01")
    sex = pd.Categorical(["M"] * len(died), ["M", "F"])
    return pd.DataFrame(
        {
            "sex": sex,
            "birth_date": np.datetime64("1941-01-01"),
            "first_day": day + np.array(entry, "m8[D]") + np.timedelta64(1, "D"),
            "last_day": day + np.array(exit, "m8[D]"),
            "died": died,
        }
    )


def test_kaplan_meier_with_late_entry():
    assert kaplan_meier(spells_on_days([0, 0, 2], [2, 5, 5], [True, False, False]), (2021, 2021))["q"].tolist() == [0.5]


def test_kaplan_meier_example_of_planchet_and_therond():
    entry, exit = [0, 67, 0, 0, 0, 0, 0, 76, 35], [100, 76, 100, 83, 75, 50, 100, 100, 76]
    found = kaplan_meier(spells_on_days(entry, exit, np.isin(np.arange(9), [1, 5])), (2021, 2021)).iloc[0]
    assert [found["q"], found["variance"] ** 0.5, found["low"], found["high"]] == pytest.approx(
        [2 / 7, 0.170747, 0, 0.62038], abs=1e-5
    )


def test_kaplan_meier_agrees_with_statsmodels():
    rng = np.random.default_rng(3)
    entry = rng.integers(0, 150, 400) * 2  # even, so that no entry ties with a death
    exit, died = entry + 1 + 2 * rng.integers(0, 30, 400), rng.random(400) < 0.1
    other = SurvfuncRight(exit, died, entry=entry)
    found = kaplan_meier(spells_on_days(entry, exit, died), (2021, 2021)).iloc[0]
    assert [1 - found["q"], found["variance"] ** 0.5] == pytest.approx([other.surv_prob[-1], other.surv_prob_se[-1]])


def test_sufficiency():
    assert [full_credibility(0.05, 0.9), full_credibility(0.05, 0.95)] == pytest.approx([1082.217, 1536.58], abs=5e-3)
    cells = pd.DataFrame(
        {"age": range(55, 90), "year": 2020, "exposure": 500.0, "deaths": [9, 9, 1] + [20] * 30 + [4, 9]}
    )
    assert propose_ages(cells) == (58, 87)
    assert assess_sufficiency(cells, (58, 87), 1082).failures == ["history", "full_credibility"]
    assert propose_ages(cells.assign(deaths=0)) == (55, 89)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("law", LAWS)
def test_laws_recover_a_hazard_integrated_by_quadrature(law, criterion):
    def hazard(s):
        return 0.002 + (rise := 1e-5 * np.exp(0.11 * s)) / (1 + rise * (law == "thatcher"))

    exposure = surface(5000)[0][0]
    fit = fit_law(exposure * [integrate.quad(hazard, x, x + 1)[0] for x in AGES], exposure, law, criterion)
    assert fit.converged and [fit.a, fit.b, fit.g] == pytest.approx([0.002, 1e-5, 0.11], rel=1e-4)


def test_a_law_without_deaths_says_that_it_failed():
    assert not fit_law(pd.Series(0, AGES), pd.Series(10.0, AGES), "makeham").converged
    assert 1 - np.exp(-integrated_hazard("thatcher", np.array(80), 5e-4, np.log(1e-5), 0.11)) == pytest.approx(
        0.063896, abs=5e-7
    )


def elt(years):
    cells = pd.read_csv(data(f"portfolios/elt/men_by_age{'_year' * years}.csv")).set_index(["age", "year"][: 1 + years])
    return (cells["d"].unstack(), cells["ec"].unstack()) if years else (cells["d"], cells["ec"])


# R's WH 2.0.0: penalties, edf, deviance, and ln mu with its standard error.
WH = {
    "age, fixed": (1000, 8.3378, 34.0056, {65: (-4.399593, 0.068394), 95: (-1.330584, 0.156131)}),
    "age, REML": (2920.6, 6.5501, 37.6234, {65: (-4.418625, 0.059744), 95: (-1.277176, 0.133910)}),
    "year, fixed": ((1000, 100), 14.8850, 566.3234, {(65, 2001): (-4.469464, 0.075583)}),
    "year, REML": ((2105.8, 100.74), 12.7452, 571.7217, {(65, 2001): (-4.466524, 0.068608)}),
    "England, REML": ((459.8, 183.9), 1046.04, 971.43, {(80, 2010): (-2.808817, 0.009426)}),
}


@pytest.mark.parametrize("case", WH)
def test_whittaker_agrees_with_r(case):
    penalties, edf, deviance, points = WH[case]
    england = hmd("GBRTENW", "M", (50, 99), (1980, 2015)) if "England" in case else None
    pair = (england.deaths, england.exposure) if england else elt("year" in case)
    fit = ml.whittaker(*pair, penalties)
    assert [fit.edf, fit.deviance] == pytest.approx(
        [edf, deviance], rel=1e-4 if england else 1e-5
    )  # its penalties have 4 digits
    for cell, expected in points.items():
        assert [np.log(fit.mu.loc[cell]), fit.standard_error.loc[cell]] == pytest.approx(expected, abs=2e-6)
    if "REML" in case:  # the criterion is flat, and R's simplex stops within 0.2% of its minimum
        selected = ml.whittaker(*pair)
        assert selected.converged and selected.smoothing == pytest.approx(penalties, rel=2e-3)


@given(st.integers(3, 9), st.integers(1, 7), st.integers(1, 2), st.floats(0.1, 1e4), st.integers(0, 99))
def test_the_banded_classical_form_equals_dense_algebra(ages, years, order, penalty, seed):
    rng = np.random.default_rng(seed)
    exposure = pd.DataFrame(rng.uniform(10, 100, (ages, years)))
    deaths = pd.DataFrame(rng.poisson(exposure / 10))
    down, across = np.kron(differences(ages, 2), np.eye(years)), np.kron(np.eye(ages), differences(years, order))
    weights = np.diag(exposure.to_numpy().ravel())
    inverse = np.linalg.inv(weights + penalty * down.T @ down + 7 * across.T @ across)
    fit = whittaker_classical(deaths, exposure, (penalty, 7), (2, order))
    assert fit.mu.to_numpy().ravel() == pytest.approx(inverse @ deaths.to_numpy().ravel(), abs=1e-9)
    assert fit.edf == pytest.approx(np.trace(inverse @ weights))
    assert (fit.mu * exposure).sum(axis=None) == pytest.approx(deaths.sum(axis=None))


@given(st.sampled_from([0.3, 3, 300]), st.integers(1, 4), st.integers(0, 999))
def test_sparse_data_are_ordinary_input(lives, years, seed):
    rng = np.random.default_rng(seed)
    exposure, mu = surface(lives, years)
    exposure *= rng.random(mu.shape) < 0.8
    deaths = pd.DataFrame(rng.poisson(exposure * mu), AGES)
    fit = ml.whittaker(deaths, exposure)
    assert np.isfinite(fit.mu).all(axis=None)
    assert (fit.mu * exposure).sum(axis=None) == pytest.approx(deaths.sum(axis=None), abs=0.01)


def test_whittaker_refuses_misaligned_input():
    with pytest.raises(ml.InputError, match="evenly spaced"):
        ml.whittaker(pd.Series(1, [60, 61, 63]), pd.Series(9.0, [60, 61, 63]))
    with pytest.raises(ml.InputError, match="age 61"):
        ml.whittaker(pd.Series(1, [60, 61, 62]), pd.Series([9.0, 0, 9], [60, 61, 62]))


def test_textbook_statistics_agree_with_scipy():
    exposure, mu = surface(50_000, 1)
    deaths = pd.DataFrame(np.random.default_rng(4).poisson(exposure * mu), AGES)
    noise, p = residuals(deaths, exposure, mu), fit_tests(deaths, exposure, mu).set_index("test")["p_value"]
    assert p["signs"] == pytest.approx(stats.binomtest((noise["pearson"] > 0).sum(), len(noise)).pvalue)
    assert p["wilcoxon"] == pytest.approx(stats.wilcoxon(noise["pearson"], method="approx").pvalue)
    assert p["runs"] == pytest.approx(runstest_1samp(noise["pearson"], cutoff=0, correction=False)[1])
    scores = measures(deaths, exposure, mu, 3)
    assert scores["deviance"] == pytest.approx((noise["deviance"] ** 2).sum())
    assert scores["aic"] == pytest.approx(6 - 2 * stats.poisson.logpmf(deaths, exposure * mu).sum())


@pytest.mark.parametrize("lives", [15, 1500])
def test_tests_of_a_given_table_reject_one_time_in_twenty(lives):
    rng, (exposure, mu) = np.random.default_rng(5), surface(lives, 3)
    verdicts = [
        fit_tests(pd.DataFrame(rng.poisson(exposure * mu), AGES), exposure, mu, rng=rng, draws=79)["verdict"]
        for _ in range(600)
    ]
    assert np.mean(np.array(verdicts) == "rejected", axis=0) == pytest.approx(
        [0.05] * 6, abs=0.027
    )  # three standard errors


@pytest.mark.parametrize("lives", [40, 1500])
def test_tests_of_a_smoothed_surface_reject_one_time_in_twenty_and_its_intervals_cover(lives):
    rng, (exposure, mu) = np.random.default_rng(6), surface(lives, 3)
    verdicts, covered = [], []
    for _ in range(300):
        deaths = pd.DataFrame(rng.poisson(exposure * mu), AGES)
        fit = ml.whittaker(deaths, exposure)
        verdicts.append(fit_tests(deaths, exposure, fit.mu, fit.edf, refit=fit.refit, rng=rng, draws=119)["verdict"])
        covered.append((np.log(fit.mu / mu).abs() < 1.96 * fit.standard_error).mean(axis=None))
    assert set(np.array(verdicts)[:, 2]) == {"no_evidence"}
    assert np.delete(np.mean(np.array(verdicts) == "rejected", axis=0), 2) == pytest.approx([0.05] * 5, abs=0.038)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_the_tests_see_a_wrong_slope():
    rng, (exposure, mu) = np.random.default_rng(7), surface(5000)
    deaths = pd.DataFrame(rng.poisson(exposure * mu**0.9), AGES)
    assert (fit_tests(deaths, exposure, mu, rng=rng)["verdict"].drop(4) == "rejected").all()


def test_loess_agrees_with_statsmodels():
    x = np.arange(40.0)
    assert loess_matrix(x, 0.5, 1) @ np.sin(x / 5) == pytest.approx(lowess(np.sin(x / 5), x, 0.5, it=0)[:, 1])
