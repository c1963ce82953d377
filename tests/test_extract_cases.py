"""Extracts that are easy to misread. The reserves were summed payment by payment, apart from mortlib."""

import pandas as pd
import pytest

from mortlib.extract.read import read_extract
from tests.conftest import FIXTURES

CASES = FIXTURES / "cases" / "extracts"
WOOLHOUSE = 0.003
NIL = {"valuation__nil_amounts": "true"}
POINTS = {"valuation__points": "{service_value: 1, rates: [0.02, 0.02], retirement_age: 65}"}


def days(name, field):
    return read_extract([CASES / name], 2021).records[field].dt.strftime("%Y-%m-%d").fillna("").tolist()


@pytest.mark.parametrize(
    ("name", "settings", "reserve"),
    [
        ("instalment", {}, 19_233),
        ("reversion_header", {}, 22_867),
        ("rate_header", {}, 23_453),
        ("guarantee", {}, 20_313),
        ("paid_in_january", {}, 19_783),
        ("paid_in_december", {}, 18_738),
        ("widow_of_undated_death", NIL, 19_734),
        ("couple_with_one_id", {}, 81_518),
        ("group_contract", {}, 46_208),
        ("points_orphan", POINTS, 5_653),
        ("points_retired_early", POINTS, 25_361),
        ("factor_column", {"portfolio__ignore": "coefficient"}, 18_687),
        ("not_yet_retired", {"valuation__retirement_age": 65, **NIL}, 15_410),
        ("future_start", {"valuation__future_starts": "true"}, 39_142),
        ("future_start", {"valuation__future_starts": "false"}, 18_687),
        ("in_force_with_end", {"cleaning__rules__status_over_end_date": "true"}, 37_373),
        ("in_force_with_end", {"cleaning__rules__status_over_end_date": "false"}, 18_687),
    ],
)
def test_valued_rightly_and_without_a_word(name, settings, reserve, valued):
    done = valued(CASES / f"{name}.csv", "--strict", **settings)
    assert (done.code, done.err) == (0, "")
    assert done.total == pytest.approx(reserve, rel=WOOLHOUSE)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("factor_column.csv", ["'coefficient'", "portfolio.ignore"]),
        ("not_yet_retired.csv", ["row 2", "1,200", "valuation.retirement_age"]),
        ("future_start.csv", ["row 3", "1,200", "valuation.future_starts"]),
        ("in_force_with_end.csv", ["row 3", "status_over_end_date"]),
        ("error_cell.xlsx", ["row 2", "'death date'", "#VALUE!"]),
        ("damaged_ids.csv", ["'matricule'", "as text"]),
        ("sas_days.csv", ["1960", "portfolio.date_origin"]),
        ("half_swapped_dates.xlsx", ["day and month", "portfolio.swapped_dates"]),
    ],
)
def test_told(name, words, valued):
    done = valued(CASES / name, "--strict")
    assert done.code and [word for word in words if word not in done.err] == []


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("two_row_header.xlsx", ["valued", "dead", "valued"]),
        ("status_and_date.csv", ["valued", "dead"]),
        ("not_yet_retired.csv", ["not yet retired", "no amount"]),
        ("future_start.csv", ["valued", "not yet started"]),
        ("damaged_ids.csv", ["dead", "valued"]),
        ("sas_zero.csv", ["valued", "dead"]),
    ],
)
def test_each_row_has_its_status(name, statuses, valued):
    assert valued(CASES / name).rows["status"].tolist() == statuses


@pytest.mark.parametrize("name", ["two_row_header.xlsx", "status_and_date.csv", "sas_zero.csv"])
def test_one_death_and_no_row_set_aside(name, command):
    done = command("exposure", CASES / name, "--years", "2010-2021")
    assert done.rows["deaths"].sum() == 1 and not done.err


def test_a_coefficient_multiplies_nothing_unless_it_is_named(valued):
    assert valued(CASES / "factor_column.csv").total == pytest.approx(18_687, rel=WOOLHOUSE)
    named = valued(CASES / "factor_column.csv", portfolio__columns__coefficient="G")
    assert named.rows["amount"].tolist() == pytest.approx([1200 * 18.35])


def test_damaged_dates_are_read_as_meant(tmp_path):
    assert days("sas_days.csv", "start_date") == ["2008-04-01", "2009-04-01"]
    assert days("sas_days.csv", "death_date") == ["", "2016-10-20"]
    assert days("born_1898.xlsx", "birth_date")[0] == "1898-08-17"
    assert days("utc_midnights.csv", "birth_date") == ["1950-01-01"]
    instants = pd.read_csv(CASES / "utc_midnights.csv", parse_dates=["birth date", "start date", "death date"])
    instants.to_parquet(tmp_path / "utc.parquet")
    assert days(tmp_path / "utc.parquet", "birth_date") == ["1950-01-01"]
