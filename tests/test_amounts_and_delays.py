"""Frozen amounts, the effect of amount at the oldest ages, and late reports, by what they do to the reserve."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import mortlib as ml
from mortlib.portfolio.flows import completeness
from mortlib.study.finished_run import Run
from mortlib.tables.table import MortalityTable
from tests.books import COUNTRY, holders, tables_of
from tests.conftest import check_of, data, decimal_to_date

YEARS = (2009, 2021)
INDEX = dict.fromkeys(range(2010, 2022), 0.013)


@pytest.fixture
def read(tmp_path):
    def read(rows, years=YEARS, **keys):
        rows.to_csv(path := tmp_path / "book.csv", index=False)
        return ml.read_portfolio(path, years=years, **keys)

    return read


@pytest.fixture(scope="module")
def book():
    rows = holders(90_000, 1)
    return rows.assign(death_date=rows["death_date"].where(rows["death_date"] < "2022"))


def frozen(rows, rise):
    return rows.assign(amount=rows["amount"] / (1 + rise) ** (2021 - rows["death_date"].dt.year.fillna(2021)))


def test_a_revaluation_that_the_dead_missed_is_measured_and_priced(book, read):
    sound = read(book)
    with pytest.warns(ml.InputWarning, match="seem to lack a revaluation.*cleaning.revaluation"):
        spoilt = read(frozen(book, 0.013))
    before, after = (check_of(one, "amounts_share_one_date") for one in (sound, spoilt))
    assert (before.status, after.status) == ("pass", "fail")
    assert after.figures["drift"] - before.figures["drift"] == pytest.approx(np.log(1.013), rel=1e-6)
    cost = ml.value(spoilt, tables_of(spoilt)).total / ml.value(sound, tables_of(sound)).total - 1
    assert after.figures["stake"] - before.figures["stake"] == pytest.approx(cost, rel=0.3)
    assert check_of(read(frozen(book, 0.013), revaluation=INDEX), "amounts_share_one_date").status == "pass"


def test_only_amounts_far_behind_are_given_up(book, read):
    found = {rise: read(frozen(book, rise)) for rise in (0.004, 0.013, 0.03)}
    assert [check_of(one, "amounts_share_one_date").status for one in found.values()] == ["warn", "fail", "fail"]
    assert [one.quality.amounts_trusted for one in found.values()] == [True, True, False]


def test_an_index_applied_to_amounts_already_revalued_is_found(book, read):
    twice = read(book, revaluation=dict.fromkeys(INDEX, 0.02))
    found = check_of(twice, "amounts_share_one_date")
    assert found.status != "pass" and found.figures["stake"] < -0.01


def test_too_few_deaths_do_not_vouch_for_the_amounts(book, read):
    assert check_of(read(book.head(80)), "amounts_share_one_date").status == "warn"


def test_an_index_that_has_run_out_is_told_and_tests_no_amounts(book, read, format_1_run):
    earlier, rows = Run(format_1_run).as_earlier_study(), frozen(book.head(5000), 0.013)
    with pytest.warns(ml.InputWarning, match="index lacks 2020, 2021"):
        short = read(rows, (2017, 2021), revaluation={2018: 0.013, 2019: 0.013})
    whole = read(rows, (2017, 2021), revaluation=INDEX)
    assert "revaluation_incomplete" not in [one.name for one in whole.doubts]
    with pytest.warns(ml.InputWarning, match="index lacks 2021"):  # the extract has the deaths of that year
        read(rows, (2020, 2020), revaluation={2020: 0.013})
    measures = [set(ml.follow_up(one, earlier).alerts["measure"]) for one in (short, whole)]
    assert measures == [{"by_lives"}, {"by_lives", "by_amounts"}]


def by_income():
    """INSEE's forces of mortality by sex, age and twentieth of living standard, and the yearly income of each."""
    workbook, forces = CalamineWorkbook.from_path(data("insee/observed/morta_niv_2016.xls")), []
    for name in workbook.sheet_names:
        rows = workbook.get_sheet_by_name(name).to_python()
        mu = -np.log1p(-np.array([row[4::3] for row in rows[8:109]], float) / 1e5)
        forces.append(np.vstack([mu, mu[-1] * 1.06 ** np.arange(1, 21)[:, None]]))
    return np.array(forces), 12 * np.array([row[2] for row in rows[-20:]], float)


def test_the_allowance_of_a_young_book_is_that_which_its_lives_will_need(read):
    """No one has reached 88. The truth is each twentieth's own annuity, against that of their mix."""
    (forces, incomes), rng, lives = by_income(), np.random.default_rng(0), 150_000
    hazards, ages = np.pad(forces.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))), np.arange(122)
    sex, twentieth = rng.integers(0, 2, lives), rng.integers(0, 20, lives)
    start, age, death = rng.uniform(1998, 2020, lives), rng.uniform(60, 66, lives), np.empty(lives)
    for one, rank in np.ndindex(2, 20):
        own, hazard = (sex == one) & (twentieth == rank), hazards[one, :, rank]
        death[own] = np.interp(np.interp(age[own], ages, hazard) + rng.exponential(size=own.sum()), hazard, ages)
    death += start - age
    dates = {"birth_date": start - age, "start_date": start, "death_date": np.where(death < 2020, death, np.nan)}
    rows = pd.DataFrame({name: decimal_to_date(pd.Series(years)) for name, years in dates.items()})
    portfolio = read(rows.assign(sex=np.array(["M", "F"])[sex], amount=incomes[twentieth]), (2010, 2019))
    assert check_of(portfolio, "amounts_share_one_date").status == "pass"  # although its deaths get older each year

    survivors = np.exp(hazards[:, [63]] - hazards)
    mixed = survivors.mean(axis=2)
    pair = {s: MortalityTable("mix", "period", 1 - one[1:, None] / one[:-1, None], 0) for s, one in zip("MF", mixed)}
    valuation = ml.value(portfolio, tables_of(portfolio, pair))
    in_force, now = death >= 2020, np.rint(age + 2020 - start).astype(int)

    def annuities(lx):
        discounted = lx * 1.02 ** -ages[:, None]
        return discounted[:, ::-1].cumsum(axis=1)[:, ::-1] / discounted - 1

    needed, blind = annuities(survivors)[sex, now, twentieth], annuities(mixed[..., None])[sex, now, 0]
    amounts = incomes[twentieth] * in_force
    assert (truth := amounts @ needed / (amounts @ blind) - 1) == pytest.approx(0.0297, abs=0.001)
    assert valuation.total / valuation.total_by_lives - 1 == pytest.approx(truth, abs=0.005)

    fit, reference = valuation.tables.positioned["M"], valuation.tables.positioned["M"].references[0]
    cells = fit.ages[1] + np.array([0, 10]), np.array([2020, 2020]), np.array([1930, 1920])
    last, later = np.log(fit.force(*cells) / reference.force(*cells))
    assert fit.last_cut > 0.02 and later - last == pytest.approx(fit.last_cut / 2)


def test_an_effect_that_does_not_fade_is_kept_above_the_fitted_ages(book, read):
    portfolio = read(book)
    young = ml.position(portfolio.experience(ages=(60, 80)), COUNTRY, draws=39, method="smr", amount_terms="amount")
    cells = np.array([80, 100]), np.array([2021, 2021]), np.array([1941, 1921])
    cuts = np.log(young.by_lives["M"].force(*cells) / young["M"].force(*cells))
    assert cuts[0] > 0.05 and cuts[1] == pytest.approx(cuts[0], rel=1e-9)


def reported(lag, seed=1):
    days = np.random.default_rng(seed).integers(0, 9 * 365, 60_000)
    died = pd.Series(pd.Timestamp("2014-01-01") + pd.to_timedelta(days, "D"))
    return pd.DataFrame({"person": died.index, "died": True, "death_date": died, "report_date": lag(died)})


def after(mean):
    return lambda died: died + pd.to_timedelta(np.random.default_rng(2).exponential(mean, len(died)).round(), "D")


@pytest.mark.parametrize("known_by", [date(2022, 1, 31), date(2022, 9, 30), date(2021, 12, 31), date(2021, 6, 30)])
@pytest.mark.parametrize(
    "lag",
    [after(42), after(300), lambda died: died + pd.offsets.YearEnd(0) + pd.Timedelta(days=75)],
    ids=["six weeks", "ten months", "a campaign each March"],
)
def test_the_share_of_the_deaths_on_file_is_found(lag, known_by):
    deaths = reported(lag)
    on_file = deaths["report_date"] <= pd.Timestamp(known_by)
    truth = on_file.groupby(deaths["death_date"].dt.year).mean().loc[2019:2021]
    assert completeness(deaths[on_file], known_by, (2019, 2021)).tolist() == pytest.approx(truth.tolist(), abs=0.012)


def test_the_day_of_an_old_migration_is_no_delay():
    deaths, known_by = reported(lambda died: after(30)(died).clip(lower=pd.Timestamp("2017-06-01"))), date(2022, 9, 30)
    assert completeness(deaths, known_by, (2019, 2021)).tolist() == pytest.approx([1, 1, 1], abs=0.001)


def test_deaths_after_the_extract_are_not_allowed_for_twice(book, read):
    rows = book.head(10_000).query("start_date < '2021-06-30'")
    rows = rows.assign(death_date=rows["death_date"].where(rows["death_date"] <= "2021-06-30"))
    portfolio = read(rows.assign(report_date=rows["death_date"]), extraction_date="2021-06-30")
    assert portfolio.quality.completeness[2021] > 0.95  # its exposure stops on that day too


def test_allowing_for_late_reports_lowers_the_reserve_by_what_was_said(book, read):
    rows = book.head(30_000).query("start_date < '2020'")
    report = after(300)(rows["death_date"]).where(lambda days: days <= "2020-03-31")
    rows = rows.assign(death_date=rows["death_date"].where(report.notna()), report_date=report)
    raw, allowed = (read(rows, (2009, 2019), extraction_date="2020-03-31", gross_up=up) for up in (False, True))
    excess = ml.value(raw, tables_of(raw)).total / ml.value(allowed, tables_of(allowed)).total - 1
    assert check_of(allowed, "reporting_delay").status == "warn"  # under 80% of 2019 is on file
    assert check_of(raw, "reporting_delay").figures["stake"] == pytest.approx(excess, rel=0.3)
