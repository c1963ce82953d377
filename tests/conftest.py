import gc
import io
import json
import lzma
import os
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

import mortlib as ml
from mortlib.cli import run_command
from mortlib.experience.lexis import split
from mortlib.extract.read import read_extract
from mortlib.hashing import sha256
from mortlib.memo.declared import every_check
from mortlib.memo.language import use_language
from mortlib.portfolio.clean import clean
from mortlib.portfolio.spells import build_spells
from mortlib.reference import population
from mortlib.study.folder import files_in
from mortlib.tables import series
from tests.kernels import blank_figures, no_kernels, real_kernels

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
DATA = Path(os.environ.get("MORTLIB_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the short ones even out the two workers."""
    longest = (
        "test_published_studies",
        "test_study",
        "test_real_runs",
        "test_year_end",
        "test_jupyter",
        "test_tutorial",
    )
    items.sort(key=lambda item: item.path.stem not in longest)


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def few_collections():
    """Going over the objects of the libraries, again and again, would take an eighth of the time."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def chapters_in_this_process():
    with no_kernels():
        yield


@pytest.fixture
def bare_kernels(monkeypatch):
    """Real kernels that load no library ahead, and so start at once."""
    monkeypatch.setattr("mortlib.kernel._LIBRARIES", "pass")
    with real_kernels():
        yield


@pytest.fixture
def undrawn():
    with blank_figures():
        yield


@pytest.fixture(autouse=True, scope="session")
def tables_read_once():
    """`verify` spends its time reading the copies of a table, so it reads the same bytes once."""
    tables = {}

    def read_once(path, sex):
        if (key := (sha256(path), sex)) not in tables:
            tables[key] = ml.read_table(path, sex)
        return tables[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mortlib.audit.verify.tables.read_table", read_once)
        yield


@pytest.fixture(autouse=True, scope="session")
def national_files_read_once():
    """Many tests fit the same country. The figures in a file of the outside data are kept, and not the files that a
    test writes."""
    find, frames = cache(population.find_counts), {}

    def find_counts(path, *arguments):
        return (find if DATA in path.resolve().parents else find.__wrapped__)(path, *arguments)

    def to_frame(found, mark):
        if DATA not in found[0].path.resolve().parents:
            return series.to_frame(found, mark)
        if (key := (*map(id, found), mark)) not in frames:
            frames[key] = found, series.to_frame(found, mark)  # `found` is kept, so that its identity lasts
        return frames[key][1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(population, "find_counts", find_counts)
        patch.setattr(population, "to_frame", to_frame)
        yield


@pytest.fixture(autouse=True, scope="session")
def own_key(tmp_path_factory):
    """The key that signs results stays out of the home folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_DATA_DIR", str(tmp_path_factory.mktemp("jupyter")))
        yield


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def data(name):
    if not (DATA / name).exists():
        lacking(f"{name} is not under MORTLIB_TEST_DATA ({DATA}); see data/README.md")
    return DATA / name


def program(name):
    return shutil.which(name) or lacking(f"{name} is not installed")


def hmd(country, sex, ages, years):
    return ml.read_hmd(
        data(f"hmd/{country}/Deaths_1x1.txt"), data(f"hmd/{country}/Exposures_1x1.txt"), sex, ages, years
    )


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return pd.read_csv(io.StringIO(self.out), dtype={"id": str})

    @property
    def total(self):
        return self.rows["reserve"].sum()


def in_process(*arguments, cwd=None):
    out, err = io.StringIO(), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
        patch.setattr(sys, "argv", ["mortlib", *map(str, arguments)])
        patch.chdir(cwd or ".")
        with pytest.raises(SystemExit) as stop:
            run_command()
    use_language("en")
    return Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())


def mortlib(*arguments, cwd=None, expect=0, env=None):
    """With `env`, in a process of its own and on real kernels. Starting one takes longer than most commands."""
    if env is None:
        done = in_process(*arguments, cwd=cwd)
    else:
        line = [sys.executable, "-m", "mortlib", *map(str, arguments)]
        ended = subprocess.run(
            line, capture_output=True, encoding="utf-8", errors="replace", cwd=cwd, env=os.environ | env
        )
        done = Outcome(ended.returncode, ended.stdout, ended.stderr)
    assert done.code == expect and "Traceback" not in done.err, done.err
    return done


@pytest.fixture
def command():
    """Run a command whatever its exit code. Each keyword is a parameter, with __ for its dots."""

    def command(*arguments, **settings):
        return in_process(*arguments, *(f"--set={key.replace('__', '.')}={value}" for key, value in settings.items()))

    return command


@pytest.fixture
def valued(command):
    """`mortlib value` on TGH05/TGF05, at 2% on 31 December 2021."""
    return partial(command, "value", "--date", "2021-12-31")


def python_examples(page):
    return re.findall(r"(?s)```python\n(.*?)```", page.read_text(encoding="utf-8"))


def readme_commands(start):
    code = "".join((ROOT / "README.md").read_text(encoding="utf-8").split("```")[1::2])
    return [line.partition(" #")[0].strip() for line in code.splitlines() if line.startswith(start)]


def hashes(run):
    return {name: sha256(run / name) for name in files_in(run)}


def check_of(result, name):
    return next((check for check in result.checks if check.name == name), None)


def check_alone(result, name):
    """Without making its other checks: those of a prudent table fit every alternative again."""
    return next(every_check()[name].made_on(result), None)


def summary_of(run):
    return json.loads((run / "results" / "summary.json").read_text(encoding="utf-8"))


def pdf_text(path):
    return subprocess.run([program("pdftotext"), path, "-"], capture_output=True, encoding="utf-8", check=True).stdout


def raw_headings(run):
    """The columns of the memo that go by their names in the code."""
    headings = re.findall(r"<th[^>]*>([a-z_]{2,})</th>", (run / "memo.html").read_text(encoding="utf-8"))
    return set(headings) - {"from", "to", "de"}


def cleaned(path, years, rules=None, layout=None, keep=()):
    return clean(read_extract(path if isinstance(path, list) else [path], years[1], layout, keep), years, rules)


def cells_of(path, years):
    return split(build_spells(cleaned(path, years).records, years), years)


def decimal_to_date(years):
    return pd.to_datetime((years - 1970) * 365.2425, unit="D").dt.floor("D")


def canadians(path):
    """The couples of canlifins.csv, one row for each life."""
    couples, frames = pd.read_csv(data("portfolios/canlifins.csv")), []
    end = pd.Timestamp("1993-12-31")

    def days(years):
        return pd.to_timedelta((years * 365.25).round(), unit="D")

    start = end - days(couples["AnnuityExpiredM"])
    for sex in "MF":
        time = couples[f"DeathTime{sex}"]
        birth, death = start - days(couples[f"EntryAge{sex}"]), (start + days(time)).where(time > 0)
        frames.append(pd.DataFrame({"sex": sex, "birth_date": birth, "start_date": start, "death_date": death}))
    pd.concat(frames).to_csv(path, index=False)
    return path


@pytest.fixture
def write(tmp_path):
    """Write lines of text to a new file."""

    def write(*lines, name="extract.csv", encoding="utf-8"):
        (path := tmp_path / name).write_bytes(("\n".join(lines) + "\n").encode(encoding))
        return path

    return write


@cache
def unpacked(path):
    return lzma.decompress(path.read_bytes())


def released_run(name, folder):
    packed = FIXTURES / name / "run"
    for path in packed.rglob("*.xz"):
        target = folder / name / path.relative_to(packed).with_suffix("")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(unpacked(path))
    return folder / name


@pytest.fixture
def format_1_run(tmp_path):
    """The run folder that the first release made."""
    return released_run("format_1", tmp_path)
