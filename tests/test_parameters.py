from datetime import date

import pytest

from mortlib import InputError
from mortlib.study.parameters import read_parameters
from tests.conftest import ROOT, mortlib

BASE = ["portfolio: {path: extract.csv}", "years: [2009, 2021]"]


def read(write, *lines, overrides=()):
    return read_parameters(write(*lines, name="params.yml"), overrides)


def test_defaults_paths_and_overrides(write, tmp_path):
    resolved = read(
        write,
        *BASE,
        "valuation: {rate: 1.5%}",
        overrides=["closure.limit=125", "experience.ages={M: [60, 95]}", "title=a: b"],
    )
    params = resolved.parameters
    assert params.portfolio.path == [tmp_path / "extract.csv"] and params.valuation_date == date(2021, 12, 31)
    assert (params.valuation.rate, params.closure.limit, params.experience.ages, params.title) == (
        0.015,
        125,
        {"M": (60, 95)},
        "a: b",
    )
    assert "closure.limit" in resolved.pinned and "closure.method" not in resolved.pinned
    assert params.references[0].table == {"M": "TGH05", "F": "TGF05"}


@pytest.mark.parametrize(("limit", "reasons"), [(125, {"closure.limit": "habit"}), (130, {})])
def test_a_reason_does_not_pass_to_another_value_that_is_set(limit, reasons, write):
    lines = [*BASE, "closure: {limit: 125}", "reasons: {closure.limit: habit}"]
    assert read(write, *lines, overrides=[f"closure.limit={limit}"]).parameters.reasons == reasons
    for reason in ("reasons={closure.limit: a test}", "reasons.closure.limit=a test"):
        for both in ([reason, f"closure.limit={limit}"], [f"closure.limit={limit}", reason]):
            assert read(write, *lines, overrides=both).parameters.reasons == {"closure.limit": "a test"}


def test_codes_stay_text(write):
    assert read(write, *BASE, "scope: {exclude: {country: [NO, 010]}}").parameters.scope.exclude == {
        "country": ["NO", "010"]
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("age_mx: 95", "'age_mx' is not a parameter. Choose among: title"),
        ("logo: a.png", "Did you mean 'memo.logo'"),
        ("closure: {logo: a.png}", "Did you mean 'memo.logo'"),
        ("valuation.rate: 0.01", "put `rate:` on a line of its own, indented under `valuation:`"),
        ("reference: TG05", "Did you mean 'references'"),
        ("closure: {age: 100}", "Choose among: closure.method"),
        ("valuation: {table: TG05}", "Did you mean 'valuation.current_table'"),
        ("prudence: {quantile: 90}", "fractions"),
        ("reasons: {limit: usual}", "with its section"),
        ("colour: blue", "Choose among: title"),
        ("valuation: {taux: 0.02}", "Choose among: valuation.date"),
        ("referances: []", "Did you mean 'references'"),
        ("valuation: {rte: 0.02}", "Did you mean 'valuation.rate'"),
        ("valuation: {rate: 2}", "valuation.rate: '2'.*fractions"),
        ("valuation: {date: 01/02/2021}", "2021-12-31"),
        ("years: [2010, 2020]", "line 3.*twice. Keep one"),
        ("positioning: {method: bras}", "Did you mean 'brass'"),
        ("positioning: {reference: hmd}", "not among the references"),
        ("references: [{name: a, deaths: d.txt}]", "`deaths` and `exposures`"),
        ("references: [{name: a, table: TGH05, model: apc}]", "no effect"),
        ("reasons: {closure.limit: habit}", "not set"),
        ("experience: {ages: [95, 60]}", "backwards"),
        ('title: "C:\\data"', "line 3.*single quotes"),
    ],
)
def test_mistakes_are_explained(line, message, write):
    with pytest.raises(InputError, match=message):
        read(write, *BASE, line)


def test_a_misspelt_key_writes_nothing(write, tmp_path):
    path = write(*BASE, "age_mx: 95", "seed: x", name="params.yml")
    message = mortlib("run", path, cwd=tmp_path, expect=2).err
    assert "age_mx" in message and "seed" in message and list(tmp_path.iterdir()) == [path]


def test_check_reports_every_input_at_once(write):
    write("sex,birth_date", "M,1950-01-01")
    write("<html>Log in</html>", name="Deaths_1x1.txt")
    path = write(
        *BASE,
        "references:",
        "- {name: a, deaths: Deaths_1x1.txt, exposures: Deaths_1x1.txt}",
        "- {name: b, table: none.xlsx}",
        name="params.yml",
    )
    message = mortlib("check", path, expect=2).err
    assert all(words in message for words in ("start_date", "not an HMD file", "none.xlsx"))


@pytest.mark.parametrize("path", sorted((ROOT / "params").glob("*.yml")), ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    assert read_parameters(path).parameters.title != "Experience mortality table"
