"""The interval, the stress, the table in use and the unisex table, each against a figure found another way."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mortlib as ml
from mortlib.risk.unisex import Mix, mix_survivors
from mortlib.simulated.portfolio import YEARS
from mortlib.tables.read import regulatory_tables
from mortlib.tables.table import MortalityTable, to_mu, to_q
from mortlib.tables.write import long_form
from mortlib.valuation.annuity import annuity
from tests.books import COUNTRY, holders, tables_of
from tests.conftest import check_alone, check_of

TG05 = regulatory_tables()


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    rows = holders(30_000, 8).assign(amount=1000, reversion_rate=0, spouse_birth_date=None)
    rows.to_csv(path := tmp_path_factory.mktemp("margin") / "book.csv", index=False)
    return ml.read_portfolio(path, years=YEARS, extraction_date="2025-06-30")


@pytest.fixture(scope="module")
def risk(portfolio):
    """On one factor for each sex, and a reference with no model behind its trend."""
    tables = tables_of(portfolio, method="smr")
    return ml.measure_risk(ml.value(portfolio, tables, current_table="TGF05"), draws=300)


def test_the_interval_is_that_of_a_poisson_count(risk):
    valuation, variance = risk.valuation, 0
    for sex, deaths in risk.tables.positioned.cells.groupby("sex")["deaths"].sum().items():
        one_deviation = {one: risk.tables[one].scaled(1 - (one == sex) / np.sqrt(deaths)) for one in "MF"}
        variance += (valuation.total_on(one_deviation) - valuation.total) ** 2
    low, high = risk.interval
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(variance), rel=0.15)  # 300 draws: 4% of error


def test_the_stress_adds_the_reserve_of_a_faster_improvement(risk):
    def improved(table):
        ahead = np.maximum(table.ages[:, None] + table.columns - 2021.5, 0)
        q = np.where(table.values == 1, 1, to_q(to_mu(table.values.clip(max=0.999)) * 0.995**ahead))
        return MortalityTable.from_frame("faster", "generation", pd.DataFrame(q, table.ages, table.columns))

    added = risk.valuation.total_on({sex: improved(risk.tables[sex]) for sex in "MF"}) - risk.valuation.total
    stressed, bare = (risk.prudent(improvement_stress=stress).reserve for stress in (0.005, 0))
    assert stressed - bare == pytest.approx(added, rel=0.1) and risk.prudent().reserve > bare + added / 2


BOOK = [(sex, age) for sex in "MF" for age in (65, 72, 80)]  # so many of each, at exact ages on 1 January 2020
EACH, DRAWS = 200, 4000


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """A study that ends in 2019, and a book to value, so sized that the three risks are about equal."""
    folder, rows = tmp_path_factory.mktemp("composition"), holders(5000, 9)
    rows.assign(amount=1000, reversion_rate=0, spouse_birth_date=None).to_csv(folder / "studied.csv", index=False)
    lives = pd.DataFrame([{"sex": sex, "birth_date": f"{2020 - age}-01-01"} for sex, age in BOOK] * EACH)
    lives.assign(id=lives.index, start_date="2019-01-01", amount=1000).to_csv(folder / "book.csv", index=False)
    portfolio = ml.read_portfolio(folder / "studied.csv", years=(2009, 2019), extraction_date="2025-06-30")
    deaths = rows["sex"][rows["death_date"].dt.year.between(2009, 2019)].value_counts()
    return portfolio.experience(tolerance=0.2), ml.read_portfolio(folder / "book.csv"), deaths


@pytest.fixture(scope="module")
def modelled():
    return ml.project_reference(simulate=True, years=(1970, 2019), model="lc-poisson")


def risk_on(reference, studied):
    experience, book, _deaths = studied
    tables = ml.position(experience, reference, draws=39, method="smr").close()
    assert [recipe.method for recipe in tables.recipes.values()] == ["smr", "smr"]
    return ml.measure_risk(ml.value(book, tables, date="2019-12-31"), draws=1000)


def forces(tables, sex, age):
    return -np.log1p(-tables[sex].q(np.arange(age, 119), 2020 - age))


def worth(mu):
    """Of the annuities of one sex and age, each of 1,000 a year in arrears at 2%."""
    return EACH * 1000 * np.exp(-mu.cumsum()) @ 1.02 ** -np.arange(1, len(mu) + 1)


def trend_of(population, shocks, age):
    """Lee-Carter by SVD, and a random walk whose drift is uncertain: how far each future moves ln mu along a life."""
    logs = np.log(population.deaths / population.exposure)
    beta, size, kappa = np.linalg.svd(logs.sub(logs.mean(axis=1), axis=0), full_matrices=False)
    steps, ahead = np.diff(size[0] * kappa[0]), np.arange(1, 121 - age)
    walk = shocks[:, 1:][:, : len(ahead)].cumsum(axis=1) + shocks[:, :1] * ahead / np.sqrt(len(steps))
    walk = (walk[:, :-1] + walk[:, 1:]) / 2  # a generation spends each age in two years
    return walk * steps.std(ddof=1) * np.interp(np.arange(age, 119), logs.index, np.abs(beta[:, 0]))


def costs_by_hand(tables, deaths, populations=None):
    """On each draw of the levels and of the trend, every life is drawn and paid to its end."""
    rng, costs = np.random.default_rng(5), np.zeros(DRAWS)
    levels = {sex: rng.poisson(deaths[sex], (DRAWS, 1)) / deaths[sex] for sex in "MF"}
    shocks = rng.standard_normal((DRAWS, 60))
    for sex, age in BOOK:
        mu = forces(tables, sex, age) * levels[sex]
        if populations:
            moves = np.exp(trend_of(populations[sex], shocks, age))
            mu *= moves / moves.mean(axis=0)
        hazard_at_death = rng.exponential(size=(DRAWS, EACH))
        for year, hazard in enumerate(mu.cumsum(axis=1).T, 1):
            costs += 1000 * (hazard_at_death > hazard[:, None]).sum(axis=1) / 1.02**year
    return costs


# Between our draws and the library's, a quantile has a standard error of 4% or less of its distance from the mean.
# Without any one of three equal risks, that distance falls by 18%.
WITHIN = 0.1


def test_the_margin_reaches_the_quantile_of_estimation_trend_and_chance_together(studied, modelled):
    risk = risk_on(modelled, studied)
    costs = costs_by_hand(risk.tables, studied[2], modelled.populations)
    central = sum(worth(forces(risk.tables, sex, age)) for sex, age in BOOK)
    for quantile in (0.9, 0.95):
        margin = risk.prudent(quantile=quantile).margin
        prudent = sum(worth(forces(risk.tables, sex, age) * (1 - margin)) for sex, age in BOOK)
        assert prudent - central == pytest.approx(np.quantile(costs, quantile) - central, rel=WITHIN)


def test_on_a_ready_made_reference_the_margin_adds_that_quantile_of_a_faster_improvement(studied):
    risk = risk_on(COUNTRY, studied)
    costs, lives = costs_by_hand(risk.tables, studied[2]), [forces(risk.tables, sex, age) for sex, age in BOOK]
    central = sum(map(worth, lives))
    for quantile in (0.9, 0.95):
        faster = sum(worth(mu * (1 - 0.007 * norm.ppf(quantile)) ** np.arange(len(mu))) for mu in lives)
        bare, whole = (risk.prudent(quantile=quantile, **keys).reserve for keys in ({"improvement_stress": 0}, {}))
        assert bare - central == pytest.approx(np.quantile(costs, quantile) - central, rel=WITHIN)
        assert whole - bare == pytest.approx(faster - central, rel=0.01)  # no draw is in this part


def test_each_of_two_references_brings_its_own_share_of_the_risk(studied, modelled):
    experience, book, _deaths = studied
    tables = ml.position(experience, [modelled, COUNTRY], draws=39).close()
    share = tables.recipes["M"].reference_shares[modelled.name]
    assert 0.3 < share < 0.7
    risk = ml.measure_risk(ml.value(book, tables, date="2019-12-31"), draws=500)
    shocks, futures, added = np.random.default_rng(5).standard_normal((1000, 60)), 0, 0
    for sex, age in BOOK:
        mu, moves = forces(tables, sex, age), share * trend_of(modelled.populations[sex], shocks, age)
        futures += np.array([worth(mu * np.exp(move)) for move in moves])
        added += worth(mu * 0.99 ** ((1 - share) * np.arange(len(mu)))) - worth(mu)
    trend = risk.sources().set_index("source")["standard_deviation"]["trend"]
    assert trend == pytest.approx(futures.std(), rel=0.12)  # three standard errors, on 500 and 1,000 draws
    stressed, bare = (risk.prudent(improvement_stress=stress).reserve for stress in (0.01, 0))
    assert stressed - bare == pytest.approx(added, rel=0.01)


def test_the_interval_is_that_of_the_few_deaths_that_carry_the_money(tmp_path):
    rows = holders(12_000, 8).query("sex == 'M'").assign(reversion_rate=0, spouse_birth_date=None)
    rows["amount"] = np.where(np.random.default_rng(0).random(len(rows)) < 0.08, 100_000, 1000)
    rows.to_csv(path := tmp_path / "book.csv", index=False)
    portfolio = ml.read_portfolio(path, years=YEARS, extraction_date="2025-06-30")
    valuation = ml.value(portfolio, tables := tables_of(portfolio, method="smr", amount_terms="amount"))
    deaths = rows["amount"][rows["death_date"].dt.year.between(*YEARS)].value_counts()
    shares = valuation.rows.groupby("amount")["reserve"].sum() / valuation.total
    error = np.sqrt((shares**2 / deaths).sum())  # of the level: each amount has its own Poisson count
    lighter, heavier = ({sex: tables[sex].scaled(np.exp(move)) for sex in "MF"} for move in (-error, error))
    low, high = ml.measure_risk(valuation, draws=300).interval
    by_hand = 1.96 * (valuation.total_on(lighter) - valuation.total_on(heavier))
    assert high - low == pytest.approx(by_hand, rel=0.15)  # 300 draws: 4% of error


def test_the_table_in_use_is_a_column_of_every_comparison(risk, portfolio):
    valuation, prudent = risk.valuation, risk.prudent()
    alone = ml.value(portfolio, {"M": TG05["F"], "F": TG05["F"]}, date="2021-12-31")
    assert valuation.current == pytest.approx(alone.total) and valuation.current > valuation.regulatory
    assert valuation.by("sex")["current"].tolist() == pytest.approx(alone.by("sex")["reserve"].tolist())
    assert prudent.bridge["reserve"].iloc[0] == pytest.approx(alone.total)
    frames = valuation.past_reserves, prudent.by_group, prudent.margins, prudent.specimens, prudent.against_regulatory
    assert all("current" in frame.to_csv() for frame in frames)


def test_the_booked_reserve_is_set_against_the_table_in_use(risk, portfolio):
    keys = {"booked": risk.valuation.current, "date": "2021-12-31"}
    assert check_of(ml.value(portfolio, "TG05", current_table="TGF05", **keys), "booked_reserve").status == "pass"
    assert check_of(ml.value(portfolio, "TG05", **keys), "booked_reserve").status == "warn"


def test_the_regulatory_tables_as_the_table_in_use_add_no_column(portfolio):
    assert "current" not in ml.value(portfolio, "TG05", current_table={"M": "TGH05", "F": "TGF05"}).by_group


def at_65(table):
    return annuity(table, 65, 2022, 0.02, "arrears")


def test_survivors_mixed_from_birth_give_the_known_figure():
    lx = {sex: table.survivors()[1957].dropna() for sex, table in TG05.items()}
    first = lx["M"].index[0]  # the tables start in 1996, where both sexes have the same radix
    assert [at_65(TG05["M"]), at_65(TG05["F"])] == pytest.approx([18.7191, 20.7995], abs=5e-5)
    assert at_65(mix_survivors(TG05, Mix(first, 0.6))) == pytest.approx(19.5563, abs=5e-5)


def test_the_unisex_annuity_is_the_mean_of_both_sexes_at_the_age_of_the_mix(risk, portfolio):
    prudent = risk.prudent(unisex_share=0.7)
    assert at_65(prudent.unisex) == pytest.approx(0.7 * at_65(prudent["M"]) + 0.3 * at_65(prudent["F"]))
    cells = portfolio.experience().cells.query("year > 2016 and 65 <= age < 70")
    men = cells.query("sex == 'M'")["exposure"].sum() / cells["exposure"].sum()
    assert risk.prudent().unisex_mix.men == pytest.approx(men)


def test_the_unisex_floor_is_tgf05_or_the_official_table_given(risk, tmp_path):
    prudent = risk.prudent(purpose="tariff")
    gap = annuity(prudent.unisex, 65, 2022, 0.02, "advance") / annuity(TG05["F"], 65, 2022, 0.02, "advance") - 1
    assert prudent.unisex_specimens.set_index("age")["floor_gap"][65] == pytest.approx(gap)
    assert gap < 0 and check_alone(prudent, "unisex_floor").status == "fail"
    heavy = long_form({"M": TG05["M"].scaled(2)})
    heavy[["generation", "age", "q"]].to_csv(path := tmp_path / "official.csv", index=False)
    assert check_alone(risk.prudent(purpose="tariff", unisex_floor_table=str(path)), "unisex_floor").status == "pass"
    with pytest.warns(ml.InputWarning, match="is for sex M"):
        check_alone(risk.prudent(unisex_floor_table=str(path.rename(tmp_path / "TGH05.csv"))), "unisex_floor")
    with pytest.raises(ml.InputError, match="no floor"):
        check_alone(risk.prudent(unisex_floor_table="TGH05"), "unisex_floor")
