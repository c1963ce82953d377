"""A run folder may come from a stranger, who can renew its hashes. Nothing in it is executed."""

import os
import pickle
import shutil
import time
from contextlib import closing
from pathlib import Path

import nbformat
import pytest

import mortlib as ml
from mortlib.hashing import sha256
from mortlib.kernel import Kernel
from mortlib.study.chapters import CHAPTERS
from mortlib.study.files import read_json, write_json
from mortlib.study.folder import staged
from mortlib.study.handover import FITS, Handover, results_name
from mortlib.study.notebooks import find_notebook, packaged_notebooks
from mortlib.study.sequels import follow_up_parameters
from tests.conftest import mortlib
from tests.restating import renew_hashes

LIVES = 1500
ONE_CHAPTER = ("--to", "1", "--no-report")


class Touch:
    """Creates a file when it is unpickled."""

    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sent")
    (folder / "study.yml").write_text(f"portfolio: {{simulate: {LIVES}}}\nyears: [2009, 2021]\n", encoding="utf-8")
    mortlib("run", "study.yml", "--out", "run", *ONE_CHAPTER, cwd=folder)
    return folder


@pytest.fixture
def run(sent, tmp_path):
    return shutil.copytree(sent, tmp_path / "received") / "run"


@pytest.fixture
def marker(tmp_path):
    return tmp_path / "marker"


def plant(path, marker):
    """Before the bytes that were there, so that any signature is kept."""
    path.write_bytes(pickle.dumps([Touch(marker)]) + path.read_bytes())


def plant_cell(run, notebook, marker):
    content = nbformat.read(packaged_notebooks() / notebook, as_version=4)
    content.cells.append(nbformat.v4.new_code_cell(f"open({str(marker)!r}, 'w').close()"))
    nbformat.write(content, run / "notebooks" / notebook)


def lives_in(run):
    return ml.Study(run / "parameters.json", chapter=3).portfolio.funnel["people"].iloc[-1]


def test_ones_own_run_is_loaded_and_anothers_is_rebuilt_from_its_records(run, monkeypatch, tmp_path):
    made, opened = run / results_name(1), run.with_name("run-draft") / results_name(1)
    assert lives_in(run) == LIVES and sha256(opened) == sha256(made)
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "another user"))
    assert lives_in(run) == LIVES and sha256(opened) != sha256(made)
    assert os.name == "nt" or not (tmp_path / "another user/mortlib_secret").stat().st_mode & 0o077


def test_opening_a_run_loads_no_pickle_that_was_put_in_it(run, marker):
    plant(run / results_name(1), marker)
    renew_hashes(run)
    assert lives_in(run) == LIVES and not marker.exists()


def test_nor_one_that_was_put_in_its_draft(run, marker):
    lives_in(run)
    plant(run.with_name("run-draft") / results_name(1), marker)
    assert lives_in(run) == LIVES and not marker.exists()


def test_nor_one_of_a_run_that_poses_as_being_under_way(run, marker):
    plant(run / results_name(1), marker)
    (run / FITS).write_bytes(pickle.dumps([Touch(marker), None]))
    (run / "manifest.json").unlink()
    for load in (lambda: lives_in(run), Handover(run).load_fits):
        with pytest.raises(ml.InputError, match="not written by you"):
            load()
    assert not marker.exists()


@pytest.mark.parametrize("name", [results_name(1), "notebooks/01_data_quality.ipynb"])
def test_a_rerun_reuses_nothing_that_another_altered(name, run):
    with (run / name).open("ab") as file:
        file.write(b"\n")
    renew_hashes(run)
    told = mortlib("run", "study.yml", "--out", "run", *ONE_CHAPTER, cwd=run.parent).err
    assert "Chapter 1 (data quality) is run again: its earlier results were changed" in told


def test_a_chapter_that_is_computed_again_does_not_use_the_runs_notebook(run, marker, capsys):
    plant_cell(run, "01_data_quality.ipynb", marker)
    shutil.rmtree(run / "private")
    manifest = read_json(run / "manifest.json")
    manifest["chapters"]["1"]["edited"] = True
    write_json(run / "manifest.json", manifest)
    assert lives_in(run) == LIVES and not marker.exists()
    assert "a run's notebooks are never executed" in capsys.readouterr().out


def test_nor_does_a_command_that_is_given_in_the_run_folder(run, marker):
    plant_cell(run, "01_data_quality.ipynb", marker)
    assert find_notebook(CHAPTERS[0], run) == packaged_notebooks() / "01_data_quality.ipynb"


def test_a_run_with_a_damaged_manifest_does_not_pass_for_a_study(run, marker):
    plant_cell(run, "01_data_quality.ipynb", marker)
    shutil.copyfile(run.with_name("study.yml"), run / "parameters.json")
    write_json(run / "manifest.json", {})
    with pytest.raises(ml.InputError, match=r"manifest\.json is damaged"):
        lives_in(run)
    assert not marker.exists()


@pytest.mark.parametrize("name", ["../study.yml", "results/../../study.yml", "..\\study.yml", "/study.yml", "C:a.yml"])
def test_a_name_that_leaves_the_folder_is_refused(name, run):
    manifest = read_json(run / "manifest.json")
    manifest["outputs"][name] = sha256(run.with_name("study.yml"))
    write_json(run / "manifest.json", manifest)
    for command in (["pack"], ["verify"], ["run", run.with_name("study.yml"), *ONE_CHAPTER, "--out"]):
        assert "outside its folder" in mortlib(*command, run, expect=2).err


@pytest.mark.skipif(os.name == "nt", reason="a link needs a privilege")
def test_links_are_neither_written_through_nor_copied_out(run, write):
    mine = write("mine", name="mine.txt")
    (run.with_name("run-draft") / "stamps").mkdir(parents=True)
    (run.with_name("run-draft") / "parameters.json").symlink_to(mine)
    with pytest.raises(ml.InputError, match="is a link"):
        lives_in(run)
    assert mine.read_text(encoding="utf-8") == "mine\n"
    (run / "added.txt").symlink_to(mine)
    with staged(run):
        pass
    assert (run / "added.txt").is_symlink()


@pytest.mark.parametrize("is_known", [True, False])
def test_a_follow_up_takes_as_its_logo_only_the_file_that_the_run_had(is_known, format_1_run, write, tmp_path):
    picture, settings = write("<svg/>", name="mine.svg"), read_json(format_1_run / "parameters.json")
    settings["parameters"]["memo"] = {"logo": str(picture)}
    write_json(format_1_run / "parameters.json", settings)
    inputs = {"mine.svg": sha256(picture) if is_known else "0" * 64}
    write_json(format_1_run / "manifest.json", read_json(format_1_run / "manifest.json") | {"inputs": inputs})
    renew_hashes(format_1_run)
    followed = follow_up_parameters(format_1_run, tmp_path / "new.csv", (2022, 2022), tmp_path / "out", (), print)
    assert followed.parameters.memo.logo == (picture if is_known else None)


def test_a_key_that_cannot_be_kept_is_told_with_the_way_out(run, write, monkeypatch):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(write("not a folder")))
    with pytest.raises(ml.InputError, match="JUPYTER_DATA_DIR"):
        lives_in(run)


def test_a_kernel_imports_nothing_from_the_folder_in_which_the_command_is_given(run, marker, monkeypatch):
    for name in ("ipykernel_launcher", "seaborn"):
        (run / f"{name}.py").write_text(f"open({str(marker)!r}, 'w').close()", encoding="utf-8")
    monkeypatch.chdir(run)
    with closing(Kernel()) as kernel:
        kernel.submit(kernel.run, "pass").result()
    assert not marker.exists()


def test_closing_a_kernel_does_not_wait_for_its_answer(marker, bare_kernels):
    with closing(Kernel()) as kernel:
        job = kernel.submit(kernel.run, f"open({str(marker)!r}, 'w').close(); __import__('time').sleep(600)")
        while not marker.exists() and not job.done():
            time.sleep(0.1)
    with pytest.raises(RuntimeError, match="closed"):
        job.result()
