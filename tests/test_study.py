"""One simulated study, run as a user would, with hostile text in it; then all that is done with a finished run."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from datetime import date
from html import escape

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.audit.verify.memo import memo_lines
from mortlib.audit.verify.results import result_lines
from mortlib.audit.verify.verdicts import verdict_lines
from mortlib.audit.verify.workbook import workbook_lines
from mortlib.hashing import sha256
from mortlib.positioning.recipe import close_both
from mortlib.simulated.portfolio import YEARS, simulate_portfolio
from mortlib.study.files import read_json, write_json
from mortlib.study.finished_run import Run
from mortlib.study.folder import files_in
from mortlib.study.handover import Handover
from mortlib.valuation.book import annuities_in_force
from mortlib.valuation.reserves import value_book
from tests.conftest import ROOT, cleaned, hashes, mortlib, pdf_text, program, raw_headings, summary_of
from tests.plain import plain_reserve
from tests.reading import require_described, require_readable
from tests.restating import differences, forge, renew_hashes, scale_tables, subjects
from tests.spreadsheets import differing_cells, input_cell, recalculated, require_as_excel_writes, rows_of, sheets_of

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


def from_a_wheel(folder):
    """The environment in which a command finds mortlib in its wheel, and not in the checkout."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder / "dist"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next((folder / "dist").iterdir())) as wheel:
        # Without its list of dependencies, which would change the fingerprints if the installed one were older.
        wheel.extractall(site := folder / "site", [name for name in wheel.namelist() if name.startswith("mortlib/")])
    env, where = {"PYTHONPATH": str(site)}, [sys.executable, "-c", "import mortlib; print(mortlib.__file__)"]
    assert subprocess.check_output(where, cwd=folder, env=os.environ | env, text=True).startswith(str(site))
    return env


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """On real kernels, and on mortlib as its wheel holds it."""
    folder = tmp_path_factory.mktemp("étude {2021}")
    (folder / "données").mkdir()
    records = simulate_portfolio(25_000, 4, late_days=1, extracted=np.datetime64("2024-06-30")).records
    records.assign(
        product=records["product"].cat.rename_categories(PRODUCTS), id="ZQ" + records["id"].astype(str)
    ).to_csv(folder / "données/rentes é.csv", index=False)
    (folder / "study.yml").write_text(PARAMETERS, encoding="utf-8")
    (folder / "comments.md").write_text(
        "# Our view\nWe *agree* <script>x</script> ![a](http://example.invalid/a.png)", encoding="utf-8"
    )
    env = from_a_wheel(tmp_path_factory.mktemp("wheel")) | {"LC_ALL": "C.UTF-8"}
    printed = mortlib("run", "study.yml", cwd=folder, env=env)
    assert printed.out.split() == ["reports/study/memo.html", "reports/study/memo.pdf"] and "warns:" not in printed.err
    assert f"Fingerprint of the run: {sha256(folder / 'reports/study/manifest.json')}" in printed.err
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
    each = pd.read_csv(run / f"private/{'prudent_' * (name == 'prudent')}reserves.csv").set_index("id")[name]
    row = next(rows.drop_duplicates("id", keep=False).itertuples())
    assert each[row.id] == pytest.approx(plain_reserve(row, date(2021, 12, 31), lx), rel=1e-8)
    assert each.sum() == pytest.approx(summary_of(run)["reserves"][name], rel=1e-9)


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
    pdf = re.sub(r"tables/\w+\.csv", "", pdf_text(run / "memo.pdf"))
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
        "prudent table",
        "statutory reserves",
        "31 December 2026",
        f"€{reserves['prudent'] / 1e6:,.1f}m on 31 December 2021",
        f"€{abs(reserves['prudent'] - reserves['regulatory']) / 1e6:,.1f}m",
        "rentes é.csv",
        f"by −€{(reserves['best_estimate'] - reserves['by_lives']) / 1e6:,.1f}m",
        f"by {reserves['margin']:.1%}",
        f"{deaths['warn_at']:,.0f} or fewer",
        "The insurer",
    ]
    assert [answer for answer in answers if answer not in front] == []
    assert sha256(run / "tables/prudent.csv")[:32] in pdf_text(run / "memo.pdf").split("\f")[0]


def test_nothing_personal_and_no_path_lies_outside_private(study, run):
    records = pd.read_csv(study / "données/rentes é.csv")
    dates = set(records.filter(like="_date").stack().dropna()) - {"2021-12-31"}
    paths = [str(study.parent), str(ROOT), sys.prefix]
    assert str(study.parent) in (run / "private/paths.json").read_text(encoding="utf-8")
    for name in files_in(run):
        if name.endswith((".xlsx", ".docx")):
            with zipfile.ZipFile(run / name) as book:
                text = " ".join(
                    book.read(part).decode() for part in book.namelist() if re.match("(xl|word)/.*xml", part)
                )
        elif not name.startswith("private/"):
            text = pdf_text(run / name) if name.endswith(".pdf") else (run / name).read_text(encoding="utf-8")
        assert name.startswith("private/") or not (
            re.search(r"ZQ1\d{6}", text)
            or any(path in text for path in paths)
            or dates & set(re.findall(r"\d{4}-\d\d-\d\d(?!T)", text))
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
        (found["broken"], found["requests"], found["links"]) == (0, 0, True) and found["images"] > 10 and found["math"]
    )
    assert "CONSOLE" not in done.stderr and not re.search(r'(src|<link[^>]*href)="(?!data:)', html)


def test_the_workbook_gives_the_reserves_and_follows_a_change_of_any_input(run, tmp_path):
    stored, opened = sheets_of(book := run / "results/audit.xlsx"), Run(run)
    fits, stated = Handover(run).load_fits()[0], summary_of(run)["reserves"]
    # Each of four specimens of a man of 60 to 80 in 2022, at 2%, has one input changed.
    changes = {("Annuities", "B5"): 67, ("Annuities", "C6"): 2030, ("Annuities", "A7"): "F", ("Annuities", "D4"): 0.035}
    changes |= {("Annuities", "B8"): 126, input_cell(stored, "One discount rate"): 0.03}
    changes |= {input_cell(stored, "Positioning: f(80)", "Men"): fits["M"].estimate.parameters["f(80)"][0] + 0.5}
    changes |= {input_cell(stored, "Margin"): 0.2, ("Annuities", "G9"): None, ("Annuities", "H10"): None}
    as_given, changed = recalculated(tmp_path, (book, {}), (book, changes))
    assert differing_cells(stored, as_given) == {}
    reserves = [stated[name] for name in ("best_estimate", "prudent", "regulatory")]
    assert list(rows_of(as_given["Reserves"]).iloc[:, 1]) == pytest.approx(reserves, rel=5e-4)
    ratios = rows_of(as_given["Actual and expected"]).drop_duplicates("Sex")
    for column, key in (("By lives", "actual_to_expected"), ("By amounts", "actual_to_expected_by_amount")):
        assert list(ratios[column]) == pytest.approx([one[key] for one in summary_of(run)["table"].values()], rel=5e-3)

    def link(forces, age, year):
        return fits["M"].estimate.link(forces, age, year) * np.exp(0.5 * (age == 80))

    men = replace(fits["M"], estimate=replace(fits["M"].estimate, link=link))
    central = close_both(opened.recipes(), {**fits, "M": men}, opened.span)
    tables = {
        "Central table": central,
        "Prudent table": {sex: table.scaled(0.8) for sex, table in central.items()},
        "TGH05/TGF05": {"M": ml.read_table("TGH05"), "F": ml.read_table("TGF05")},
    }
    lives = [("M", 60, 2022, 0.035), ("M", 67, 2022, 0.02), ("M", 70, 2030, 0.02), ("F", 80, 2022, 0.02)]
    for rank, (name, pair) in enumerate(tables.items()):
        *factors, too_old, no_reversion, no_gap = rows_of(changed["Annuities"])[f"Annuity of 1 a year: {name}"][:7]
        assert factors == pytest.approx([ml.annuity(pair[sex], *life) for sex, *life in lives], rel=1e-9)
        assert too_old == no_reversion == no_gap == "Not valued"
        reserve = value_book(opened.model_points().assign(rate=0.03), pair)["reserve"].sum()
        assert rows_of(changed["Reserves"]).iloc[rank, 1] == pytest.approx(reserve, rel=1e-9)


def test_the_workbook_has_only_functions_that_excel_2016_has(run):
    require_as_excel_writes(run / "results/audit.xlsx")
    with zipfile.ZipFile(run / "results/audit.xlsx") as book:
        formulas = " ".join(
            text for part in book.namelist() for text in re.findall("<f[^>]*>(.*?)</f>", book.read(part).decode())
        )
    known = "ABS AND COUNT EXP GEOMEAN IF IFERROR INDEX INT LN MAX MIN NA NOT OR ROUND SINH SQRT"
    known += " SUM SUMIF SUMIFS SUMPRODUCT"
    assert {"INDEX", "SUMPRODUCT"} < set(re.findall(r"([\w.]+)\(", formulas)) <= set(known.split())


def test_the_memos_formula_on_the_published_model_points_gives_their_reserves(run):
    points = pd.read_csv(run / "results/08_model_points.csv").query("term == inf and guarantee == 0")
    lx = pd.read_csv(run / "tables/best_estimate.csv").set_index(["sex", "generation", "age"])["lx"].sort_index()

    def alive(sex, generation, age, times):
        ages, counts = [*lx[sex, generation].index, 126], [*lx[sex, generation], 0]
        return np.interp(age + times, ages, counts) / np.interp(age, ages, counts)

    for point in points.sample(60, random_state=1).itertuples():
        times = point.deferral + point.delay + np.arange(130)
        holder = alive(point.sex, point.generation, point.age, times)
        spouse = alive(point.spouse_sex, point.spouse_generation, point.spouse_age, times)
        worth = (holder + point.reversion_rate * spouse * (1 - holder)) / (1 + point.rate) ** times
        assert point.amount * (worth.sum() - point.forgone * worth[0]) == pytest.approx(point.best_estimate)
    flows = pd.read_csv(run / "results/08_cash_flows.csv")
    assert flows["ahead"][0] == 0 and flows["present_value"].sum() == pytest.approx(
        summary_of(run)["reserves"]["best_estimate"]
    )


def test_the_dictionary_describes_every_public_file_and_column(run):
    require_described(run)
    entries = pd.read_csv(run / "dictionary.csv").set_index(["file", "column"])
    total = f"the central reserve, {summary_of(run)['reserves']['best_estimate']:,.0f}."
    assert entries.loc[("results/08_cash_flows.csv", "present_value"), "adds_up_to"].endswith(total)
    assert "Woolhouse" in entries.loc[("results/08_model_points.csv", "forgone"), "description"]


def test_the_packed_run_holds_all_but_private_and_verifies(run, tmp_path):
    before, packed = hashes(run), tmp_path / "sent" / "study.zip"
    fingerprint = f"Fingerprint of the run: {before['manifest.json']}"
    told = mortlib("pack", run, "--out", packed).err
    assert fingerprint in told and "Warning" not in told and hashes(run) == before
    with zipfile.ZipFile(packed) as files:
        assert sorted(files.namelist()) == [f"study/{name}" for name in before if not name.startswith("private/")]
    printed = mortlib("verify", packed).out
    assert fingerprint in printed and "refitted" in printed and "private/, which is absent" in printed
    assert "already exists" in mortlib("pack", run, "--out", packed, expect=2).err


@pytest.fixture
def copy(run, tmp_path):
    return shutil.copytree(run, tmp_path / "copy", ignore=shutil.ignore_patterns("private"))


def test_a_file_that_was_added_is_not_packed_and_one_that_was_edited_stops_the_packing(copy):
    (copy / "names.txt").write_text("mine", encoding="utf-8")
    printed = mortlib("pack", copy)
    with zipfile.ZipFile(printed.out.strip()) as files:
        assert "names.txt was not written by the run" in printed.err and "copy/names.txt" not in files.namelist()
    (copy / "memo.docx").write_bytes(b"finished by hand")
    assert "memo.docx was edited" in mortlib("pack", copy, "--out", copy.with_suffix(".zip"), expect=2).err


def found_by(compare, folder):
    """One part of `verify`, on a run whose hashes were renewed."""
    renew_hashes(folder)
    return [line.text for line in compare(Run(folder), read_json(folder / "manifest.json")) if line.status == "DIFFERS"]


def test_an_altered_result_file_is_found(copy):
    columns = {
        "08_reserves": "best_estimate", "08_cash_flows": "present_value", "08_rows_accounted": "reserve",
        "08_year_ends": "regulatory", "09_prudent_reserves": "prudent", "09_bridge": "change", "09_margins": "margin",
        "09_alternatives": "reserve", "09_factors": "annuity_prudent", "09_floor": "floor_gap", "10_steps": "reserve",
        "10_reserves": "expectancy_F", "10_extract": "q_M_2032", "03_ages": "deaths_F", "09_sources": "mean",
        "09_unisex": "floor_gap", "07_actual_to_expected": "ratio_amount",
    }  # fmt: skip
    assert found_by(result_lines, copy) == []
    for name, column in columns.items():
        frame = pd.read_csv(path := copy / f"results/{name}.csv")
        frame.assign(**{column: frame[column] * 0.999}).to_csv(path, index=False)
    assert {text.partition(".csv")[0] for text in found_by(result_lines, copy)} == set(columns)


def test_altered_payments_amounts_and_counts_are_found(copy):
    for name, column in (
        ("08_reserves", "amount"),
        ("09_prudent_reserves", "annuities"),
        ("08_cash_flows", "benefits"),
    ):
        frame = pd.read_csv(path := copy / f"results/{name}.csv")
        frame.assign(**{column: frame[column] * 0.99}).to_csv(path, index=False)
    found = found_by(result_lines, copy)
    assert re.findall(r"column (\w+)", " ".join(found)) == ["amount", "annuities", "benefits"]


@pytest.mark.parametrize(
    ("old", "new", "quoted"),
    [
        ("present value, is 1", "present value, is 2", "present value, is 1"),
        (r"(present value, is \d+)\.", r"\1", "present value, is 1"),
        ("reserve by −\u2060€", "reserve by +\u2060€", "reserve by −€"),
        ("reserve by −\u2060€", "reserve by −\u2060$", "reserve by −€"),
    ],
    ids=["digit", "decimal point", "sign", "currency"],
)
def test_a_figure_altered_deep_in_the_memo_is_found_and_quoted(old, new, quoted, copy):
    for name in ("memo.pdf", "memo.docx"):
        (copy / name).unlink()
    page = (copy / "memo.html").read_text(encoding="utf-8")
    (copy / "memo.html").write_text(re.sub(old, new, page), encoding="utf-8")
    (found,) = found_by(memo_lines, copy)
    assert "every sentence and table" in found and quoted in found


def test_reserves_moved_between_ages_and_a_reversed_gap_are_found(copy):
    rows = pd.read_csv(path := copy / "results/09_prudent_reserves.csv")
    rows["prudent"] += 0.1 * rows["prudent"][0] * (rows["group"].eq("60–69") * 1 - rows["group"].eq("70–79"))
    rows.eval("reserve_gap = prudent / regulatory - 1").to_csv(path, index=False)
    rows = pd.read_csv(path := copy / "results/08_reserves.csv")
    rows.loc[rows["group"] == "M", "reserve_gap"] *= -1
    rows.to_csv(path, index=False)
    assert subjects(found_by(result_lines, copy)) == [
        "09_prudent_reserves.csv, prudent reserve of age group 60–69",
        "09_prudent_reserves.csv, prudent reserve of age group 70–79",
        "08_reserves.csv, its reserve_gap",
    ]


def test_an_open_point_turned_to_a_pass_in_the_conclusion_alone_is_found(copy):
    page = (copy / "memo.html").read_text(encoding="utf-8")
    (copy / "memo.html").write_text(page.replace(">Warn<", ">Pass<", 1), encoding="utf-8")
    (found,) = found_by(memo_lines, copy)
    assert re.fullmatch(r"memo.html does not give the \d+ verdicts \(see “Warn: .+\)", found)


@pytest.mark.parametrize("evidence_too", [False, True])
def test_warnings_turned_to_passes_are_found(evidence_too, copy):
    warned = {check["name"] for check in summary_of(copy)["checks"] if check["status"] == "warn"}
    harmless = {"signs_of_bad_data": {"cases": 0}, "reserve_below_regulatory": {"gap": 0.01}}
    for path in [copy / "results/summary.json", *copy.glob("results/*_notes.json")]:
        content = read_json(path)
        for check in content["checks"]:
            check["status"] = "pass"
            check["evidence"] |= harmless.get(check["name"], {}) if evidence_too else {}
        write_json(path, content)
    found = found_by(verdict_lines, copy)
    assert set(re.findall(r"the check (\w+): stated pass", " ".join(found))) == warned > set(harmless)
    assert len(found_by(memo_lines, copy)) == 3


def test_a_file_that_was_removed_is_found(copy):
    (copy / "results/09_alternatives.csv").unlink()
    assert found_by(result_lines, copy) == ["results/09_alternatives.csv was published by the run, and is gone"]


def test_a_warning_that_was_removed_is_found(copy):
    summary = summary_of(copy)
    summary["checks"] = [check for check in summary["checks"] if check["name"] != "reserve_below_regulatory"]
    write_json(copy / "results/summary.json", summary)
    found = found_by(verdict_lines, copy)
    assert "the check reserve_below_regulatory: stated nothing, and the run's files give warn" in found


def test_the_memo_of_another_study_and_an_altered_figure_are_found(copy):
    shutil.copyfile(ROOT / "reports/demo-memo.pdf", copy / "memo.pdf")
    html, reserve = (copy / "memo.html").read_text(encoding="utf-8"), summary_of(copy)["reserves"]["regulatory"] / 1e6
    (copy / "memo.html").write_text(html.replace(f"{reserve:,.1f}", f"{reserve - 1:,.1f}"), encoding="utf-8")
    renew_hashes(copy)
    shutil.copyfile(copy / "memo.pdf", copy / "memo_final.pdf")
    printed = mortlib("verify", copy, expect=1).out
    web, pdf = (line for line in printed.splitlines() if line.startswith("DIFFERS"))
    assert "memo.html does not give the reserves and life expectancies" in web
    assert "memo.pdf lacks this run's fingerprints and figures" in pdf
    assert "not checked files that the run did not write: memo_final.pdf\n" in printed


def test_a_workbook_with_other_figures_is_found(run, copy):
    with (
        zipfile.ZipFile(run / "results/audit.xlsx") as source,
        zipfile.ZipFile(copy / "results/audit.xlsx", "w") as book,
    ):
        for part in source.namelist():  # the prudent reserve gains a digit, as do some inputs and ratios
            content = source.read(part)
            content = re.sub(rb'(<c r="B4"[^>]*>)<f>.*?</f>', rb"\1", content) if "sheet2." in part else content
            for sheet, cell in (("sheet3.", b"C7"), ("sheet4.", b"D6"), ("sheet5.", b"[JK]4"), ("sheet7.", b"AA80")):
                content = re.sub(rb'(<c r="%b".*?<v>)' % cell, rb"\g<1>1", content) if sheet in part else content
            book.writestr(part, re.sub(rb'(<c r="B5".*?<v>)', rb"\g<1>1", content) if "sheet2." in part else content)
    found = found_by(workbook_lines, copy)
    assert "(sheet Annuities, cell D6)" in found[2]
    assert subjects(found) == [
        "the workbook's parameters",
        "the workbook's reference 1",
        "the workbook's specimens",
        "the workbook's ratios of the memo",
        "the workbook's own ratios",
        "the workbook's prudent reserve, against the model points",
        "the workbook has a value in place of a formula (sheet Reserves, cell B4)",
    ]


def test_edits_fail_verification_even_with_their_hashes_renewed(copy):
    def found():
        return [line for line in mortlib("verify", copy, expect=1).out.splitlines() if line.startswith("DIFFERS")]

    summary = summary_of(copy)
    summary["reserves"]["best_estimate"] *= 0.999
    write_json(copy / "results/summary.json", summary)
    for name, column in (("results/07_fitted_cells.csv", "exposure"), ("tables/best_estimate.csv", "q")):
        frame = pd.read_csv(copy / name)
        frame.loc[frame["age"] == 80, column] *= 1.3
        frame.to_csv(copy / name, index=False)
    edited = {"results/summary.json", "results/07_fitted_cells.csv", "tables/best_estimate.csv"}
    assert {line.split()[1] for line in found()[:3]} == edited

    renew_hashes(copy)
    differing = " ".join(found())
    for subject in ("summary.json against", "the exposure of the crude rates", "best_estimate.csv, its lx"):
        assert subject in differing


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
        "by_lives.csv against 07_table_by_lives.csv",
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
    require_described(tmp_path / "followed")
    mortlib("verify", tmp_path / "followed")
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
    printed = mortlib("run", study / "study.yml", "--out", again, *changes).err
    assert printed.count("is reused") == 7 and "Chapter 8 (reserves) is run again" in printed
    summary = summary_of(again)
    move = summary["reserves"]["best_estimate"] - summary_of(run)["reserves"]["best_estimate"]
    assert [summary["renewal"][step] for step in ("portfolio", "discount_rate", "table")] == pytest.approx(
        [0, move, 0], abs=1e-3
    ) and move < 0
    assert not raw_headings(again)
    require_readable(again)
    require_described(again)
    assert "is kept in" in printed and hashes(run).items() < hashes(tmp_path / "again-replaced-1").items()
    assert (again / "my notes.txt").read_text(encoding="utf-8") == "mine" and "We agree" in pdf_text(again / "memo.pdf")


def test_a_second_run_gives_the_same_bytes(study, run, tmp_path, undrawn):
    """Which also holds the stand-in for the kernels to the real ones."""
    mortlib("run", study / "study.yml", "--out", tmp_path / "again", "--no-report")
    first, second = (
        {name: digest for name, digest in hashes(folder).items() if name.startswith(("results/", "tables/"))}
        for folder in (run, tmp_path / "again")
    )
    assert first == second and not (tmp_path / "again/memo.pdf").exists()
