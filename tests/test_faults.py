"""Nothing is lost, and no half-written run passes for a whole one."""

import errno
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest

from mortlib import InputError, Study
from mortlib.study.chapters import CHAPTERS
from mortlib.study.files import read_json, write_json
from mortlib.study.folder import destination, files_in, staged
from tests.conftest import ROOT, hashes, mortlib, summary_of


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    mortlib("init", folder, "--portfolio", shutil.copy(ROOT / "data/examples/extract.csv", folder))
    mortlib(
        "run",
        "params.yml",
        "--to",
        "1",
        "--no-report",
        cwd=folder,
        env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    )
    return folder


@pytest.fixture
def study(first, tmp_path):
    return shutil.copytree(first, tmp_path / "study")


def add_cell(study, source, chapter="01_data_quality", *, at_the_top=False):
    path = study / f"notebooks/{chapter}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0 if at_the_top else len(notebook.cells), nbformat.v4.new_code_cell(source))
    nbformat.write(notebook, path)


def test_a_partial_run_says_so(first):
    assert not summary_of(first / "reports/params")["complete"]
    assert (
        "not the folder of a complete"
        in mortlib("follow-up", first / "reports/params", first / "extract.csv", "--years", "2022", expect=2).err
    )


def test_init_overwrites_nothing(study):
    assert "already exists" in mortlib("init", study, expect=2).err
    assert "left as it is" in mortlib("simulate", "--lives", "50", "--out", study / "params.yml", expect=2).err


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        (f"raise OSError({errno.ENOSPC}, 'No space left')", "No space left"),
        ("import os; os._exit(9)", "Kernel died"),
    ],
)
def test_a_failing_chapter_names_itself_and_leaves_the_last_run_whole(source, cause, study, bare_kernels):
    before = hashes(study / "reports")
    add_cell(study, source, at_the_top=True)
    message = mortlib("run", "params.yml", cwd=study, expect=1).err
    assert source in message or cause == "Kernel died"
    assert (f"The disk of {study / 'reports/params'} is full" in message) == (cause == "No space left")
    assert "Chapter 1 (data quality) failed" in message and cause in message and hashes(study / "reports") == before


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_killed_run_leaves_no_kernel_and_blocks_a_second_only_while_it_lives(how, study):
    before = hashes(study / "reports/params")
    add_cell(study, f"import time; open({str(study / 'started')!r}, 'w').close(); time.sleep(600)", at_the_top=True)
    with subprocess.Popen(
        [sys.executable, "-m", "mortlib", "run", "params.yml"], cwd=study, stderr=subprocess.DEVNULL
    ) as running:
        while not (study / "started").exists() and running.poll() is None:
            time.sleep(0.1)
        kernels = psutil.Process(running.pid).children()
        assert "Another run" in mortlib("run", "params.yml", cwd=study, expect=2).err
        getattr(running, how)()
    alive = psutil.wait_procs(kernels, timeout=8)[1]
    assert kernels and all(kernel.status() == psutil.STATUS_ZOMBIE for kernel in alive)
    assert hashes(study / "reports/params") == before
    with pytest.raises(ZeroDivisionError), staged(study / "reports/params") as staging:
        assert not files_in(staging)
        raise ZeroDivisionError
    assert [path.name for path in (study / "reports").iterdir()] == ["params"]


def test_a_folder_of_other_files_is_refused(study):
    before = hashes(study)
    assert "not a mortlib run" in mortlib("run", "params.yml", "--out", "notebooks", cwd=study, expect=2).err
    assert hashes(study) == before


def test_a_full_disk_while_carrying_files_over(study, monkeypatch):
    (study / "reports/params/mine.txt").write_text("mine", encoding="utf-8")
    before = hashes(study / "reports")

    monkeypatch.setattr(shutil, "copy2", full)
    with pytest.raises(OSError, match=r"params is full.*Free some space"), staged(study / "reports/params"):
        pass
    assert hashes(study / "reports") == before


def test_an_output_open_elsewhere_loses_neither_run(study, monkeypatch):
    run, rename = study / "reports/params", Path.rename
    before = hashes(run)

    def as_on_windows(path, target):
        if path == run:
            raise PermissionError(errno.EACCES, "in use")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    with pytest.raises(InputError, match="params-1"), staged(run) as staging:
        (staging / "new.txt").write_text("new", encoding="utf-8")
    assert hashes(run) == before and (study / "reports/params-1/new.txt").exists()


def test_a_run_killed_between_its_two_renames_is_put_back(study):
    run = study / "reports/params"
    before = hashes(run)
    run.rename(run.with_name(".params.old"))
    with pytest.raises(ZeroDivisionError), staged(run):
        raise ZeroDivisionError
    assert hashes(run) == before


def fill(folder, text, *, complete=True, memo=True):
    """The least that passes for a run."""
    names = ["results.txt", *["memo.html"] * memo]
    write_json(folder / "manifest.json", {"format": 1, "complete": complete, "chapters": {}, "outputs": names})
    for name in names:
        (folder / name).write_text(text, encoding="utf-8")


def contents(parent):
    return {path.name: (path / "results.txt").read_text(encoding="utf-8") for path in parent.iterdir()}


def test_each_replaced_finished_run_is_kept_under_a_name_of_its_own(tmp_path):
    told = []
    (year_end := tmp_path / "run-replaced-1-year-end-2022").mkdir()
    for text in ("first", "second", "third"):
        with staged(tmp_path / "run", told.append) as staging:
            fill(staging, text, memo=text == "first")
    year_end.rmdir()
    assert contents(tmp_path) == {"run": "third", "run-replaced-1": "first", "run-replaced-2": "second"}
    assert (tmp_path / "run-replaced-1/memo.html").exists() and not (tmp_path / "run/memo.html").exists()
    assert len(told) == 2 and "run-replaced-2. That makes 2 folders" in told[1]


@pytest.mark.parametrize(("memo", "kept"), [(True, {}), (False, {"run-replaced-1": "old"})])
def test_a_partial_run_is_kept_only_for_its_memo(memo, kept, tmp_path):
    fill(tmp_path / "run", "old", complete=False)
    with staged(tmp_path / "run") as staging:
        fill(staging, "new", complete=False, memo=memo)
    assert contents(tmp_path) == {"run": "new"} | kept


def test_a_partial_run_goes_where_it_displaces_nothing_but_another(tmp_path):
    fill(tmp_path / "run", "finished")
    fill(tmp_path / "run-partial", "finished too")
    (tmp_path / "run-partial-2").mkdir()
    fill(tmp_path / "run-partial-3", "partial", complete=False)
    assert destination(tmp_path / "run", print, complete=False).name == "run-partial-3"
    assert destination(tmp_path / "run", print, complete=True).name == "run"


def test_partial_runs_leave_a_finished_one_as_it_is_and_are_reused(study, format_1_run, undrawn):
    before, beside = hashes(format_1_run), format_1_run.with_name("format_1-partial")
    done = mortlib("run", "params.yml", "--to", "1", "--out", format_1_run, cwd=study)
    assert done.out.splitlines() == [str(beside / "memo.html"), str(beside / "memo.pdf")]
    assert f"This partial run is in {beside}" in done.err and (beside / "memo.pdf").exists()
    mortlib("verify", beside)
    done = mortlib("run", "params.yml", "--from", "2", "--to", "2", "--no-report", "--out", format_1_run, cwd=study)
    assert "Chapter 1 (data quality) is reused" in done.err and done.out.strip() == str(beside)
    assert list(read_json(beside / "manifest.json")["chapters"]) == ["1", "2"] and hashes(format_1_run) == before


def full(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_the_chapters_that_finished_outlast_each_failure_and_are_reused(study, format_1_run, monkeypatch, undrawn):
    before, kept = hashes(format_1_run), format_1_run.with_name(".format_1.stopped")
    run = ("run", "params.yml", "--out", format_1_run)
    add_cell(study, "raise OSError", "03_crude_rates")
    monkeypatch.setattr("mortlib.study.runner.chapters_of", lambda params: [CHAPTERS[0], CHAPTERS[2]])
    told = mortlib(*run, cwd=study, expect=1).err
    assert f"kept in {kept}" in told and "personal data" in told and not (kept / "manifest.json").exists()

    (study / "notebooks/03_crude_rates.ipynb").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", full)  # before anything is reused
        assert f"kept in {kept}" in mortlib(*run, cwd=study, expect=1).err
    with monkeypatch.context() as patch:
        patch.setattr("mortlib.memo.build.write_documents", full)
        told = mortlib(*run, cwd=study, expect=1).err
    assert told.count("is reused") == 1 and f"The disk of {format_1_run} is full" in told
    assert hashes(format_1_run) == before

    kept.rename(kept.with_suffix(".partial"))  # as a killed run leaves them
    monkeypatch.setattr("mortlib.study.finished_run.Run.conclusion", "")
    assert mortlib(*run, "--no-report", cwd=study).err.count("is reused") == 2
    assert not list(format_1_run.parent.glob(".*"))


def test_a_chapter_whose_extract_changed_under_it_is_not_kept(study):
    add_cell(study, f"with open({str(study / 'extract.csv')!r}, 'a') as file: file.write(' ')")
    told = mortlib("run", "params.yml", "--to", "1", cwd=study, expect=2).err
    assert "changed during the run" in told and "done in" in told and "kept in" not in told


def test_a_full_disk_is_named_when_packing_and_in_the_draft(study, monkeypatch):
    monkeypatch.setattr("zipfile.ZipFile.write", full)
    assert f"The disk of {study / 'reports'} is full" in mortlib("pack", study / "reports/params", expect=1).err
    monkeypatch.setattr(shutil, "copyfile", full)
    with pytest.raises(OSError, match="params-draft is full"):
        Study(study / "reports/params/parameters.json", chapter=3)


def fail_renames(monkeypatch, numbers, error):
    rename, calls = Path.rename, []

    def failing(path, target):
        calls.append(path)
        if len(calls) in numbers:
            raise error
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", failing)


@pytest.mark.parametrize(
    ("refused", "old", "new"),
    [
        ({1}, "run", "run-1"),
        ({2}, "run", "run-1"),
        ({2, 3}, "run-replaced-1", "run-1"),
        ({1, 2}, "run", ".run.partial"),
        ({2, 3, 4}, "run-replaced-1", ".run.partial"),
    ],
)
def test_whichever_renames_are_refused_both_runs_survive_the_next_one(refused, old, new, tmp_path, monkeypatch):
    fill(run := tmp_path / "run", "old")
    fail_renames(monkeypatch, refused, OSError(errno.EBUSY, "busy"))
    with pytest.raises(InputError) as caught, staged(run) as staging:
        fill(staging, "new")
    assert contents(tmp_path) == {old: "old", new: "new"}
    assert f"is in {tmp_path / new}." in str(caught.value) and f"whole, in {tmp_path / old}." in str(caught.value)
    with staged(run) as staging:
        fill(staging, "next")
    assert sorted(contents(tmp_path).values()) == ["new", "next", "old"]


@pytest.mark.parametrize("refused", [{1, 2}, {2, 3, 4}])
def test_a_folder_that_is_held_for_a_moment_is_waited_for(refused, tmp_path, monkeypatch):
    fill(run := tmp_path / "run", "old")
    fail_renames(monkeypatch, refused, PermissionError(errno.EACCES, "Access is denied"))
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    with staged(run) as staging:
        fill(staging, "new")
    assert contents(tmp_path) == {"run": "new", "run-replaced-1": "old"}


def test_a_swap_stopped_between_its_renames_is_finished_before_a_partial_run_is_placed(tmp_path, monkeypatch):
    fill(run := tmp_path / "run", "old")
    fail_renames(monkeypatch, {2}, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt), staged(run) as staging:
        fill(staging, "new")
    assert destination(run, print, complete=False).name == "run-partial"
    assert contents(tmp_path) == {"run": "new", "run-replaced-1": "old"}


def test_a_finished_run_survives_a_failure_to_carry_files_over(tmp_path, monkeypatch):
    fill(run := tmp_path / "run", "old")
    (run / "mine.txt").touch()
    monkeypatch.setattr(shutil, "copy2", lambda *paths, **options: (tmp_path / "absent").read_bytes())
    with pytest.raises(FileNotFoundError), staged(run) as staging:
        fill(staging, "new")
    assert contents(tmp_path) == {"run": "old", "run-1": "new"}
