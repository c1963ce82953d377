"""What holds the project together: its layers, notebooks, translations, manual and wheel."""

import ast
import re
import runpy
import subprocess
import tomllib
from graphlib import TopologicalSorter
from string import Formatter

import pytest
import yaml
from babel.messages.pofile import read_po
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import mortlib as ml
from mortlib.extract.fields import FIELDS
from mortlib.memo.catalogue import messages
from mortlib.memo.language import CATALOGUES
from mortlib.memo.terms import terms
from mortlib.valuation.account import STATUSES
from tests.conftest import ROOT, readme_commands

LAYERS = [
    "reading", "tables", "experience", "simulated", "extract", "grouped", "portfolio", "reference", "valuation",
    "positioning", "risk", "monitoring", "memo", "study", "audit", "terminal", "cli",
]  # fmt: skip


def imports_of(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_package_imports_one_below_it_and_those_that_compute_show_nothing():
    package = ROOT / "mortlib"
    assert {path.parent.name for path in package.glob("*/__init__.py")} == set(LAYERS) - {"terminal", "cli"}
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


def test_no_imports_form_a_circle():
    trees = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
        for path in (ROOT / "mortlib").rglob("*.py")
    }
    # An imported name is a module, or a member of one.
    needs = {
        module: {part for name in imports_of(tree) for part in (name, name.rpartition(".")[0]) if part in trees}
        for module, tree in trees.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(trees) < sum(map(len, needs.values()))


def test_every_message_has_its_french():
    with (CATALOGUES / "fr.po").open("rb") as file:
        french = {message.id: message.string for message in read_po(file) if message.id}
    assert {message.id for message in messages() if message.id} == {
        text for text, translation in french.items() if translation
    }

    def fields(text):
        return sorted(re.findall(r"\$[^$]+\$", text) or {name for _, name, _, _ in Formatter().parse(text) if name})

    assert [text for text, translation in french.items() if fields(text) != fields(translation)] == []


def test_every_status_of_a_row_has_its_words():
    assert set(STATUSES) <= set(terms())


def test_the_derived_pages_of_the_manual_are_current():
    for path, page in runpy.run_path(str(ROOT / "scripts/manual.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == page, "Run `make derived`."


def test_every_field_of_an_extract_has_its_meaning_and_the_readme_lists_every_page():
    assert [name for name, field in FIELDS.items() if not field.meaning] == []
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in readme] == []


def test_links_of_the_manual_lead_somewhere():
    for path in (ROOT / "README.md", ROOT / "data/README.md", *(ROOT / "docs").glob("*.md")):
        for target, section in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
            page = path.parent / (target or path.name)
            assert page.exists(), (path, target)
            titles = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8")) if section else [""]
            assert section in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                path,
                section,
            )


def test_every_dependency_has_a_floor_and_a_tested_version_and_conda_takes_the_same():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()]
    for needed in map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["lab"]]):
        own = [pin for pin in pins if canonicalize_name(pin.name) == canonicalize_name(needed.name)]
        assert own and str(needed.specifier).startswith(">="), needed
        assert all(str(pin.specifier).removeprefix("==") in needed.specifier for pin in own), needed
    python, *others = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    assert python.startswith(f"python{project['requires-python']},")
    assert others == ["pip", {"pip": ["--constraint constraints.txt", "--editable .[lab]"]}]


def test_the_make_targets_of_the_readme_exist():
    recipes = {
        line: subprocess.run(
            [*line.split(), "--dry-run", "--always-make"], cwd=ROOT, capture_output=True, text=True, check=True
        ).stdout
        for line in readme_commands("make ")
    }
    assert "mortlib run params/demo.yml" in recipes["make study"] and "pytest" in recipes["make test"]


@pytest.mark.parametrize(
    ("new", "is_alike"),
    [
        ("M,0.01234567890124,5968117186040.5,ffe3a1b2c3d4e5f6", True),
        ("M,0.01234568890123,5968117186040.5,00e3a1b2c3d4e5f6", False),
        ("M,0.01234567890123,5968217186040.5,00e3a1b2c3d4e5f6", False),
        ("F,0.01234567890123,5968117186040.5,00e3a1b2c3d4e5f6", False),
    ],
)
def test_the_comparison_of_two_commits_forgives_only_rounding_and_fingerprints(new, is_alike, write):
    differences = runpy.run_path(str(ROOT / "scripts/compare_commits.py"))["differences"]
    old = write("M,0.01234567890123,5968117186040.5,00e3a1b2c3d4e5f6", name="old.csv")
    assert (differences(old, write(new, name="new.csv")) == []) == is_alike
