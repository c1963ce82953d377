"""Every check can fail: each is given a fault that it must find, and is then worded with its threshold."""

import re
from dataclasses import replace
from datetime import date
from functools import cached_property

import pandas as pd
import pytest

import mortlib as ml
from mortlib.memo.declared import every_check
from mortlib.memo.language import use_language
from mortlib.memo.summary import Summary
from mortlib.memo.wording.checks import found_in, threshold_of
from mortlib.simulated.portfolio import YEARS
from mortlib.simulated.truth import TrueLaw
from mortlib.study.finished_run import Run
from mortlib.study.schema import Certification
from mortlib.tables.read import regulatory_tables
from mortlib.tables.write import long_form
from tests.books import COUNTRY, holders, tables_of, with_known_groups
from tests.conftest import check_of


class Book:
    """A sound book, and the ways to spoil it."""

    def __init__(self, folder):
        self.folder, self.rows = folder, holders(20_000, 3)
        self.dead = self.rows["death_date"].notna()

    def read(self, rows, years=YEARS, **keys):
        rows.to_csv(path := self.folder / "book.csv", index=False)
        return ml.read_portfolio(path, years=years, **{"extraction_date": "2025-06-30"} | keys)

    def sparing(self, lives):
        return self.rows.assign(death_date=self.rows["death_date"].mask(lives))

    @cached_property
    def sound(self):
        return self.read(self.rows[self.rows["start_date"].dt.year != 2015])

    @cached_property
    def tables(self):
        return tables_of(self.sound)

    @cached_property
    def risk(self):
        return ml.measure_risk(ml.value(self.sound, self.tables), draws=20)

    @cached_property
    def few_men(self):
        portfolio = self.read(self.rows.query("sex == 'M'").head(300))
        return ml.value(portfolio, tables_of(portfolio))

    def change(self, later):
        """From the first rows at the end of 2020, to the same among the `later` at the end of 2021."""
        first = self.rows.head(2000)
        extracts = {"2020-12-31": first, "2021-12-31": later.filter(first.index, axis="index")}
        return ml.analyse_change(
            *(ml.value(self.read(rows.reset_index(names="id"), None), "TG05", date=on) for on, rows in extracts.items())
        )

    @cached_property
    def fading(self):
        """A third of the deaths are missing from 2018."""
        portfolio = self.read(self.sparing((self.rows["death_date"] > "2018") & (self.rows.index % 3 == 0)))
        return ml.value(portfolio, tables_of(portfolio))

    @cached_property
    def badly_closed(self):
        return self.tables.positioned.close(method="regressed", start=75)

    def position(self, references=COUNTRY, experience=None, **keys):
        return ml.position(experience or self.sound.experience(), references, draws=39, **keys)

    def follow(self, earlier, rows, years=(2020, 2021), **keys):
        return ml.follow_up(self.read(rows, years), earlier, **keys)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return Book(tmp_path_factory.mktemp("checks"))


def country(**keys):
    return ml.project_reference(simulate=True, ages=(60, 90), years=(1995, 2021), model="lc-poisson", **keys)


def not_converged(smoothing):
    vars(smoothing)["fits"] = {sex: replace(fit, converged=False) for sex, fit in smoothing.fits.items()}
    return smoothing


def sexes_exchanged(reference):
    men, women = reference.populations.values()
    return reference.refitted(populations={"M": replace(women, sex="M"), "F": replace(men, sex="F")})


def from_2018(book):
    frame = pd.concat({sex: country().mu(sex).loc[:, 2018:2060].stack().rename("mx") for sex in "MF"}, names=["sex"])
    frame.to_csv(path := book.folder / "late.csv")
    return ml.project_reference(table=path, by="year")


def on_a_quickening_country(book):
    """Its mortality starts to fall much faster in 2005."""
    steady = ml.project_reference(simulate=True, ages=(60, 95), years=(1975, 2019))
    faster = {
        sex: replace(one, deaths=one.deaths * 0.96 ** (one.deaths.columns - 2005).to_numpy().clip(0))
        for sex, one in steady.populations.items()
    }
    portfolio = book.few_men.portfolio
    return ml.measure_risk(
        ml.value(portfolio, tables_of(portfolio, steady.refitted(populations=faster))), draws=20
    ).prudent()


def on_two_futures(book):
    references = [country(), ml.project_reference(table={"M": "TH00-02", "F": "TF00-02"})]
    return ml.measure_risk(ml.value(book.sound, tables_of(book.sound, references)), draws=20).prudent()


def on_points(book):
    account = {"opening": 900, "years": {2021: {"contributions": 50}}}
    keys = {"points": {"service_value": 1, "rates": [0.02, 0.02], "assets": 1000, "roll_forward": account}}
    return ml.value(book.read(book.rows.head(200), valuation=keys), "TG05")


def on_a_short_table(book):
    rows = long_form(regulatory_tables()).query("generation > 1935")
    rows.to_csv(path := book.folder / "in_use.csv", index=False)
    return ml.value(book.few_men.portfolio, "TG05", current_table=str(path))


def on_an_old_curve(book):
    (path := book.folder / "EIOPA_RFR_20201231.csv").write_text("maturity,rate\n1,0.01\n30,0.02\n")
    return ml.value(book.few_men.portfolio, "TG05", curve=path)


def with_groups(book):
    portfolio = book.read(with_known_groups(10_000, 1, widows=0.6), factors=["grade"])
    return ml.value(portfolio, tables_of(portfolio))


FAULTS = {
    "rows_lost": lambda b: b.read(b.rows.assign(birth_date=b.rows["birth_date"].mask(b.rows.index % 5 == 0))),
    "headcounts": lambda b: b.read(b.rows.head(500), headcounts={2020: 900}),
    "reporting_delay": lambda b: b.read(
        b.sparing(b.rows["death_date"] > "2022").head(500), extraction_date="2022-02-01"
    ),
    "signs_of_bad_data": lambda b: b.read(pd.concat([b.rows.head(3000), b.rows[b.dead].head(200).assign(amount=7)])),
    "amounts_share_one_date": lambda b: b.read(b.rows.assign(amount=b.rows["amount"].mask(b.dead)).head(500)),
    "annuitant_ages": lambda b: ml.describe(
        b.read(b.rows.head(500).assign(birth_date=lambda rows: rows["birth_date"] + pd.DateOffset(years=20)))
    ),
    "sufficient_data": lambda b: b.few_men.portfolio.experience(),
    "smoothing_converged": lambda b: not_converged(b.sound.experience().smooth()),
    "projection_plausible": lambda b: sexes_exchanged(country()),
    "reference_shocks": lambda b: country(year_weights={}),
    "reference_has_trend": lambda b: ml.project_reference(table={"M": "TH00-02", "F": "TF00-02"}),
    "reference_covers_window": lambda b: b.position(from_2018(b)),
    "portfolio_shocks": lambda b: b.position(
        experience=b.read(holders(8000, 6, TrueLaw(pandemic={2020: 1.6}))).experience(), year_weights={}
    ),
    "positioning_plausible": lambda b: b.position("TG05", method="glm"),
    "positioning_fits": lambda b: b.position("TG05", method="smr"),
    "smoothed_rates": lambda b: b.position(method="brass", smoothed=True),
    "drift": lambda b: b.fading.tables.positioned,
    "improvement_observed": lambda b: b.position([country(), "TG05"], reference="TG05"),
    "table_in_order": lambda b: tables_of(b.read(b.rows.assign(sex=b.rows["sex"].map({"M": "F", "F": "M"})))),
    "actual_to_expected": lambda b: b.badly_closed,
    "actual_to_expected_by_amount": lambda b: b.badly_closed,
    "oldest_ages": lambda b: b.badly_closed,
    "ratios_not_computed": lambda b: b.few_men.tables,
    "everything_valued": lambda b: ml.value(
        b.read(b.rows.assign(amount=b.rows["amount"].mask(b.rows.index % 50 == 0)).head(500)), "TG05"
    ),
    "booked_reserve": lambda b: ml.value(b.sound, "TG05", booked=1.1 * b.risk.valuation.regulatory),
    "regulatory_coverage": lambda b: ml.value(b.sound, COUNTRY, date="1995-12-31"),
    "regulatory_reserve_sufficient": lambda b: ml.value(b.sound, {sex: b.tables[sex].scaled(0.7) for sex in "MF"}),
    "reserve_outside_ages": lambda b: ml.value(
        b.sound, b.position(experience=b.sound.experience(ages=(70, 85))).close()
    ),
    "current_coverage": on_a_short_table,
    "payment_dates": lambda b: b.few_men,
    "curve_date": on_an_old_curve,
    "coverage_ratio": on_points,
    "rule_of_2010": on_points,
    "special_reserve": on_points,
    "one_table_for_all": lambda b: ml.compare_groups((found := with_groups(b)).portfolio.experience(), found),
    "survivors_mortality": lambda b: ml.compare_survivors(with_groups(b)),
    "interval_incomplete": lambda b: ml.measure_risk(b.few_men, draws=20),
    "risk_not_measured": lambda b: ml.measure_risk(ml.value(b.read(b.rows[b.rows["death_date"] < "2021"]), b.tables)),
    "prudence": lambda b: b.risk.prudent(),
    "margin_covers_alternatives": lambda b: b.risk.prudent(quantile=0.5),
    "reference_weights": on_two_futures,
    "trend_back_test": on_a_quickening_country,
    "prudent_held_out": lambda b: ml.measure_risk(b.fading, draws=20).prudent(improvement_stress=0),
    "regulatory_floor": lambda b: b.risk.prudent(quantile=0.5, purpose="tariff"),
    "unisex_floor": lambda b: b.risk.prudent(purpose="tariff"),
    "reserve_below_regulatory": lambda b: Summary(b.risk.prudent(quantile=0.5), None, Certification(), []),
    "every_annuity_matched": lambda b: b.change(b.rows[~b.dead]),
    "dead_not_revalued": lambda b: b.change(b.rows.assign(amount=b.rows["amount"] * (1.02 - 0.02 * b.dead))),
    "change_explained": lambda b: b.change(b.rows[~b.dead]),
    "technical_rate_cap": lambda b: Summary(b.risk.prudent(), None, Certification(rate_cap=0.01), []),
}  # fmt: skip
# Against the first release's table, made on 2012-2019.
FAULTS_OF_A_FOLLOW_UP = {
    "new_experience": lambda b, earlier: b.follow(earlier, b.rows.head(500), (2019, 2020)),
    "time_left": lambda b, earlier: b.follow(earlier, b.rows.head(500), certified=date(2015, 6, 30)),
    "table_covers": lambda b, earlier: b.follow(earlier, b.rows.head(500), (2009, 2021)),
    "deaths_by_lives": lambda b, earlier: b.follow(earlier, b.sparing(b.rows.index % 2 == 0)),
    "deaths_by_amounts": lambda b, earlier: b.follow(earlier, b.sparing(b.rows.index % 2 == 0)),
    "needless_prudence": lambda b, earlier: b.follow(earlier, b.rows[b.dead | (b.rows.index % 2 == 0)]),
    "make_up": lambda b, earlier: b.follow(earlier, b.rows.query("sex == 'F'").head(500)),
}


def require_found_and_worded(result, name):
    check = check_of(result, name)
    assert check.status in ("warn", "fail")
    words = {}
    for language in ("fr", "en"):
        use_language(language)
        words[language] = found_in(check), threshold_of(check)
        assert not re.search(r"[{}|]|\bnan\b|[a-z]_[a-z]", " ".join(words[language]))
    assert all(english and english != french for english, french in zip(words["en"], words["fr"]))


def test_every_check_has_a_fault_to_find():
    # The faults of a worked figure are slips in the library, which test_worked_figures.py makes.
    assert set(every_check()) == {*FAULTS, *FAULTS_OF_A_FOLLOW_UP, "worked_figure"}


@pytest.mark.parametrize("name", FAULTS)
def test_it_finds_its_fault(name, book):
    require_found_and_worded(FAULTS[name](book), name)


@pytest.mark.parametrize("name", FAULTS_OF_A_FOLLOW_UP)
def test_a_follow_up_finds_its_fault(name, book, format_1_run):
    require_found_and_worded(FAULTS_OF_A_FOLLOW_UP[name](book, Run(format_1_run).as_earlier_study()), name)


def test_a_few_more_deaths_than_expected_are_no_needless_prudence(book, format_1_run):
    earlier, ratios = Run(format_1_run).as_earlier_study(), []
    for start in range(0, 6000, 1000):
        followed = book.follow(earlier, book.rows[start : start + 1000])
        overall = followed.alerts.query("sex == 'all'")
        if overall["p_value"].max() < 0.975:
            assert not check_of(followed, "needless_prudence")
            ratios.append(overall["ratio"].min())
    assert max(ratios) > 1


def test_the_sound_book_raises_none_of_those_on_its_data_and_its_table(book):
    results = [book.sound, ml.describe(book.sound), book.tables.positioned, book.tables, book.risk]
    assert [check.name for result in results for check in result.checks if check.status != "pass"] == []


def test_what_is_true_by_construction_is_no_check(book):
    names = {check.name for result in (book.tables.positioned, book.tables) for check in result.checks}
    assert not names & {"actual_to_expected", "positioning_plausible"}
    assert check_of(book.few_men.tables, "actual_to_expected")  # a level that leans on the reference can miss
