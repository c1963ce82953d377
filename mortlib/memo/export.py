"""From executed notebooks to one Markdown text, through nbconvert. What a cell shows is kept, unless tagged out."""

import re
from base64 import b64decode
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import nbformat
from nbconvert.exporters.templateexporter import TemplateExporter
from nbconvert.preprocessors import TagRemovePreprocessor

from mortlib.memo.blocks import Block
from mortlib.memo.citations import IN_WORKINGS, LOST, MARK, resolved
from mortlib.memo.language import _
from mortlib.memo.markdown import (
    TEMPLATES,
    convert,
    from_commentary,
    from_html,
    from_jupyter,
    offline,
    paragraphs,
    unwrapped,
)
from mortlib.memo.places import HIDDEN, NO_OUTPUT, kind_of, sections

_SLOT = re.compile(r"(?:<p>)?MORTLIBSLOT(\d+)(?:</p>)?")
_IDENTITY = ("kind", "key", "data", "svg")  # of an exhibit
_PICTURES = {"image/svg+xml": "svg", "image/png": "png", "image/jpeg": "jpg"}


@dataclass
class Document:
    """Prose as Markdown, with a numbered slot wherever a block goes.

    The workings have their `memo`, whose exhibits keep their numbers. `own_words` and `own_pictures` are the
    actuary's, each with the file that it comes from.
    """

    lists_checks: bool = False  # in one table, so that the chapters need not
    memo: "Document | None" = None
    markdown: list[str] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)
    own_words: dict[str, str] = field(default_factory=dict)
    own_pictures: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._exporter = TemplateExporter(
            template_name="base", template_file="chapter.md.j2", extra_template_paths=[str(TEMPLATES)]
        )  # type: ignore[no-untyped-call]
        tags = TagRemovePreprocessor(remove_cell_tags=HIDDEN, remove_all_outputs_tags=NO_OUTPUT)  # type: ignore[no-untyped-call]
        self._exporter.register_preprocessor(tags, enabled=True)  # type: ignore[no-untyped-call]
        self._sources: list[Path | None] = []  # of each block

    def slot(self, block: Block, source: Path | None = None) -> str:
        self.blocks.append(block)
        self._sources.append(source)
        return f"\n\nMORTLIBSLOT{len(self.blocks) - 1}\n\n"

    def image(self, data: bytes, ending: str) -> str:
        self.images[name := f"{len(self.images)}.{ending}"] = data
        return name

    def written(self, to: str, write: Callable[[Block], str]) -> str:
        return _SLOT.sub(lambda slot: write(self.blocks[int(slot[1])]), convert("\n\n".join(self.markdown), to))

    def add_chapter(self, cells: list[Any], mark: str, ours: Collection[str], source: Path, lead: str = "") -> None:
        """Add a chapter's cells, with its finding and then `lead` under the title.

        `mark` is its number or letter, and `ours` the cells that its notebook came with.
        """
        writer = _Writer(self, mark, source, ours, cells)
        notebook = nbformat.v4.new_notebook()  # type: ignore[no-untyped-call]
        notebook.cells = cells if self.memo else _without_bare_headings(cells, ours, writer.shows)
        text, _resources = self._exporter.from_notebook_node(notebook, {"memo": writer})
        opening = writer.finding + (self.slot(Block("paragraph", lead)) if lead else "")
        title = writer.title.strip() or "\n"
        self.markdown.append(text.replace(title, title + opening, 1))

    def add_commentary(self, markdown: str, source: Path) -> None:
        """The actuary's own words, untranslated."""
        heading = Block("heading", _("Comments of the study actuary"), level=2, anchor=f"comments-{len(self.blocks)}")
        self.markdown += [self.slot(heading), text := from_commentary(markdown)]
        self.own_words |= dict.fromkeys(paragraphs(text), source.name)

    def keep_as_typed(self, texts: Iterable[str]) -> None:
        for text in texts:
            slot = self.slot(Block("verbatim", text))
            whole = re.compile(f"(?m)^{re.escape(text)}$")
            self.markdown = [whole.sub(slot, part) for part in self.markdown]

    def replace_pictures(self, names: Collection[str], notice: Block) -> None:
        self.blocks = [notice if block.image in names else block for block in self.blocks]

    def number_of(self, exhibit: Block, source: Path) -> str:
        """The number that this document gives to an exhibit, or "" if it lacks it."""
        for block, origin in zip(self.blocks, self._sources):
            if origin == source and all(getattr(block, name) == getattr(exhibit, name) for name in _IDENTITY):
                return block.number
        return ""

    def _cited(self, mark: re.Match[str], source: Path | None, place: int) -> Block | None:
        """The exhibit of that name in the same notebook: the next one first."""
        named = [
            (rank < place, rank)
            for rank, block in enumerate(self.blocks)
            if (block.kind, block.key, self._sources[rank]) == (mark[1], mark[2], source)
        ]
        return self.blocks[min(named)[1]] if named else None

    def resolve_citations(self, other: "Document") -> None:
        """Give each citation the number of its exhibit, in this document or else in the `other`."""

        def resolve(mark: re.Match[str], place: int) -> str:
            if exhibit := self._cited(mark, self._sources[place], place):
                return resolved(mark, exhibit.anchor, exhibit.number)
            if exhibit := other._cited(mark, self._sources[place], 0):
                return resolved(mark, LOST if self.memo else IN_WORKINGS, exhibit.number)
            return resolved(mark, LOST, "?")

        for place, block in enumerate(self.blocks):
            text = MARK.sub(partial(resolve, place=place), block.text)
            # An edited notebook may have lost an exhibit. A citation in brackets goes with it.
            self.blocks[place] = replace(block, text=re.sub(" \\(\ue000[\\w:]+\\?\ue001\\)", "", text))


class _Writer:
    """What the template calls for each part of one chapter."""

    def __init__(self, document: Document, mark: str, source: Path, ours: Collection[str], cells: list[Any]) -> None:
        self.document = document
        self.mark = mark
        self.source = source
        self.ours = ours
        outputs = (output for cell in cells for output in cell.get("outputs", ()))
        self.last_conclusion = max((output.get("metadata", {}).get("conclusion", 0) for output in outputs), default=0)
        self.counts, self.title, self.finding = Counter[str](), "", ""

    def __deepcopy__(self, memo: Any) -> "_Writer":
        return self  # nbconvert copies its resources

    def _slot(self, block: Block) -> str:
        return self.document.slot(block, self.source)

    def _own(self, markdown: str) -> str:
        self.document.own_words[text := offline(markdown).strip("\n")] = self.source.name
        return text

    def prose(self, cell: Any) -> str:
        parts = []
        for text in paragraphs(cell.source):
            if heading := re.fullmatch(r"(##?) (.*)", text):
                parts.append(self._heading(_(heading[2])))
            elif text.startswith("```"):
                parts.append(text)
            elif (translated := _(unwrapped(text))) != unwrapped(text):
                parts.append(translated)
            elif cell.source in self.ours:
                parts.append(text)
            else:
                text = re.sub(r"!\[[^]]*\]\((.+?)\)", lambda link: self._linked(link, cell), from_jupyter(text))
                parts.append(offline(text) if _SLOT.search(text) else self._own(text))
        return "\n\n".join(parts)

    def _heading(self, title: str) -> str:
        """The first is the chapter's own."""
        level = 2 if self.title else 1
        self.counts["section"] += level == 2
        number = self.mark
        if level == 2:  # the workings have more sections, which would not bear the memo's numbers
            number = f"{self.mark}.{self.counts['section']}" if self.mark and not self.document.memo else ""
        anchor = f"section-{self.mark or 0}-{self.counts['section']}"
        slot = self._slot(Block("heading", title, level=level, number=number, anchor=anchor))
        self.title = self.title or slot
        return slot

    def _linked(self, link: re.Match[str], cell: Any) -> str:
        """A picture pasted into the cell, or in a file beside the notebook."""
        name = unquote(link[1])
        pasted, path = cell.get("attachments", {}).get(name.removeprefix("attachment:"), {}), self.source.parent / name
        for kind, ending in _PICTURES.items():
            if kind in pasted:
                return self._picture(b64decode(pasted[kind]), kind)
            if path.suffix.lower().replace("jpeg", "jpg") == f".{ending}" and path.is_file():
                return self._picture(path.read_bytes(), kind)
        return link[0]

    def _picture(self, data: bytes, kind: str) -> str:
        self.document.own_pictures[name := self.document.image(data, _PICTURES[kind])] = self.source.name
        return self._slot(Block("picture", "", image=name))

    def _block(self, block: Block) -> str:
        if block.kind in ("figure", "table"):
            memo = self.document.memo
            if not (memo and (number := memo.number_of(block, self.source))):
                self.counts[block.kind] += 1
                number = ("W" if memo else "") + f"{self.mark}.{self.counts[block.kind]}".lstrip(".")
            image = self.document.image(block.svg.encode(), "svg") if block.svg else ""
            block = replace(block, number=number, anchor=f"{block.kind}-{number.replace('.', '-')}", image=image)
        return self._slot(block)

    def shows(self, output: Any) -> bool:
        """Whether it goes in the document where it stands. A chapter that concludes twice stands by the second."""
        metadata = output.get("metadata", {})
        if "conclusion" in metadata:
            is_last = metadata["conclusion"] == self.last_conclusion
            return is_last and not self.document.lists_checks and metadata["mortlib"]["kind"] != "finding"
        return kind_of(output) != "" and (kind_of(output) != "aside" or self.document.memo is not None)

    def output(self, output: Any, cell: Any) -> str:
        data, metadata = output.get("data", {}), output.get("metadata", {})
        if metadata.get("conclusion") == self.last_conclusion and metadata["mortlib"]["kind"] == "finding":
            self.finding = self._block(Block(**metadata["mortlib"])) if metadata["mortlib"]["text"] else ""
        if not self.shows(output):
            return ""
        if "mortlib" in metadata:
            return self._block(Block(**metadata["mortlib"]))
        if kind := next((kind for kind in _PICTURES if kind in data), None):
            return self._picture(data[kind].encode() if "svg" in kind else b64decode(data[kind]), kind)
        if (markdown := data.get("text/markdown", data.get("text/latex"))) is not None:
            return "\n\n".join(self._own(from_jupyter(text)) for text in paragraphs(markdown))
        if "text/html" in data:
            return self._own(from_html(data["text/html"]))
        text = output.text if output.get("name") == "stdout" else data.get("text/plain", "")
        # Beside a plot, the value of the last line is only what a plotting call returns.
        has_plot = any(kind in other.get("data", {}) for other in cell.outputs for kind in _PICTURES)
        if not text.strip() or (has_plot and output.output_type == "execute_result"):
            return ""
        return self._slot(Block("verbatim", text))

    def code(self, cell: Any) -> str:
        """A cell's code, which only the workings show; but not if it only says that its section does not apply."""
        if not self.document.memo or {kind_of(output) for output in cell.outputs} == {"aside"}:
            return ""
        return self._slot(Block("code", cell.source)) if cell.source.strip() else ""


def _without_bare_headings(cells: list[Any], ours: Collection[str], shows: Callable[[Any], bool]) -> list[Any]:
    """The memo lists the checks and choices elsewhere. What the actuary added after them gets a heading of its own."""
    title, *others = sections(cells)
    kept = list(title)
    for heading, *section in others:
        outputs = [output for cell in section for output in cell.get("outputs", ())]
        conclusion = [output for output in outputs if "conclusion" in output.get("metadata", {})]
        # An annex concludes in its last section, after exhibits of its own.
        of_ours = [output for cell in section if cell.source in ours for output in cell.get("outputs", ())]
        if heading.source not in ours or not conclusion or any(map(shows, conclusion + of_ours)):
            kept.append(heading)
        elif any(map(shows, outputs)) or any(cell.cell_type == "markdown" for cell in section):
            kept.append(nbformat.v4.new_markdown_cell("## " + _("Added by the study actuary")))  # type: ignore[no-untyped-call]
        kept += section
    return kept
