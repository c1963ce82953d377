"""One simulated study, run as a user would, with hostile text in it; then all that is done with a finished run."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from datetime import date
from html import escape

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.portfolio.simulate import YEARS, simulate_portfolio
from mortlib.study.files import read_json, sha256, write_json
from mortlib.study.folder import files_in
from mortlib.valuation.book import annuities_in_force
from tests.conftest import cleaned, hashes, mortlib, pdf_text, program, raw_headings, recalculated_pairs, summary_of
from tests.plain import plain_reserve
from tests.reading import require_readable
from tests.restating import differences, forge, scale_tables, subjects

PRODUCTS = ["=1+1", "<b>", "#panic()", "$x$"]
PARAMETERS = """
title: 'Étude <i> #panic() $y$'
portfolio: {path: données/rentes é.csv}
years: [2009, 2021]
references:
  - {name: '*pays*', simulate: true, ages: [55, 100], model: [lc-poisson, apc]}
smoothing: {draws: 39}
risk: {draws: 40}
closure: {limit: 125}
reasons: {closure.limit: as the group does}
commentary: {7: comments.md}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("étude 2021")
    (folder / "données").mkdir()
    records = simulate_portfolio(25_000, 4, late_days=1, extracted=np.datetime64("2024-06-30")).records
    records.assign(
        product=records["product"].cat.rename_categories(PRODUCTS), id="ZQ" + records["id"].astype(str)
    ).to_csv(folder / "données/rentes é.csv", index=False)
    (folder / "study.yml").write_text(PARAMETERS, encoding="utf-8")
    (folder / "comments.md").write_text(
        "# Our view\nWe *agree* <script>x</script> ![a](http://example.invalid/a.png)", encoding="utf-8"
    )
    printed = mortlib("run", "study.yml", cwd=folder, env={"LC_ALL": "C.UTF-8"})
    assert printed.out.split() == ["reports/study/memo.html", "reports/study/memo.pdf"] and "warns:" not in printed.err
    return folder


@pytest.fixture
def run(study):
    return study / "reports" / "study"


def test_the_run_folder(run):
    manifest, summary = read_json(run / "manifest.json"), summary_of(run)
    assert manifest["outputs"] == {name: digest for name, digest in hashes(run).items() if name != "manifest.json"}
    assert summary["simulated"] and summary["portfolio"]["lives"] == 25_000
    reserves = summary["reserves"]
    assert (
        reserves["estimation_interval"][0]
        < reserves["best_estimate"]
        < reserves["prudent"]
        < 1.03 * reserves["best_estimate"]
    )
    assert reserves["by_lives"] < 0.98 * reserves["best_estimate"]
    assert summary["portfolio"]["rows_set_aside"] == len(
        pd.read_csv(run / "private/set_aside.csv").dropna(subset=["row", "reason"])
    )
    assert not [check for check in summary["checks"] if check["status"] == "fail"]


@pytest.mark.parametrize("name", ["best_estimate", "prudent"])
def test_reserves_can_be_redone_from_the_delivered_file(name, study, run):
    records = cleaned(study / "données/rentes é.csv", YEARS).records
    rows = records.loc[annuities_in_force(records, date(2021, 12, 31)).index]
    lx = pd.read_csv(run / f"tables/{name}.csv").set_index(["sex", "generation", "age"])["lx"].to_dict()
    assert sum(plain_reserve(row, date(2021, 12, 31), lx) for row in rows.itertuples()) == pytest.approx(
        summary_of(run)["reserves"][name], rel=1e-8
    )


def test_the_ten_lines_give_the_reserves_of_the_command_line(study, run):
    portfolio = ml.read_portfolio(study / "données/rentes é.csv")
    reference = ml.project_reference(simulate=True, ages=(55, 100), model=["lc-poisson", "apc"])
    tables = ml.position(portfolio.experience(years=(2009, 2021)), [reference]).close(limit=125)
    valuation = ml.value(portfolio, tables, date="2021-12-31", rate=0.02)
    stated = summary_of(run)["reserves"]
    assert [
        valuation.total,
        valuation.regulatory,
        ml.measure_risk(valuation, draws=40).prudent().reserve,
    ] == pytest.approx([stated[name] for name in ("best_estimate", "regulatory", "prudent")], rel=1e-9)


def test_users_text_stays_text(run):
    html, pdf = (run / "memo.html").read_text(encoding="utf-8"), pdf_text(run / "memo.pdf")
    assert all(f"<td>{escape(name)}</td>" in html and name in pdf for name in [*PRODUCTS, "*pays*"])
    assert (
        "Étude <i> #panic() $y$" in pdf
        and "<script>" not in html
        and "We <em>agree</em>" in html
        and "as the group does" in pdf
    )
    figures = [
        output["metadata"]["mortlib"]["svg"]
        for cell in read_json(run / "notebooks/02_descriptive.ipynb")["cells"]
        for output in cell.get("outputs", ())
    ]
    assert all(any(f">{escape(name)}</text>" in svg for svg in figures) for name in PRODUCTS)
    texts = [path.read_text(encoding="utf-8") for path in run.rglob("*.csv")]
    assert any('"\'=1+1"' in text for text in texts) and not any(re.search(r'(^|,)"?=', text, re.M) for text in texts)


def test_the_memo_shows_no_code_and_no_variable_name(run):
    pdf = pdf_text(run / "memo.pdf").replace("tables/best_estimate.csv", "")
    headers = set(pd.read_csv(run / "results/01_columns.csv")["header"])
    assert set(re.findall(r"\b[a-z]+_\w+|\bnan\b|\binf\b|\{\w+\}|study\.\w+", pdf)) <= headers
    assert all("Simulated data" in page for page in pdf.split("\f")[:-1]) and "(simulated data)" not in pdf


def test_the_first_two_pages_answer_the_certifier(run):
    require_readable(run)
    front, reserves = (
        " ".join(" ".join(pdf_text(run / "memo.pdf").split("\f")[1:3]).split()),
        summary_of(run)["reserves"],
    )
    deaths = pd.read_csv(run / "results/10_deaths_to_come.csv").iloc[0]
    answers = [
        "We submit the prudent table for certification, to be used for statutory reserves until 31 December 2026",
        f"a reserve of €{reserves['prudent'] / 1e6:,.1f}m on 31 December 2021",
        f"€{abs(reserves['prudent'] - reserves['regulatory']) / 1e6:,.1f}m",
        "rentes é.csv",
        f"move the central reserve by −€{(reserves['best_estimate'] - reserves['by_lives']) / 1e6:,.1f}m",
        f"cuts the central mortality by {reserves['margin']:.1%}",
        f"A count of {deaths['warn_at']:,.0f} or fewer would raise an alert",
        "The insurer should explain this",
    ]
    assert [answer for answer in answers if answer not in front] == []
    assert sha256(run / "tables/prudent.csv")[:32] in pdf_text(run / "memo.pdf").split("\f")[0]


def test_nothing_personal_lies_outside_private(study, run):
    records = pd.read_csv(study / "données/rentes é.csv")
    dates = set(records.filter(like="_date").stack().dropna()) - {"2021-12-31"}
    for name in files_in(run):
        if name.endswith((".xlsx", ".docx")):
            with zipfile.ZipFile(run / name) as book:
                text = " ".join(
                    book.read(part).decode() for part in book.namelist() if re.match("(xl|word)/.*xml", part)
                )
        elif not name.startswith("private/"):
            text = pdf_text(run / name) if name.endswith(".pdf") else (run / name).read_text(encoding="utf-8")
        assert name.startswith("private/") or not (
            re.search(r"ZQ1\d{6}", text) or dates & set(re.findall(r"\d{4}-\d\d-\d\d(?!T)", text))
        ), name
    thin = pd.read_csv(run / "results/03_rates.csv").query("exposure < 5")["exposure"]
    assert len(thin) and not (thin % 0.25).any()


def test_the_page_opens_offline_with_no_request_and_no_error(run, tmp_path):
    # The probe runs in a copy; the page's own policy forbids scripts, so it goes before that policy.
    probe = """addEventListener("load", () => document.title = JSON.stringify({
        images: document.images.length,
        broken: [...document.images].filter(image => !image.naturalWidth).length,
        math: document.querySelector("math[display=block]").getBoundingClientRect().height,
        requests: performance.getEntriesByType("resource").length,
        links: [...document.querySelectorAll("a[href^='#']")].every(a => document.getElementById(a.hash.slice(1))),
    }))"""
    html = (run / "memo.html").read_text(encoding="utf-8")
    (page := tmp_path / "memo.html").write_text(
        html.replace('<meta name="viewport"', f'<script>{probe}</script><meta name="viewport"'), encoding="utf-8"
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += ["--no-sandbox"] * (getattr(os, "geteuid", lambda: 1)() == 0)
    command = [
        program("chromium"),
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--enable-logging=stderr",
        "--dump-dom",
        page.as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    found = json.loads(re.search(r"<title>(.*?)</title>", done.stdout)[1])
    assert (
        (found["broken"], found["requests"], found["links"]) == (0, 0, True) and found["images"] > 25 and found["math"]
    )
    assert "CONSOLE" not in done.stderr and not re.search(r'(src|<link[^>]*href)="(?!data:)', html)


def test_the_workbook_recalculates_to_our_values(run, tmp_path):
    assert recalculated_pairs(run / "results/audit.xlsx", tmp_path) > 5000


@pytest.fixture
def copy(run, tmp_path):
    return shutil.copytree(run, tmp_path / "copy", ignore=shutil.ignore_patterns("private"))


def test_a_public_copy_verifies(copy):
    printed = mortlib("verify", copy).out
    assert "refitted" in printed and "private/, which is absent" in printed


@pytest.mark.parametrize("rehash", [False, True])
@pytest.mark.parametrize("name", ["tables/best_estimate.csv", "results/07_fitted_cells.csv", "results/summary.json"])
def test_an_edit_fails_verification_even_with_its_hash_renewed(name, rehash, copy):
    if name.endswith("json"):
        summary = summary_of(copy)
        summary["reserves"]["best_estimate"] *= 0.999
        write_json(copy / name, summary)
    else:
        frame = pd.read_csv(copy / name)
        column = "q" if "q" in frame else "exposure"
        frame.assign(**{column: frame[column].mask(frame["age"] == 80, frame[column] * 1.3)}).to_csv(
            copy / name, index=False
        )
    if rehash:
        manifest = read_json(copy / "manifest.json")
        write_json(copy / "manifest.json", manifest | {"outputs": manifest["outputs"] | {name: sha256(copy / name)}})
    assert "DIFFERS" in mortlib("verify", copy, expect=1).out


def test_a_large_book_cannot_pass_for_a_tiny_one(copy):
    points = pd.read_csv(copy / "results/08_model_points.csv")
    points.assign(annuities=0).nlargest(900, "amount").to_csv(copy / "results/08_model_points.csv", index=False)
    forge(copy, {"annuities": 6})
    assert sum(text.endswith("with 0.1% allowed") for text in differences(copy)) == 3


def test_a_table_raised_by_2_percent_fails_the_refit_where_cells_are_thick(copy):
    scale_tables(copy, 1.02, noted_gap=0.5)
    (found,) = differences(copy)
    assert found.startswith("sex M, refitted from the published cells, life expectancy") and "0.25% allowed" in found


def test_each_rate_and_actual_over_expected_are_compared_where_there_are_deaths_enough(copy):
    scale_tables(copy, 1.1, noted_gap=None)
    by_lives = pd.read_csv(path := copy / "results/07_table_by_lives.csv")
    by_lives.assign(q=by_lives["q"].mask(by_lives["age"] < 100, by_lives["q"] * 1.01)).to_csv(path, index=False)
    forge(copy, {})
    assert subjects(differences(copy)) == [
        "sex M, refitted from the published cells, life expectancy at 65",
        "sex M, refitted from the published cells, every rate",
        "sex M, actual over expected",
        "sex F, refitted from the published cells, life expectancy at 65, roughly",
        "sex F, refitted from the published cells, the rates of the ages and years observed",
        "sex F, actual over expected",
    ]


@pytest.mark.parametrize(("kept", "status"), [(1, "pass"), (0.75, "fail")])
def test_follow_up(kept, status, study, copy, tmp_path):
    records = pd.read_csv(study / "données/rentes é.csv")
    spared = (records["death_date"] >= "2022") & (records["order"] == 1) & (np.arange(len(records)) % 100 >= 100 * kept)
    records.loc[spared, ["death_date", "end_date", "end_reason", "report_date"]] = None
    records.to_csv(tmp_path / "new.csv", index=False)
    before = hashes(copy)
    mortlib("follow-up", copy, tmp_path / "new.csv", "--years", "2022-2023", "--out", tmp_path / "followed")
    summary = summary_of(tmp_path / "followed")
    assert {check["name"]: check["status"] for check in summary["checks"]}["deaths_by_lives"] == status
    assert not raw_headings(tmp_path / "followed")
    require_readable(tmp_path / "followed")
    verdict = "we propose to keep the certified table in use" if status == "pass" else "The table should be reviewed"
    assert verdict in " ".join(pdf_text(tmp_path / "followed/memo.pdf").split())
    signed = " ".join(pdf_text(tmp_path / "followed/memo.pdf").split()).partition("This opinion bears")[2]
    assert before["tables/prudent.csv"][:16] in signed
    assert summary["follow_up"]["table_sha256"] == before["tables/best_estimate.csv"] and hashes(copy) == before
    assert summary["follow_up"]["years_left"] == pytest.approx(3, abs=0.01) and "Yearly follow-up" in pdf_text(
        tmp_path / "followed/memo.pdf"
    )


def test_renewal_with_earlier_chapters_reused(study, run, tmp_path):
    again = shutil.copytree(run, tmp_path / "again")
    (again / "my notes.txt").write_text("mine", encoding="utf-8")
    changes = ["--set", "valuation.technical_rates=false", "--set", f"previous_run={run}"]
    printed = mortlib("run", study / "study.yml", "--out", again, "--from", "9", *changes).err
    assert printed.count("is reused") == 7 and "Chapter 8 (reserves) is run again" in printed
    summary = summary_of(again)
    move = summary["reserves"]["best_estimate"] - summary_of(run)["reserves"]["best_estimate"]
    assert [summary["renewal"][step] for step in ("portfolio", "discount_rate", "table")] == pytest.approx(
        [0, move, 0], abs=1e-3
    ) and move < 0
    assert not raw_headings(again)
    require_readable(again)
    assert "is kept in" in printed and hashes(run).items() < hashes(tmp_path / "again-replaced-1").items()
    assert (again / "my notes.txt").read_text(encoding="utf-8") == "mine" and "We agree" in pdf_text(again / "memo.pdf")


def test_a_second_run_gives_the_same_bytes(study, run, tmp_path):
    mortlib("run", study / "study.yml", "--out", tmp_path / "again", "--no-report")
    first, second = (
        {name: digest for name, digest in hashes(folder).items() if name.startswith(("results/", "tables/"))}
        for folder in (run, tmp_path / "again")
    )
    assert first == second and not (tmp_path / "again/memo.pdf").exists()
