"""The PDF, set by Typst. What an actuary typed and Typst cannot set is printed as it was typed."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typst

from mortlib.memo.blocks import Block
from mortlib.memo.citations import label, runs
from mortlib.memo.export import Document
from mortlib.memo.labels import term
from mortlib.memo.language import _
from mortlib.memo.markdown import TEMPLATES, convert

# A paragraph that announces a formula or a table stays on its page.
_LEAD_IN = re.compile(r"(?<=\n\n)[^\W\d].*(:(?=\n\n\$ )|\.(?=\n\n#data\())")


def quoted(text: str) -> str:
    """A Typst string, in which nothing is markup."""
    return '"' + re.sub(r'["\\\x00-\x1f]', lambda found: f"\\u{{{ord(found[0]):x}}}", text) + '"'


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({''.join(f'{_value(item)}, ' for item in value)})"
    return quoted(value) if isinstance(value, str) else str(value).lower()


def _call(function: str, *values: Any) -> str:
    return f"#{function}({', '.join(map(_value, values))})"


def _source(block: Block) -> str:
    caption = block.anchor, label(block.kind, block.number), list(runs(block.text))
    match block.kind:
        case "heading":
            return _call("section", block.level, block.number, block.text)
        case "figure":
            return _call("chart", *caption, block.image)
        case "table":
            layout = block.numeric, block.strong, block.statuses, block.badges
            return _call("data", *caption, block.upper_header, block.header, block.rows, *layout)
        case "picture":
            return _call("picture", block.image)
        case "form":
            return _call("form", block.text, block.header)
        case "check":
            return _call("check", block.status, term(block.status), block.title, block.text)
        case "verbatim":
            return f"#raw({quoted(block.text.rstrip())}, block: true)"
        case "new_page":
            # The conclusion is set tighter than the rest, to keep to two pages.
            return "#new-page()\n#set text(size: 11pt)\n#set par(leading: 0.62em, spacing: 1em)"
        case "code":
            return _call("code", block.text.rstrip())
    return _call(block.kind, list(runs(block.text)))


@cache
def _fonts() -> Path:
    """The folder of matplotlib's fonts, which are on every machine that runs a study."""
    matplotlib = find_spec("matplotlib")
    assert matplotlib is not None and matplotlib.origin is not None
    return Path(matplotlib.origin).parent / "mpl-data" / "fonts" / "ttf"


def _compile(source: str, images: Mapping[str, bytes], **options: Any) -> Any:
    with TemporaryDirectory() as folder:
        for name, data in images.items():
            Path(folder, name).write_bytes(data)
        (path := Path(folder, "memo.typ")).write_text(source, encoding="utf-8", newline="\n")
        return typst.compile(path, font_paths=[_fonts()], ignore_system_fonts=True, timestamp=946684800, **options)


def _template(name: str) -> str:
    return (TEMPLATES / name).read_text(encoding="utf-8") + "\n"


def can_set(markdown: str) -> bool:
    """Whether pandoc understands its formulas, and Typst all that pandoc makes of it."""
    if note := re.match(r"(\[\^[^]]+\]):", markdown):  # pandoc objects to a footnote that nothing cites
        markdown = f"{note[1]}\n\n{markdown}"
    try:
        _compile(_template("memo.typ") + convert(markdown, "typst", strict=True), {})
    except (typst.TypstError, RuntimeError):
        return False
    return True


def can_draw(name: str, content: bytes) -> bool:
    try:
        _compile(f"#image({quoted(name)})", {name: content})
    except typst.TypstError:
        return False
    return True


def rasterise(images: Mapping[str, bytes], names: Iterable[str], dots_an_inch: int) -> list[bytes]:
    """These images as PNG, each at its own size."""
    if not (pages := [f"#page(image({quoted(name)}))" for name in names]):
        return []
    source = "\n".join(["#set page(width: auto, height: auto, margin: 0pt)", *pages])
    drawn = _compile(source, images, format="png", ppi=dots_an_inch)
    return drawn if isinstance(drawn, list) else [drawn]


def _typeset(document: Document, cover: Mapping[str, Any]) -> bytes:
    body = _LEAD_IN.sub(r"#block(sticky: true)[\g<0>]", document.written("typst", _source))
    source = _template("memo.typ") + _template("cover.typ") + body
    return bytes(_compile(source, document.images, sys_inputs={"cover": json.dumps(cover)}))


def pdf(document: Document, cover: Mapping[str, Any]) -> tuple[bytes, list[str]]:
    """The PDF, and the files of whatever could not be typeset. Such parts are replaced in the document itself."""
    try:
        return _typeset(document, cover), []
    except typst.TypstError:
        faulty = {text: where for text, where in document.own_words.items() if not can_set(text)}
        broken = {
            name: where for name, where in document.own_pictures.items() if not can_draw(name, document.images[name])
        }
    document.replace_pictures(broken, Block("paragraph", _("A picture could not be reproduced here.")))
    document.keep_as_typed(faulty)
    try:
        return _typeset(document, cover), [*faulty.values(), *broken.values()]
    except typst.TypstError:  # the fault spans paragraphs, as a link and its address may
        document.keep_as_typed(document.own_words)
        return _typeset(document, cover), [*document.own_words.values(), *broken.values()]
