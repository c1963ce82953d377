"""From the executed notebooks to one self-contained HTML page and one PDF."""

import json
import re
from base64 import b64decode
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pypandoc
import typst
from jinja2 import Environment, FileSystemLoader

from mortlib import __version__
from mortlib.memo.blocks import Block, quoted
from mortlib.memo.language import _, use_language
from mortlib.reading.text import read_text
from mortlib.study.chapters import FOLLOW_UP, Chapter
from mortlib.study.files import read_json
from mortlib.study.schema import Parameters

TEMPLATES = Path(__file__).parent / "templates"
_MARKDOWN = "markdown-raw_html-raw_tex-raw_attribute-citations-auto_identifiers-yaml_metadata_block-fancy_lists"
_SLOT = re.compile(r"(?:<p>)?MORTLIBSLOT(\d+)(?:</p>)?")


@dataclass
class _Document:
    """Prose as Markdown, with a numbered slot wherever a ready-made piece goes in each format."""

    markdown: list[str] = field(default_factory=list)
    pieces: list[tuple[str, str]] = field(default_factory=list)
    contents: list[tuple[int, str, str]] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)

    def slot(self, html: str, typst: str = "") -> str:
        self.pieces.append((html, typst))
        return f"MORTLIBSLOT{len(self.pieces) - 1}"

    def image(self, data: bytes, ending: str) -> str:
        self.images[name := f"{len(self.images)}.{ending}"] = data
        return name

    def convert(self, to: str) -> str:
        text = pypandoc.convert_text(
            "\n\n".join(self.markdown), to, _MARKDOWN, extra_args=["--mathml", "--wrap=none"], verify_format=False
        )
        return _SLOT.sub(lambda found: self.pieces[int(found[1])][to == "typst"], text)

    def add_chapter(self, cells: Sequence[Mapping[str, Any]], mark: str) -> None:
        """`mark` is the chapter's number or the annex's letter. Code is folded in HTML and absent from the PDF."""
        counts, top, code = Counter[str](), len(self.markdown) + 1, list[str]()
        for cell in _without_empty_sections(cells):
            source = "".join(cell["source"])
            if cell["cell_type"] == "markdown":
                self.markdown += [self._prose(part, mark, counts) for part in paragraphs(source)]
            elif cell["cell_type"] == "code" and not {"parameters", "injected-parameters"} & set(
                cell["metadata"].get("tags", ())
            ):
                code.append(source)
                shown = [output for output in cell["outputs"] if "data" in output]
                for output in shown:
                    if values := output["metadata"].get("mortlib"):
                        block = Block(**values)
                        self.markdown.insert(
                            top if block.kind == "finding" else len(self.markdown), self._block(block, mark, counts)
                        )
                    else:
                        self.markdown.append(
                            self._other({kind: "".join(data) for kind, data in output["data"].items()})
                        )
                if shown:
                    self._fold(code)
        self._fold(code)

    def add_commentary(self, markdown: str) -> None:
        """The actuary's own words, untranslated. Nothing is fetched: a picture becomes a link."""
        title = _("Comments of the study actuary")
        self.markdown.append(
            self.slot(f"<h2>{escape(title)}</h2>", f"#heading(level: 2, outlined: false, {quoted(title)})")
        )
        self.markdown.append(
            re.sub(r"(?m)^#+ +(.*?)[ #\r]*$", r"**\1**\n", markdown).replace("![", "[").replace("](#", "](./#")
        )

    def _fold(self, code: list[str]) -> None:
        summary = _("Code")
        if folded := escape("\n\n".join(code)):
            self.markdown.append(
                self.slot(f"<details><summary>{escape(summary)}</summary><pre>{folded}</pre></details>")
            )
        code.clear()

    def _prose(self, text: str, mark: str, counts: Counter[str]) -> str:
        if text.startswith("$$"):
            return text
        if not (found := re.fullmatch(r"(##?) (.*)", text)):
            return _(text)
        level = len(found[1])
        counts["section"] += level == 2
        number = (mark if level == 1 else f"{mark}.{counts['section']}") if mark else ""
        title, anchor = _(found[2]), f"section-{mark or 0}-{counts['section']}"
        self.contents.append((level, anchor, f"{number} {title}".strip()))
        html = f'<h{level} id="{anchor}"><span class="number">{number}</span> {escape(title)}</h{level}>'
        return self.slot(html, f"#section({level}, {quoted(number)}, {quoted(title)})")

    def _block(self, block: Block, mark: str, counts: Counter[str]) -> str:
        counts[block.kind] += 1
        number = f"{mark}.{counts[block.kind]}".lstrip(".")
        label = _("Figure {number}.", number=number) if block.kind == "figure" else _("Table {number}.", number=number)
        return self.slot(
            block.html(label), block.typst(label, self.image(block.svg.encode(), "svg") if block.svg else "")
        )

    def _other(self, data: Mapping[str, str]) -> str:
        """What a cell added by the actuary shows in Jupyter's usual ways."""
        if "image/png" in data:
            name = self.image(b64decode(data["image/png"]), "png")
            return self.slot(
                f'<figure><img alt="" src="data:image/png;base64,{escape(data["image/png"])}"></figure>',
                f'#image("{name}")',
            )
        if "text/markdown" in data:
            return data["text/markdown"]
        if "text/html" in data:
            return str(
                pypandoc.convert_text(data["text/html"], "markdown-raw_html-native_divs", "html", verify_format=False)
            )
        return self.slot(
            f"<pre>{escape(text := data.get('text/plain', ''))}</pre>", f"#raw({quoted(text)}, block: true)"
        )


def _without_empty_sections(cells: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """A section whose code has nothing to show does not apply to this study."""
    sections: list[list[Mapping[str, Any]]] = [[]]
    for cell in cells:
        if cell["cell_type"] == "markdown" and "".join(cell["source"]).startswith("## "):
            sections.append([])
        sections[-1].append(cell)

    kept = sections[0]
    for section in sections[1:]:
        code = [cell for cell in section if cell["cell_type"] == "code"]
        shown = [
            output.get("metadata", {}).get("mortlib", {}).get("kind") for cell in code for output in cell["outputs"]
        ]
        kept += code if code and set(shown) <= {"finding"} else section  # a finding moves to the top
    return kept


def paragraphs(markdown: str) -> list[str]:
    """The units in which prose is translated. Line breaks inside a paragraph do not count, except in lists."""
    parts = re.split(r"\n\s*\n", re.sub(r"(?m)^(#+ .*)$", r"\n\1\n", markdown))
    return [re.sub(r"\n(?!- |\d+\. |\|)\s*", " ", part.strip()) for part in parts if part.strip()]


def write_memo(run: Path, chapters: Sequence[Chapter], params: Parameters, summary: Mapping[str, Any]) -> None:
    use_language(params.language)
    document, letters, title, language = _Document(), iter("ABCDEFGH"), params.title, params.language
    for chapter in sorted(chapters, key=lambda chapter: not chapter.in_front):
        mark = next(letters) if chapter.is_annex else "" if chapter.in_front else str(chapter.number)
        document.add_chapter(read_json(run / "notebooks" / chapter.notebook)["cells"], mark)
        if chapter.number in params.commentary:
            document.add_commentary(read_text(params.commentary[chapter.number], 2**20))
    notices = [_("Simulated data: no figure in this memo describes a real portfolio.")] * summary["simulated"]
    notices += [_("Partial run: the later chapters were not computed.")] * (not summary["complete"])
    cover = {
        "title": title,
        "subtitle": _("Yearly follow-up of an experience mortality table")
        if FOLLOW_UP in chapters
        else _("Technical memo in support of the certification of an experience mortality table"),
        "disclaimer": _(
            "This memo reports what was computed and which checks passed. It is not a certification: only an "
            "independent, approved actuary gives one."
        ),
        "made_with": _("Computed with mortlib {version}", version=__version__),
        "contents_title": _("Contents"),
        "footer": _("Simulated data") if summary["simulated"] else "",
        "language": language,
        "notices": notices,
    }
    page = Environment(loader=FileSystemLoader(TEMPLATES), autoescape=True).get_template("memo.html")
    (run / "memo.html").write_text(
        page.render(cover, contents=document.contents, body=document.convert("html")), encoding="utf-8", newline="\n"
    )
    (run / "memo.pdf").write_bytes(_pdf(document, cover))


def _pdf(document: _Document, cover: Mapping[str, Any]) -> bytes:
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
