"""What the draft, a cell and --set each contribute is what the user thinks it is."""

import os
import shutil
from types import SimpleNamespace

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

import mortlib as ml
from mortlib.study.changes import lasting, used_in_cells
from mortlib.study.files import read_json
from mortlib.study.notebooks import cells_of, copy_notebooks
from mortlib.study.parameters import read_parameters
from tests.conftest import mortlib
from tests.kernels import blank_figures

CRUDE = "notebooks/03_crude_rates.ipynb"
AS_SHIPPED, CHOSEN = "(**study.params.experience)", "(ages=(70, 80))"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    (folder / "params.yml").write_text("portfolio: {simulate: 4000}\nyears: [2009, 2021]\n", encoding="utf-8")
    copy_notebooks(folder / "params.yml")
    with blank_figures():
        mortlib("run", "params.yml", "--out", "run", "--to", "3", "--no-report", cwd=folder)
        ml.Study(folder / "params.yml", chapter=3)
    return folder


@pytest.fixture
def folder(made, tmp_path, monkeypatch, undrawn):
    folder = shutil.copytree(made, tmp_path / "study")
    monkeypatch.chdir(folder / "notebooks")
    return folder


def save(path, old="", new=""):
    """A second later than it was last saved, as some disks keep no finer time."""
    notebook, saved = nbformat.read(path, as_version=4), path.stat().st_mtime
    for cell in notebook.cells:
        cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, path)
    os.utime(path, (saved + 1, saved + 1))


def choose_by_hand(folder, parameters, monkeypatch):
    """As if the ages were typed in chapter 3, and the chapter run from its top."""
    typed = [text.replace(AS_SHIPPED, CHOSEN) for text, _ in cells_of(folder / CRUDE, ["code"])]
    history = SimpleNamespace(input_hist_raw=["", "an earlier try", 'parameters = "../params.yml"', *typed])
    study = ml.Study(parameters, chapter=3)
    with monkeypatch.context() as patch:
        patch.setenv("JPY_SESSION_NAME", CRUDE)
        patch.setattr("mortlib.study.opening.get_ipython", lambda: SimpleNamespace(history_manager=history))
        study.conclude(study.portfolio.experience(ages=(70, 80)))


def sees_the_choice(parameters):
    return ml.Study(parameters, chapter=4).experience.ages["M"] == (70, 80)


@pytest.mark.parametrize("parameters", ["params.yml", "run/parameters.json"])
def test_a_choice_that_was_undone_and_saved_leaves_the_draft(parameters, folder, monkeypatch):
    choose_by_hand(folder, folder / parameters, monkeypatch)
    assert sees_the_choice(folder / parameters)
    save(folder / CRUDE)
    assert not sees_the_choice(folder / parameters)


def test_one_that_was_saved_as_it_ran_stays_until_it_is_undone(folder, monkeypatch):
    choose_by_hand(folder, parameters := folder / "run/parameters.json", monkeypatch)
    save(folder / CRUDE, AS_SHIPPED, CHOSEN)
    assert sees_the_choice(parameters)
    save(folder / CRUDE, CHOSEN, AS_SHIPPED)
    assert not sees_the_choice(parameters)


def test_a_chapter_that_fails_while_it_concludes_leaves_nothing_half_written(folder, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="run-draft is full"):
        patch.setattr("mortlib.study.notes.Notes.write", full)
        choose_by_hand(folder, folder / "run/parameters.json", monkeypatch)
    assert not sees_the_choice(folder / "run/parameters.json")


def test_a_choice_made_in_a_cell_takes_a_reason(folder, monkeypatch):
    with (folder / "params.yml").open("a", encoding="utf-8") as file:
        file.write("reasons: {experience.ages: the others are too thin}")
    with pytest.raises(ml.InputError, match="nor in a cell of a saved notebook"):
        ml.Study(folder / "params.yml", chapter=3)
    save(folder / CRUDE, AS_SHIPPED, CHOSEN)
    choose_by_hand(folder, folder / "params.yml", monkeypatch)
    (choice,) = read_json(folder / "params-draft/results/03_notes.json")["choices"]
    assert choice["basis"] == "Chosen by the study actuary in a cell of the notebook: the others are too thin."


def test_a_reference_that_a_cell_changes_is_recorded_without_its_folder(folder, tmp_path):
    params = read_parameters(folder / "params.yml").parameters
    assert used_in_cells([ml.project_reference(**params.references[0])], params) == {}
    ml.read_table("TGH05").frame.to_csv(tmp_path / "mine.csv")
    changed = ml.project_reference(name="TG05", table={"M": str(tmp_path / "mine.csv"), "F": "TGF05"})
    assert used_in_cells([changed], params)["references"][0]["table"] == {"M": "mine.csv", "F": "TGF05"}
    assert lasting({"valuation.current_table": changed.settings.table}) == {}


def test_a_misspelt_keyword_of_an_exhibit_is_refused(folder):
    study, frame = ml.Study(folder / "params.yml", chapter=3), pd.DataFrame({"a": [1]})
    with pytest.raises(ml.InputError, match="Did you mean 'columns'"):
        study.table(frame, "Mine.", colums=["a"])
    with pytest.raises(ml.InputError, match="Choose among: frame, caption, columns, file, as_typed"):
        study.table(frame[:0], "Mine.", height=2)
    with pytest.raises(ml.InputError, match="Did you mean 'product'"):
        study.table(frame, "Of {product}.", prodct="A")
    plt.plot([1, 2])
    with pytest.raises(ml.InputError, match="Did you mean 'height'"):
        study.figure("Mine.", hieght=2)
    study.figure("Of {product}.", product="A", model="apc")  # chapter 5 gives a model to a caption that names none
    assert not plt.get_fignums()
