"""Try to work a day of birth out of what is published, on books in which one person is alone in a group."""

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.memo.labels import for_figures
from mortlib.portfolio.small_groups import pool_small
from mortlib.study.notes import for_publication
from tests.books import holders, tables_of
from tests.conftest import mortlib

YEARS = (2015, 2021)
BIRTH = pd.Timestamp("1949-05-07")
ORDINARY = {
    "id": "lone", "sex": "M", "birth_date": BIRTH, "start_date": pd.Timestamp("2012-03-01"), "amount": 7777.0,
    "death_date": pd.NaT, "product": "Main", "guaranteed_years": 0, "role": "holder",
}  # fmt: skip
ALONE = {
    "in a product": {"product": "Directors"},
    "in a sex": {"sex": "F"},
    "in an age group": {"birth_date": pd.Timestamp("1919-05-07")},
    "with a guarantee": {"guaranteed_years": 20},
    "as a survivor": {"role": "reversion"},
}


@pytest.fixture(scope="module")
def men():
    """A closed book, all of one sex and aged 60 to 89 at the valuation."""
    rows = holders(2500, 3).query("sex == 'M' and '1933' < birth_date < '1960' and start_date < '2015'")
    rows = rows.drop(columns=["reversion_rate", "spouse_birth_date"]).reset_index(drop=True)
    products = np.array(["Main", "Main", "Second", "Third"])[rows.index % 4]
    return rows.assign(id=rows.index.astype(str), product=products, guaranteed_years=0, role="holder")


@pytest.fixture
def read(tmp_path):
    def read(rows, *more):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        pd.concat([rows, pd.DataFrame(more)]).to_csv(path, index=False)
        return ml.read_portfolio(path, years=YEARS, extraction_date="2025-06-30")

    with gather_doubts():
        yield read


def reserves_by_birth(read, person):
    """What an outsider who knows the amount can compute: the reserve on TGH05/TGF05, for each day of birth."""
    days = pd.date_range(end=person["birth_date"] + pd.Timedelta(days=60), periods=121)
    portfolio = read(None, *(person | {"id": f"c{n}", "birth_date": day} for n, day in enumerate(days)), ORDINARY)
    valuations = (ml.value(portfolio, "TG05", date=f"{year}-12-31") for year in (2020, 2021))
    return [pd.Series(one.rows["reserve"][: len(days)].to_numpy(), days) for one in valuations]


def days_found(frames, candidates):
    """Those whose reserve is a published figure, the gap between two, or a total less the groups of a dimension."""
    figures = [0.0]
    for frame in frames:
        money = frame.filter(["reserve", "regulatory"])
        figures += money.stack().dropna().tolist()
        if "group" in frame:
            named = frame[frame["group"] != "All others"]
            figures += (
                money.groupby([named[key] for key in ("dimension", "year") if key in frame]).sum().stack().tolist()
            )
    gaps = np.subtract.outer(*[np.unique(figures)] * 2).ravel()
    return {day for reserves in candidates for day, reserve in reserves.items() if (abs(gaps - reserve) < 1e-4).any()}


def published(portfolio):
    valuation, description = ml.value(portfolio, "TG05", history=2), ml.describe(portfolio)
    frames = valuation.by_group, valuation.past_reserves, valuation.guarantees, valuation.booked_gaps
    return [for_publication(frame) for frame in (*frames, description.structure, description.by_year)]


@pytest.mark.parametrize("case", ALONE)
def test_no_reserve_gives_the_day_of_birth_of_someone_alone(case, men, read):
    person = ORDINARY | ALONE[case]
    assert not days_found(published(read(men, person)), reserves_by_birth(read, person))


def test_the_same_search_finds_the_day_in_a_frame_that_is_not_pooled(men, read):
    person = ORDINARY | ALONE["in a product"]
    by_product = ml.value(read(men, person), "TG05").by("product")
    assert days_found([by_product], reserves_by_birth(read, person)) == {BIRTH}


def test_pooled_groups_are_named_truly_and_add_up(men, read):
    valuation = ml.value(read(men, ORDINARY | ALONE["in a product"], ORDINARY | {"id": "she", "sex": "F"}), "TG05")
    exact, groups = valuation.by("product").set_index("product"), valuation.by_group
    products = groups.query("dimension == 'product'").set_index("group")["best_estimate"]
    smaller, larger = exact["annuities"][["Second", "Third"]].sort_values().index
    kept = exact["reserve"][["Main", larger]].to_dict()
    assert products.to_dict() == pytest.approx(kept | {"All others": exact["reserve"][["Directors", smaller]].sum()})
    totals = groups.groupby("dimension")["best_estimate"].sum().to_dict()
    assert totals == pytest.approx(dict.fromkeys(["all", "product", "age_group"], valuation.total))


@pytest.mark.parametrize(
    ("sizes", "named"),
    [
        ({"a": 50, "b": 10}, "ab"),
        ({"a": 50, "b": 20, "c": 9}, "a"),
        ({"a": 50, "b": 20, "c": 9, "d": 1}, "ab"),
        ({"a": 50, "b": 20, None: 1}, "a"),
        ({"a": 50, "b": 20, "All others": 3}, "a"),
        ({"a": 5000, "b": 1}, ""),
        ({"a": 3, "b": 1}, ""),
    ],
)
def test_the_rule(sizes, named):
    groups = pd.Series(np.repeat(list(sizes), list(sizes.values())))
    assert set(pool_small(groups, groups.index.to_series())) - {"All others"} == set(named)


@pytest.mark.parametrize("company", ["their own annuities", "annuities of nil"])
def test_rows_that_are_no_one_else_hide_no_one(company, men, read):
    person = ORDINARY | {"product": "Directors", "birth_date": pd.Timestamp("1919-05-07")}
    if company == "their own annuities":
        others = [person | {"amount": 100.0 + n} for n in range(12)]
    else:
        others = [person | {"id": f"nil{n}", "amount": 0.0} for n in range(12)]
    valuation = ml.value(read(men, person, *others), "TG05", nil_amounts=True)
    assert valuation.by("product").set_index("product")["annuities"]["Directors"] == 13
    assert not {"Directors", "100 +"} & set(valuation.by_group["group"])
    assert set(valuation.model_points.query("generation == 1919")["age"]) == {102.75}


def test_the_gap_of_neither_sex_is_exact_beside_one_woman(men, read):
    portfolio = read(men, ORDINARY | ALONE["in a sex"])
    valuation = ml.value(portfolio, tables_of(portfolio))
    exact = valuation.by("sex").set_index("sex")["reserve_gap"]
    evidence = next(check.evidence for check in valuation.checks if check.name == "regulatory_reserve_sufficient")
    assert valuation.gaps == exact.round(3).to_dict() and evidence["gap"] == exact.round(3).max()


def test_the_booked_reserve_of_someone_alone_is_still_found_to_differ(men, read):
    person = ORDINARY | ALONE["in a product"]
    rows = pd.concat([men, pd.DataFrame([person])], ignore_index=True)
    booked = ml.value(read(rows), "TG05").rows["reserve"] * np.where(rows["id"] == "lone", 1.3, 1.05)
    gaps = for_publication(ml.value(read(rows.assign(booked_reserve=booked)), "TG05").booked_gaps)
    assert gaps.set_index("group")["booked_ratio"][["Directors", "Main"]].tolist() == [1.3, 1.05]
    assert not days_found([gaps, *published(read(rows))], reserves_by_birth(read, person))


def test_the_reserves_of_the_groups_compared_leave_no_one_out_of_the_total(men, read):
    person = ORDINARY | ALONE["in a product"]
    portfolio = read(men, person)
    valuation = ml.value(portfolio, tables_of(portfolio))
    products = for_publication(ml.compare_groups(portfolio.experience(), valuation).groups).query(
        "dimension == 'product'"
    )
    own = valuation.rows["reserve"].iloc[-1]
    assert products["reserve"].count() == 3 and abs(valuation.total - products["reserve"].sum() - own) > own / 1000


@pytest.mark.parametrize("case", ["in a product", "in an age group"])
def test_the_deaths_expected_by_group_are_the_same_for_another_day_of_birth(case, men, read):
    person, tables, found = ORDINARY | ALONE[case], tables_of(read(men)), []
    for days in (0, 3):
        portfolio = read(men, person | {"birth_date": person["birth_date"] + pd.Timedelta(days=days)})
        experience = portfolio.experience()
        by_age = experience.actual_to_expected_by_group("TG05").query("dimension == 'age_group'")
        by_product = ml.compare_groups(experience, ml.value(portfolio, tables)).groups.query("dimension == 'product'")
        found.append(pd.concat([by_age, by_product])[["group", "exposure", "expected", "ratio", "high"]])
    assert {"100 +", "Directors"} & set(found[0]["group"])
    pd.testing.assert_frame_equal(*found, rtol=1e-12)


def test_the_one_death_of_a_year_releases_no_exact_reserve(men, read):
    portfolio = read(men[men["death_date"].isna()], ORDINARY | {"death_date": pd.Timestamp("2021-08-01")})
    year = for_publication(ml.value(portfolio, "TG05").mortality_result).iloc[-1]
    exact = reserves_by_birth(read, ORDINARY)[1][BIRTH]
    assert year["released"] == round(exact, -4) == pytest.approx(year["gain"] + year["expected_release"])


def test_the_mean_ages_of_two_years_do_not_give_the_age_of_the_one_who_left(men, read):
    portfolio = read(men[men["death_date"].isna()], ORDINARY | {"death_date": pd.Timestamp("2018-08-01")})
    years = ml.describe(portfolio).by_year.query("dimension == 'all'").set_index("year")
    ages = years["mean_age"] * years["annuities"]
    found = ages[2018] - (ages[2019] - years["annuities"][2019])
    assert abs(found - (pd.Timestamp("2018-01-01") - BIRTH).days / 365.25) > 0.5


def test_the_pace_of_settlement_has_no_step_that_is_an_exact_reserve(men, read):
    person = ORDINARY | {"birth_date": pd.Timestamp("1919-05-07")}
    description = ml.describe(read(men, person))
    alone = ml.describe(read(None, person)).size["reserve"][0]
    step = description.settlement_pace["reserve_share"].diff().iloc[-1] * description.size["reserve"][0]
    assert step != pytest.approx(alone, rel=0.001)


def test_a_run_with_one_woman_in_a_product_of_her_own_hides_her_and_is_verified(men, read, write, tmp_path):
    person = ORDINARY | {"sex": "F", "product": "Directors"}
    pd.concat([men, pd.DataFrame([person])]).replace("Main", "US$ or CA$").to_csv(tmp_path / "men.csv", index=False)
    params = write("portfolio: {path: men.csv}", "years: [2015, 2021]", "smoothing: {draws: 39}", name="params.yml")
    mortlib("run", params, "--to", "8", "--no-report", "--out", run := tmp_path / "run")
    assert "DIFFERS" not in mortlib("verify", run).out
    files = list(run.glob("results/0[28]_*.csv"))
    assert not days_found(map(pd.read_csv, files), reserves_by_birth(read, person))
    assert not any("\\$" in path.read_text(encoding="utf-8") for path in files)
    assert "All the annuitants are" not in (run / "results/02_notes.json").read_text(encoding="utf-8")


def test_names_made_safe_for_a_chart_are_published_as_they_were_typed():
    frame = pd.DataFrame({"dimension": "product", "group": ["US$ or CA$", "_old"], "annuities": 20})
    assert for_figures(frame)["group"].tolist() == [r"US\$ or CA\$", " _old"]
    assert for_publication(for_figures(frame)).equals(frame.assign(label=frame["group"]))
