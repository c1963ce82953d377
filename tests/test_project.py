"""What holds the project together: its layers, notebooks, translations, manual and wheel."""

import ast
import json
import os
import re
import shlex
import subprocess
import sys
import zipfile
from string import Formatter

import pytest
from babel.messages.pofile import read_po

from mortlib.memo.catalogue import messages
from mortlib.memo.language import CATALOGUES
from mortlib.memo.terms import TERMS
from mortlib.study.chapters import CHAPTERS, COMMON, FOLLOW_UP, ancestors
from mortlib.study.reference_page import page
from mortlib.valuation.account import STATUSES
from tests.conftest import ROOT, mortlib, summary_of

PRESENTING = ("figures", "study", "memo", "audit", "cli", "__main__")


def test_the_computing_packages_import_nothing_that_presents():
    banned = (*(f"mortlib.{name}" for name in PRESENTING), "matplotlib", "IPython", "rich")
    paths = [
        p
        for p in (ROOT / "mortlib").rglob("*.py")
        if p.relative_to(ROOT).parts[1].removesuffix(".py") not in PRESENTING
    ]
    assert len(paths) > 40
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not any(
                    f"{getattr(node, 'module', '')}.{a.name}".lstrip(".").startswith(banned) for a in node.names
                ), path
            assert getattr(node, "id", "") != "print", path


@pytest.mark.parametrize("chapter", [*CHAPTERS, FOLLOW_UP], ids=lambda chapter: chapter.name)
def test_a_notebook_is_clean_and_declares_the_parameters_that_it_reads(chapter):
    cells = [
        c
        for c in json.loads((ROOT / "notebooks" / chapter.notebook).read_text(encoding="utf-8"))["cells"]
        if c["cell_type"] == "code"
    ]
    assert not any(cell["outputs"] for cell in cells)
    read = set(re.findall(r"(?<!\.)\bparams\.(\w+)", "".join(line for cell in cells for line in cell["source"])))
    declared = {
        name
        for other in (chapter, *(c for c in CHAPTERS if c.number in ancestors(chapter.number)))
        for name in other.sections
    }
    assert read <= {*COMMON, *declared}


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
        mortlib(*shlex.split(line)[1:], cwd=tmp_path, env=env)
    assert "years: [2009, 2021]" in (tmp_path / "study/params.yml").read_text(encoding="utf-8")
    assert summary_of(tmp_path / "reports/params")["simulated"] and (tmp_path / "reports/params/memo.pdf").exists()
