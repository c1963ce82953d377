"""The shipped notebooks: short, clean, and built on public names alone."""

import ast
import json
import re

import pytest

import mortlib as ml
from mortlib.memo.wording import TOPICS
from mortlib.study.chapters import BY_NUMBER, COMMON, ancestors
from mortlib.study.notebooks import is_edited, shipped
from tests.conftest import ROOT
from tests.public_interface import KINDS, members, pinned_lines

each_notebook = pytest.mark.parametrize("path", shipped(), ids=lambda path: path.stem)
# Keys of the parameters and columns, which some results also have as internal attributes.
NOT_OURS = {"certification", "curve", "draws", "limit", "reference", "seed", "sex", "weight"}
IMPORTS = ast.Import | ast.ImportFrom


def code_cells(path):
    return [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]


def code_of(path):
    return "\n".join("".join(cell["source"]) for cell in code_cells(path))


@each_notebook
def test_it_is_committed_without_outputs_and_with_its_digest(path):
    assert not any(cell["outputs"] for cell in code_cells(path))
    assert not is_edited(path), "Run `make derived`."


@each_notebook
def test_its_cells_fit_on_a_screen(path):
    lengths = [len(cell["source"]) for cell in code_cells(path)]
    assert max(lengths) <= 25 and sum(length < 10 for length in lengths) > len(lengths) / 2


@each_notebook
def test_all_that_it_calls_is_pinned(path):
    nodes = list(ast.walk(ast.parse(code_of(path).replace(".values()", ""))))  # those of a dict
    imported = {getattr(node, "module", None) or node.names[0].name for node in nodes if isinstance(node, IMPORTS)}
    libraries = {"seaborn", "matplotlib", "pandas", "numpy", "scipy", "statsmodels", "warnings"}
    assert all(name == "mortlib" or name.partition(".")[0] in libraries for name in imported)
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    ours = {*ml.__all__, *(name for kind in KINDS.values() if isinstance(kind, type) for name in members(kind))}
    pinned = {re.split(r"[(:]", line)[0].rpartition(".")[2] for line in pinned_lines()}
    assert used & ours - NOT_OURS <= pinned and not [name for name in used if name.startswith("_")]


def test_the_topics_that_an_edited_notebook_may_explain_are_kept():
    topics = """
        ageing alerts alerts_raised alternatives amount_effect amounts anomalies assumptions back_test booked bridge
        cash_flows closure crude deaths declarations drift estimation estimators exceptions expectancies extent
        factors first_factor floor followed_years frozen_table headcounts held_out holders improvement indices
        instalments interval largest_judgements laws limits longevity_shock make_up margin method next_year omissions
        origin own_trend pandemic parts population pricing projection prudent_groups quantile regression regulatory
        regulatory_extent renewal reserves rounding rules scheme scope shape shift smoothed smoothers source sources
        specimen specimen_annuities subgroups survivors terms three_tables to_supply trend unisex year_ends years_left
    """
    explained = {name for path in shipped() for name in re.findall(r'explain\([\w."]+, "(\w+)"', code_of(path))}
    assert set(TOPICS) == set(topics.split()) | explained


@pytest.mark.parametrize("chapter", BY_NUMBER.values(), ids=lambda chapter: chapter.name)
def test_a_chapter_declares_the_parameters_that_it_reads(chapter):
    read = set(re.findall(r"\bparams\.(\w+)", code_of(ROOT / "notebooks" / chapter.notebook)))
    declared = {name for number in (chapter.number, *ancestors(chapter.number)) for name in BY_NUMBER[number].sections}
    # Chapter 1 takes from `valuation` only what bears on reading: the sections first_year, by_points and defers.
    assert read <= {*COMMON, *declared, *["valuation"] * (chapter.number == 1)}


def test_the_quick_start_runs_on_nothing_but_the_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code_of(ROOT / "notebooks/00_quick_start.ipynb"), names := {})
    assert names["valuation"].total > 0 and not list(tmp_path.iterdir())
