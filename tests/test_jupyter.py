"""The README's study, with its chapters run by hand under plain papermill: from cold, changed, and added to."""

import io
import json
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout

import nbformat
import pytest

import mortlib as ml
from mortlib.study.files import read_json
from mortlib.study.notebooks import is_edited
from tests.conftest import (
    FIXTURES,
    ROOT,
    hashes,
    mortlib,
    pdf_text,
    program,
    python_examples,
    readme_commands,
    summary_of,
)
from tests.kernels import blank_figures, real_kernels

README = {line.split()[1]: shlex.split(line)[1:] for line in readme_commands("mortlib ")}
QUICK = "smoothing: {draws: 39}\nrisk: {draws: 20}\n"
CLOSURE, RESERVES = "notebooks/07_closure.ipynb", "notebooks/08_reserves.ipynb"

MARKDOWN = r"""## My own section
I *doubt* that $ x^2 \cap y_{\rm ref} $ matters.<!-- a scrap --> It costs 5 M$ or 6 M$.

<div class="alert alert-warning">Be <b>careful</b> with $q_x$</div>

\begin{align} a &= b \\ c &= d \end{align}"""
EXHIBITS = """
import pandas as pd
mine = pd.read_csv("mine.csv")
study.table(mine, "My scenarios.")
study.table(mine[["share"]].describe(), "Their spread.")
study.table(mine.groupby(pd.cut(mine["year"], [1900, 2000]))[["share"]].sum(), "By band.")
display(mine.groupby(["scenario", "year"])[["share"]].describe())
sns.heatmap(mine.pivot(index="scenario", columns="year", values="share"))
study.figure("My heat map.")
pd.DataFrame([range(100_000, 100_018)]).add_prefix("wide_")
"""


def papermill(folder, notebook, *options, expect=0):
    """Returns all that the notebook showed."""
    command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", "--no-request-save-on-cell-execute", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == expect, done.stderr
    return json.dumps([cell.get("outputs") for cell in read_json(folder / "out.ipynb")["cells"]], ensure_ascii=False)


def edit(path, *new_cells, replace=("", "")):
    """New cells go before the chapter's last section."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        cell.source = cell.source.replace(*replace)
    notebook.cells[-2:-2] = new_cells
    nbformat.write(notebook, path)


def code(source, *tags):
    return nbformat.v4.new_code_cell(source, metadata={"tags": list(tags)})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """On fewer lives than the README simulates, so that a check fails."""
    folder = tmp_path_factory.mktemp("étude by hand") / "study"
    mortlib(*README["simulate"], "--lives", "12000", "--seed", "1", cwd=folder.parent)
    mortlib(*README["init"], cwd=folder.parent)
    mortlib("check", *README["run"][1:], cwd=folder.parent)
    with (folder / "params.yml").open("a", encoding="utf-8") as file:
        file.write(QUICK)
    return folder


@pytest.fixture(scope="module")
def by_hand(study):
    """Chapter 7 is opened from cold, and run. Then Brass is forced in chapter 6, and chapter 8 is added to and run."""
    with blank_figures(), redirect_stdout(io.StringIO()) as printed:
        ml.Study(study / "params.yml", chapter=7)
    shown = {"cold": printed.getvalue(), "closure": papermill(study.parent, study / CLOSURE)}
    edit(study / "notebooks/06_positioning.ipynb", replace=("  # to force a method: ", "\n"))
    (study / "notebooks/mine.csv").write_text("scenario,year,share\nM,1950,12.5\nM,1960,14.5\n", encoding="utf-8")
    edit(
        study / RESERVES,
        nbformat.v4.new_markdown_cell(MARKDOWN),
        code(EXHIBITS),
        code(
            "import matplotlib.pyplot as plt\nplt.figure(figsize=(4, 2), dpi=100)\nplt.plot([1, 2], [3, 4])\nplt.show()"
        ),
        code("import pandas as pd\npd.DataFrame({'mine': ['my own table']})"),
        *map(code, python_examples(ROOT / "docs/study.md")),
        code("print('an afterthought')", "annex"),
        code("print('a scrap')", "remove-cell"),
        code("print('reserve:', repr(valuation.total))", "remove-output"),
    )
    return shown | {"changed": papermill(study, RESERVES, "--cwd", "notebooks", "-p", "parameters", "../params.yml")}


@pytest.fixture(scope="module")
def told(study, by_hand):
    """The cell of chapter 6 overrides the method that is set here."""
    reasons = "reasons={risk.draws: a laptop is all we have, positioning.method: simplest, valuation.pro_rata: unset}"
    command = [*README["run"], "--set", "positioning.method=smr", "--set", reasons]
    with blank_figures():
        mortlib(*command, "--to", "7", "--no-report", cwd=study.parent)
    with real_kernels():  # for all that the added cells show
        return mortlib(*command, "--from", "8", cwd=study.parent).err


@pytest.fixture(scope="module")
def run(study, told):
    return study.parent / "reports/params"


def reserve_in(shown):
    return float(re.search(r"reserve: ([\d.]+)", shown)[1])


def test_a_chapter_runs_from_cold_on_the_study_of_its_folder(by_hand, study):
    assert "Chapter 6 (positioning) done in" in by_hand["cold"] and "Computing" not in by_hand["closure"]
    assert "The central table" in by_hand["closure"] and str(study / "params.yml") in by_hand["closure"]
    assert (study / "params-draft/.gitignore").read_text(encoding="utf-8") == "*\n"


def test_what_one_chapter_changes_the_next_sees_and_no_more_is_computed(by_hand, study):
    assert "needs: Chapter 6 (positioning), Chapter 7 (closure)." in by_hand["changed"]
    assert "Chosen in a cell of chapter 6, positioning.method" in by_hand["changed"]
    assert "A check of chapter 3 fails" in by_hand["changed"]
    portfolio = ml.read_portfolio(study.parent / "extract.csv")
    experience = portfolio.experience(years=(2009, 2021))
    by_rule, brass = (
        ml.value(portfolio, ml.position(experience, "TG05", **keys).close(), rate=0.02).total
        for keys in ({}, {"method": "brass"})
    )
    assert reserve_in(by_hand["changed"]) == pytest.approx(brass, rel=1e-9) != pytest.approx(by_rule, rel=1e-3)


def test_the_run_gives_the_same_reserve_and_credits_the_choice_to_the_actuary(by_hand, run):
    summary, memo = summary_of(run), " ".join(pdf_text(run / "memo.pdf").split())
    assert summary["reserves"]["best_estimate"] == pytest.approx(reserve_in(by_hand["changed"]), rel=1e-9)
    assert [summary["table"][sex]["method"] for sex in "MF"] == ["brass"] * 2
    (choice,) = (one for one in read_json(run / "results/06_notes.json")["choices"] if one["in_cell"])
    assert choice["key"] == "positioning.method" and "Chosen by the study actuary in a cell" in choice["basis"]
    assert "edited these notebooks: 06_positioning.ipynb and 08_reserves.ipynb" in memo


def test_the_commands_of_the_readme_work(study, run):
    assert set(README) == {"simulate", "init", "run"}
    assert "years: [2009, 2021]" in (study / "params.yml").read_text(encoding="utf-8") and summary_of(run)["simulated"]
    mortlib("verify", "reports/params", cwd=study.parent)


def test_a_cell_that_overrides_a_parameter_is_told_and_the_run_records_what_was_used(run, told):
    assert re.search(r"overrides positioning.method, which the parameters or --set give as .*smr.*Brass", told)
    for name in ("parameters.json", "manifest.json"):
        assert read_json(run / name)["parameters"]["positioning"]["method"] == {"M": ["brass"], "F": ["brass"]}


def test_a_reason_is_printed_beside_the_value_that_it_was_given_for_or_the_user_is_told(run, told):
    memo = (run / "memo.html").read_text(encoding="utf-8")
    assert re.search(r"risk\.draws</td><td[^>]*>20</td><td[^>]*>Set in the parameters: a laptop is all we have", memo)
    assert ": simplest." not in memo and "Its reason is not printed" in told
    assert "valuation.pro_rata is set neither in the parameters nor in a cell" in told


def test_whatever_a_cell_shows_reaches_both_memos_unless_it_is_tagged_out(by_hand, run):
    assert "image/png" in by_hand["changed"] or "image/svg" in by_hand["changed"]
    pdf, html = " ".join(pdf_text(run / "memo.pdf").split()), (run / "memo.html").read_text(encoding="utf-8")
    html = re.sub(r"(?s)<(details|annotation).*?</\1>", "", html)
    for memo in (pdf, html):
        assert all(text in memo for text in ("My own section", "my own table", "Actual over expected deaths, year by"))
        assert memo.rindex("Further exhibits: Reserves") < memo.index("an afterthought")
        assert "careful" in memo and "100017" in memo and not re.search(r"\\(begin|cap|rm)|dataframe|alert-warn", memo)
        assert "5 M$ or 6 M$" in memo and "(1900, 2000]" in memo
        assert "a scrap" not in memo and not re.search(r"reserve: \d+\.\d", memo)
    assert "<td>M</td><td class=n>1950</td><td class=n>12.5" in html and "<td>mean</td>" in html
    assert html.count('<figure class="own">') == 1 and "<em>doubt</em>" in html
    pictures = subprocess.run([program("pdfimages"), "-list", run / "memo.pdf"], capture_output=True, text=True).stdout
    assert len(re.findall(r"\d image .* 100 +100 ", pictures)) == 1  # the only one at 100 dots an inch
    (own,) = (check for check in summary_of(run)["checks"] if "from that at 66" in check["detail"])
    assert own["status"] == "pass"
    assert list(run.glob("results/08_actual_over_expected_deaths*.csv"))


def test_papermill_given_the_study_as_its_own_parameters_stops_with_the_right_command(study):
    assert "-p parameters study.yml" in papermill(study, CLOSURE, "-f", "params.yml", expect=1)


def test_a_finished_run_is_explored_and_never_written_to(run, study):
    before, beside = hashes(run), study / "notebooks"
    shown = papermill(run.parent, study / RESERVES, "--cwd", beside, "-p", "parameters", run / "parameters.json")
    assert reserve_in(shown) == pytest.approx(summary_of(run)["reserves"]["best_estimate"], rel=1e-9)
    assert hashes(run) == before and "Computing" not in shown


@pytest.fixture
def chapter_7(study, by_hand):
    return ml.Study(study / "params.yml", chapter=7)


def test_a_run_of_the_first_release_is_explored_without_its_extract(format_1_run):
    before = hashes(format_1_run)
    study = ml.Study(format_1_run / "parameters.json", chapter=3)
    totals = study.portfolio.experience().totals.set_index("sex").to_dict("index")
    for sex, stated in summary_of(format_1_run)["experience"].items():
        assert totals[sex] == pytest.approx(stated)
    assert hashes(format_1_run) == before


def test_a_result_that_does_not_rest_on_the_earlier_chapters_is_refused(chapter_7):
    other = ml.position(chapter_7.experience, "TG05", method="smr").close()
    with pytest.raises(ml.InputError, match="Make that change in chapter 6"):
        chapter_7.conclude(other)
    with pytest.raises(ml.InputError, match="must conclude on its Tables"):
        chapter_7.conclude(chapter_7.positioned)
    with pytest.raises(ml.InputError, match="made in chapter 8"):
        chapter_7.valuation  # noqa: B018


def test_a_prudent_table_judged_for_another_purpose_is_refused(study, by_hand):
    chapter_9 = ml.Study(study / "params.yml", chapter=9)
    risk = ml.measure_risk(chapter_9.valuation, draws=20)
    with pytest.raises(ml.InputError, match=r"Set certification\.purpose"):
        chapter_9.conclude(risk, risk.prudent(purpose="tariff"))


def test_records_changed_in_place_are_refused(study, by_hand):
    chapter_8 = ml.Study(study / "params.yml", chapter=8)
    chapter_8.portfolio.records["amount"] *= 1.1
    with pytest.raises(ml.InputError, match="changed `records` in place"):
        chapter_8.conclude(ml.value(chapter_8.portfolio, chapter_8.tables))


def test_a_chapter_left_open_while_an_earlier_one_is_run_again_says_so(chapter_7, study, undrawn):
    chapter_6 = ml.Study(study / "params.yml", chapter=6)
    chapter_6.conclude(ml.position(chapter_6.experience, chapter_6.references, method="smr", draws=39))
    with pytest.raises(ml.InputError, match="Run this one from its start"):
        chapter_7.positioned  # noqa: B018
    assert set(ml.Study(study / "params.yml", chapter=7).positioned.candidates["method"]) == {"smr"}


def test_a_notebook_edited_from_the_first_release_is_told_at_once_and_kept(write, command, tmp_path):
    params = write("portfolio: {simulate: 500}", "years: [2009, 2021]", name="params.yml")
    (tmp_path / "notebooks").mkdir()
    own = shutil.copy(FIXTURES / "format_1/02_descriptive.json", tmp_path / "notebooks/02_descriptive.ipynb")
    assert command("check", params).code == 0  # an untouched copy yields to the new one
    edit(own, code("print('my edit')"))
    mine = own.read_bytes()
    for name in ("check", "run"):
        stopped = command(name, params, *["--out", tmp_path / "run"] * (name == "run"))
        assert stopped.code == 2 and "`mortlib notebooks`" in stopped.err and "done in" not in stopped.err
    assert "lacks your edit" in command("notebooks", params).err
    assert (tmp_path / "notebooks/first_release/02_descriptive.ipynb").read_bytes() == mine and not is_edited(own)

    edit(own, code("print('my edit')"))
    assert (
        "stays as it is" in command("notebooks", params).err and is_edited(own) and command("check", params).code == 0
    )
