from datetime import date

import numpy as np
import pandas as pd
import pytest

from mortlib import InputError
from mortlib.doubts import gather_doubts
from mortlib.experience.crude import with_expected
from mortlib.experience.lexis import gross_up, split
from mortlib.portfolio import structure
from mortlib.portfolio.bad_data import find_signs, losses
from mortlib.portfolio.clean import Rules
from mortlib.portfolio.flows import chain_ladder, completeness, reconcile, roll_forward
from mortlib.portfolio.frozen_amounts import assess_amounts
from mortlib.portfolio.spells import build_spells
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.simulated.truth import TrueLaw
from mortlib.tables.read import regulatory_tables
from mortlib.valuation.book import annuities_in_force
from mortlib.valuation.reserves import value_book
from tests.conftest import cleaned


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    simulation = simulate_portfolio(40_000, 3)
    simulation.write(path := tmp_path_factory.mktemp("simulated") / "lives.csv")
    return simulation, cleaned(path, YEARS)


def test_planted_rows_are_found_by_their_rule_and_no_clean_row_is_lost(simulated):
    simulation, portfolio = simulated
    assert simulation.planted.nunique() > 12
    assert portfolio.records["rule"].astype(object).fillna("").tolist() == simulation.planted.tolist()


def test_the_funnel_adds_up(simulated):
    funnel, kept = simulated[1].funnel, simulated[1].kept
    for measure in ("rows", "people", "deaths", "amount"):
        assert (funnel[measure][0] - funnel[f"{measure}_removed"].cumsum()).tolist() == pytest.approx(
            funnel[measure].tolist()
        )
    spells = build_spells(simulated[1].records, YEARS)
    assert funnel[["rows", "people", "deaths"]].iloc[-1].tolist() == [len(kept), 40_000, spells["died"].sum()]
    assert funnel["amount"].iloc[-1] == pytest.approx(kept["amount"].sum())
    flows = roll_forward(spells, YEARS)
    assert not flows["gap"].any() and flows["exits"].sum() > 0


def test_simulated_deaths_follow_the_true_law(tmp_path):
    law = TrueLaw(amount_effect=0)
    simulate_portfolio(60_000, 5, law, late_days=1).write(tmp_path / "a.csv")
    cells = split(build_spells(cleaned(tmp_path / "a.csv", YEARS).records, YEARS), YEARS)
    sums = with_expected(cells, {sex: law.table(sex, 1.0) for sex in "MF"}).groupby("sex")[["deaths", "expected"]].sum()
    assert ((sums["deaths"] - sums["expected"]).abs() < 3 * np.sqrt(sums["expected"])).all()


FAMILY = [
    "id,order,sex,birth_date,start_date,end_date,end_reason,amount,reversion_rate,spouse_birth_date,country",
    "1,1,M,1940-01-01,2005-01-01,2015-06-30,death,100,60%,1945-05-05,FR",
    "1,2,M,1940-01-01,2015-07-01,,,60,,,FR",  # the widow, under her husband's details
    "2,1,M,1950-01-01,2012-01-01,2016-03-01,option change,100,,,FR",
    "2,3,M,1950-01-01,2016-03-01,2018-03-01,remariage,110,,,FR",
    "2,4,M,1950-01-01,2018-03-02,,,120,,,FR",
    "3,1,M,1950-01-01,2012-01-01,,,100,,1953-03-03,FR",
    "3,2,F,1953-03-03,2012-01-01,,,50,,,FR",  # a spouse's annuity, set up on day one
    "4,1,F,1965-01-01,2012-01-01,,,100,,,FR",
    "5,1,F,1950-01-01,2012-01-01,,,100,,,BE",
    "6,1,F,1950-01-01,2012-01-01,2014-01-01,rachat,100,,,FR",
]


def test_families_and_the_two_populations(write):
    rules = Rules(exclude={"country": ["be"]}, minimum_settlement_age=55)
    records = cleaned(write(*FAMILY), YEARS, rules, keep=["country"]).records
    assert records["rule"].dropna().to_dict() == {1: "reversion", 6: "reversion", 7: "settled_young", 8: "outside_risk"}
    assert (records["settlement_date"][2:5] == "2012-01-01").all()
    book = annuities_in_force(records, date(2021, 12, 31))
    assert book["amount"].to_dict() == {1: 60, 4: 120, 5: 100, 7: 100}
    assert book.loc[1, ["sex", "generation"]].tolist() == ["F", 1945]
    assert book["reversion_rate"][5] == 0.5
    assert annuities_in_force(records, date(2016, 3, 1)).query("index in (2, 3)")["amount"].tolist() == [110]


def test_rules_that_remove_valid_lives_are_off_unless_asked(write):
    path = write(*FAMILY)
    status = cleaned(path, YEARS).funnel.set_index("rule")["status"]
    assert status[["settled_young", "surrender", "sex_against_title", "reversion"]].tolist() == [
        "off",
        "off",
        "not_applicable",
        "applied",
    ]
    assert set(cleaned(path, YEARS).funnel["step"]) == set(range(15))
    strict = cleaned(
        path, YEARS, Rules({"surrender": True}, {"id": ["1", "6"]}, earliest_date=date(1945, 1, 1)), keep=["id"]
    ).records
    assert strict["rule"][[0, 2, 9]].tolist() == ["before_earliest_date", "outside_business_line", "surrender"]


def test_yearly_extracts_are_stacked(write):
    head = "id,sex,birth_date,start_date,death_date"
    lives = [f"{n},M,1950-01-0{n},2010-01-01," for n in (1, 2, 3)]
    paths = [
        write(head, *lives, name="rentes_2019.csv"),
        write(head, lives[0], lives[1] + "2019-11-01", name="rentes_2020.csv"),
    ]
    portfolio = cleaned(paths, (2019, 2020))
    assert portfolio.set_aside["rule"].tolist() == ["superseded"] * 2
    assert portfolio.kept.set_index("id")["last_day"].dt.year.fillna(0).to_dict() == {"1": 0, "2": 2019, "3": 2019}
    assert portfolio.kept["report_date"].dropna().tolist() == [pd.Timestamp("2020-12-31")]
    assert reconcile(portfolio.records, {2019: 3}).set_index("view")["gap"].to_dict() == {
        "hindsight": -1,
        "as_known": 0,
    }
    anonymous = [
        write("sex,birth_date,start_date,death_date", "M,1950-01-01,2010-01-01,", name=name)
        for name in ("a.csv", "b.csv")
    ]
    with pytest.raises(InputError, match="several times"):
        cleaned(anonymous, (2019, 2020))


def test_chain_ladder_by_hand():
    ladder = chain_ladder(pd.DataFrame([[20, 30, 33], [40, 60, 66], [40, 70, None], [50, None, None]]))
    assert ladder.known.tolist() == pytest.approx([0.56818, 0.90909, 1], abs=5e-6)
    assert ([50, 70, 99] / ladder.known).tolist() == pytest.approx([88, 77, 99])


def test_chain_ladder_on_a_published_triangle_with_unobserved_cells():
    rows = [
        "51 55 56 57 60 62 66",
        "142 143 143 143 145 145 145",
        "117 118 119 119 119 119 120",
        "138 139 139 139 141 143 144",
        "134 135 136 136 137 137 139",
        "149 157 158 161 162 164 165",
        "61 78 79 80 81 81 82",
        "62 98 103 110 112 114",
        "41 65 69 72 73",
        "49 77 83 86",
        "40 67 73",
        "57 82",
        "38",
    ]
    ladder = chain_ladder(
        pd.DataFrame([dict(enumerate(map(int, row.split()), max(6 - i, 0))) for i, row in enumerate(rows)]).sort_index(
            axis=1
        )
    )
    assert ladder.factors[:3].tolist() == pytest.approx([1.5065, 1.0562, 1.0256], abs=5e-5)
    assert ladder.known[:4].tolist() == pytest.approx([0.569, 0.857, 0.905, 0.928], abs=5e-4)
    assert [38 / ladder.known[0], 73 / ladder.known[2]] == pytest.approx([66.79, 80.64], abs=5e-3)


def test_gross_up_recovers_late_deaths(tmp_path):
    deaths = {}
    for late in (1, 900):
        simulate_portfolio(60_000, 1, late_days=late).write(tmp_path / "a.csv")
        portfolio = cleaned(tmp_path / "a.csv", YEARS)
        cells = split(build_spells(portfolio.records, YEARS), YEARS)
        deaths[late] = cells["deaths"][cells["year"] == 2021].sum()
    known = completeness(portfolio.kept, date(2022, 12, 31), YEARS)
    assert deaths[900] / deaths[1] < 0.95
    assert known[2021] == pytest.approx(deaths[900] / deaths[1], abs=0.02)
    assert gross_up(cells, known).query("year == 2021")["exposure"].sum() == pytest.approx(
        known[2021] * cells.query("year == 2021")["exposure"].sum()
    )


def spoil(sign, rows):
    dead = rows["death_date"].notna()
    if sign == "heaped_births":
        rows.loc[::20, "birth_date"] = rows["birth_date"].dt.to_period("Y").dt.start_time
    elif sign == "heaped_deaths":
        rows.loc[dead, "death_date"] += pd.offsets.MonthEnd(0)
    elif sign == "months_without_deaths":
        rows.loc[rows["death_date"].dt.to_period("M") == "2017-03", ["death_date", "end_date", "end_reason"]] = None
    elif sign == "old_survivors":
        rows.loc[rows["birth_date"] < "1915", ["death_date", "end_date", "end_reason"]] = None
    elif sign == "probable_duplicates":
        rows = pd.concat([rows, rows[::20].assign(id=rows["id"][::20] + 10**8)])
    elif sign == "repeated_deaths":
        rows = pd.concat([rows, rows[dead][::40].eval("id = id + 10**8").assign(amount=1)])
    elif sign == "exits_without_reason":
        rows.loc[rows.index % 5 == 0, ["death_date", "end_reason"]] = None
    return rows


@pytest.mark.parametrize(
    "sign",
    [
        "block_of_entries",
        "heaped_births",
        "heaped_deaths",
        "months_without_deaths",
        "old_survivors",
        "probable_duplicates",
        "repeated_deaths",
        "exits_without_reason",
    ],
)
def test_each_sign_is_raised_by_its_fault_alone(sign, simulated, tmp_path):
    spoil(sign, simulated[0].records.copy()).to_csv(tmp_path / "a.csv", index=False)
    portfolio = cleaned(tmp_path / "a.csv", YEARS)
    raised = {
        found.name for found in find_signs(portfolio, build_spells(portfolio.records, YEARS), YEARS) if found.raised
    }
    also = {"repeated_deaths"} if sign == "probable_duplicates" else set()  # the copies die with their originals
    assert raised == {sign, "block_of_entries", *also}


def test_losses_count_faults_and_not_scope(write):
    rows = [
        "M,1950-01-01,2010-01-01,2015-01-01",
        "M,,2010-01-01,2015-01-01",
        "M,1950-01-01,2010-01-01,",
        "M,1950-01-01,2030-01-01,",
    ]
    assert losses(cleaned(write("sex,birth_date,start_date,death_date", *rows), YEARS).funnel) == pytest.approx(
        (1 / 3, 1 / 2)
    )


def test_blanked_and_frozen_amounts_are_told_from_a_true_effect(simulated):
    kept = simulated[1].kept
    assert assess_amounts(kept).trusted
    assert assess_amounts(kept.assign(amount=kept["amount"].mask(kept["died"], 0))).blanked
    frozen = kept.assign(amount=kept["amount"] / 1.03 ** (2022 - kept["last_day"].dt.year.fillna(2022)))
    assert assess_amounts(frozen).frozen


def test_revaluation_brings_closed_annuities_up_to_date(write):
    path = write(
        "sex,birth_date,start_date,death_date,amount",
        "M,1950-01-01,2010-01-01,2019-06-01,100",
        "M,1950-01-01,2010-01-01,,100",
    )
    assert cleaned(path, YEARS, Rules(revaluation={2019: 0.5, 2020: 0.1, 2021: 0.1})).records[
        "amount"
    ].tolist() == pytest.approx([121, 100])


def test_inflation_carries_past_amounts_up():
    rates = dict(
        zip(range(2009, 2022), np.array([0.1, 1.5, 2.1, 2.0, 0.9, 0.5, 0.0, 0.2, 1.0, 1.8, 1.1, 0.5, 1.6]) / 100)
    )
    assert structure.as_if_factor(rates, 2009, 2022) == pytest.approx(1.141, abs=5e-4)
    assert structure.as_if_factor(rates, 2011.25, 2011.75) == pytest.approx(1.021**0.5)


def test_description_against_plain_pandas(simulated):
    view = structure.static_view(simulated[1].kept, YEARS).assign(reserve=lambda rows: rows["amount"] * 10)
    women = structure.structure(view, ["sex", "product"]).set_index("group").loc["F"]
    rows = view[view["sex"] == "F"]
    ages = (rows["settlement_date"] - rows["birth_date"]).dt.days / 365.25
    assert women["count_share"] == pytest.approx(len(rows) / len(view))
    assert women["settlement_age_weighted"] == pytest.approx(np.average(ages, weights=rows["amount"]), abs=0.002)
    top = structure.concentration(view).set_index("level")["reserve_share"][0.99]
    assert top == pytest.approx(view["amount"].nlargest(len(view) // 100).sum() / view["amount"].sum(), abs=0.002)
    assert structure.structure(view[:4], ["sex"])["settlement_age"].isna().all()


HEAD = "id;sex;birth_date;start_date;death_date;amount;"
HE, SHE = "A;M;1940-03-04;2005-01-01", "A;F;1945-03-04;2005-01-01"
# Further columns and rows; then each annuity in force as (sex, generation, amount, reversion), None if unvalued.
BOOKS = {
    "a pension and a reversion of her own": (
        "role",
        [f"{SHE};;1000;titulaire", "A;F;1945-03-04;2015-01-01;;600;reversion"],
        [("F", 1945, 1000, 0), ("F", 1945, 600, 0)],
    ),
    "a stranger in a group contract": (
        "role;contract",
        [f"{HE};;1000;titulaire;G", "B;F;1945-03-04;2015-01-01;;600;reversion;G"],
        [("M", 1940, 1000, 0), ("F", 1945, 600, 0)],
    ),
    "a spouse's row on each of two contracts": (
        "role;contract",
        [f"{HE};;1000;titulaire;1", f"{SHE};;600;reversion;1", f"{HE};;5000;titulaire;2", f"{SHE};;2500;reversion;2"],
        [("M", 1940, 1000, 0.6), ("M", 1940, 5000, 0.5)],
    ),
    "a spouse's row across a change of option": (
        "role;end_date;end_reason",
        [
            f"{HE};;1000;titulaire;2012-01-01;option change",
            f"{SHE};;600;reversion;;",
            "A;M;1940-03-04;2012-01-02;;1000;titulaire;;",
        ],
        [("M", 1940, 1000, 0.6)],
    ),
    "a spouse's row closed": (
        "role;end_date",
        [f"{HE};;1000;titulaire;", f"{SHE};;600;reversion;2012-01-01"],
        [("M", 1940, 1000, 0)],
    ),
    "the holder transferred": ("role;end_date", [f"{HE};;1000;titulaire;2012-01-01", f"{SHE};;600;reversion;"], []),
    "a widow of unknown age": (
        "order",
        [f"{HE};2015-01-01;1000;1", "A;M;1940-03-04;2015-01-02;;600;2"],
        [("F", 1943, 600, 0)],
    ),
    "a dead widow under his details": (
        "order;spouse_death_date",
        [f"{HE};2015-01-01;1000;1;2018-02-02", "A;M;1940-03-04;2015-01-02;;600;2;2018-02-02"],
        [],
    ),
    "the death on a row without a sex": ("order", [f"{HE};;1000;1", "A;;1940-03-04;2005-01-01;2015-01-01;10;2"], []),
    "closed without a date": ("end_reason", [f"{HE};;1000;rachat"], [None]),
    "deferred without a date": ("role", [f"{HE};;1000;deferred"], [None]),
    "temporary without an end": ("role", [f"{HE};;1000;orphelin"], [None]),
    "dead before birth": ("order", [f"{HE};1901-01-01;1000;1"], [None]),
    "a second column that marks the death": (
        "end_date;motif;statut",
        [f"{HE};;1000;2030-01-01;;Vivant", "B;M;1940-03-04;2005-01-01;;7;2015-01-01;;Décédé"],
        [("M", 1940, 1000, 0)],
    ),
}


@pytest.mark.parametrize("case", BOOKS)
def test_what_is_owed(case, write):
    columns, rows, owed = BOOKS[case]
    book = annuities_in_force(cleaned(write(HEAD + columns, *rows), YEARS).records, date(2021, 12, 31), 0.02)
    terms = book[["sex", "generation", "amount", "reversion_rate"]].itertuples(index=False, name=None)
    assert [
        row if valued else None for row, valued in zip(terms, value_book(book, regulatory_tables())["reserve"].notna())
    ] == owed


def test_time_before_settlement_is_not_exposure_and_a_future_one_defers(write):
    records = cleaned(
        write(HEAD + "settlement_date", f"{HE};;1;2020-01-01", "B;M;1975-01-01;2005-01-01;;1;2039-12-31"), YEARS
    ).records
    assert split(build_spells(records, YEARS), YEARS)["exposure"].sum() == pytest.approx(2)
    assert annuities_in_force(records, date(2021, 12, 31))["deferral"].tolist() == [0, 18]


def test_yearly_extracts_that_restart_each_record_count_once(write):
    paths = [
        write(HEAD + "end_date", f"A;M;1940-03-04;{year}-01-01;;1000;2099-12-31", name=f"e_{year}.csv")
        for year in (2020, 2021)
    ]
    records = cleaned(paths, YEARS).records
    assert len(annuities_in_force(records, date(2021, 12, 31))) == 1
    assert split(build_spells(records, YEARS), YEARS, [])["exposure_amount"].sum() == pytest.approx(2000)


def test_twins_by_chance_are_no_sign(write):
    births = pd.Timestamp("1950-01-01") + pd.to_timedelta(np.random.default_rng(1).integers(0, 3000, 4000), "D")
    portfolio = cleaned(
        write("sex,birth_date,start_date,death_date", *(f"M,{day:%Y-%m-%d},2009-01-01," for day in births)), YEARS
    )
    twins = next(
        s
        for s in find_signs(portfolio, build_spells(portfolio.records, YEARS), YEARS)
        if s.name == "probable_duplicates"
    )
    assert births.duplicated().sum() > 1500 and not twins.raised


def test_old_people_with_no_settlement_date_are_doubted_until_that_is_confirmed(write):
    path = write(
        "id,sex,birth_date,start_date,settlement_date,death_date",
        "1,M,1940-03-03,2000-01-01,2003-04-01,",
        "2,M,1965-03-03,2000-01-01,,",
        "3,F,1931-03-03,1997-01-01,,2015-06-06",
        "4,F,1945-03-03,1997-01-01,,",
        "5,F,1945-03-03,1997-01-01,,2010-06-06",
    )
    for switches, expected in (({}, [(2, 4, 1)]), ({"start_at_settlement": True}, [])):
        with gather_doubts() as doubts:
            cleaned(path, YEARS, Rules(switches=switches))
        found = [one.values for one in doubts if one.name == "old_unsettled"]
        assert [(one["count"], one["row"], one["deaths"]) for one in found] == expected
