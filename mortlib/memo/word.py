"""The Word file, which pandoc makes from plain HTML: real headings, tables and equations, in named styles."""

import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

import numpy as np
import pypandoc
from jinja2 import Environment, FileSystemLoader

from mortlib.memo.blocks import Block
from mortlib.memo.citations import label
from mortlib.memo.export import Document
from mortlib.memo.labels import term
from mortlib.memo.markdown import TEMPLATES
from mortlib.memo.pdf import rasterise
from mortlib.memo.web import linked, with_signs_joined

DOTS_AN_INCH = 200
TEXT_WIDTH, LOGO_HEIGHT = 6.6, 0.7  # inches
LETTERS_A_LINE, UNBROKEN_ROWS = 105, 16  # of a table
_NO_BREAK = '<span data-custom-style="Joiner">\u2060</span>'  # hidden, lest a font that lacks it show a box
# The parts of the document from which pandoc takes its styles, settings, page and footer.
_REFERENCE = {
    "[Content_Types].xml": "types.xml",
    "word/_rels/document.xml.rels": "relations.xml",
    "word/document.xml": "page.xml",
    "word/footer1.xml": "footer.xml",
    "word/settings.xml": "settings.xml",
    "word/styles.xml": "styles.xml",
}


def _styled(style: str, content: str) -> str:
    return f'<div data-custom-style="{style}"><p>{content}</p></div>'


def _widths(block: Block) -> list[float]:
    """The columns' widths, in percent. Each has room for its longest word, and longer texts share the rest."""
    least, wanted = [], []
    for column, is_numeric in zip(zip(block.header, *block.rows), block.numeric):
        longest = max(map(len, column[1:]))
        unbroken = max(len(word) for text in column for word in text.split(" "))
        least.append(3 + (max(longest, unbroken) if is_numeric else unbroken))
        wanted.append(max(least[-1], 3 + min(longest, 12 + 2.5 * longest**0.5), 3 + len(column[0]) / 2.5))
    more = np.subtract(wanted, least)
    needs = least + more * np.clip((LETTERS_A_LINE - sum(least)) / max(more.sum(), 1), 0, 1)
    return list(100 * needs / needs.sum())


def _table(block: Block) -> str:
    def line(cells: list[str], tag: str, *, strong: bool, kept: bool = True) -> str:
        inner = ""
        for text, is_numeric in zip(map(escape, cells), block.numeric):
            content = _styled("Kept Row" if kept else "Compact", f"<b>{text}</b>" if strong else text)
            inner += f'<{tag} align="{"right" if is_numeric else "left"}">{content}</{tag}>'
        return f"<tr>{inner}</tr>"

    columns = "".join(f'<col style="width: {width:.1f}%">' for width in _widths(block))
    upper = "".join(f'<th colspan={n} align="center"><b>{escape(text)}</b></th>' for text, n in block.upper_header)
    head = (f"<tr>{upper}</tr>" if upper else "") + line(block.header, "th", strong=True)
    kept = len(block.rows) - 1 if len(block.rows) <= UNBROKEN_ROWS else 0
    body = "".join(line(row, "td", strong=block.strong[rank], kept=rank < kept) for rank, row in enumerate(block.rows))
    return f"<table><colgroup>{columns}</colgroup><thead>{head}</thead><tbody>{body}</tbody></table>"


def _html(block: Block, pictures: Mapping[str, str]) -> str:
    text = linked(block.text)
    caption = f'<span id="{block.anchor}"><b>{escape(label(block.kind, block.number))}.</b></span> {text}'
    match block.kind:
        case "heading":
            return f'<h{block.level} id="{block.anchor}">{block.number} {text}</h{block.level}>'
        case "figure":
            image = f'<img alt="{escape(block.text)}" src="{pictures[block.image]}" width="{TEXT_WIDTH}in">'
            return _styled("Figure", image) + _styled("Image Caption", caption)
        case "table":
            return _styled("Table Caption", caption) + _table(block)
        case "picture":
            return _styled("Body Text", f'<img alt="" src="{pictures[block.image]}">')
        case "form":
            return _styled("Figure Lead", text) + "".join(_styled("Form Field", escape(name)) for name in block.header)
        case "check":
            return _styled("Check", f"<b>{escape(term(block.status))} · {escape(block.title)}.</b> {text}")
        case "finding":
            return _styled("Finding", text)
        case "verbatim":
            return f"<pre>{text}</pre>"
        case "new_page":
            return ""
    return f"<p>{text}</p>"


def write_word(path: Path, document: Document, cover: Mapping[str, Any]) -> None:
    templates = Environment(loader=FileSystemLoader(TEMPLATES / "word"), autoescape=True)
    # Not every Word draws SVG.
    used = [name for name in (cover["logo"], *(block.image for block in document.blocks)) if name]
    drawings = [name for name in used if name.endswith(".svg")]
    files = {name: document.images[name] for name in used} | dict(
        zip(drawings, rasterise(document.images, drawings, DOTS_AN_INCH))
    )
    pictures = {name: name.replace(".svg", ".png") for name in files}
    page = templates.get_template("memo.html").render(
        cover,
        logo=pictures.get(cover["logo"]),
        logo_height=LOGO_HEIGHT,
        headings=[block for block in document.blocks if block.level == 1],
        body=with_signs_joined(document.written("html", lambda block: _html(block, pictures)), _NO_BREAK),
    )
    with TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, pictures[name]).write_bytes(content)
        with ZipFile(reference := Path(folder, "reference.docx"), "w") as parts:
            for part, template in _REFERENCE.items():
                parts.writestr(part, _printable(templates.get_template(template).render(cover)))
        options = [f"--reference-doc={reference}", f"--resource-path={folder}", "--quiet", "--dpi=150"]
        options.append(f"--lua-filter={TEMPLATES / 'word' / 'lists.lua'}")
        pypandoc.convert_text(_printable(page), "docx", "html", options, outputfile=path, verify_format=False)


def _printable(text: str) -> str:
    """XML has no place for control characters."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f]", "", text)
