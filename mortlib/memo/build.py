"""From the executed notebooks to the memo, as a web page, a PDF and a Word file; and to the workings."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import nbformat
from jinja2 import Environment, FileSystemLoader

from mortlib.memo.blocks import Block
from mortlib.memo.cover import Identity, cover_of, cover_of_workings, what_is_signed
from mortlib.memo.export import Document
from mortlib.memo.language import _
from mortlib.memo.markdown import TEMPLATES
from mortlib.memo.pdf import pdf
from mortlib.memo.places import ANNEX, BODY, CLOSING, LAST_ANNEX, WORKINGS, placed, without_idle_sections
from mortlib.memo.web import CODE_STYLE, data_address, html, with_signs_joined
from mortlib.memo.word import write_word
from mortlib.reading.text import read_text


@dataclass(frozen=True)
class Part:
    """An executed notebook. Its `mark` is its number, nothing for the summary, or None for an annex."""

    executed: Path
    mark: str | None
    source: Path
    edited: bool
    our_cells: Collection[str]  # the text of those that it came with
    commentary: Path | None


def _chapters(cells: list[Any]) -> list[list[Any]]:
    """The cells, cut at the headings of the first level."""
    groups: list[list[Any]] = []
    for cell in cells:
        if not groups or (cell.cell_type == "markdown" and cell.source.startswith("# ")):
            groups.append([])
        groups[-1].append(cell)
    return groups


def _annexes(cells: list[Any], part: Part, title: str) -> Iterator[list[Any]]:
    """The cells of each annex. One of ours that shows nothing is left out."""
    heading = nbformat.v4.new_markdown_cell("# " + _("Further exhibits: {chapter}", chapter=title))  # type: ignore[no-untyped-call]
    for group in _chapters([heading, *cells]):
        is_prose = all(cell.cell_type != "code" for cell in group)
        shows_something = any(cell.get("outputs") or cell.source not in part.our_cells for cell in group)
        if group != [heading] and (is_prose or shows_something):
            yield group


def _lists_checks(cells: list[Any]) -> bool:
    shown = (output.get("metadata", {}).get("mortlib") or {} for cell in cells for output in cell.get("outputs", ()))
    return any(block.get("anchors") for block in shown)


def _memo(parts: Sequence[Part], cells: Mapping[Path, list[Any]]) -> Document:
    def sent_to(place: str, part: Part) -> list[Any]:
        applying = without_idle_sections(cells[part.source], part.our_cells, keep_asides=False)
        return [cell for own, cell in placed(cells[part.source]) if own == place and id(cell) in map(id, applying)]

    document, titles = Document(lists_checks=any(map(_lists_checks, cells.values()))), {}
    letters = (first + second for first, second in product(["", *ascii_uppercase], ascii_uppercase))

    def add(part: Part, mark: str) -> None:
        lead = _("The study actuary edited the notebook of this chapter.") if part.edited else ""
        first = len(document.blocks)
        document.add_chapter(sent_to(BODY, part), mark, part.our_cells, part.source, lead)
        titles[part.source] = next((block.text for block in document.blocks[first:] if block.level == 1), "")
        if part.commentary:
            document.add_commentary(read_text(part.commentary, 2**20), part.commentary)

    def add_annexes(part: Part, place: str) -> None:
        for annex in _annexes(sent_to(place, part), part, titles[part.source]):
            document.add_chapter(annex, next(letters), part.our_cells, part.source)

    chapters = [part for part in parts if part.mark is not None]
    for part in chapters:
        add(part, part.mark or "")
        if not part.mark:  # the conclusion has its pages to itself
            document.markdown.append(document.slot(Block("new_page", "")))
    number = max(int(part.mark or 0) for part in chapters)
    for part in parts:
        for closing in _chapters(sent_to(CLOSING, part)):
            number += 1
            document.add_chapter(closing, str(number), part.our_cells, part.source)
    for part in parts:
        if part.mark is None:
            add(part, next(letters))
        add_annexes(part, ANNEX)
    for part in parts:
        add_annexes(part, LAST_ANNEX)
    return document


def _workings(
    parts: Sequence[Part], cells: Mapping[Path, list[Any]], memo: Document, prepare: Path | None, *, is_year_end: bool
) -> Document:
    """Every chapter whole, with its code. The conclusion comes last, and without the annexes that it gives the memo."""
    document = Document(memo=memo)
    for rank, part in enumerate(sorted(parts, key=lambda part: part.mark == ""), 1):
        is_whole = part.mark != "" or is_year_end
        own = [cell for place, cell in placed(cells[part.source]) if is_whole or place in (BODY, WORKINGS)]
        own = without_idle_sections(own, part.our_cells, keep_asides=True)
        document.add_chapter(own, str(rank) if part.mark is None else part.mark, part.our_cells, part.source)
    if prepare:
        heading = nbformat.v4.new_markdown_cell("# " + _("How the extract was prepared"))  # type: ignore[no-untyped-call]
        own = nbformat.read(prepare, as_version=4).cells  # type: ignore[no-untyped-call]
        for cell in own:
            if cell.cell_type == "markdown":
                cell.source = re.sub(r"(?m)^# ", "## ", cell.source)
        document.add_chapter([heading, *own], "A", (), prepare)
    return document


def _write_page(path: Path, document: Document, cover: Mapping[str, Any]) -> None:
    page = Environment(loader=FileSystemLoader(TEMPLATES), autoescape=True).get_template("memo.html")
    text = page.render(
        cover,
        logo=cover["logo"] and data_address(cover["logo"], document.images[cover["logo"]]),
        code_style=CODE_STYLE if document.memo else "",
        headings=[block for block in document.blocks if block.kind == "heading"],
        body=with_signs_joined(document.written("html", lambda block: html(block, document.images))),
    )
    path.write_text(text, encoding="utf-8", newline="\n")


def _write_pdf(path: Path, document: Document, cover: Mapping[str, Any]) -> list[str]:
    content, faulty = pdf(document, cover)
    path.write_bytes(content)
    return faulty


def write_documents(run: Path, parts: Sequence[Part], identity: Identity, prepare: Path | None = None) -> list[str]:
    """Write the memo and the workings. Returns the files whose text could not be typeset, and is printed as typed.

    `prepare` is the notebook that made the extract, without its outputs.
    """
    cells = {part.source: nbformat.read(part.executed, as_version=4).cells for part in parts}  # type: ignore[no-untyped-call]
    # A year-end is one notebook. The quality of its extract is for looking up, but for its checks.
    memo = _memo(parts[:1] if identity.is_year_end else parts, cells)
    workings = _workings(parts, cells, memo, prepare, is_year_end=identity.is_year_end)
    memo.resolve_citations(workings)
    workings.resolve_citations(memo)
    signed = what_is_signed(identity)
    memo.blocks = [replace(block, text=signed) if block.kind == "form" else block for block in memo.blocks]
    cover = cover_of(identity, sorted(part.source.name for part in parts if part.edited))
    other_cover = cover_of_workings(cover)
    if logo := identity.logo:
        cover["logo"] = memo.image(logo.read_bytes(), logo.suffix.lower().lstrip("."))

    # Typst and pandoc work outside the interpreter. The longest job goes first, and a PDF may mend its document.
    memo_as_typed, workings_as_typed = copy(memo), copy(workings)
    with ThreadPoolExecutor(2) as beside:
        in_workings = beside.submit(_write_pdf, run / "workings.pdf", workings, other_cover)
        word = beside.submit(write_word, run / "memo.docx", memo_as_typed, cover)
        _write_page(run / "memo.html", memo_as_typed, cover)
        _write_page(run / "workings.html", workings_as_typed, other_cover)
        faulty = _write_pdf(run / "memo.pdf", memo, cover)
    if faulty:
        write_word(run / "memo.docx", memo, cover)
    else:
        word.result()
    return list(dict.fromkeys([*faulty, *in_workings.result()]))
