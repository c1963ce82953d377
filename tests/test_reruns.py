"""What a run computes again after each kind of change, and what it says in a terminal."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from io import StringIO

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import mortlib as ml
from mortlib.memo.language import use_language
from mortlib.study.outcome import outcome
from tests.conftest import hashes, mortlib, pdf_text, summary_of
from tests.kernels import blank_figures

STUDY = """
title: Première
language: fr
portfolio: {simulate: 2000}
years: [2017, 2021]
smoothing: {draws: 39}
risk: {draws: 20}
experience: {ages: [62, 92]}
closure: {limit: 125}
valuation: {history: 0}
reasons: {closure.limit: l'usage du groupe, experience.ages: la coutume}
"""


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns")
    (folder / "study.yml").write_text(STUDY, encoding="utf-8")
    with blank_figures():
        return folder, mortlib("run", "study.yml", "--out", "run", "--no-report", cwd=folder).err


@pytest.fixture
def folder(first, tmp_path, undrawn):
    return shutil.copytree(first[0], tmp_path / "study")


def computed_again(folder, *changes):
    """The numbers of the chapters that ran."""
    told = mortlib("run", "study.yml", "--out", "run", *changes, cwd=folder).err
    return sorted(map(int, re.findall(r"Chapter (\d+) .* done in", told)))


def changed_files(folder):
    before, after = hashes(folder / "run-replaced-1"), hashes(folder / "run")
    return {name for name in after if name.startswith(("results/", "tables/")) and after[name] != before[name]}


def test_a_new_title_is_in_every_file_that_bears_it_and_computes_nothing(folder):
    assert computed_again(folder, "--set=title=Seconde", "--no-report") == [10]
    tables = ("best_estimate", "by_lives", "prudent", "unisex")
    titled = {f"tables/{name}.{ending}" for name in tables for ending in ("xlsx", "xml")}
    assert changed_files(folder) == {*titled, "results/audit.xlsx"}
    with CalamineWorkbook.from_path(folder / "run/tables/prudent.xlsx") as book:
        assert "Seconde (données simulées)" in book.get_sheet_by_index(0).to_python()[0]


def test_the_other_forms_of_a_table_keep_the_ages_that_have_no_rate(first):
    rectangle = pd.read_csv(first[0] / "run/tables/prudent_by_year_M.csv", index_col="age")
    assert list(rectangle.index) == list(range(126))


def test_a_new_reason_runs_the_chapter_that_prints_it_and_keeps_the_workbook(folder, monkeypatch):
    monkeypatch.setattr("mortlib.audit.workbook.build.begin_workbook", None)
    assert computed_again(folder, "--set=reasons.closure.limit=la règle de la maison") == [7, 10]
    assert not {name for name in changed_files(folder) if not name.startswith(("results/10_", "results/07_notes"))}
    for document in ("memo.pdf", "workings.pdf"):
        words = " ".join(pdf_text(folder / "run" / document).split())
        assert "la règle de la maison" in words and "usage du groupe" not in words and "la coutume" in words


def test_the_workbook_follows_the_margin(folder):
    assert computed_again(folder, "--set=prudence.quantile=0.9", "--no-report") == [9, 10]
    assert "results/audit.xlsx" in changed_files(folder)


def test_the_reference_is_kept_for_another_extract(folder):
    assert computed_again(folder, "--set=portfolio.simulate=1500", "--to=5", "--no-report") == [1, 2, 3, 4]


def test_the_draft_takes_a_new_reason_too(folder):
    def computed():
        with redirect_stdout(StringIO()) as printed:
            ml.Study(folder / "study.yml", chapter=4)
        use_language("en")
        return re.findall(r"Chapter (\d+) \([\w ]+\) done in", printed.getvalue())

    assert computed() == ["1", "3"] and computed() == []
    (folder / "study.yml").write_text(STUDY.replace("la coutume", "l'habitude"), encoding="utf-8")
    assert computed() == ["3"]


def test_a_run_ends_on_its_conclusion_and_open_points_in_its_language(first):
    points = [check for check in summary_of(first[0] / "run")["checks"] if check["status"] != "pass"]
    conclusion, *lines, _where = filter(None, first[1].partition("Empreinte de l’exécution")[2].splitlines()[1:])
    assert "table prudente" in conclusion and len(lines) == len(points) > 1
    assert sorted(line.partition(":")[0] for line in lines) == sorted(
        f"{point['status'].upper()} {point['name']}" for point in points
    )
    assert lines[0].startswith("FAIL") and not re.search(r"\b(the|and|Give)\b", " ".join(lines))
    assert not [point for point in points if point["threshold"] and point["threshold"] in first[1]]


def test_a_terminal_names_the_lesser_points_and_gives_each_failure_whole(first):
    point = {"name": "payment_dates", "detail": "Trouvé.", "way_out": "Set valuation.payment_dates, e.g. today."}
    checks = [point | {"status": status} for status in ["warn"] * 2 + ["fail"] * 6]
    lines = [text for text, _ in outcome(first[0] / "run", {"checks": checks, "complete": False}, is_brief=True)]
    assert lines[1:7] == ["FAIL payment_dates: Trouvé. Parameters: valuation.payment_dates."] * 6
    assert len(lines) == 9 and "Trouvé" not in lines[7] + lines[8]


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_terminal_gets_one_line_of_progress(folder):
    screen, terminal = os.openpty()
    line, shown = [sys.executable, "-m", "mortlib", "run", "study.yml", "--out=run", "--to=1", "--no-report"], b""
    environment = {name: value for name, value in os.environ.items() if name != "CI"} | {"TERM": "xterm"}
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=terminal, env=environment) as running:
        os.close(terminal)
        with suppress(OSError):  # which ends the reading, on Linux
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert running.returncode == 0 and "Chapitres terminés" in shown.decode() and b"is reused" not in shown
