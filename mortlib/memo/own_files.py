"""The actuary's commentary and logo, tried before the study runs."""

from collections.abc import Iterable
from pathlib import Path

from mortlib.doubts import doubt
from mortlib.errors import InputError
from mortlib.memo.checks import COMMENTARY
from mortlib.memo.markdown import from_commentary, paragraphs
from mortlib.memo.pdf import can_draw, can_set
from mortlib.reading.text import read_bytes, read_text

LARGEST_LOGO = 10 * 2**20


def try_commentary(paths: Iterable[Path]) -> None:
    for path in dict.fromkeys(paths):
        text = read_text(path, 2**20).replace("\r\n", "\n")
        if "![" in text:
            doubt(
                COMMENTARY,
                "In {file}, the picture at line {line} is not reproduced: only its caption is printed.",
                "Put the picture in a Markdown cell of the chapter's notebook.",
                file=path.name, line=text.partition("![")[0].count("\n") + 1,
            )  # fmt: skip
        if can_set(from_commentary(text)):
            continue
        for faulty in [one for one in paragraphs(text) if not can_set(from_commentary(one))] or [text.strip()]:
            doubt(
                COMMENTARY,
                "In {file}, the paragraph at line {line} cannot be typeset, and will be printed as it was typed.",
                "Give each link its address, and simplify any formula in: {start}",
                file=path.name, line=text.partition(faulty[:40])[0].count("\n") + 1,
                start=" ".join(faulty.split())[:60],
            )  # fmt: skip


def try_logo(path: Path) -> None:
    ending = path.suffix.lower()
    if ending not in (".png", ".jpg", ".jpeg", ".svg") or not can_draw(f"logo{ending}", read_bytes(path, LARGEST_LOGO)):
        raise InputError(f"memo.logo: {path} is not a PNG, JPEG or SVG picture. Save it as one, with that ending.")
