"""`mortlib check` and `init`: what was understood, and the doubts on the window."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.conftest import ROOT, decimal_to_date


@pytest.fixture(scope="module")
def lives():
    """Annuitants under a Gompertz law, extracted at the end of 2019."""
    rng, count = np.random.default_rng(3), 6000
    start = rng.uniform(1990, 2020, count)
    birth = start - rng.uniform(60, 68, count)
    death = start + 10 * np.log1p(rng.exponential(size=count) * np.exp((88 - start + birth) / 10))
    dates = {"birth_date": birth, "start_date": start, "death_date": np.where(death < 2020, death, np.nan)}
    return pd.DataFrame(
        {"id": range(count), "sex": rng.choice(["M", "F"], count), "amount": rng.integers(500, 5000, count)}
        | {name: decimal_to_date(pd.Series(years)) for name, years in dates.items()}
    )


@pytest.fixture
def checked(command, write, tmp_path):
    def checked(rows, *flags, **settings):
        rows.to_csv(tmp_path / "extract.csv", index=False)
        params = write("portfolio: {path: extract.csv}", "years: [2012, 2019]", name="params.yml")
        return command("check", params, *flags, **settings)

    return checked


def test_a_clean_file_is_described_and_raises_nothing(lives, checked, valued, tmp_path):
    done = checked(lives, "--strict")
    assert (done.code, done.err) == (0, "") and done.out.endswith("No problem found.\n")
    living = lives[lives["death_date"].isna()]
    reserve = valued(tmp_path / "extract.csv", "--date", "2019-12-31").total
    people, amount = f"{len(living):,}", living["amount"]
    assert re.search(rf"all +{people} +{people} +{amount.sum():,} +{amount.mean():,.0f} .* {reserve:,.0f}\n", done.out)
    assert re.search(rf"2015 +{(lives['death_date'].dt.year == 2015).sum()} ", done.out)
    assert f"yearly {people} (assumed" in done.out


def test_the_demo_raises_nothing(command):
    assert command("check", ROOT / "params/demo.yml", "--strict", portfolio__simulate=20_000)[::2] == (0, "")


def purged(lives):
    early = lives["death_date"] < "2012"
    return pd.concat([lives[~early], lives[early & (lives["death_date"] > "2006")].head(8)])


@pytest.mark.parametrize(
    ("spoil", "settings", "words"),
    [
        (None, {"years": "2012-2024"}, "2020, 2021, 2022, 2023, 2024"),
        (purged, {"years": "2006-2019"}, "2006, 2007, 2008, 2009, 2010, 2011."),
        (lambda rows: rows[rows["death_date"].dt.year != 2015], {}, "for one sex or both: 2015."),
        (lambda rows: rows[(rows["death_date"].dt.year != 2015) | (rows["sex"] == "M")], {}, "or both: 2015."),
        (lambda rows: rows.assign(death_date=rows["death_date"] + pd.offsets.YearEnd(0)), {}, "heaped on days"),
        (lambda rows: rows.assign(amount=rows["amount"].where(rows["death_date"].isna(), 0)), {}, "of the dead"),
        (None, {"valuation__date": "2023-12-31"}, "valued as alive"),
        (None, {"portfolio__extraction_date": "2020-01-15", "valuation__date": "2020-06-30"}, "follows the extraction"),
        (lambda rows: rows.assign(death_date=pd.NaT), {}, "No death falls in 2012-2019"),
        (lambda rows: rows.assign(birth_date=rows["birth_date"].where(rows["id"] % 5 == 0)), {}, "missing date 4,800"),
        (lambda rows: pd.concat([rows, rows.dropna()[::25].eval("id = -id - 1")]), {}, "repeat another's sex"),
    ],
)
def test_a_doubt_is_told_and_fails_a_strict_check(spoil, settings, words, lives, checked):
    rows = spoil(lives) if spoil else lives
    done = checked(rows, **settings)
    assert done.code == 0 and words in done.err and "No problem" not in done.out
    assert checked(rows, "--strict", **settings).code == 1


def test_exposure_stops_at_the_extraction(write, command):
    path = write("sex,birth_date,start_date,death_date", "M,1950-01-01,2015-01-01,")
    done = command("exposure", path, "--years", "2019", portfolio__extraction_date="2019-01-31")
    assert done.rows["exposure"].sum() == pytest.approx(31 / 365) and "past the extraction" in done.err


def test_a_last_year_cut_short_is_told(lives, command, tmp_path):
    early = lives[lives["start_date"] < "2019-09-01"]
    early.assign(death_date=early["death_date"].where(early["death_date"] < "2019-09-01")).to_csv(
        path := tmp_path / "extract.csv", index=False
    )
    assert "or both: 2019." in command("exposure", path, "--years", "2012-2019").err


def test_init_proposes_the_years_whose_deaths_are_on_file(lives, command, tmp_path):
    purged(lives).to_csv(tmp_path / "extract.csv", index=False)
    command("init", tmp_path / "study", "--portfolio", tmp_path / "extract.csv")
    assert "years: [2012, 2019]" in (tmp_path / "study/params.yml").read_text(encoding="utf-8")
    assert command("check", tmp_path / "study/params.yml", "--strict").code == 0


def test_init_marks_the_years_that_it_could_not_take_from_the_extract(lives, command, tmp_path):
    lives.assign(status="CLOS-RF").to_csv(tmp_path / "extract.csv", index=False)
    assert command("init", tmp_path / "study", "--portfolio", tmp_path / "extract.csv").code == 2
    assert re.search(r"years: .* # TO SET", (tmp_path / "study/params.yml").read_text(encoding="utf-8"))


def test_a_rate_that_discounts_no_annuity_is_pointed_out(lives, checked):
    remark = "valuation.rate discounts no annuity"
    assert remark in checked(lives.assign(technical_rate=0.01), valuation__rate=0.005).out
    assert remark not in checked(lives.assign(technical_rate=0.01)).out
    assert remark not in checked(lives.assign(technical_rate=None), valuation__rate=0.005).out


def test_errors_of_parameters_and_of_inputs_come_together(lives, checked):
    done = checked(
        lives.rename(columns={"sex": "x"}).assign(x="?"),
        valuation__rat=0.01,
        years="soon",
        positioning__reference="other",
        references="[{name: a, table: absent.csv}]",
    )
    expected = ["'valuation.rat'", "years", "absent.csv", "recognised as sex"]
    assert done.code == 2 and [words for words in expected if words not in done.err] == []


def test_the_version_is_printed(command):
    assert re.fullmatch(r"mortlib \d+\.\d+\.\d+\n", command("--version").out)
