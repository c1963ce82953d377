"""Extracts in several files or sheets, deaths kept apart, and people known by less than a full record."""

import pandas as pd
import pytest

from mortlib.extract.read import read_extract

HEAD = "matricule;sexe;date de naissance;date d'effet;date de décès;montant annuel"
NIRS = ["1 52 01 75 115 042 31", "255067511504217"]


def scheme(first_year):
    return [f"{n};{'HF'[n % 2]};15/03/{first_year + n};15/01/2015;;{1000 + n}" for n in range(1, 9)]


def frame(rows):
    return pd.DataFrame([row.split(";") for row in rows], columns=HEAD.split(";"))


def test_schemes_that_each_count_from_one_are_kept_apart(write, valued, tmp_path):
    first, second = write(HEAD, *scheme(1935), name="a.csv"), write(HEAD, *scheme(1945), name="b.csv")
    both = valued(first).total + valued(second).total
    stacked = write(f"{HEAD};régime", *(f"{row};{year}" for year in (1935, 1945) for row in scheme(year)))
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for name, year in (("A", 1935), ("B", 1945)):
            frame(scheme(year)).to_excel(writer, sheet_name=name, index=False)
    for done in (
        valued(first, second),
        valued(tmp_path / "?.csv"),
        valued(stacked),
        valued(book, portfolio__sheet="[A, B]"),
    ):
        assert done.total == pytest.approx(both) and not done.err
    assert valued(first, second).rows["file"].tolist() == ["a.csv"] * 8 + ["b.csv"] * 8
    assert "portfolio.sheet: [A, B]" in valued(book).err


def test_successive_extracts_count_each_annuity_once_and_say_so(write, valued):
    older, newer = write(HEAD, *scheme(1935), name="a.csv"), write(HEAD, *scheme(1935)[1:], name="b.csv")
    done = valued(older, newer)
    assert done.total == pytest.approx(valued(newer).total) and "portfolio.successive" in done.err
    assert done.rows["status"][:2].tolist() == ["missing from last extract", "superseded"]


def test_extracts_follow_the_dates_in_their_names_and_a_death_withdrawn_is_told(write, valued, tmp_path):
    rows = scheme(1935)
    later = [rows[0].replace(";;", ";20/03/2021;"), *rows[1:]]
    write(HEAD, *rows, name="rentes_31122020.csv")
    last = write(HEAD, *later, name="rentes_30062021.csv")  # first by name
    done = valued(tmp_path / "rentes_*.csv")
    assert done.total == pytest.approx(valued(last).total) and "successive" not in done.err
    backwards = valued(write(HEAD, *later, name="a.csv"), write(HEAD, *rows, name="b.csv"), portfolio__successive=True)
    assert "dead in one extract and alive in a later one" in backwards.err and "a.csv < b.csv" in backwards.err


def test_init_takes_several_files(write, command, tmp_path):
    files = [write(HEAD, *scheme(year), name=f"{name}.csv") for name, year in (("a", 1935), ("b", 1945))]
    assert command("init", tmp_path / "study", "--portfolio", files[0], "--portfolio", files[1]).code == 0
    assert "Experience: 16 people" in command("check", tmp_path / "study/params.yml").out


def test_deaths_in_a_file_of_their_own(write, valued, command):
    living = write(HEAD.replace("date de décès;", ""), *(f"00{row}".replace(";;", ";") for row in scheme(1935)))
    deaths = write("matricule;date de décès", "2;20/03/2019", "5;21/04/2020", name="deaths.csv")
    done = valued(living, portfolio__deaths=deaths)
    assert done.rows.query("status == 'dead'")["id"].tolist() == ["002", "005"] and not done.err
    cells = command("exposure", living, "--years", "2019-2020", portfolio__deaths=deaths).rows
    assert cells.query("deaths > 0")[["sex", "age", "year"]].values.tolist() == [["F", 80, 2020], ["M", 82, 2019]]

    assert "everyone is taken to be alive" in valued(living).err
    strays = write("matricule;date de décès", "2;20/03/2019", "77;21/04/2020", "2;22/03/2019", name="strays.csv")
    told = valued(living, portfolio__deaths=strays).err
    assert "matches no record, from row 3" in told and "second date to one life, from row 4" in told


def test_a_list_of_exits_kills_only_the_dead(write, valued):
    exits = write("matricule;date;motif", "2;20/03/2019;décès", "5;21/04/2020;transfert", name="exits.csv")
    statuses = valued(write(HEAD, *scheme(1935)), portfolio__deaths=exits).rows.set_index("id")["status"]
    assert statuses[statuses != "valued"].to_dict() == {"2": "dead", "5": "left"}


@pytest.mark.parametrize(
    ("header", "holder", "spouse"),
    [("Personne décédée", "Rentier", "Conjoint"), ("motif", "Décès", "Décès du conjoint"), ("ZQX", "Member", "Spouse")],
)
def test_a_spouse_s_death_is_not_given_to_the_holder(header, holder, spouse, write, valued):
    lines = f"matricule;date de décès;{header}", f"2;20/03/2019;{holder}", f"5;21/04/2020;{spouse}"
    done = valued(write(HEAD, *scheme(1935)), portfolio__deaths=write(*lines, name="deaths.csv"))
    assert done.code == 2 and "row 3" in done.err and "spouse_death_date" in done.err


@pytest.mark.parametrize(
    ("birth", "day"), [("1950", "1950-07-01"), ("03/1950", "1950-03-15"), ("1950-03", "1950-03-15")]
)
def test_a_partial_birth_takes_its_middle_and_says_so(birth, day, write, valued):
    path = write(HEAD, f"1;H;{birth};15/01/2015;;1200")
    assert read_extract([path], 2021).records["birth_date"][0] == pd.Timestamp(day)
    assert "by year or month only" in valued(path).err


@pytest.mark.parametrize(("header", "cells"), [("civilité", ["M.", "Mme"]), ("NIR", NIRS), ("matricule", NIRS)])
def test_the_sex_is_found_in_a_title_or_a_nir_and_no_nir_is_printed(header, cells, write, valued, command):
    rows = [f"{cell};{birth};15/01/2015;;1200" for cell, birth in zip(cells, ("15/01/1952", "15/06/1955"))]
    path = write(f"{header};date de naissance;date d'effet;date de décès;montant annuel", *rows)
    assert read_extract([path], 2021).records["sex"].tolist() == ["M", "F"]
    params = write("portfolio: {path: extract.csv}", "years: [2015, 2021]", name="params.yml")
    shown = [valued(path), command("check", params), valued(path, portfolio__columns__amount="A")]
    shown += [valued(path, portfolio__columns={field: "A"}) for field in ("birth_date", "sex", "frequency")]
    text = "".join(done.out + done.err for done in shown[:2] + shown[3:]) + shown[2].err
    assert "115042" not in text.replace(" ", "")


@pytest.mark.parametrize("form", ["{}-01", "RV{}", "{}01", "{}.0"])
def test_a_contract_number_built_on_a_nir_is_not_printed(form, write, valued):
    def shown(birth):
        rows = [f"{number};H;{birth};15/01/2015;;1200" for number in (form.format(152017511504231), "A1", "A2")]
        return valued(write(HEAD.replace("matricule", "contrat"), *rows)).rows["id"].tolist()

    assert shown("15/01/1952") == ["person 1", "A1", "A2"]
    assert "115042" in shown("15/01/1947")[0]  # a long number, and no NIR


def test_sheets_named_for_a_sex_and_a_sheet_of_deaths(write, valued, tmp_path):
    rows = frame(scheme(1935))
    with pd.ExcelWriter(book := tmp_path / "sexes.xlsx") as writer:
        for name, sex in (("Hommes", "H"), ("Femmes", "F")):
            rows[rows["sexe"] == sex].drop(columns="sexe").to_excel(writer, sheet_name=name, index=False)
    done = valued(book, portfolio__sheet="[Hommes, Femmes]")
    assert done.total == pytest.approx(valued(write(HEAD, *scheme(1935))).total) and not done.err
    with pd.ExcelWriter(book := tmp_path / "deaths.xlsx") as writer:
        rows.to_excel(writer, sheet_name="Rentes", index=False)
        pd.DataFrame({"matricule": [2], "date de décès": "20/03/2019"}).to_excel(writer, sheet_name="DC", index=False)
    done = valued(book, portfolio__deaths_sheet="DC")
    assert done.rows["status"][1] == "dead" and not done.err


def test_a_file_without_a_header_is_read_by_letters(write, valued):
    path = write(*scheme(1935))
    assert "by its header or its letter" in valued(path).err
    letters = "{id: A, sex: B, birth_date: C, start_date: D, death_date: E, amount: F}"
    done = valued(path, portfolio__columns=letters)
    assert done.total == pytest.approx(valued(write(HEAD, *scheme(1935), name="headed.csv")).total) and not done.err
