"""The memo's own machinery: its words, its citations, its three forms, and what an actuary adds to it."""

import re
import subprocess
import zipfile
from datetime import date
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from mortlib.memo import blocks
from mortlib.memo.blocks import Block
from mortlib.memo.build import Part, write_documents
from mortlib.memo.cover import Identity, cover_of
from mortlib.memo.figures import to_svg
from mortlib.memo.labels import memo_title, sentence
from mortlib.memo.language import in_unit, money, use_currency, use_language
from mortlib.memo.settings import MemoSettings
from mortlib.memo.theme import HEAT, SEX_COLOURS, use_theme
from mortlib.memo.wording.open_points import open_points
from tests.conftest import pdf_text, program

BASE = ["portfolio: {simulate: 200}", "years: [2009, 2021]"]


@pytest.fixture(autouse=True)
def in_english_afterwards():
    yield
    use_language("en")
    use_currency("EUR", None)


@pytest.mark.parametrize(
    ("language", "currency", "size", "value", "words"),
    [
        ("en", "EUR", 4e8, 5_963_711_426, "€5,963.7m"),
        ("en", "EUR", 4e8, -9_764_000, "−€9.8m"),
        ("en", "EUR", 4e8, 21_000, "€21,000"),
        ("en", "CHF", 1e6, 1_320_000, "CHF 1.32m"),
        ("en", "£", 1e4, 150_000, "£150,000"),
        ("en", "EUR", None, 1_289_701, "1,289,701"),
        ("fr", "EUR", 4e8, 5_963_711_426, "5 963,7 M€"),
        ("fr", "XPF", 1e4, -150_000, "−150 000 FCFP"),
    ],
)
def test_money_has_its_currency_and_one_unit(language, currency, size, value, words):
    use_language(language)
    use_currency(currency, size)
    assert money(value).replace("\xa0", " ") == words


@given(st.floats(5e4, 1e11))
def test_a_sum_has_the_same_digits_in_a_sentence_and_in_a_table(value):
    use_currency("EUR", 1e8)
    assert in_unit(value) in money(value) or in_unit(value).startswith("<") or value < 1e5


@pytest.mark.parametrize(
    ("language", "words"),
    [("en", ["0 payments a year", "1 payment a year", "2 payments a year"]),
     ("fr", ["0 paiement par an", "1 paiement par an", "2 paiements par an"])],
)  # fmt: skip
def test_plurals_follow_the_language(language, words):
    use_language(language)
    assert [sentence("{count:,|payment|payments} a year", count=count) for count in range(3)] == words


def test_our_title_is_translated_and_the_user_s_is_not():
    use_language("fr")
    assert memo_title("Experience mortality table, 2009-2021") == "Table de mortalité d’expérience, 2009-2021"
    assert memo_title("Experience mortality table of ours") == "Experience mortality table of ours"


def test_every_open_point_is_given_to_someone_even_when_the_pages_have_no_room():
    names = ["rows_lost", "headcounts", "drift", "oldest_ages", "unread_sheets", "prudence", "table_in_order"]
    checks = [{"name": name, "status": "warn", "detail": "x" * 330, "chapter": 1} for name in names]
    checks[-1]["status"] = "fail"
    shown, sentences = open_points(checks)
    assert list(shown["point"]) == ["Order of ages, years and sexes", "Drift", "Measure of the margin"]
    assert "The insurer must also answer on “Rows and deaths lost”, “Headcounts” and “Sheets not read”." in sentences
    assert "The study actuary must also answer on “Oldest ages”." in sentences


def identity(**changes):
    facts = {
        "title": "Rentes <b> & #panic()", "language": "en", "years": (2009, 2021), "valuation_date": date(2021, 12, 31),
        "has_amounts": True, "digests": {"prudent": "ab" * 32, "best_estimate": "cd" * 32}, "complete": True,
        "simulated": {"portfolio": False, "reference TG05": False}, "is_follow_up": False,
        "settings": MemoSettings(entity="Mutuelle <&> $x$", author="Actuariat", date="2022-06-30", version="2.1"),
    }  # fmt: skip
    return Identity(**facts | changes)


def test_only_what_is_simulated_is_said_to_be():
    assert (real := cover_of(identity(), []))["footer"] == "" and real["notices"] == []
    mixed = cover_of(identity(simulated={"portfolio": True, "reference France": False}), [])
    assert mixed["footer"] == "Simulated data: the portfolio"
    assert "Not simulated: the reference France." in mixed["notices"][0]
    assert "The data end in 2007" in cover_of(identity(years=(1996, 2007)), [])["notices"][0]


def shown(*shown_blocks, tags=()):
    outputs = [nbformat.v4.new_output("display_data", {}, metadata={"mortlib": vars(one)}) for one in shown_blocks]
    return nbformat.v4.new_code_cell("pass", outputs=outputs, metadata={"tags": list(tags)})


def exhibit(key):
    table = blocks.table(pd.DataFrame({"age": [65], "q_M": [0.01], "deaths_M": [7]}), "Rates.", None, as_typed=False)
    return Block(**vars(table) | {"key": key, "data": f"results/01_{key}.csv"})


@pytest.fixture(scope="module")
def memo(tmp_path_factory):
    """Two chapters, with all that an actuary could get wrong in a cell, a picture or a commentary."""
    folder, markdown = tmp_path_factory.mktemp("memo"), nbformat.v4.new_markdown_cell
    plt.plot([1, 2])
    figure = Block("figure", "A line.", key="line", svg=to_svg(plt.gcf(), 1, None, "", as_typed=True))
    plt.savefig(folder / "logo.png")
    plt.close()
    (folder / "broken.png").write_bytes(b"not a picture")
    (folder / "comments.md").write_text("We set $A \\cap B$.\n\nSee [the minutes]().\n\nAnd *agree*.", encoding="utf-8")
    cites = Block("paragraph", sentence("{tab.rates} and {fig.line}, then {tab.far}; not this ({tab.gone})."))
    chapters = {
        "1": [markdown("# One"), shown(cites, exhibit("rates"), figure), shown(exhibit("far"), tags=["annex"])],
        "2": [
            markdown("# Two\nA [link]() of mine.\n\n![](broken.png)"),
            shown(
                Block("paragraph", sentence("Here {tab.rates}.")),
                exhibit("rates"),
                Block("form", "", header=["Name"] * 4),
            ),
        ],
    }
    parts = []
    for mark, cells in chapters.items():
        nbformat.write(nbformat.v4.new_notebook(cells=cells), path := folder / f"0{mark}.ipynb")
        parts.append(Part(path, mark, path, False, (), folder / "comments.md" if mark == "1" else None))
    settings = identity().settings.model_copy(update={"logo": folder / "logo.png"})
    return folder, write_documents(folder, parts, identity(settings=settings))


def word_text(folder):
    with zipfile.ZipFile(folder / "memo.docx") as parts:
        for name in (name for name in parts.namelist() if name.endswith((".xml", ".rels"))):
            ElementTree.fromstring(parts.read(name))
        return parts.read("word/document.xml").decode()


def test_an_exhibit_is_cited_by_its_number_in_all_three_forms(memo):
    folder = memo[0]
    html, pdf = (folder / "memo.html").read_text(encoding="utf-8"), pdf_text(folder / "memo.pdf")
    for text in (re.sub("<.*?>", "", html), re.sub("<.*?>", "", word_text(folder)), pdf):
        text = " ".join(text.split())
        assert "Table 1.1 and Figure 1.1, then Table A.1; not this." in text and "Here Table 2.1." in text
        assert "fingerprint begins abababababababab" in text
    assert 'href="results/01_far.csv"' in html


def test_what_cannot_be_typeset_is_told_and_costs_nothing_else(memo):
    folder, faulty = memo
    pdf = " ".join(pdf_text(folder / "memo.pdf").split())
    assert faulty == ["comments.md", "02.ipynb"]
    assert all(
        text in pdf for text in ("∩", "See [the minutes]().", "And agree.", "A [link]()", "could not be reproduced")
    )


def test_the_cover_identifies_the_memo(memo):
    cover = " ".join(pdf_text(memo[0] / "memo.pdf").split("\f")[0].split())
    facts = ["Rentes <b> & #panic()", "Mutuelle <&> $x$", "Actuariat", "30 June 2022", "2.1", "EUR", "ab" * 16]
    assert all(fact in cover for fact in [*facts, "Prudent table, submitted for certification tables/prudent.csv"])


def test_the_word_file_has_real_headings_tables_equations_and_pictures(memo):
    text = word_text(memo[0])
    assert text.count('w:val="Heading1"') == 3 and text.count("<w:tbl>") == 4 and "<m:oMath>" in text
    assert text.count("<pic:pic>") == 2 and "<w:gridSpan" in text and "Mutuelle &lt;&amp;&gt; $x$" in text
    with zipfile.ZipFile(memo[0] / "memo.docx") as parts:
        styles = set(re.findall(r'w:styleId="(\w+)"', parts.read("word/styles.xml").decode()))
        assert set(re.findall(r'<w:pStyle w:val="(\w+)"', text)) <= styles
        assert "version 2.1" in parts.read("word/footer1.xml").decode()
        assert all(name.endswith(".png") for name in parts.namelist() if "media/" in name)


def test_word_does_not_open_the_file_in_its_mode_for_old_ones(memo):
    with zipfile.ZipFile(memo[0] / "memo.docx") as parts:
        settings = ElementTree.fromstring(parts.read("word/settings.xml")).iterfind("{*}compat/{*}compatSetting")
        found = [{key.partition("}")[2]: value for key, value in one.attrib.items()} for one in settings]
    assert {one["name"]: one["val"] for one in found}["compatibilityMode"] == "15"


def test_no_line_ends_between_a_sign_and_its_sum(tmp_path):
    sums = ["−€294.1m", "+£3.2m", "−₹1,294.1m", "−CHF\xa01.32m", "−294,1\xa0M€", "−0.7%"]
    text = " ".join(f"{'i' * (rank % 7)} {sums[rank % 6]}" for rank in range(900))
    cells = [nbformat.v4.new_markdown_cell("# One"), shown(Block("paragraph", text))]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := tmp_path / "01.ipynb")
    write_documents(tmp_path, [Part(path, "1", path, False, (), None)], identity())
    browser = [program("chromium"), "--headless", "--no-sandbox", "--disable-background-networking"]
    browser += [f"--user-data-dir={tmp_path / 'browser'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    office = [program("soffice"), f"-env:UserInstallation={(tmp_path / 'office').as_uri()}", "--headless"]
    for command in (
        [*browser, f"--print-to-pdf={tmp_path / 'page.pdf'}", (tmp_path / "memo.html").as_uri()],
        [*office, "--convert-to", "pdf", "--outdir", tmp_path / "word", tmp_path / "memo.docx"],
    ):
        subprocess.run(command, capture_output=True, check=True)
    cut = {}
    for name in ("page.pdf", "word/memo.pdf", "memo.pdf"):
        printed = pdf_text(tmp_path / name)
        assert printed.count("294") == 450, name
        cut[name] = len(re.findall(r"[+−]\W*\n", printed))
    assert cut == dict.fromkeys(cut, 0)


@pytest.mark.parametrize(
    ("commentary", "line"),
    [
        ("Fine.\n\nSee [the minutes]().", 3),
        ("$\\nosuchsymbol{x}$", 1),
        ("$A \\cap B$, at 5 M$ or 6 M$.", None),
        ("Noted[^1].\n\n[^1]: A note.\n\nSee [this]().", 5),
        ("Fine.\n\n![A chart](chart.png)", 3),
    ],
)
def test_check_catches_commentary_that_cannot_be_typeset(commentary, line, write, command):
    write(commentary, name="comments.md")
    said = command("check", write(*BASE, "commentary: {7: comments.md}", name="study.yml")).err
    assert re.findall(r"In comments.md, the \w+ at line (\d)", said) == [str(line)] * bool(line)


@pytest.mark.parametrize("name", ["check", "run"])
def test_a_logo_that_is_no_picture_is_refused_before_anything_runs(name, write, command, tmp_path):
    write("not a picture", name="logo.png")
    params = write(*BASE, "memo: {logo: logo.png}", name="study.yml")
    stopped = command(name, params, *["--out", tmp_path / "run"] * (name == "run"))
    assert stopped.code == 2 and "memo.logo" in stopped.err and "done in" not in stopped.err


def test_each_sex_keeps_its_colour_whichever_comes_first():
    use_theme()
    rows = pd.DataFrame({"sex": ["F", "F", "M", "M"], "age": [60, 70] * 2, "ratio": [1, 2, 3, 4]})
    for keys in ({"hue": "sex"}, {"col": "sex"}):
        figure = sns.relplot(rows, x="age", y="ratio", kind="line", **keys).figure
        to_svg(figure, 1, None, "", as_typed=False)
        lines = {line.get_ydata()[0]: line for ax in figure.axes for line in ax.lines if len(line.get_ydata())}
        assert [to_rgb(lines[first].get_color()) for first in (1, 3)] == [to_rgb(SEX_COLOURS[sex]) for sex in "FM"]
        plt.close()


def test_the_colours_that_carry_a_meaning_differ_in_grey():
    luma = [0.299, 0.587, 0.114]
    assert np.dot(to_rgb(SEX_COLOURS["F"]), luma) - np.dot(to_rgb(SEX_COLOURS["M"]), luma) > 0.25
    assert (np.diff(plt.get_cmap(HEAT)(np.linspace(0, 1, 20))[:, :3] @ luma) < 0).all()
