"""An extract that the user makes in pandas: as a frame, or by a notebook of the study."""

import datetime as dt
import json
import shutil
from decimal import Decimal

import nbformat
import pandas as pd
import pytest

import mortlib as ml
from mortlib.hashing import sha256
from tests.conftest import ROOT, mortlib, pdf_text, summary_of
from tests.kernels import blank_figures
from tests.test_meaning import CASES, HEAD, ROWS, WHOLE, WOOLHOUSE, recipes

TYPED = pd.DataFrame(
    {
        "id": [101, 102, 103, 104],
        "sex": list("MFMF"),
        "birth_date": pd.to_datetime(["1948-03-17", "1936-11-02", "1940-01-19", "1958-07-25"]),
        "start_date": pd.to_datetime(["2010-04-01", "2009-01-01", "2009-01-01", "2019-08-01"]),
        "death_date": pd.to_datetime([None, None, "2019-06-23", None]),
        "frequency": [12, 4, 12, 1],
        "amount": [1200.0, 3600.0, 2400.0, 6000.0],
    }
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "frame",
    [
        TYPED,
        TYPED.set_index("id"),
        TYPED.convert_dtypes(dtype_backend="pyarrow"),
        TYPED.astype({"sex": "category", "id": float, "frequency": "category", "amount": "float32"}),
        TYPED.assign(amount=[Decimal(f"{one}.000") for one in (1200, 3600, 2400, 6000)]),
        TYPED.assign(birth_date=TYPED["birth_date"].dt.tz_localize("Europe/Paris")),
        TYPED.assign(death_date=[dt.date.max, dt.date.max, dt.date(2019, 6, 23), None]),
        TYPED.assign(death_date=["", None, dt.datetime(2019, 6, 23), 0], amount=[1200.0, "3 600,00", 2400, 6000]),
        TYPED.assign(start_date=TYPED["start_date"].dt.to_period("D")),
        [TYPED[:2], TYPED[2:]],
    ],
)
def test_a_frame_is_an_extract(frame):
    portfolio = ml.read_portfolio(frame)
    assert ml.value(portfolio, "TG05", date="2021-12-31").total == pytest.approx(WHOLE, rel=WOOLHOUSE)
    assert portfolio.records["birth_date"].tolist() == TYPED["birth_date"].tolist() and "id" in portfolio.fields


def test_a_typed_number_is_never_taken_for_a_thousand():
    assert ml.read_portfolio(TYPED.assign(amount=[1.234, 20, 30, 40]), decimal=",").records["amount"][0] == 1.234


def test_the_hash_of_a_frame_follows_its_cells_as_they_were_given():
    frame = TYPED.copy()
    portfolio = ml.read_portfolio(frame)
    frame.loc[0, "amount"] += 0.01
    same, other = (ml.read_portfolio(one).files["sha256"][0] for one in (TYPED, frame))
    assert portfolio.files["sha256"][0] == same != other
    assert ml.value(portfolio, "TG05", date="2020-12-31").rows["amount"][0] == 1200


def test_frames_of_deaths_and_of_grouped_data():
    joined = ml.read_portfolio(TYPED.drop(columns="death_date"), deaths=TYPED[["id", "death_date"]].dropna())
    assert joined.records["death_date"].count() == 1
    cells = pd.DataFrame({"sex": list("MF"), "age": 70, "year": 2020, "deaths": [12.5, 7], "exposure": 900.0})
    assert ml.read_portfolio(cells, exposure="central").rows["deaths"].sum() == 19.5


def test_numbers_serve_as_names_of_sheets_and_as_codes(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, rows in (("2009", TYPED[:2]), ("2010", TYPED[2:])):
            rows.assign(frequency=7).to_excel(book, sheet_name=name, index=False)
    keys = {"sheet": [2009, 2010], "codes": {"frequency": {7: 12}}, "include": {"id": [101, 104]}}
    records = ml.read_portfolio(tmp_path / "book.xlsx", **keys).records
    assert set(records["frequency"]) == {"12"} and records["liability"].sum() == 2


def test_the_reader_of_untidy_sheets(write):
    rows = [f"00{row};{rate}" for row, rate in zip(ROWS, ["1,5 %", "2 %", "", "0 %"])]
    frame = ml.read_sheet(write("Inventaire", "", f"{HEAD};Taux", *rows, "Total;;;;;;13200;", encoding="cp1252"))
    assert frame.index.tolist() == [4, 5, 6, 7] and frame["Rente annuelle"].sum() == 13_200
    assert frame["Date de naissance"].tolist() == TYPED["birth_date"].tolist()
    assert (frame["N° contrat"][4], frame["Taux"][4]) == ("00101", "1,5 %")
    with pytest.warns(ml.InputWarning, match="Montants en centimes.*read_sheet's ignore_lines"):
        ml.read_sheet(write("Montants en centimes", HEAD, *ROWS))
    with pytest.warns(ml.InputWarning, match="Total 4 rentes"):
        ml.read_sheet(CASES / "cut_export_with_total.csv")


def notebook(path, recipe=""):
    """The template, with a recipe in its place."""
    book = nbformat.read(ROOT / "notebooks" / "prepare.ipynb", as_version=4)
    next(cell for cell in book.cells if cell.source == "# Your recipe goes here.").source = recipe
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(book, path)
    return path


def test_value_uses_the_notebook_and_hears_its_warnings(valued, tmp_path):
    prepare = notebook(tmp_path / "mine.ipynb", recipes()["A log of movements"][0])
    done = valued(CASES / "event_log.csv", "--strict", portfolio__prepare=prepare)
    assert done.code == 0 and done.total == pytest.approx(WHOLE, rel=WOOLHOUSE)
    cut = valued(CASES / "cut_export_with_total.csv", "--strict", portfolio__prepare=notebook(prepare))
    assert cut.code == 1 and "[totals_disagree]" in cut.err


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ("rows['Absent']", "KeyError: 'Absent'"),
        ("target += '.other'", "wrote no extract"),
        ("source = 'another.csv'", "the tag"),
    ],
)
def test_a_notebook_that_fails_is_the_users_to_mend(recipe, words, valued, tmp_path):
    done = valued(CASES / "coinsurance.csv", portfolio__prepare=notebook(tmp_path / "mine.ipynb", recipe))
    assert done.code == 2 and words in done.err and "mine.ipynb" in done.err


SECRET = "an output of the notebook"
RECIPE = """
with open("ran.txt", "a") as log:
    log.write("ran\\n")
print("an output " + "of the notebook")
rows["amount"] = rows.pop("half") * 2  # the file gives half
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A study on a file that holds half of each amount, a part that is left out, and a yearly rise for some rows."""
    folder = tmp_path_factory.mktemp("prepared")
    mortlib("simulate", "--out", folder / "whole.csv", "--lives", "4000", "--extracted", "2024", "--guarantees")
    rows = pd.read_csv(folder / "whole.csv", dtype=str)
    half = rows.pop("amount").astype(float) / 2
    rises = pd.Series(["2%", "0%", ""]).take(rows.index % 3).to_numpy()
    rows.assign(half=half, majoration=half / 2, indexation=rises).to_csv(folder / "halves.csv", index=False)
    notebook(folder / "notebooks" / "mine.ipynb", RECIPE)
    lines = ["portfolio: {path: halves.csv, prepare: notebooks/mine.ipynb}", "years: [2009, 2021]"]
    lines += ["valuation: {indexation: 1%}", "risk: {draws: 200}", "smoothing: {draws: 39}"]
    (folder / "params.yml").write_text("\n".join(lines))
    run = ["run", folder / "params.yml", "--out", folder / "run"]
    mortlib(*run, "--to", 1, "--no-report", env={})  # on a real kernel, which must start the notebook's own
    with blank_figures():
        mortlib(*run, "--from", 2)
    return folder


def times_run(study):
    return (study / "notebooks" / "ran.txt").read_text().count("ran")


def test_a_run_records_the_notebook_and_keeps_its_outputs_private(study):
    run = study / "run"
    manifest = json.loads((run / "manifest.json").read_text())
    assert manifest["inputs"]["mine.ipynb"] == sha256(study / "notebooks" / "mine.ipynb") and manifest["data"]
    assert "mine.ipynb" in pdf_text(run / "memo.pdf") and "the file gives half" in pdf_text(run / "workings.pdf")
    for secret in (SECRET, str(study)):
        holders = {path.parent.name for path in run.rglob("*.*") if secret.encode() in path.read_bytes()}
        assert holders == {"private"}, secret
    rows = len(pd.read_csv(study / "halves.csv"))
    assert f"From {rows:,} lines under the header" in " ".join(pdf_text(run / "memo.pdf").split())
    assert times_run(study) == 1


def test_a_doubt_worth_over_one_percent_fails_and_verify_runs_nothing(study):
    (check,) = [one for one in summary_of(study / "run")["checks"] if one["name"] == "unused_numbers"]
    assert check["status"] == "fail" and "Adding it would raise the reserve by about 25.0%" in check["detail"]
    before = times_run(study)
    assert "DIFFERS" not in mortlib("verify", study / "run").out and times_run(study) == before
    assert "own yearly rise" in (study / "run" / "memo.html").read_text(encoding="utf-8")


def test_check_and_a_follow_up_use_it(study, undrawn):
    before = times_run(study)
    assert "halves.csv, as prepared" in mortlib("check", study / "params.yml").out
    done = mortlib("follow-up", study / "run", study / "halves.csv", "--years", "2022-2023", "--no-report")
    assert times_run(study) == before + 2 and "not as it was" not in done.err


@pytest.fixture
def received(study, tmp_path, monkeypatch):
    """The run as another user gets it, with a notebook inside that its paths lead to."""
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "another user"))
    run = shutil.copytree(study / "run", tmp_path / "received")
    shutil.copy(study / "notebooks" / "mine.ipynb", run)
    paths = run / "private" / "paths.json"
    inside = json.dumps(str(run / "mine.ipynb"))
    paths.write_text(paths.read_text().replace(json.dumps(str(study / "notebooks" / "mine.ipynb")), inside))
    assert inside in paths.read_text()
    yield run
    assert not (run / "ran.txt").exists()


def test_nothing_runs_the_notebook_of_a_received_run(study, received, valued, undrawn):
    asked = ("follow-up", received, study / "halves.csv", "--years", "2022-2023", "--no-report")
    assert "--set portfolio.prepare=FILE" in mortlib(*asked, expect=2).err
    assert "lies in a run folder" in valued(study / "halves.csv", portfolio__prepare=received / "mine.ipynb").err
    with pytest.raises(ml.InputError, match="not made by you"):
        ml.Study(received / "parameters.json", chapter=1)
    assert len(ml.Study(received / "parameters.json", chapter=2).portfolio.records) > 4000
    own = notebook(received.parent / "own" / "copy.ipynb", f"{RECIPE}# read")
    assert "not as it was" in mortlib(*asked, "--set", f"portfolio.prepare={own}").err


def test_nor_of_one_that_has_lost_its_manifest(received):
    (received / "manifest.json").unlink()
    params = ml.Study(received / "parameters.json", chapter=1).params
    with pytest.raises(ml.InputError, match=r"portfolio\.prepare"):
        ml.read_portfolio(**params.portfolio)


def test_a_run_records_the_hash_of_a_frame_given_in_a_cell(tmp_path):
    mortlib("simulate", "--out", tmp_path / "lives.csv", "--lives", "500")
    mortlib("init", tmp_path / "study", "--portfolio", tmp_path / "lives.csv")
    chapter = tmp_path / "study" / "notebooks" / "01_data_quality.ipynb"
    given = "keys['path'] = ml.read_sheet(params.portfolio.path[0]); portfolio = ml.read_portfolio("
    chapter.write_text(chapter.read_text("utf-8").replace("portfolio = ml.read_portfolio(", given), "utf-8")
    mortlib("run", tmp_path / "study" / "params.yml", "--out", tmp_path / "run", "--to", "1")
    expected = ml.read_portfolio(ml.read_sheet(tmp_path / "lives.csv")).files["sha256"][0]
    assert json.loads((tmp_path / "run" / "manifest.json").read_text())["data"][0]["sha256"] == expected
    assert "as a pandas frame" in (tmp_path / "run" / "memo.html").read_text(encoding="utf-8")
