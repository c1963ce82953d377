"""From executed notebooks to one Markdown text, through nbconvert. What a cell shows is kept, unless tagged out."""

import re
from base64 import b64decode, b64encode
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import nbformat
import pypandoc
from nbconvert.exporters.templateexporter import TemplateExporter
from nbconvert.preprocessors import TagRemovePreprocessor

from mortlib.memo.blocks import Block, quoted
from mortlib.memo.language import _
from mortlib.memo.markdown import PLAIN, from_html, from_jupyter, offline, paragraphs, unwrapped

TEMPLATES = Path(__file__).parent / "templates"
ANNEX = "annex"
HIDDEN = {"remove-cell", "remove_cell", "parameters", "injected-parameters"}
_SLOT = re.compile(r"(?:<p>)?MORTLIBSLOT(\d+)(?:</p>)?")
_PICTURES = {"image/svg+xml": "svg", "image/png": "png", "image/jpeg": "jpg"}


@dataclass
class Document:
    """Prose as Markdown, with a numbered slot wherever a ready-made piece goes in HTML and in Typst."""

    markdown: list[str] = field(default_factory=list)
    pieces: list[tuple[str, str]] = field(default_factory=list)
    contents: list[tuple[int, str, str]] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._exporter = TemplateExporter(
            template_name="base", template_file="chapter.md.j2", extra_template_paths=[str(TEMPLATES)]
        )  # type: ignore[no-untyped-call]
        tags = TagRemovePreprocessor(
            remove_cell_tags=HIDDEN, remove_all_outputs_tags={"remove-output", "remove_output"}
        )  # type: ignore[no-untyped-call]
        self._exporter.register_preprocessor(tags, enabled=True)  # type: ignore[no-untyped-call]

    def slot(self, html: str, typst: str = "") -> str:
        self.pieces.append((html, typst))
        return f"\n\nMORTLIBSLOT{len(self.pieces) - 1}\n\n"

    def image(self, data: bytes, ending: str) -> str:
        self.images[name := f"{len(self.images)}.{ending}"] = data
        return name

    def convert(self, to: str) -> str:
        options = ["--mathml", "--wrap=none", f"--lua-filter={TEMPLATES / 'tables.lua'}"]
        text = pypandoc.convert_text("\n\n".join(self.markdown), to, PLAIN, extra_args=options, verify_format=False)
        return _SLOT.sub(lambda slot: self.pieces[int(slot[1])][to == "typst"], text)

    def add_chapter(self, cells: list[Any], mark: str, ours: Collection[str], folder: Path, lead: str = "") -> None:
        """`mark` is its number or letter, `ours` the cells that it came with, and `folder` where its pictures are.

        The finding, and then `lead`, go under the title. Code is folded in HTML and absent from the PDF.
        """
        conclusions = [
            output.get("metadata", {}).get("conclusion", 0) for cell in cells for output in cell.get("outputs", ())
        ]
        writer = _Writer(self, mark, folder, max(conclusions, default=0))
        notebook = nbformat.v4.new_notebook()  # type: ignore[no-untyped-call]
        notebook.cells = _without_empty_sections(cells, ours)
        text, _resources = self._exporter.from_notebook_node(notebook, {"memo": writer})
        opening = writer.finding + (writer.block(Block("paragraph", lead)) if lead else "")
        title = writer.title.strip() or "\n"
        self.markdown.append(text.replace(title, title + opening, 1))

    def add_commentary(self, markdown: str) -> None:
        """The actuary's own words, untranslated."""
        title = _("Comments of the study actuary")
        heading = self.slot(f"<h2>{escape(title)}</h2>", f"#heading(level: 2, outlined: false, {quoted(title)})")
        self.markdown += [heading, offline(re.sub(r"(?m)^#+ +(.*?)[ #\r]*$", r"**\1**\n", markdown))]


class _Writer:
    """What the template calls for each part of one chapter."""

    def __init__(self, document: Document, mark: str, folder: Path, last_conclusion: int) -> None:
        self.document, self.mark, self.folder, self.last_conclusion = document, mark, folder, last_conclusion
        self.counts, self.title, self.finding = Counter[str](), "", ""

    def __deepcopy__(self, memo: Any) -> "_Writer":
        return self  # nbconvert copies its resources

    def prose(self, cell: Any) -> str:
        parts = []
        for text in paragraphs(cell.source):
            if heading := re.fullmatch(r"(##?) (.*)", text):
                parts.append(self._heading(_(heading[2])))
            elif text.startswith("```"):
                parts.append(text)
            elif (translated := _(unwrapped(text))) != unwrapped(text):
                parts.append(translated)
            else:
                text = re.sub(r"!\[[^]]*\]\((.+?)\)", lambda link: self._linked(link, cell), from_jupyter(text))
                parts.append(offline(text))
        return "\n\n".join(parts)

    def _heading(self, title: str) -> str:
        """The first is the chapter's own."""
        level = 2 if self.title else 1
        self.counts["section"] += level == 2
        number = self.mark if level == 1 or not self.mark else f"{self.mark}.{self.counts['section']}"
        anchor = f"section-{self.mark or 0}-{self.counts['section']}"
        self.document.contents.append((level, anchor, f"{number} {title}".strip()))
        html = f'<h{level} id="{anchor}"><span class="number">{number}</span> {escape(title)}</h{level}>'
        slot = self.document.slot(html, f"#section({level}, {quoted(number)}, {quoted(title)})")
        self.title = self.title or slot
        return slot

    def _linked(self, link: re.Match[str], cell: Any) -> str:
        """A picture pasted into the cell, or in a file beside the notebook."""
        name = unquote(link[1])
        pasted, path = cell.get("attachments", {}).get(name.removeprefix("attachment:"), {}), self.folder / name
        for kind, ending in _PICTURES.items():
            if kind in pasted:
                return self._picture(b64decode(pasted[kind]), kind)
            if path.suffix.lower().replace("jpeg", "jpg") == f".{ending}" and path.is_file():
                return self._picture(path.read_bytes(), kind)
        return link[0]

    def _picture(self, data: bytes, kind: str) -> str:
        html = f'<figure class="own"><img alt="" src="data:{kind};base64,{b64encode(data).decode()}"></figure>'
        return self.document.slot(html, f'#picture("{self.document.image(data, _PICTURES[kind])}")')

    def block(self, block: Block) -> str:
        self.counts[block.kind] += 1
        number = f"{self.mark}.{self.counts[block.kind]}".lstrip(".")
        label = _("Figure {number}.", number=number) if block.kind == "figure" else _("Table {number}.", number=number)
        image = self.document.image(block.svg.encode(), "svg") if block.svg else ""
        return self.document.slot(block.html(label), block.typst(label, image))

    def output(self, output: Any, cell: Any) -> str:
        data, metadata = output.get("data", {}), output.get("metadata", {})
        if "mortlib" in metadata:
            # A chapter that concludes twice stands by the second.
            if not metadata["mortlib"] or metadata.get("conclusion", self.last_conclusion) < self.last_conclusion:
                return ""
            slot = self.block(Block(**metadata["mortlib"]))
            if metadata["mortlib"]["kind"] != "finding":
                return slot
            self.finding = slot
            return ""
        for kind in (kind for kind in _PICTURES if kind in data):
            return self._picture(data[kind].encode() if "svg" in kind else b64decode(data[kind]), kind)
        for kind in (kind for kind in ("text/markdown", "text/latex") if kind in data):
            return offline("\n\n".join(map(from_jupyter, paragraphs(data[kind]))))
        if "text/html" in data:
            return offline(from_html(data["text/html"]))
        text = output.text if output.get("name") == "stdout" else data.get("text/plain", "")
        # Beside a plot, the value of the last line is only what a plotting call returns.
        has_plot = any(kind in other.get("data", {}) for other in cell.outputs for kind in _PICTURES)
        if not text.strip() or (has_plot and output.output_type == "execute_result"):
            return ""
        return self.document.slot(f"<pre>{escape(text)}</pre>", f"#raw({quoted(text.rstrip())}, block: true)")

    def code(self, cell: Any) -> str:
        folded = f"<details><summary>{escape(_('Code'))}</summary><pre>{escape(cell.source)}</pre></details>"
        return self.document.slot(folded) if cell.source.strip() else ""


def _without_empty_sections(cells: list[Any], ours: Collection[str]) -> list[Any]:
    """A section of ours whose code has nothing to show does not apply to this study."""
    sections: list[list[Any]] = [[]]
    for cell in cells:
        if cell.cell_type == "markdown" and cell.source.startswith("## "):
            sections.append([])
        sections[-1].append(cell)
    kept = sections[0]
    for section in sections[1:]:
        code = [cell for cell in section if cell.cell_type == "code"]
        blocks = [output.get("metadata", {}).get("mortlib", {"kind": ""}) for cell in code for output in cell.outputs]
        shows = any(block and block["kind"] != "finding" for block in blocks)
        kept += section if shows or not code else [cell for cell in section if cell in code or cell.source not in ours]
    return kept
