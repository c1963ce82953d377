"""Parameter files and run folders of the first release open in this one."""

import json

import pytest

import mortlib as ml
from mortlib.positioning.methods import SHORT_LIST
from mortlib.reference.selection import SHORT_LIST as MODELS
from mortlib.study.finished_run import Run
from mortlib.study.parameters import read_parameters
from tests.conftest import FIXTURES, hashes, mortlib, summary_of

RELEASE = FIXTURES / "format_1"


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("demo", (2009, 2021)),
        ("own_hmd", (1996, 2007)),
        ("pinned_choices", (2009, 2021)),
        ("small_portfolio", (2015, 2021)),
    ],
)
def test_its_parameter_files_are_read(name, years):
    assert read_parameters(RELEASE / "params" / f"{name}.yml").parameters.years == years


def test_its_run_verifies(format_1_run):
    lines = mortlib("verify", format_1_run).out.splitlines()
    assert [line.split()[0] for line in lines if "reserve from the model points" in line] == ["ok"] * 3


def test_its_run_is_followed_up(format_1_run, tmp_path, undrawn):
    before = hashes(format_1_run)
    mortlib("simulate", "--lives", "4000", "--out", tmp_path / "new.csv")
    mortlib("follow-up", format_1_run, tmp_path / "new.csv", "--years", "2020-2021", "--out", tmp_path / "followed")
    assert summary_of(tmp_path / "followed")["follow_up"]["table_sha256"] == before["tables/best_estimate.csv"]
    assert hashes(format_1_run) == before


def test_its_run_is_renewed_in_its_own_folder_and_kept_and_its_reserve_is_found_again(format_1_run, undrawn):
    before, options = hashes(format_1_run), ["--no-report", f"--set=previous_run={format_1_run}"]
    message = mortlib("run", RELEASE / "study.yml", "--out", format_1_run, *options).err
    kept = format_1_run.with_name("format_1-replaced-1")
    assert hashes(kept) == before
    assert f"is kept in {kept}" in message and "which now holds this run" in message
    then, now = summary_of(kept), summary_of(format_1_run)
    assert now["reserves"]["regulatory"] == pytest.approx(then["reserves"]["regulatory"], rel=1e-9)
    moves = [now["renewal"][step] for step in ("portfolio", "discount_rate", "table")]
    assert sum(moves) == pytest.approx(now["reserves"]["best_estimate"] - then["reserves"]["best_estimate"], abs=1e-3)
    assert moves[:2] == pytest.approx([0, 0], abs=1e-3)


def test_its_records_are_valued_and_accounted_for_again(format_1_run):
    run = Run(format_1_run)
    lines = ml.value(run.portfolio(), run.delivered("best_estimate")).rows
    assert lines["reserve"].sum() == pytest.approx(summary_of(format_1_run)["reserves"]["best_estimate"], rel=1e-9)
    repeated = run.published(1, "all_rules").set_index("rule").loc["duplicate", "rows_removed"]
    assert (lines["status"] == "duplicate").sum() == repeated > 0


def test_its_table_values_an_extract(format_1_run, valued):
    extract = FIXTURES / "cases/extracts/reversion_header.csv"
    on_the_run = valued(extract, "--table", format_1_run)
    assert on_the_run.total == pytest.approx(
        valued(extract, "--table", format_1_run / "tables/best_estimate.csv").total
    )
    assert on_the_run.total != pytest.approx(valued(extract).total, rel=1e-3) and not on_the_run.err


def test_the_keys_that_the_manual_gives_find_its_table_again(format_1_run):
    run = Run(format_1_run)
    portfolio, recipes = run.portfolio(), run.recipes()
    reference = ml.project_reference(**run.params.references[0])
    methods = {sex: "credibility" if one.method == "credibility" else list(SHORT_LIST) for sex, one in recipes.items()}
    terms = {sex: list(one.amount_terms) for sex, one in recipes.items() if one.amount_terms}
    starts = {sex: one.closure.start for sex, one in recipes.items()}
    positioned = ml.position(portfolio.experience(), reference, method=methods, amount_terms=terms, year_weights={})
    valuation = ml.value(portfolio, positioned.close(method="anchored", start=starts, coherent=False))
    # What is left is the ceiling on the four largest amounts.
    assert valuation.total == pytest.approx(summary_of(format_1_run)["reserves"]["best_estimate"], rel=0.005)


def test_a_ready_made_reference_of_its_parameters_is_read_without_the_defaults_of_a_model(format_1_run):
    settings = json.loads((format_1_run / "parameters.json").read_text(encoding="utf-8"))
    settings["parameters"]["references"][0] |= {"simulate": False, "table": {"M": "TGH05", "F": "TGF05"}}
    settings["parameters"]["references"][0] |= {"ages": [50, 95], "years": None, "model": list(MODELS)}
    (format_1_run / "parameters.json").write_text(json.dumps(settings), encoding="utf-8")
    assert ml.project_reference(**Run(format_1_run).params.references[0]).model is None
