"""Hold each form of the memo against the run: its tables' fingerprints, its headline figures and its verdicts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from html import unescape
from pathlib import Path
from typing import Any
from zipfile import ZipFile, is_zipfile

from pypdf import PdfReader

from mortlib.audit.verify.lines import Line
from mortlib.errors import InputError
from mortlib.memo.blocks import Block
from mortlib.memo.citations import MARK
from mortlib.memo.labels import term
from mortlib.memo.language import in_unit, num, use_currency, use_language
from mortlib.memo.places import NO_OUTPUT, WORKINGS, placed, tags_of
from mortlib.memo.wording.open_points import found_of, listed
from mortlib.study.files import read_json
from mortlib.study.finished_run import Run
from mortlib.study.folder import MEMOS
from mortlib.study.memo_inputs import identity_of
from mortlib.study.upgrade import Format

_FINGERPRINTS = "the fingerprints of the tables"
_FINDINGS = "what each check found"
_SHOWN = "every sentence and table that the executed notebooks computed"
_VERDICTS = "verdicts"
_NAME_LETTERS = 12  # of a check's name, which stay on the line of its verdict


def _bare(text: str) -> str:
    """Letters, digits and the marks of a figure alone, as lines break and spaces change from one form to another."""
    return re.sub(r"[^\w+−.,%$£¥€]|_", "", unicodedata.normalize("NFKC", text)).casefold()


def _start_of(name: str) -> str:
    return next((name[:end] for end in range(len(name)) if len(_bare(name[:end])) >= _NAME_LETTERS), name)


def _pages(path: Path) -> Iterator[str]:
    if path.suffix == ".pdf":
        yield from (page.extract_text() for page in PdfReader(path).pages)
    elif path.suffix == ".docx":
        if not is_zipfile(path):
            raise InputError(f"{path.name} is not a Word file")
        with ZipFile(path) as parts:
            yield unescape(re.sub("<[^>]*>", "", parts.read("word/document.xml").decode()))
    else:
        yield unescape(re.sub("<[^>]*>", "", path.read_text(encoding="utf-8")))


def memo_lines(run: Run, manifest: Mapping[str, Any]) -> Iterator[Line]:
    if not (memos := [run.folder / name for name in MEMOS if (run.folder / name).exists()]):
        yield Line("not checked", "the memo: this run has none")
        return
    has_blocks = Format(manifest["format"]).has_memo_of_blocks
    use_language(run.params.language)
    try:
        if has_blocks:
            wanted = dict(_headlines(run))
            wanted[_SHOWN] = [Counter(filter(_bare, _shown(run, manifest)))]
        else:
            wanted = dict(_reserves_alone(run))
    finally:
        use_language("en")
    for path in memos:
        # In a PDF, a page may end in the middle of a sentence.
        subjects = [subject for subject in wanted if subject not in (_FINDINGS, _SHOWN) or path.suffix != ".pdf"]
        text, lacking = "", subjects
        for page in _pages(path):  # the later pages of a PDF are slow to read, and seldom needed
            text += _bare(page) if has_blocks else re.sub("[.,]", "", _bare(page))
            if not (lacking := [subject for subject in lacking if not _is_printed(wanted[subject], text)]):
                break
        if _FINGERPRINTS in lacking and len(lacking) > 1:
            yield Line("DIFFERS", f"{path.name} lacks this run's fingerprints and figures: is it another study's?")
        elif lacking:
            lacking = [_with_the_cases(subject, wanted[subject], text) for subject in lacking]
            yield Line("DIFFERS", f"{path.name} does not give {'; nor '.join(lacking)}")
        else:
            yield Line("ok", f"{path.name} gives {'; '.join(subjects)}")


Wanted = list[Counter[str]]  # the ways in which something may be printed: each is texts, so many times each


def _is_printed(ways: Wanted, text: str) -> bool:
    return any(all(text.count(_bare(words)) >= count for words, count in way.items()) for way in ways)


def _with_the_cases(subject: str, ways: Wanted, text: str) -> str:
    if subject != _SHOWN and not subject.endswith(_VERDICTS):
        return subject
    cases = [words for words, count in ways[0].items() if text.count(_bare(words)) < count]
    return f"{subject} (see {'; '.join(_where_it_departs(case, text) for case in cases[:3])})"


def _where_it_departs(passage: str, text: str) -> str:
    """A quotation from the passage, around the first word at which the text stops following it."""
    words = passage.split(" ")
    end = next((end for end in range(len(words)) if _bare("".join(words[: end + 1])) not in text), 0)
    return f"“{' '.join(words[max(end - 8, 0) : end + 8]).strip()}”"


def _reserves_alone(run: Run) -> Iterator[tuple[str, Wanted]]:
    """The digits of each reserve, in units or in millions: earlier releases printed either."""
    if not run.summary["complete"]:
        return
    for name in ("best_estimate", "prudent", "regulatory"):
        if reserve := run.summary["reserves"][name]:
            forms = [f"{reserve:.0f}", *(f"{reserve / 1e6:.{digits}f}".replace(".", "") for digits in (1, 2))]
            yield f"the {name} reserve", [Counter([form]) for form in forms]


def _between_citations(text: str) -> list[str]:
    return MARK.sub("\0", text).split("\0")


def _shown(run: Run, manifest: Mapping[str, Any]) -> Iterator[str]:
    """The paragraphs, and the rows of the tables, that the chapters put in the memo."""
    chapters = manifest["chapters"]
    in_memo = [chapters[str(run.front_chapter)]] if "year_end" in run.summary else chapters.values()
    for path in (run.folder / chapter["outputs"][0] for chapter in in_memo):
        cells = [cell for place, cell in placed(read_json(path)["cells"]) if place != WORKINGS]
        cells = [cell for cell in cells if not NO_OUTPUT & tags_of(cell)]
        for about in (output.get("metadata", {}) for cell in cells for output in cell.get("outputs", ())):
            if about.get("mortlib") and "conclusion" not in about:
                block = Block(**about["mortlib"])
                if block.kind == "paragraph":
                    yield from _between_citations(block.text)
                for row in block.rows:  # a verdict is a badge in one form, and a word in another
                    parts = (row[: block.badges], row[block.badges + 1 :]) if block.statuses else (row,)
                    yield from map(" ".join, parts)


def _headlines(run: Run) -> Iterator[tuple[str, Wanted]]:
    summary, identity = run.summary, identity_of(run, run.summary)
    use_currency(run.params.currency, run.recall("yearly_amounts"))
    if identity.digests:
        yield _FINGERPRINTS, [Counter(identity.digests.values())]
    if not summary["complete"]:
        return
    finding = run.conclusion
    reserve = summary["reserves"][run.submitted]
    if not reserve or _bare(in_unit(reserve)) in _bare(finding):
        yield "the conclusion", [Counter(filter(_bare, _between_citations(finding)))]
    else:
        yield "a conclusion on the reserve", []
    if (rows := run.exhibit("10_reserves", "table", "reserve", "expectancy_M", "expectancy_F")) is not None:
        figures = [
            num(row.expectancy_M, 1) + num(row.expectancy_F, 1) + in_unit(summary["reserves"][row.table])
            for row in rows.astype({"expectancy_M": float, "expectancy_F": float}).itertuples()
        ]
        yield "the reserves and life expectancies", [Counter(figures)]
    if (rows := run.exhibit(f"{run.front_chapter}_checks", "check", "anchor")) is not None:
        names, checks = rows.set_index("anchor")["check"], listed(summary["checks"])
        verdicts = [(check["status"], names[check["anchor"]]) for check in checks]
        # An open point gives its verdict a second time, in the conclusion.
        points = run.exhibit(f"{run.front_chapter}_open_points", "point")
        shown = set(() if points is None else points["point"])
        worst = {name: status for status, name in sorted(verdicts, reverse=True) if status != "pass"}
        verdicts += [(status, name) for name, status in worst.items() if name in shown]
        printed = Counter(f"{term(status)}: {_start_of(name)}" for status, name in verdicts)
        yield f"the {len(checks)} {_VERDICTS}", [printed]
        yield _FINDINGS, [Counter(map(found_of, checks))]
