"""Parameter files and run folders of format 4 open in this release."""

import pytest

import mortlib as ml
from mortlib.study.finished_run import Run
from mortlib.study.parameters import read_parameters
from tests.conftest import FIXTURES, hashes, mortlib, released_run, summary_of

RELEASE = FIXTURES / "format_4"


@pytest.fixture
def run(tmp_path):
    return released_run("format_4", tmp_path)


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


def test_its_run_is_packed_and_verifies(run, tmp_path):
    assert "run the study again" in " ".join(mortlib("pack", run, "--out", tmp_path / "packed.zip").err.split())
    lines = mortlib("verify", tmp_path / "packed.zip").out.splitlines()
    assert [line.split()[0] for line in lines if "reserve from the model points" in line] == ["ok"] * 3


def test_its_run_is_followed_up(run, tmp_path, undrawn):
    before = hashes(run)
    mortlib("simulate", "--lives", "1500", "--out", tmp_path / "new.csv")
    mortlib("follow-up", run, tmp_path / "new.csv", "--years", "2020-2021", "--out", tmp_path / "followed")
    assert summary_of(tmp_path / "followed")["follow_up"]["table_sha256"] == before["tables/best_estimate.csv"]
    assert hashes(run) == before


def test_its_run_is_renewed_in_its_own_folder_and_kept_and_its_reserve_is_found_again(run, undrawn):
    before = hashes(run)
    mortlib("run", RELEASE / "study.yml", "--out", run, "--no-report", f"--set=previous_run={run}")
    kept = run.with_name("format_4-replaced-1")
    assert hashes(kept) == before
    then, now = summary_of(kept), summary_of(run)
    assert now["reserves"]["regulatory"] == pytest.approx(then["reserves"]["regulatory"], rel=1e-9)
    moves = [now["renewal"][step] for step in ("portfolio", "discount_rate", "table")]
    assert sum(moves) == pytest.approx(now["reserves"]["best_estimate"] - then["reserves"]["best_estimate"], abs=1e-3)
    assert moves[:2] == pytest.approx([0, 0], abs=1e-3)
    assert now["table"]["M"]["reference_shares"] == pytest.approx(then["table"]["M"]["reference_shares"], rel=1e-9)


def test_its_records_are_valued_and_accounted_for_again(run):
    opened = Run(run)
    lines = ml.value(opened.portfolio(), opened.delivered("best_estimate")).rows
    assert lines["reserve"].sum() == pytest.approx(summary_of(run)["reserves"]["best_estimate"], rel=1e-9)
    repeated = opened.published(1, "all_rules").set_index("rule").loc["duplicate", "rows_removed"]
    assert (lines["status"] == "duplicate").sum() == repeated > 0


def test_its_table_values_an_extract(run, valued):
    extract = FIXTURES / "cases/extracts/reversion_header.csv"
    on_the_run = valued(extract, "--table", run)
    assert on_the_run.total == pytest.approx(valued(extract, "--table", run / "tables/best_estimate.csv").total)
    assert on_the_run.total != pytest.approx(valued(extract).total, rel=1e-3) and not on_the_run.err
