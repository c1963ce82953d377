"""Where each cell of a chapter goes: to the memo or one of its annexes, to the workings alone, or to neither."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

HIDDEN = {"remove-cell", "remove_cell", "parameters", "injected-parameters"}
NO_OUTPUT = {"remove-output", "remove_output"}
# The tags that move a cell out of its chapter in the memo. The workings show every cell where it stands.
PLACES = ("workings", "closing", "annex", "last-annex")
WORKINGS, CLOSING, ANNEX, LAST_ANNEX = PLACES
BODY = ""


def tags_of(cell: Any) -> set[str]:
    return set(cell["metadata"].get("tags", ()))


def is_heading(cell: Any) -> bool:
    return bool(cell["cell_type"] == "markdown" and "".join(cell["source"]).startswith(("# ", "## ")))


def sections(cells: Sequence[Any]) -> list[list[Any]]:
    """The cells in sections, each opened by a heading."""
    found: list[list[Any]] = []
    for cell in cells:
        if is_heading(cell) or not found:
            found.append([])
        found[-1].append(cell)
    return found


def placed(cells: Sequence[Any]) -> Iterator[tuple[str, Any]]:
    """A cell with no tag follows its heading. Under one of the workings it goes to an annex, to stay in the memo."""
    for section in sections([cell for cell in cells if not HIDDEN & tags_of(cell)]):
        tagged = [next((tag for tag in PLACES if tag in tags_of(cell)), BODY) for cell in section]
        usual = ANNEX if tagged[0] == WORKINGS else tagged[0]
        yield from ((place or usual, cell) for place, cell in zip(tagged, section))


def kind_of(output: Any) -> str:
    """The kind of an output's block; "own" for any other output, and "" for a message to whoever runs the chapter."""
    block = output.get("metadata", {}).get("mortlib", {"kind": "own"})
    return str(block["kind"]) if block else ""


def without_idle_sections(cells: Sequence[Any], ours: Collection[str], *, keep_asides: bool) -> list[Any]:
    """A section of ours whose code shows nothing does not apply to this study. An aside may say so, in one line."""
    title, *others = sections(cells)
    kept = list(title)
    for section in others:
        shown = {kind_of(output) for cell in section for output in cell.get("outputs", ())}
        if shown - {"aside", ""} or all(cell["cell_type"] != "code" for cell in section):
            kept += section
        elif keep_asides and "aside" in shown:
            heading, *rest = section
            if heading["source"] in ours:
                heading = type(heading)(heading, source=heading["source"].partition("\n")[0])
            kept += [heading, *(cell for cell in rest if cell.get("outputs") or cell["source"] not in ours)]
        else:
            kept += [cell for cell in section if cell["source"] not in ours]
    return kept
