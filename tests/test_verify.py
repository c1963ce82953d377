"""Each comparison of `verify` can fail. Those that need thick cells are with the larger run, in test_study.py."""

import shutil

import pandas as pd
import pytest

from mortlib.audit.verify.run import verify_run
from mortlib.audit.verify.verdicts import verdict_lines
from mortlib.study.files import read_json, write_json
from mortlib.study.finished_run import Run
from mortlib.tables.write import write_tables
from tests.conftest import FIXTURES, mortlib
from tests.restating import cut_reserves, differences, forge, scale_tables, subjects


@pytest.mark.parametrize("factor", [0.8, 0.998, 0])
def test_reserves_cut_with_their_notes_and_hashes_fail_verification(factor, format_1_run):
    reserves = cut_reserves(format_1_run, factor)
    forge(format_1_run, reserves)
    found = differences(format_1_run)
    assert len(found) == 3 and all(text.endswith("with 0.1% allowed") for text in found)
    assert f"stated {reserves['best_estimate']:,.0f}, recomputed 167,445,121" in found[0]


def test_a_run_cannot_pass_for_a_partial_one(format_1_run):
    manifest = read_json(format_1_run / "manifest.json")
    del manifest["chapters"]["9"]
    write_json(format_1_run / "manifest.json", manifest)
    forge(format_1_run, cut_reserves(format_1_run, 0.8))
    assert sum("reserve from the model points" in text for text in differences(format_1_run)) == 3


def test_what_thin_cells_hide_is_said_not_to_be_checked(format_1_run):
    unchecked = [line.text for line in verify_run(format_1_run) if line.status == "not checked"]
    assert sum("with 396 of the" in text for text in unchecked) == 2 and not differences(format_1_run)


def test_an_altered_table_fails_the_rough_refit_whatever_gap_is_noted(format_1_run):
    scale_tables(format_1_run, 1.1, noted_gap=0.5)
    assert subjects(differences(format_1_run)) == [
        f"sex {sex}, refitted from the published cells, life expectancy at 65, roughly" for sex in "MF"
    ]


def test_copies_of_a_table_that_disagree(format_1_run):
    tables = format_1_run / "tables"
    prudent = {sex: table.scaled(1.00001) for sex, table in Run(format_1_run).delivered("prudent").items()}
    write_tables(prudent, tables / "prudent", "altered")
    for ending in ("xlsx", "xml"):
        shutil.copyfile(tables / f"prudent.{ending}", tables / f"best_estimate.{ending}")
    frame = pd.read_csv(tables / "best_estimate.csv")
    frame.assign(lx=frame["lx"] * 1.00001).to_csv(tables / "best_estimate.csv", index=False)
    forge(format_1_run, {})
    assert subjects(differences(format_1_run)) == [
        "best_estimate.csv, its lx against its q",
        "best_estimate.xlsx against best_estimate.csv",
        "best_estimate.xml against best_estimate.csv",
        "the prudent table against the best estimate and its margin",
    ]


@pytest.mark.parametrize(("measure", "added"), [("deaths", 1), ("exposure", 20)])
def test_crude_rates_that_disagree_with_the_cells(measure, added, format_1_run):
    rates = pd.read_csv(path := format_1_run / "results/03_rates.csv")
    rates.loc[rates["exposure"].idxmax(), measure] += added
    rates.to_csv(path, index=False)
    forge(format_1_run, {})
    assert subjects(differences(format_1_run)) == [f"the {measure} of the crude rates against the published cells"]


def test_a_summary_and_parameters_that_disagree_with_their_sources(format_1_run):
    summary = read_json(path := format_1_run / "results/summary.json")
    summary["portfolio"]["lives"] += 1
    write_json(path, summary)
    manifest = read_json(path := format_1_run / "manifest.json")
    manifest["parameters"]["seed"] += 1
    write_json(path, manifest)
    forge(format_1_run, {})
    assert differences(format_1_run) == [
        "summary.json against the chapters' own results",
        "the parameters against the manifest",
    ]


def test_a_tiny_book_passes_with_its_limits_stated_and_fails_once_its_reserves_are_cut(tmp_path, undrawn):
    tiny = tmp_path / "tiny"
    mortlib("run", FIXTURES / "format_1/study.yml", "--set=portfolio.simulate=150", "--out", tiny, "--no-report")
    printed = mortlib("verify", tiny).out
    assert "not checked the reserves to 0.1%" in printed and "not checked sex F, the refit" in printed
    forge(tiny, cut_reserves(tiny, 0.8))
    assert [text.endswith("with 5% allowed") for text in differences(tiny)] == [True] * 3


def test_the_result_files_and_verdicts_of_the_first_release_are_held_too(format_1_run):
    reserves = pd.read_csv(path := format_1_run / "results/08_reserves.csv")
    reserves.assign(best_estimate=reserves["best_estimate"] * 0.999).to_csv(path, index=False)
    for path in format_1_run.glob("results/*.json"):
        path.write_text(path.read_text(encoding="utf-8").replace('"warn"', '"pass"'), encoding="utf-8")
    forge(format_1_run, {})
    printed = mortlib("verify", format_1_run, expect=1).out
    assert "DIFFERS     08_reserves.csv against the summary" in printed and "DIFFERS     the check " in printed


@pytest.mark.parametrize(("made_in", "is_sound"), [(2, True), (3, False)])
def test_only_the_second_format_recorded_a_remark_that_passed(made_in, is_sound, format_1_run):
    summary = read_json(path := format_1_run / "results/summary.json")
    write_json(path, summary | {"checks": [{"name": "prudence", "status": "pass", "detail": ""}]})
    lines = verdict_lines(Run(format_1_run), {"format": made_in})
    assert all("the check prudence" not in line.text for line in lines) == is_sound


def test_a_run_of_the_first_release_is_packed_with_a_warning_of_its_paths(format_1_run):
    settings = read_json(format_1_run / "parameters.json")
    settings["parameters"]["portfolio"] |= {"simulate": None, "path": [str(format_1_run.with_name("extract.csv"))]}
    write_json(format_1_run / "parameters.json", settings)
    forge(format_1_run, {})
    assert "parameters.json: a folder of your machine is named there" in mortlib("pack", format_1_run).err


def test_a_file_saved_again_by_a_spreadsheet_is_named(format_1_run):
    pd.read_csv(path := format_1_run / "results/08_reserves.csv").to_csv(path, sep=";", decimal=",", index=False)
    forge(format_1_run, {})
    assert "08_reserves.csv is not as the run wrote it" in mortlib("verify", format_1_run, expect=1).out
