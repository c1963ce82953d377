"""`init` writes down what it understood, answers no doubt for the user, and holds next year's extract to it."""

import pandas as pd
import pytest
import yaml

from mortlib.doubts import gather_doubts
from mortlib.errors import InputError
from mortlib.portfolio.read import portfolio_from
from mortlib.study.parameters import read_values, resolve
from mortlib.valuation.result import value
from tests.conftest import mortlib
from tests.layouts import LAYOUTS, book
from tests.test_meaning import CASES, HEAD, ROWS


@pytest.fixture(autouse=True)
def no_notebooks(monkeypatch):
    monkeypatch.setattr("mortlib.study.scaffold.copy_notebooks", lambda params: params.parent.mkdir())


def proposed(path, folder, command):
    command("init", folder / "study", "--portfolio", path)
    return (folder / "study" / "params.yml").read_text(encoding="utf-8")


def reading(values, folder):
    """The records and the names of the doubts, or else the refusal."""
    params = resolve(values | {"years": [2009, 2021]}, (), folder, "test").parameters
    try:
        with gather_doubts() as doubts:
            portfolio = portfolio_from(params.source(needs_deaths=False), params.years)
            value(portfolio, "TG05")
    except InputError as error:
        return pd.DataFrame({"refused": [str(error)]}), set()
    return portfolio.records, {found.name for found in doubts}


@pytest.mark.parametrize("name", [*LAYOUTS, *sorted(path.name for path in CASES.iterdir())])
def test_the_file_changes_no_record_and_silences_no_doubt(name, tmp_path, command):
    path = LAYOUTS[name](book(60), tmp_path) if name in LAYOUTS else CASES / name
    proposed(path, tmp_path, command)
    written = read_values(tmp_path / "study" / "params.yml")
    bare = {"portfolio": {"path": str(path)}, "memo": written["memo"]}
    (records, doubts), (held, held_doubts) = reading(bare, tmp_path), reading(written, tmp_path / "study")
    pd.testing.assert_frame_equal(held, records)
    assert held_doubts == doubts


def test_every_column_code_and_period_is_written_with_the_questions(write, tmp_path, command):
    names = ["MARTIN", "DURAND", "PETIT", "SIMON"]
    path = write(f"{HEAD};Nom;Agence", *(f"{row};{name};Lyon" for row, name in zip(ROWS, names)))
    text = proposed(path, tmp_path, command)
    portfolio = yaml.safe_load(text)["portfolio"]
    assert [*portfolio["columns"].values(), *portfolio["ignore"]] == [*HEAD.split(";"), "Nom", "Agence"]
    assert portfolio["codes"]["frequency"] == {"Annuelle": 1, "Mensuelle": 12, "Trimestrielle": 4}
    assert portfolio["amount_per"] == "year" and '"1200,00"' in text
    assert "amounts of the dead revalued" in text and "which gives the trend" in text
    assert not [personal for personal in (*names, "17/03/1948", '"101"') if personal in text]


@pytest.mark.parametrize(
    ("head", "more", "change", "words"),
    [
        (f"{HEAD};Taux technique", ";1%", ("", ""), "do not list these columns of the extract: 'Taux technique'"),
        (f"{HEAD};Agence", ";Lyon", ("", ""), "do not list these columns of the extract: 'Agence'"),
        (HEAD, "", ("Annuelle;", "Semestrielle;"), "{'Semestrielle': 2}"),
        (HEAD.replace("annuelle", "mensuelle"), "", ("", ""), "no column 'Rente annuelle'"),
    ],
)
def test_next_years_extract_is_held_to_it(head, more, change, words, write, tmp_path, command):
    proposed(write(HEAD, *ROWS), tmp_path, command)
    asked = ("check", tmp_path / "study" / "params.yml", "--set", "years=[2009, 2021]")
    assert "[unlisted]" not in mortlib(*asked).err
    write(head, *(row.replace(*change) + more for row in ROWS))
    assert words in command(*asked).err


def test_unknown_codes_are_left_for_the_user_and_all_else_is_proposed(tmp_path, command):
    text = proposed(CASES / "suspended_amount_zero.csv", tmp_path, command)
    assert yaml.safe_load(text)["portfolio"]["columns"]["end_reason"] == "Statut"
    settled = text.replace('# "Suspendue":', '"Suspendue": in_force')
    (tmp_path / "study" / "params.yml").write_text(settled, encoding="utf-8")
    assert "[not_valued]" in mortlib("check", tmp_path / "study" / "params.yml").err


def test_a_second_status_still_shows_its_deaths(write, tmp_path, command):
    head = "id;sexe;date de naissance;date d'effet;date de sortie;motif de sortie;décédé;rente annuelle"
    rows = ["1;H;17/03/1948;01/04/2010;;;non;1200", "2;H;19/01/1940;01/01/2009;23/06/2019;;oui;2400"]
    proposed(write(head, *rows, "3;F;02/11/1936;01/01/2009;13/05/2020;rachat;non;3600"), tmp_path, command)
    records, _ = reading(read_values(tmp_path / "study" / "params.yml"), tmp_path / "study")
    assert records["died"].tolist() == [False, True, False]
