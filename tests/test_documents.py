"""The memo and the workings: where each cell goes, what is an open point, and what JupyterLab shows."""

import re

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
import seaborn as sns
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.colors import to_hex

import mortlib as ml
from mortlib.doubts import gather_doubts
from mortlib.memo.blocks import Block
from mortlib.memo.build import Part, write_documents
from mortlib.memo.declared import every_check
from mortlib.memo.labels import sentence
from mortlib.memo.theme import SEX_COLOURS, use_theme
from mortlib.memo.web import in_notebook
from mortlib.study.register import Register, bears_on_purpose
from mortlib.study.schema import Parameters
from tests.conftest import pdf_text
from tests.test_memo import exhibit, identity, shown


def markdown(text, *tags):
    return nbformat.v4.new_markdown_cell(text, metadata={"tags": list(tags)})


def says(text, *tags, kind="paragraph"):
    cell = shown(Block(kind, sentence(text)), tags=tags)
    cell.source = f"code_{len(text)} = 1"
    return cell


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    conclusion = says("Our finding.", kind="finding")
    conclusion.outputs[0].metadata["conclusion"] = 1
    ours = [
        markdown("# One"),
        says("We read {tab.body} and {tab.detail}."),
        shown(exhibit("detail"), tags=["workings"]),
        shown(exhibit("body")),
        markdown("## Idle\nAn unused formula."),
        says("It does not apply.", kind="aside"),
        markdown("## Only worked\nA method in use."),
        says("A worked figure.", "workings"),
        markdown("## Diagnostics", "workings"),
        says("A residual.", "workings"),
        markdown("# Reading", "annex"),
        shown(exhibit("read"), tags=["annex"]),
        markdown("## Checks and choices"),
        conclusion,
    ]
    cells = [*ours[:10], says("Mine, under a diagnostic."), *ours[10:12], says("Mine, under an annex."), *ours[12:]]
    cells += [says("Mine, at the end."), says("A scrap.", "remove-cell")]
    folder = tmp_path_factory.mktemp("documents")
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := folder / "01.ipynb")
    write_documents(folder, [Part(path, "1", path, False, [cell.source for cell in ours], None)], identity())
    pages = {name: (folder / f"{name}.html").read_text(encoding="utf-8") for name in ("memo", "workings")}
    texts = {name: [re.sub("<.*?>", "", page.partition("</nav>")[2])] for name, page in pages.items()}
    for name in texts:
        texts[name].append(pdf_text(folder / f"{name}.pdf").partition("\f")[2])
    return {name: [" ".join(text.split()) for text in forms] for name, forms in texts.items()}


def test_the_workings_hold_the_code_and_the_detail_that_the_memo_lacks(documents):
    for memo, workings in zip(*documents.values()):
        for text in ("A worked figure.", "A residual.", "code_11 = 1"):
            assert text in workings and text not in memo
        assert "A method in use." in memo and "A scrap" not in memo + workings
        assert workings.index("code_11 = 1") < workings.index("A residual.")


def test_an_exhibit_has_one_number_and_the_memo_says_where_to_find_it(documents):
    for memo, workings in zip(*documents.values()):
        assert "We read Table 1.1 and Table W1.1 of the workings." in memo
        assert "We read Table 1.1 and Table W1.1." in workings and "Table B.1. Rates" in workings


def test_a_section_that_does_not_apply_is_absent_from_the_memo_and_one_line_in_the_workings(documents):
    for memo, workings in zip(*documents.values()):
        assert "Idle" not in memo and "Idle It does not apply. Only worked" in workings


def test_an_added_cell_lands_where_it_was_put_and_always_reaches_the_memo(documents):
    for memo in documents["memo"]:
        order = ["Added by the study actuary Mine, at the end.", "Further exhibits: One Mine, under a diagnostic."]
        order += ["B Reading", "Mine, under an annex."]
        assert sorted(order, key=memo.index) == order and "Checks and choices" not in memo


def test_in_a_notebook_no_citation_or_caption_shows_a_key():
    text = sentence("{fig.against_crude} shows it ({tab.by_year}). {tab.by_year} has more.")
    assert "The figure below shows it (the table below). The table below has" in in_notebook(Block("paragraph", text))
    assert "<figcaption>Rates.</figcaption>" in in_notebook(exhibit("against_crude"))


def test_a_mistake_shows_its_message_and_no_traceback(capsys):
    InteractiveShell.instance().run_cell("import mortlib as ml\nml.read_portfolio(simulat=100)")
    InteractiveShell.clear_instance()
    assert capsys.readouterr().out.strip() == (
        "InputError: 'portfolio.simulat' is not a parameter. Did you mean 'portfolio.simulate'?"
    )


@pytest.mark.parametrize(
    ("function", "keyword"),
    [
        (ml.read_portfolio, "gross_up=False"), (ml.Portfolio.experience, "ages"), (ml.Experience.smooth, "penalties"),
        (ml.describe, "inflation"), (ml.project_reference, "long_term_rate"), (ml.position, "year_weights"),
        (ml.Positioned.close, "limit=120"), (ml.value, "rate=0.02"), (ml.measure_risk, "draws=250"),
        (ml.Risk.prudent, "quantile=0.75"),
    ],
)  # fmt: skip
def test_the_help_lists_the_keywords(function, keyword):
    assert f"\n  {keyword}: " in function.__doc__


@pytest.mark.parametrize("plot", ["scatterplot", "barplot", "histplot", "lineplot", "lmplot"])
def test_each_sex_has_its_colour_in_any_plot(plot):
    use_theme()
    women = pd.DataFrame({"sex": "F", "age": [60, 70, 80], "ratio": [1, 3, 2]})
    keys = {"histplot": {}, "barplot": {"y": "ratio", "saturation": 1}}.get(plot, {"y": "ratio"})
    getattr(sns, plot)(women, x="age", hue="sex", **keys)
    mark = (plt.gca().get_legend() or plt.gcf().legends[0]).legend_handles[0]
    plt.close()
    colour = mark.get_color() if hasattr(mark, "get_color") else mark.get_facecolor()
    assert to_hex(colour[0] if getattr(colour, "ndim", 1) == 2 else colour) == SEX_COLOURS["F"].lower()


@pytest.mark.parametrize(
    ("declared", "floors"),
    [
        ({}, []),
        ({"purpose": ["tariff"]}, ["regulatory_floor", "unisex_floor"]),
        ({"code": "mutualite"}, ["regulatory_floor"]),
        ({"code": "mutualite", "purpose": ["best-estimate"]}, []),
    ],
)
def test_a_floor_is_a_check_only_if_it_bears_on_the_purpose(declared, floors):
    params = Parameters.model_validate(
        {"portfolio": {"simulate": 100}, "years": [2009, 2021], "certification": declared}
    )
    names = ["drift", "regulatory_floor", "unisex_floor"]
    assert [name for name in names if bears_on_purpose(every_check()[name], params)] == ["drift", *floors]


@pytest.mark.parametrize(("amount", "status"), [(1000, "pass"), (3000, "warn"), ("", "warn")])
def test_a_doubt_on_some_rows_is_an_open_point_if_it_is_material_or_has_no_size(amount, status, write):
    """60% of that amount may be due to a widow, beside a million a year in force."""
    header = "id,sex,birth_date,start_date,death_date,amount,reversion_rate,spouse_birth_date"
    living = [f"{row},M,1950-01-01,2015-01-01,,10000,0," for row in range(100)]
    path = write(header, *living, f"100,M,1940-01-01,2005-01-01,2020-05-01,{amount},0.6,1945-01-01")
    with gather_doubts() as doubts:
        ml.value(ml.read_portfolio(path), "TG05", date="2021-12-31")
    (due,) = (one for one in doubts if one.name == "reversions_due")
    entry = Register(8).doubt(due, [])
    assert entry["status"] == status and ("0.060% of the yearly amounts" in entry["detail"]) == (amount == 1000)
