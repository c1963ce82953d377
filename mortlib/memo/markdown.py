"""Markdown and HTML as Jupyter shows them, brought to the plain Markdown from which every memo is made."""

import re
from functools import lru_cache
from html import unescape
from pathlib import Path

import pypandoc

TEMPLATES = Path(__file__).parent / "templates"
# No raw HTML, TeX or Typst passes, so that nothing in a cell can break the page around it.
PLAIN = (
    "markdown-raw_html-native_divs-native_spans-fenced_divs-bracketed_spans-raw_tex-raw_attribute-citations"
    "-auto_identifiers-yaml_metadata_block-fancy_lists+lists_without_preceding_blankline"
)
_LINES = ("--wrap=none", "--eol=lf")  # on Windows too, since paragraphs are told apart by their line ends
_TAG = re.compile(r"</?(b|i|u|em|strong|br|sup|sub|span|div|p|a|font|center|table|ul|ol|li|h\d)(\s[^<>]*)?/?>", re.I)
_CODE_OR_COMMENT = re.compile(r"(?s)(```.*?```|`[^`\n]+`)|<!--.*?-->")
_FORMULA = re.compile(
    r"(?s)`[^`\n]+`|\\\$|\$\$(?P<display>.+?)\$\$|\$(?P<inline>[^$\n]+)\$"
    r"|(?P<bare>\\begin\{(?P<name>\w+\*?)\}.*?\\end\{(?P=name)\})"
)


@lru_cache(4)  # the web page and the Word file start from the same HTML
def convert(markdown: str, to: str, *, strict: bool = False) -> str:
    """Markdown in another format. A formula that pandoc cannot read stays as typed, or is an error if `strict`."""
    options = ["--mathml", *_LINES, f"--lua-filter={TEMPLATES / 'tables.lua'}"]
    options.append("--fail-if-warnings" if strict else "--quiet")
    return str(pypandoc.convert_text(markdown, to, PLAIN, extra_args=options, verify_format=False))


def from_commentary(markdown: str) -> str:
    """The actuary's commentary as plain Markdown. Its headings become bold lines, under the memo's own."""
    return offline(re.sub(r"(?m)^#+ +(.*?)[ #\r]*$", r"**\1**\n", markdown.replace("\r\n", "\n")))


def paragraphs(markdown: str) -> list[str]:
    """Headings, paragraphs and fenced code, each whole. Comments are left out."""
    markdown = _CODE_OR_COMMENT.sub(lambda found: found[1] or "", markdown)
    parts = re.split(r"(?ms)^(```.*?^```|#+ [^\n]*)|\n\s*\n", markdown)
    return [part.strip("\n") for part in parts if part and part.strip()]


def unwrapped(paragraph: str) -> str:
    """A paragraph as the translations have it: on one line, but for lists and tables."""
    return re.sub(r"\n(?!- |\d+\. |\|)\s*", " ", paragraph.strip())


def offline(markdown: str) -> str:
    """The Markdown with each picture turned into a link, so that nothing is fetched."""
    return markdown.replace("![", "[").replace("](#", "](./#")


def from_html(html: str) -> str:
    html = re.sub(r"(?is)<(style|script)\b.*?</\1>", "", html)
    reader, writer = "html+tex_math_single_backslash", f"{PLAIN}-simple_tables-multiline_tables"
    return str(pypandoc.convert_text(html, writer, reader, _LINES, verify_format=False))


def from_jupyter(paragraph: str) -> str:
    """Jupyter takes HTML tags, and formulas in more forms than pandoc does."""
    paragraph = _FORMULA.sub(_formula, paragraph)
    paragraph = re.sub(r"""<img\s[^>]*?src=["'](.*?)["'][^>]*>""", lambda tag: f"![]({unescape(tag[1])})", paragraph)
    if not _TAG.search(paragraph):
        return paragraph
    html = pypandoc.convert_text(paragraph, "html", "markdown", ["--mathjax", *_LINES], verify_format=False)
    return from_html(html)


def _formula(found: re.Match[str]) -> str:
    tex = found["display"] or found["inline"] or found["bare"]
    if not tex or (found["inline"] and not re.search(r"[\\_^=]", tex)):
        return found[0]  # pandoc tells a plain formula from two amounts in dollars
    tex = re.sub(r"\{\\(rm|bf|it|cal) +", r"\\math\1{", tex.strip())
    tex = re.sub(r"\\tag\{(.*?)\}", r"\\qquad \\text{(\1)}", tex)
    return f"${tex}$" if found["inline"] else f"$${tex}$$"
