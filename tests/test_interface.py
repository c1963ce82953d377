"""The library as a script uses it: keywords, results, warnings, and the manual's examples."""

import re
import warnings
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortlib as ml
from mortlib.study.parameters import read_parameters
from tests.conftest import ROOT, python_examples
from tests.public_interface import describe_line, pinned_lines

DATE = "2021-12-31"
TGH05 = ml.read_table("TGH05")


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    """What the examples of the manual leave behind, run in order on the files that it says to simulate."""
    from mortlib.cli import simulate

    folder, names = tmp_path_factory.mktemp("manual"), {}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.chdir(folder)
        simulate(folder / "extract.csv", 20_000, 1, folder)
        for example in python_examples(ROOT / "docs/python.md"):
            exec(example, names)
    return names | {"folder": folder}


def test_the_examples_of_the_manual_give_what_it_says(manual):
    valuation, tables = manual["valuation"], manual["tables"]
    assert valuation.total == pytest.approx(valuation.rows["reserve"].sum()) and valuation.total > 0
    assert manual["prudent"].reserve > valuation.total
    assert (manual["brass"]["M"].ages[-1], tables["M"].ages[-1]) == (125, 120)
    assert ml.value(manual["portfolio"], manual["folder"] / "best_estimate.csv", date=DATE).total == pytest.approx(
        valuation.total, rel=1e-9
    )
    women = ml.value(manual["women"], tables, date=DATE).total
    assert women == pytest.approx(valuation.by("sex").set_index("sex").loc["F", "reserve"], rel=1e-9)


@pytest.fixture(scope="module")
def results(manual):
    portfolio = ml.read_portfolio(manual["folder"] / "extract.csv", years=(2009, 2021))
    found = [portfolio.quality, ml.describe(portfolio), manual["experience"].smooth(draws=39), TGH05]
    found += [manual[name] for name in ("experience", "reference", "tables", "valuation", "risk", "prudent", "change")]
    found.append(ml.position(manual["experience"], manual["reference"], draws=39))
    return {"Portfolio": portfolio} | {type(result).__name__: result for result in found}


def test_no_public_name_argument_or_column_has_gone(results):
    assert len(pinned_lines()) > 200
    for line in pinned_lines():
        name, _, columns = line.partition(": ")
        now, _, columns_now = describe_line(name.partition("(")[0], results).partition(": ")
        assert now == name and set(columns.split()) <= set(columns_now.split()), line
    names = {re.split(r"[(:]", line)[0] for line in pinned_lines()}
    assert set(ml.__all__) == {name for name in names if "." not in name}


def test_the_experience_by_year_ends_with_its_total(manual):
    experience = manual["experience"]
    by_year = experience.by_year.set_index("year")
    assert list(by_year.index) == [*map(str, range(2009, 2022)), "all"]
    assert by_year.loc["all", ["deaths_M", "deaths_F"]].tolist() == experience.totals["deaths"].tolist()


def test_the_first_release_is_called_as_it_was():
    assert ml.annuity(TGH05, 65, 2005, 0.02, "advance", 1, 0) == ml.annuity(table=TGH05, age=65, year=2005, rate=0.02)
    assert type(ml.annuity(TGH05, 65, 2005, 0.02)) is type(TGH05.q(65, 1940)) is float


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("portfolio", "date_ordr", "dmy"),
        ("cleaning", "minimum_settlement_age", -3),
        ("experience", "ages", [95, 60]),
        ("smoothing", "draws", "many"),
        ("positioning", "method", "bras"),
        ("closure", "limit", 150),
        ("valuation", "rate", 2),
        ("risk", "draw", 100),
        ("prudence", "quantile", 75),
    ],
)
def test_a_keyword_is_refused_as_its_key_is(section, key, value, manual, write):
    def read(**keys):
        return ml.read_portfolio(manual["folder"] / "extract.csv", **keys)

    call = {
        "portfolio": read,
        "cleaning": read,
        "experience": lambda **keys: manual["portfolio"].experience((2009, 2021), **keys),
        "smoothing": manual["experience"].smooth,
        "positioning": lambda **keys: ml.position(manual["experience"], "TG05", **keys),
        "closure": manual["positioned"].close,
        "valuation": lambda **keys: ml.value(manual["portfolio"], "TG05", date=DATE, **keys),
        "risk": lambda **keys: ml.measure_risk(manual["valuation"], **keys),
        "prudence": manual["risk"].prudent,
    }[section]
    with pytest.raises(ml.InputError, match=f"{section}.{key}") as as_keyword:
        call(**{key: value})
    with pytest.raises(ml.InputError) as as_key:
        read_parameters(
            write("portfolio: {simulate: 100}", "years: [2009, 2021]", name="p.yml"), [f"{section}.{key}={value}"]
        )
    assert str(as_key.value).endswith(f"p.yml: {as_keyword.value}") and "\n" not in str(as_key.value)


def test_tables_may_be_named_in_any_way(manual):
    portfolio = manual["portfolio"]
    ways = ["TG05", {"M": "TGH05", "F": "TGF05"}, {"M": TGH05, "F": ml.read_table("TGF05")}]
    totals = {ml.value(portfolio, tables, date=DATE).total for tables in ways}
    assert totals == {manual["valuation"].regulatory}
    with pytest.raises(ml.InputError, match="sex"):
        ml.value(portfolio, TGH05, date=DATE)


@pytest.mark.parametrize("groups", [["sex"], ["product"], ["age_group"], ["sex", "product", "frequency"]])
def test_groups_add_up_and_the_regulatory_tables_give_no_gap(groups, manual):
    valuation = manual["valuation"]
    by_group = valuation.by(*groups)
    assert len(by_group) > 1 and by_group["annuities"].sum() == (valuation.rows["status"] == "valued").sum()
    assert by_group[["reserve", "regulatory"]].sum().tolist() == pytest.approx([valuation.total, valuation.regulatory])
    same = ml.value(manual["portfolio"], "TG05", date=DATE).by(*groups)
    assert same["reserve"].tolist() == pytest.approx(by_group["regulatory"].tolist(), rel=1e-12)


def test_actual_to_expected_against_a_sum_by_hand(manual):
    experience = manual["experience"]
    men = experience.cells.query("sex == 'M'")
    expected = (men["exposure"] * -np.log1p(-TGH05.q(men["age"], men["generation"]))).sum()
    found = experience.actual_to_expected("TG05").set_index("sex").loc["M"]
    assert (found["deaths"], found["expected"]) == pytest.approx((men["deaths"].sum(), expected), rel=1e-9)
    assert (
        found["low"] < found["ratio"] == pytest.approx(men["deaths"].sum() / expected)
        and found["ratio"] < found["high"]
    )


@given(st.lists(st.tuples(st.integers(40, 100), st.integers(2005, 2040), st.floats(0, 0.05)), min_size=1, max_size=5))
def test_arrays_give_what_scalars_give(lives):
    ages, years, rates = zip(*lives)
    assert TGH05.q(ages, year=years).tolist() == [TGH05.q(age, year=year) for age, year, _ in lives]
    assert ml.annuity(TGH05, ages, years, rates).tolist() == pytest.approx([ml.annuity(TGH05, *life) for life in lives])
    without_interest = ml.annuity(TGH05, ages, years, 0, timing="arrears")
    assert ml.life_expectancy(TGH05, ages, years).tolist() == pytest.approx(without_interest.tolist())


def test_a_total_on_other_tables_is_never_cut_short(manual, tmp_path):
    valuation, frame = manual["valuation"], manual["tables"].frame
    frame[frame["generation"] <= 1950].to_csv(path := tmp_path / "part.csv", index=False)
    with pytest.raises(ml.InputError, match="do not follow"):
        valuation.total_on(path)
    extended = ml.project_reference(table=path)
    assert ml.value(manual["portfolio"], extended, date=DATE).total == valuation.total_on(extended)
    assert valuation.total_on(extended) == pytest.approx(valuation.total, rel=0.02)


def test_a_pair_may_mix_results_and_is_doubted_if_swapped(manual):
    valuation, tables = manual["valuation"], manual["tables"]
    mixed = valuation.total_on({"M": tables["M"], "F": ml.read_table("TGF05")})
    assert valuation.total_on({"M": tables, "F": "TG05"}) == valuation.total_on((tables["M"], "TGF05")) == mixed
    assert mixed not in (valuation.total, valuation.regulatory)
    for call in (valuation.total_on, lambda pair: ml.position(manual["experience"], pair)):
        with pytest.warns(ml.InputWarning, match="probably swapped"):
            call({"M": tables["F"], "F": tables["M"]})


def test_the_valuation_keys_given_on_reading_are_those_of_the_valuation(manual):
    keys = {"rate": 0.04, "technical_rates": False, "date": np.datetime64("2020-12-31")}
    portfolio = ml.read_portfolio(manual["folder"] / "extract.csv", valuation=keys)
    assert ml.value(portfolio, "TG05").total == ml.value(manual["portfolio"], "TG05", **keys).total


def test_a_misspelt_value_of_the_scope_is_told(write):
    path = write("sex,birth_date,start_date,death_date,product", "M,1940-03-15,2005-01-01,,Article 83")
    with pytest.warns(ml.InputWarning, match="in 'product': Artcle 39\\. "):
        ml.read_portfolio(path, include={"product": ["article 83", "Artcle 39"]})


def test_a_dot_in_the_name_of_a_table_is_kept(manual, tmp_path):
    manual["tables"].write(tmp_path / "at_1.5")
    endings = {".csv", ".xlsx", ".xml", "_by_year_M.csv", "_by_year_F.csv"}
    assert {path.name.removeprefix("at_1.5") for path in tmp_path.iterdir()} == endings


def test_a_rectangle_has_no_blank_and_each_diagonal_is_a_generation(manual):
    long = pd.read_csv(manual["folder"] / "best_estimate.csv").query("sex == 'F'").set_index(["generation", "age"])["q"]
    grid = pd.read_csv(manual["folder"] / "best_estimate_by_year_F.csv", index_col="age").rename(columns=int)
    assert grid.notna().all(axis=None) and list(grid.index) == list(range(121)) and grid.columns[0] <= 2009
    assert [grid.loc[age, 1957 + age] for age in range(65, 121)] == list(long[1957].loc[65:])
    youngest = long.index[-1][0]
    assert grid.loc[40, youngest + 60] == long[youngest, 40] and grid.columns[-1] == youngest + 120


@pytest.mark.parametrize(
    "mistake",
    [
        "ml.value('extract.csv', tables)",
        "ml.value(tables, portfolio)",
        "ml.value(portfolio, {'H': table, 'F': table})",
        "ml.value(portfolio, tables, date=2021)",
        "ml.position(portfolio, 'TG05')",
        "ml.position(experience, [])",
        "ml.position(positioned.experience, 'TG05')",
        "ml.describe(experience)",
        "ml.measure_risk(tables)",
        "ml.follow_up(portfolio, tables)",
        "ml.read_table(tables.frame)",
        "ml.read_portfolio(tables.frame)",
        "ml.annuity(table, 65, 2005, '2%')",
        "table.scaled(-0.2)",
        "table.scaled([0.8, 0.9])",
        "valuation.by('woolhouse_term')",
    ],
)
def test_a_likely_mistake_is_an_input_error(mistake, manual):
    with pytest.raises(ml.InputError):
        eval(mistake, manual)


def test_the_simulated_surfaces_surround_the_central_one(manual):
    mu, surfaces = manual["mu"], manual["surfaces"]
    assert mu.columns[-1] >= 2021 + 40 and list(mu.index) == list(range(50, 96))
    low, high = np.quantile(surfaces[:, 30, -1], [0.25, 0.75])
    assert low < mu.iloc[30, -1] < high
    assert np.array_equal(surfaces, manual["reference"].simulate("M", draws=100, seed=1))


def test_a_choice_knows_who_made_it(manual):
    by_rule, forced = (
        {choice.key: choice for choice in positioned.choices}["positioning.method"]
        for positioned in (manual["positioned"], manual["brass"].positioned)
    )
    assert (by_rule.given, by_rule.by_rule, forced.given, forced.by_rule) == (False, True, True, False)


def test_results_are_frozen_documented_and_brief(results):
    for name in set(results) & set(ml.__all__):
        result = results[name]
        assert type(result).__doc__ and len(repr(result)) < 700, name
        with pytest.raises(FrozenInstanceError):
            result.settings = None


def test_what_check_warns_of_is_a_python_warning_and_a_clean_file_raises_none(write, command):
    header, row = "sex,birth_date,start_date,death_date,amount", "M,1940-03-15,2005-01-01,,1200"
    with warnings.catch_warnings():
        warnings.simplefilter("error", ml.InputWarning)
        ml.value(ml.read_portfolio(write(header, row)), "TG05", date=DATE)
    path = write(f"{header},produit", f"{row},Rente 15 ans garantis")
    with pytest.warns(ml.InputWarning, match="guarantee") as caught:
        ml.value(ml.read_portfolio(path), "TG05", date=DATE)
    assert f"Warning: {caught[0].message}" in command("value", path, "--date", DATE).err


def test_the_annex_on_models_agrees_with_the_study_on_the_model_that_they_share():
    reference = ml.project_reference(simulate=True, ages=(65, 80), years=(1995, 2019), model="lc-poisson")
    comparison = ml.compare_models([reference], year=2020)
    men = reference.outlook(2020).set_index("sex").loc["M", "cohort_expectancy"]
    assert comparison.models.query("chosen")["expectancy_M"].item() == pytest.approx(men)
    by_index = comparison.index_models.set_index("projection")
    assert by_index.loc["random-walk", "cohort_expectancy"] == pytest.approx(men)
    for name in ("explained", "unit_roots", "orders", "residual_tests", "linearity"):
        assert set(getattr(comparison, name)["sex"]) == {"M", "F"}, name


def test_the_annex_on_credibility_keeps_each_product_between_its_own_ratio_and_the_whole(manual):
    comparison = ml.compare_credibility(manual["experience"], manual["positioned"])
    products = comparison.products
    bounds = products[["own", "complement"]]
    assert len(products) > 8 and products["credible"].between(bounds.min(axis=1), bounds.max(axis=1)).all()
    assert comparison.bands.groupby("sex")["own_share"].sum().tolist() == pytest.approx([1, 1])
