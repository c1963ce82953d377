"""What holds the project together: its layers, notebooks, translations, manual and wheel."""

import ast
import os
import re
import shlex
import subprocess
import sys
import zipfile
from string import Formatter

from babel.messages.pofile import read_po

import mortlib as ml
from mortlib.memo.catalogue import messages
from mortlib.memo.language import CATALOGUES
from mortlib.memo.terms import TERMS
from mortlib.study.reference_page import page
from mortlib.valuation.account import STATUSES
from tests.conftest import ROOT, mortlib, summary_of

LAYERS = [
    "reading", "tables", "experience", "portfolio", "reference", "valuation", "positioning", "risk", "memo", "study",
    "audit", "cli",
]  # fmt: skip


def imports_of(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_package_imports_one_below_it_and_those_that_compute_show_nothing():
    package = ROOT / "mortlib"
    assert {path.parent.name for path in package.glob("*/__init__.py")} == set(LAYERS) - {"cli"}
    for path in set(package.rglob("*.py")) - {package / "__init__.py", package / "__main__.py"}:
        name = path.relative_to(package).parts[0].removesuffix(".py")
        rank = LAYERS.index(name) if name in LAYERS else -1  # the shared modules lie above them all
        banned = [f"mortlib.{below}." for below in LAYERS[rank + 1 :]]
        banned += [f"mortlib.{public}." for public in ml.__all__]
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if rank < LAYERS.index("memo"):
            banned += ["matplotlib.", "seaborn.", "IPython.", "rich.", "babel.", "yaml."]
            assert "print" not in [getattr(node, "id", "") for node in ast.walk(tree)], path
        assert [name for name in imports_of(tree) if f"{name}.".startswith(tuple(banned))] == [], path


def test_every_message_has_its_french():
    with (CATALOGUES / "fr.po").open("rb") as file:
        french = {message.id: message.string for message in read_po(file) if message.id}
    assert {message.id for message in messages() if message.id} == {
        text for text, translation in french.items() if translation
    }

    def fields(text):
        return sorted(re.findall(r"\$[^$]+\$", text) or {name for _, name, _, _ in Formatter().parse(text) if name})

    assert [text for text, translation in french.items() if fields(text) != fields(translation)] == []


def test_every_doubt_and_status_has_its_words():
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "mortlib").rglob("*.py"))
    names = set(re.findall(r'doubt(?:_on_rows)?\(\s*"(\w+)"', code))
    assert len(names) > 50 and {*names, *STATUSES} <= set(TERMS)


def test_the_page_of_parameters_is_current():
    assert (ROOT / "docs/parameters.md").read_text(encoding="utf-8") == page()


def test_links_of_the_manual_lead_somewhere():
    for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([^)#]+)", path.read_text(encoding="utf-8")):
            assert (path.parent / target).exists(), (path, target)


def readme_commands(start):
    code = "".join((ROOT / "README.md").read_text(encoding="utf-8").split("```")[1::2])
    return [line.partition(" #")[0].strip() for line in code.splitlines() if line.startswith(start)]


def test_the_make_targets_of_the_readme_exist():
    recipes = {
        line: subprocess.run(
            [*line.split(), "--dry-run", "--always-make"], cwd=ROOT, capture_output=True, text=True, check=True
        ).stdout
        for line in readme_commands("make ")
    }
    assert "mortlib run params/demo.yml" in recipes["make study"] and "pytest" in recipes["make test"]


def test_the_commands_of_the_readme_work_from_a_wheel_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next((tmp_path / "dist").iterdir())) as wheel:
        wheel.extractall(site := tmp_path / "site")
    env = {"PYTHONPATH": str(site)}
    found = subprocess.run(
        [sys.executable, "-c", "import mortlib; print(mortlib.__file__)"],
        cwd=tmp_path,
        env=os.environ | env,
        capture_output=True,
        text=True,
    )
    assert found.stdout.startswith(str(site))
    commands = [line for line in readme_commands("mortlib ") if "params/demo.yml" not in line]
    assert [line.split()[1] for line in commands] == ["simulate", "init", "check", "run", "verify"]
    for line in commands:
        if line.split()[1] == "run":
            line += " --set smoothing.draws=39 --set risk.draws=20"
        mortlib(*shlex.split(line)[1:], cwd=tmp_path, env=env)
    assert "years: [2009, 2021]" in (tmp_path / "study/params.yml").read_text(encoding="utf-8")
    assert summary_of(tmp_path / "reports/params")["simulated"] and (tmp_path / "reports/params/memo.pdf").exists()
