"""The blend, its options and its back-test."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.reference.back_test import compare_forecast
from mortlib.reference.population import Population
from tests.conftest import data, hmd

AGES, YEARS = np.arange(60, 96), np.arange(1995, 2020)


def files(country):
    return [data(f"hmd/{country}/{kind}_1x1.txt") for kind in ("Deaths", "Exposures")]


@cache
def real(country, last_year, **keys):
    return ml.project_reference(*files(country), years=(last_year - 49, last_year), **keys)


def gompertz(fall, years=YEARS, women=0.6):
    """Rates that fall by `fall` a year at every age, by sex."""
    men = 0.01 * np.exp(0.1 * (AGES[:, None] - 60) - fall * (years - 2000))
    return {"M": men, "F": women * men}


def write_country(folder, rates, years=YEARS, lives=1e6, seed=1):
    """As HMD lays its files out, with Poisson deaths."""
    folder.mkdir(exist_ok=True)
    rng, index = np.random.default_rng(seed), pd.MultiIndex.from_product([years, AGES], names=["Year", "Age"])
    deaths = {name: rng.poisson(lives * rates[sex]).T.ravel() for sex, name in (("F", "Female"), ("M", "Male"))}
    pd.DataFrame(deaths, index).to_csv(folder / "Deaths_1x1.txt")
    pd.DataFrame({"Female": lives, "Male": lives}, index).to_csv(folder / "Exposures_1x1.txt")
    return folder


def project(folder, **keys):
    return ml.project_reference(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt", ages=(60, 95), **keys)


def yearly_fall(reference, year, sex="M"):
    return np.log(reference.mu(sex)[year - 1] / reference.mu(sex)[year])


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return write_country(tmp_path_factory.mktemp("steady"), gompertz(0.02))


def test_the_blend_continues_a_steady_trend_from_the_true_level(steady):
    reference = project(steady)
    # Without any cohort effect, Renshaw-Haberman cannot be fitted, and counts as Lee-Carter.
    assert reference.model == "blend" and reference.parts(2020)["weight"].tolist() == [1, 0.2, 0.1, 0.1, 0.1, 0.5]
    for sex, truth in gompertz(0.02, np.array([2000, 2020, 2024])).items():
        assert reference.mu(sex)[[2000, 2020, 2024]].to_numpy() == pytest.approx(truth, rel=0.025)
    assert reference.back_test.set_index("part").loc["blend", "annuity_error"] < 0.002


def test_the_blends_paths_have_its_variance_and_are_centred_on_it(steady, tmp_path):
    faster = write_country(tmp_path / "peer", gompertz(0.04))  # so that its parts disagree
    projection = project(steady, peers=[faster]).projections(2040)["M"]
    last = projection.simulate(np.random.default_rng(3), 4000)[:, :, -1]
    assert (projection.disagreement[:, :, -1] ** 2).sum(axis=0).min() > 1e-4
    assert np.log(last).var(axis=0) == pytest.approx(projection.log_variance()[:, -1], rel=0.1)
    assert last.mean(axis=0) == pytest.approx(projection.mu[2040].to_numpy(), rel=0.01)


def test_a_long_term_rate_is_reached_in_twenty_years_and_tapers(steady):
    reference = project(steady, long_term_rate="1%")
    assert yearly_fall(reference, 2039)[[60, 85, 95]].tolist() == pytest.approx([0.01, 0.01, 0.006])
    assert yearly_fall(reference, 2029)[70] == pytest.approx(0.015, abs=5e-4)


def test_peers_are_a_third_part_and_their_later_years_are_not_seen(steady, tmp_path):
    later = np.arange(1995, 2030)
    rates = {sex: mu * np.where(later > 2019, 0.5, 1) for sex, mu in gompertz(0.05, later).items()}
    peer = write_country(tmp_path / "peer", rates, later)
    as_keys = {"deaths": peer / "Deaths_1x1.txt", "exposures": peer / "Exposures_1x1.txt"}
    for peers in ([peer], as_keys):
        assert yearly_fall(project(steady, peers=peers), 2021).mean() == pytest.approx(0.03, abs=5e-4)
    old = write_country(tmp_path / "old", gompertz(0.02, YEARS - 15), YEARS - 15)
    with pytest.raises(ml.InputError, match=r"peers: .* covers 1980-2004"):
        project(steady, peers=[old])
    with pytest.raises(ml.InputError, match=r"peers: .*tiny.* too few deaths"):
        project(steady, peers=[write_country(tmp_path / "tiny", gompertz(0.02), lives=10)])


@pytest.mark.parametrize(
    "keys", [{"model": "lc2", "long_term_rate": 0.01}, {"model": ["blend", "lc2"]}, {"long_term_rate": 1.5}]
)
def test_an_option_that_cannot_act_is_refused(steady, keys):
    with pytest.raises(ml.InputError, match=r"blend|long_term_rate"):
        project(steady, **keys)


def test_in_a_tiny_country_with_cells_without_deaths_the_blend_is_nearer_the_truth_than_lee_carter(tmp_path):
    folder, truth = write_country(tmp_path / "tiny", gompertz(0.02), lives=200), gompertz(0.02, np.array([2025]))["F"]
    blend, lee_carter = (project(folder, model=model) for model in ("blend", "lc-poisson"))
    errors = [np.abs(np.log(one.mu("F")[[2025]].to_numpy() / truth)).mean() for one in (blend, lee_carter)]
    assert (blend.populations["F"].deaths == 0).any(axis=None) and errors[0] < errors[1]


def test_the_back_test_against_plain_loops():
    ages, years = pd.RangeIndex(60, 96), pd.RangeIndex(2000, 2020)
    mu = pd.DataFrame(gompertz(0.01, years.to_numpy())["M"], ages, years)
    outcome = 0.8 * mu * np.exp(-0.004 * np.maximum(years.to_numpy() - 2009, 0))
    population = Population(1e7 * outcome, outcome * 0 + 1e7, "M")

    def annuity(rates, age):
        alive, total = 1.0, 0.0
        for ahead in range(10):
            alive *= np.exp(-rates.loc[age + ahead, 2010 + ahead])
            total += alive / 1.02 ** (ahead + 1)
        return total

    paths = mu.to_numpy() * np.exp(np.linspace(-0.02, 0.02, 41))[:, None, None]
    found = compare_forecast(mu, population, 2009, paths)
    plain = [annuity(0.8 * mu, age) / annuity(outcome, age) - 1 for age in (65, 75, 85)]
    assert found["annuity_gap"].tolist() == pytest.approx(plain, rel=1e-3)
    assert found["rate_error"][0] == pytest.approx(0.004 * 5.5, rel=1e-3)
    assert found["pace_gap"].tolist() == pytest.approx([0.004] * 3, rel=0.02) and found["covered"].all()
    assert not compare_forecast(mu, population, 2009, paths[10:])["covered"].any()


def test_the_year_that_tipped_the_contest_moves_the_blend_little():
    forces = np.array([np.diag(real("FRATNP", last).mu("M").loc[65:94, 2020:2049]) for last in (2012, 2013)])
    before, after = np.exp(-forces.cumsum(axis=1)) @ 1.02 ** -np.arange(1.0, 31)
    assert abs(after / before - 1) < 0.012


def test_the_blend_forecasts_better_than_lee_carter_and_its_interval_holds():
    outcome = hmd("SWE", "M", (50, 95), (1990, 2019))
    blend, lee_carter = (
        compare_forecast(one.mu("M"), outcome, 1999, one.simulate("M"))
        for one in (real("SWE", 1999), real("SWE", 1999, model="lc-poisson"))
    )
    assert blend["rate_error"][0] < lee_carter["rate_error"][0] and blend["covered"].all()


def test_the_far_end_stays_in_order():
    men, women = (real("FRATNP", 2013).mu(sex).loc[:, 2014:] for sex in "MF")
    assert (women < men).all(axis=None) and (men.diff(2).iloc[2:] > 0).all(axis=None)
    assert (men.diff(axis=1).iloc[:, 10:] < 0).all(axis=None)


def test_the_paths_hold_the_disagreement_between_the_parts(steady, tmp_path):
    peer = write_country(tmp_path / "peer", gompertz(0.05))
    alone, with_peer = (np.log(project(steady, peers=peers).simulate("M", 400)[:, 10, 44]) for peers in ([], [peer]))
    # After twenty years, a third of the weight lies 0.4 below the blend, and the rest 0.2 above it.
    assert alone.std() < 0.02 and with_peer.std() == pytest.approx(np.sqrt(0.4**2 / 3 + 2 * 0.2**2 / 3), rel=0.1)


def test_three_french_years_are_shocks_and_no_projection_starts_from_them():
    reference, before = real("FRATNP_2022", 2022), ml.project_reference(*files("FRATNP_2022"), years=(1973, 2019))
    assert reference.shocks.query("shock and weight == 0")["year"].tolist() == [2020, 2021, 2022]
    assert reference.mu("M")[2040].tolist() == pytest.approx(before.mu("M")[2040].tolist(), rel=1e-4)
    ways = reference.pandemic(2023).query("sex == 'M'").set_index("pandemic")["cohort_expectancy"]
    assert ways["counted"] < ways["left_out"] - 0.3
    assert {check.name: check.status for check in reference.checks}["reference_shocks"] == "pass"


def test_a_shock_that_the_parameters_keep_is_told():
    keys = {"model": "lc-poisson", "year_weights": {2020: 0, 2021: 0}}
    (check,) = (one for one in ml.project_reference(*files("FRATNP_2022"), **keys).checks if "shock" in one.name)
    assert (check.status, check.figures["kept"]) == ("warn", [2022])


def test_an_ordinary_year_after_a_shock_is_kept():
    assert real("SWE", 2021, model="lc-poisson").shocks["weight"].tolist() == [0, 1]
