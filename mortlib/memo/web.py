"""Blocks as HTML: for the web page, and as a notebook shows them."""

import re
from base64 import b64encode
from collections.abc import Mapping
from html import escape
from mimetypes import guess_type

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from mortlib.memo.blocks import Block
from mortlib.memo.citations import label, runs
from mortlib.memo.labels import term
from mortlib.memo.language import _

_CODE = HtmlFormatter(cssclass="code", nobackground=True)
CODE_STYLE = "\n".join(_CODE.get_token_style_defs(".code"))
_NOTEBOOK_STYLE = (
    ".mortlib figure {margin: .5em 0} .mortlib img {width: 60em} .mortlib table {table-layout: auto; margin-left: 0}"
    ".mortlib td:not(.n), .mortlib th:not(.n) {text-align: left} .mortlib .strong, .mortlib .status {font-weight: bold}"
    ".mortlib .pass {color: #1b6e4f} .mortlib .warn {color: #9a5b00} .mortlib .fail {color: #b3261e}"
    ".mortlib .finding {padding: .6em; border-left: 4px solid #16385c} .mortlib .data {display: none}"
    ".mortlib figcaption {font-weight: bold; text-align: left} .mortlib .aside {font-style: italic}"
)


def data_address(name: str, content: bytes) -> str:
    return f"data:{guess_type(name)[0]};base64,{b64encode(content).decode()}"


def linked(text: str) -> str:
    pieces = ((escape(words), anchor) for words, anchor in runs(text))
    return "".join(f'<a href="#{anchor}">{words}</a>' if anchor else words for words, anchor in pieces)


def with_signs_joined(page: str, joiner: str = "\u2060") -> str:
    """A line may end between a sign and a currency's symbol, and a fall would then read as a rise."""
    return re.sub(r"(?<=[+−])(?=[$¢-¥฿₠-⃀]\d)(?![^<]*>)", joiner, page)  # but not within a tag


def _badge(status: str) -> str:
    return f'<span class="status {status}">{escape(term(status))}</span>'


def _caption(block: Block) -> str:
    """An exhibit's caption. In a notebook, it has no number."""
    number = f"<b>{escape(label(block.kind, block.number))}.</b> " if block.number else ""
    return f"<figcaption>{number}{linked(block.text)}</figcaption>"


def _tag(name: str, content: str, *, style: str = "", more: str = "") -> str:
    return f"<{name}{more}{f' class={style}' if style else ''}>{content}</{name}>"


def _grid(block: Block) -> str:
    def line(cells: list[str], name: str) -> str:
        return "".join(_tag(name, text, style="n" if right else "") for text, right in zip(cells, block.numeric))

    upper = "".join(
        _tag("th", escape(text), style="span" if text else "", more=f" colspan={width}")
        for text, width in block.upper_header
    )
    head = _tag("tr", upper, style="upper") if upper else ""
    head += _tag("tr", line(list(map(escape, block.header)), "th"))
    body = ""
    for rank, row in enumerate(block.rows):
        cells = [_badge(block.statuses[rank]) if i == block.badges else escape(text) for i, text in enumerate(row)]
        anchor = f' id="{escape(block.anchors[rank])}"' if block.anchors else ""
        body += _tag("tr", line(cells, "td"), style="strong" if block.strong[rank] else "", more=anchor)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def html(block: Block, images: Mapping[str, bytes]) -> str:
    text = escape(block.text)
    data = f'<a class="data" href="{escape(block.data)}">{escape(_("Data (CSV)"))}</a>' if block.data else ""
    match block.kind:
        case "heading":
            number = f'<span class="number">{block.number}</span>'
            return f'<h{block.level} id="{block.anchor}">{number} {text}</h{block.level}>'
        case "figure":
            image = f'<img alt="{text}" src="{data_address("figure.svg", block.svg.encode())}">'
            return f'<figure id="{block.anchor}">{image}{_caption(block)}{data}</figure>'
        case "table":
            return f'<figure class="table" id="{block.anchor}">{_caption(block)}{_grid(block)}{data}</figure>'
        case "picture":
            return f'<figure class="own"><img alt="" src="{data_address(block.image, images[block.image])}"></figure>'
        case "form":
            fields = "".join(f"<div>{escape(name)}</div>" for name in block.header)
            return f'<p>{text}</p><div class="form">{fields}</div>'
        case "check":
            return f'<p class="check">{_badge(block.status)} <span><b>{escape(block.title)}.</b> {text}</span></p>'
        case "verbatim":
            return f'<pre class="verbatim">{text}</pre>'
        case "code":
            return str(highlight(block.text, PythonLexer(), _CODE))
        case "new_page":
            return ""
    return f'<p class="{block.kind}">{linked(block.text)}</p>'


def in_notebook(block: Block) -> str:
    return f'<style>{_NOTEBOOK_STYLE}</style><div class="mortlib">{with_signs_joined(html(block, {}))}</div>'
