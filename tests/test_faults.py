"""Nothing is lost, and no half-written run passes for a whole one."""

import errno
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from mortlib import InputError
from mortlib.study.folder import files_in, staged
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


def add_cell(study, source):
    path = study / "notebooks/01_data_quality.ipynb"
    notebook = json.loads(path.read_text(encoding="utf-8"))
    notebook["cells"].append(
        {"cell_type": "code", "id": "mine", "metadata": {}, "execution_count": None, "outputs": [], "source": source}
    )
    path.write_text(json.dumps(notebook), encoding="utf-8")


def test_a_partial_run_says_so(first):
    assert not summary_of(first / "reports/params")["complete"]
    assert (
        "not the folder of a complete"
        in mortlib("follow-up", first / "reports/params", first / "extract.csv", "--years", "2022", expect=2).stderr
    )


def test_init_overwrites_nothing(study):
    assert "already exists" in mortlib("init", study, expect=2).stderr
    assert "left as it is" in mortlib("simulate", "--lives", "50", "--out", study / "params.yml", expect=2).stderr


def test_an_adapted_notebook_is_used(study):
    add_cell(study, "pd.DataFrame({'mine': ['my own table']})")
    mortlib("run", "params.yml", "--to", "1", cwd=study)
    assert "my own table</td>" in (study / "reports/params/memo.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        (f"raise OSError({errno.ENOSPC}, 'No space left')", "No space left"),
        ("import os; os._exit(9)", "Kernel died"),
    ],
)
def test_a_failing_chapter_names_itself_and_leaves_the_last_run_whole(source, cause, study):
    before = hashes(study / "reports")
    add_cell(study, source)
    message = mortlib("run", "params.yml", cwd=study, expect=1).stderr
    assert "Chapter 1 (data quality) failed" in message and cause in message and hashes(study / "reports") == before


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_killed_run_leaves_no_kernel_and_blocks_a_second_only_while_it_lives(how, study):
    before = hashes(study / "reports/params")
    add_cell(study, f"import time; open({str(study / 'started')!r}, 'w').close(); time.sleep(600)")
    with subprocess.Popen(
        [sys.executable, "-m", "mortlib", "run", "params.yml"], cwd=study, stderr=subprocess.DEVNULL
    ) as running:
        while not (study / "started").exists() and running.poll() is None:
            time.sleep(0.1)
        kernels = psutil.Process(running.pid).children()
        assert "Another run" in mortlib("run", "params.yml", cwd=study, expect=2).stderr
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
    assert "not a mortlib run" in mortlib("run", "params.yml", "--out", "notebooks", cwd=study, expect=2).stderr
    assert hashes(study) == before


def test_a_full_disk_while_carrying_files_over(study, monkeypatch):
    (study / "reports/params/mine.txt").write_text("mine", encoding="utf-8")
    before = hashes(study / "reports")

    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copy2", full)
    with pytest.raises(OSError, match="No space"), staged(study / "reports/params"):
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
