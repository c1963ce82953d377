"""Factors, years since settlement and survivors, on deaths drawn from a known law."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.stats import binom, chi2

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.experience.regression import regress
from mortlib.simulated.portfolio import YEARS
from tests.books import COUNTRY, tables_of, with_known_groups


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(rows, *factors):
        rows.to_csv(path := tmp_path_factory.mktemp("groups") / "book.csv", index=False)
        return ml.read_portfolio(path, years=YEARS, extraction_date="2025-06-30", factors=list(factors))

    return read


def compared(portfolio):
    return ml.compare_groups(portfolio.experience(), ml.value(portfolio, tables_of(portfolio)))


@pytest.fixture(scope="module")
def rows():
    return with_known_groups(60_000, 1)


@pytest.fixture(scope="module")
def groups(rows, read):
    return compared(read(rows, "grade", "region"))


@pytest.mark.parametrize(
    ("dimension", "group", "truth"),
    [("column:grade", "manager", 0.7), ("duration", "0", 0.5), ("duration", "1", 0.7), ("duration", "2", 0.85)],
)
def test_a_factor_and_a_selection_are_recovered(dimension, group, truth, groups):
    found = groups.groups.set_index(["dimension", "group"]).loc[dimension, group]
    assert found["relative_low"] < truth < found["relative_high"] < 1


def test_only_what_has_an_effect_matters_and_deserves_a_table(groups):
    matters = groups.factors.set_index("dimension")["matters"].to_dict()
    assert matters == {"duration": True, "column:grade": True, "column:region": False}
    treatments = groups.groups.set_index("group")["treatment"]
    assert treatments[["manager", "north"]].tolist() == ["own_table", "one_table"]


def test_the_reserve_missed_is_that_of_a_valuation_on_each_groups_own_mortality(read):
    rows = with_known_groups(40_000, 2, selection=()).query("role == 'holder'")
    groups = compared(read(rows, "grade"))
    found, tables = groups.groups.set_index("group"), groups.valuation.tables
    for grade, own in rows.groupby("grade"):
        valuation = ml.value(read(own), tables)
        on_their_own = valuation.total_on({sex: tables[sex].scaled(found["ratio"][grade]) for sex in "MF"})
        assert found["reserve"][grade] == pytest.approx(valuation.total)
        # Here the level is that of the deaths, and there the one that keeps the total: the managers last longer.
        assert found["missed"][grade] == pytest.approx(on_their_own - valuation.total, abs=0.012 * valuation.total)
    assert found["missed"][["manager", "staff"]].sum() == pytest.approx(0, abs=1)
    assert found["missed_share"]["manager"] > 0.08


def test_a_column_that_only_goes_with_a_factor_does_not_matter_given_it(rows, read):
    kept = np.random.default_rng(0).random(len(rows)) < 0.85
    rows = rows.assign(fund=np.where((rows["grade"] == "manager") == kept, "A", "B"), copy=rows["region"].str.upper())
    groups = compared(read(rows, "fund", "grade", "region", "copy"))
    assert groups.groups.set_index("group")["high"]["A"] < 0.9
    tests = groups.factors.set_index("dimension")
    assert tests["matters"][["column:fund", "column:grade"]].tolist() == [False, True]
    assert tests["p_value"][["column:region", "column:copy"]].isna().tolist() == [False, True]


def test_neither_a_copy_of_a_factor_nor_survivors_without_one_move_what_is_missed(rows, read):
    rows = rows.assign(grade=rows["grade"].where(rows["role"] == "holder"))
    found = compared(read(rows.assign(code=rows["grade"].str[:4]), "grade", "code")).groups.set_index("group")
    assert found["treatment"][["manager", "mana"]].tolist() == ["own_table", "not_tested"]
    assert found["missed"]["manager"] == pytest.approx(-found["missed"]["staff"], rel=0.02)


def cells_of_two_factors(rng):
    cells = pd.MultiIndex.from_product([list("MF"), list("abc"), list("vwxyz")], names=["sex", "real", "idle"])
    cells = cells.to_frame(index=False).assign(expected=rng.uniform(3, 60, len(cells)))
    return cells.assign(deaths=rng.poisson(cells["expected"] * cells["real"].map({"a": 0.7, "b": 1, "c": 1.2})))


def test_a_factor_with_no_effect_is_flagged_one_time_in_twenty():
    rng, trials = np.random.default_rng(1), 300
    flagged = sum(
        regress(cells_of_two_factors(rng), ["idle"], ["sex", "real"]).tests["p_value"][0] < 0.05 for _ in range(trials)
    )
    low, high = binom.interval(0.99, trials, 0.05)
    assert low <= flagged <= high


def test_the_regression_equals_a_glm_written_as_a_formula():
    cells = cells_of_two_factors(np.random.default_rng(2))
    whole, without = (
        smf.glm(formula, cells, family=sm.families.Poisson(), exposure=cells["expected"]).fit()
        for formula in ("deaths ~ sex + real + idle", "deaths ~ sex + real")
    )
    found = regress(cells, ["real", "idle"], ["sex"])
    assert found.tests["p_value"][1] == pytest.approx(chi2.sf(without.deviance - whole.deviance, 4))
    estimates = found.effects["estimate"]["real"]
    assert estimates["c"] - estimates["a"] == pytest.approx(whole.params["real[T.c]"], abs=1e-6)


def test_actual_to_expected_by_a_column_equals_that_of_its_rows_alone(rows, read, groups):
    by_grade = groups.experience.actual_to_expected(COUNTRY, by=["grade", "sex"]).query("grade == 'manager'")
    alone = read(rows.query("grade == 'manager'")).experience().actual_to_expected(COUNTRY)
    for name in ("deaths", "expected", "low"):
        assert by_grade.set_index("sex")[name].to_dict() == pytest.approx(alone.set_index("sex")[name].to_dict())


def test_the_first_year_since_settlement_against_a_count_of_days(rows, groups):
    rows = rows.query("role == 'holder'")
    opens = rows["settlement_date"].clip(lower=pd.Timestamp("2009-01-01"))
    closes = (rows["settlement_date"] + pd.DateOffset(years=1)).clip(upper=pd.Timestamp("2022-01-01"))
    deaths = ((rows["death_date"] >= opens) & (rows["death_date"] < closes)).sum()
    days = (closes.mask(rows["death_date"] < closes, rows["death_date"]) - opens).dt.days.clip(lower=0).sum()
    found = groups.experience.actual_to_expected(COUNTRY, by="duration").set_index("duration")
    assert found["deaths"]["0"] == deaths and found["exposure"]["0"] == pytest.approx(days / 365.25, rel=1e-3)
    assert found["exposure"].sum() == pytest.approx(groups.experience.cells["exposure"].sum())


def test_many_levels_are_pooled_and_none_of_a_few_people_is_named(rows, read):
    rows = rows[:20_000].assign(employer=lambda rows: "firm " + (rows.index % 800).astype(str))
    rows.loc[rows.query("role == 'holder'").index[:9], "employer"] = "Dupont family"
    groups = compared(read(rows, "employer"))
    apart = groups.experience.actual_to_expected(COUNTRY, by="employer")
    assert len(apart) > 700 and apart["deaths"].sum() == groups.experience.cells["deaths"].sum()
    assert groups.pooled == ["column:employer"] and groups.factors["groups"].max() <= 13
    assert "Dupont" not in apart.to_csv() + groups.groups.to_csv()


def test_a_column_that_names_each_person_is_told_and_never_shown(rows, read):
    with gather_doubts() as doubts:
        groups = compared(read(rows[:3000].assign(street=lambda rows: "Name" + rows.index.astype(str)), "street"))
    assert "factor_levels" in {doubt.name for doubt in doubts} and "Name" not in groups.groups.to_csv()


def test_a_lone_person_joins_the_largest_group_and_a_name_is_no_factor(rows, read):
    rows = rows[:3000].query("role == 'holder'").assign(surname="Martin")
    rows.loc[rows.index[0], "grade"] = "chairman"
    found = read(rows, "grade").experience().actual_to_expected(COUNTRY, by="grade")
    assert found["grade"].tolist() == ["manager", "staff"]
    with pytest.raises(ml.InputError, match="identifies people"):
        read(rows, "surname").experience()


def test_a_factor_that_the_extract_lacks_is_refused_with_the_nearest(rows, read, groups):
    with pytest.raises(ml.InputError, match=r"grad.*'grade'"):
        read(rows[:100], "grad").experience()
    with pytest.raises(ml.InputError, match="must first be named"):
        groups.experience.actual_to_expected(COUNTRY, by="employer")


@pytest.mark.parametrize(("widows", "status"), [(1.0, "pass"), (0.75, "fail")])
def test_survivors_own_mortality_is_recovered(widows, status, read):
    rows = with_known_groups(30_000, 4, managers=1, selection=(), widows=widows)
    portfolio = read(rows)
    survivors = ml.compare_survivors(ml.value(portfolio, tables_of(portfolio)))
    found, dead = survivors.ratios.iloc[0], rows.query("role == 'reversion'")["death_date"].dt.year.between(*YEARS)
    assert found["deaths"] == dead.sum()
    error = np.sqrt(1 / dead.sum() + 1 / portfolio.experience().cells["deaths"].sum())  # theirs, and the table's
    assert found["ratio"] == pytest.approx(widows, rel=1.96 * error)
    assert survivors.checks[0].status == status
    assert status == "pass" or survivors.change_of_reserve > 0


def test_without_survivors_nothing_is_tested(rows, read):
    portfolio = read(rows[:3000].query("role == 'holder'"))
    survivors = ml.compare_survivors(ml.value(portfolio, tables_of(portfolio)))
    assert survivors.ratios.empty and not survivors.checks
