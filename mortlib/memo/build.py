"""From the executed notebooks to one self-contained HTML page and one PDF."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from string import ascii_uppercase
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
import typst
from jinja2 import Environment, FileSystemLoader

from mortlib import __version__
from mortlib.errors import InputError
from mortlib.memo.export import ANNEX, TEMPLATES, Document
from mortlib.memo.language import _, listing, use_language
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


def _document(parts: Sequence[Part]) -> Document:
    document, letters, annexes = Document(), iter(ascii_uppercase), []
    for part in parts:
        cells = nbformat.read(part.executed, as_version=4).cells  # type: ignore[no-untyped-call]
        sent = [cell for cell in cells if ANNEX in cell.metadata.get("tags", ())]
        lead = _("The study actuary edited the notebook of this chapter.") if part.edited else ""
        mark = next(letters) if part.mark is None else part.mark
        document.add_chapter(
            [cell for cell in cells if cell not in sent], mark, part.our_cells, part.source.parent, lead
        )
        if part.commentary:
            document.add_commentary(read_text(part.commentary, 2**20))
        if sent:
            title = next((text for level, _anchor, text in reversed(document.contents) if level == 1), "")
            heading = nbformat.v4.new_markdown_cell("# " + _("Further exhibits: {chapter}", chapter=title))  # type: ignore[no-untyped-call]
            annexes.append(([heading, *sent], part))
    for cells, part in annexes:
        document.add_chapter(cells, next(letters), (), part.source.parent)
    return document


def write_memo(run: Path, parts: Sequence[Part], title: str, language: str, summary: Mapping[str, Any]) -> None:
    use_language(language)
    document, edited = _document(parts), sorted(part.source.name for part in parts if part.edited)
    notices = {
        _("Simulated data: no figure in this memo describes a real portfolio."): summary["simulated"],
        _("Partial run: the later chapters were not computed."): not summary["complete"],
        _("The study actuary edited these notebooks: {names}.", names=listing(edited)): edited,
    }
    cover = {
        "title": title,
        "subtitle": _("Yearly follow-up of an experience mortality table")
        if "follow_up" in summary
        else _("Technical memo in support of the certification of an experience mortality table"),
        "disclaimer": _(
            "This memo reports what was computed and which checks passed. It is not a certification: only an "
            "independent, approved actuary gives one."
        ),
        "made_with": _("Computed with mortlib {version}", version=__version__)
        if edited
        else _("Computed with mortlib {version}, whose notebooks were not edited", version=__version__),
        "contents_title": _("Contents"),
        "footer": _("Simulated data") if summary["simulated"] else "",
        "language": language,
        "notices": [text for text, applies in notices.items() if applies],
    }
    page = Environment(loader=FileSystemLoader(TEMPLATES), autoescape=True).get_template("memo.html")
    (run / "memo.html").write_text(
        page.render(cover, contents=document.contents, body=document.convert("html")), encoding="utf-8", newline="\n"
    )
    try:
        (run / "memo.pdf").write_bytes(_pdf(document, cover))
    except typst.TypstError as error:
        raise InputError(
            f"The PDF cannot be typeset ({error}). Simplify the formulas, tables or pictures added in "
            f"{', '.join([*edited, 'any commentary'])}."
        ) from None


def _pdf(document: Document, cover: Mapping[str, Any]) -> bytes:
    matplotlib = find_spec("matplotlib")
    assert matplotlib is not None and matplotlib.origin is not None
    fonts = Path(matplotlib.origin).parent / "mpl-data" / "fonts" / "ttf"  # those of the figures, on every machine
    with TemporaryDirectory() as folder:
        for name, data in document.images.items():
            Path(folder, name).write_bytes(data)
        source = Path(folder, "memo.typ")
        source.write_text(
            (TEMPLATES / "memo.typ").read_text(encoding="utf-8") + document.convert("typst"), encoding="utf-8"
        )
        return typst.compile(
            source,
            font_paths=[fonts],
            ignore_system_fonts=True,
            sys_inputs={"cover": json.dumps(cover)},
            timestamp=946684800,
        )
