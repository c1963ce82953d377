"""A notebook's view of its study: the parameters, the earlier chapters' results, and what it adds to the memo."""

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from inspect import signature
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display

from mortlib.checks import ANY_CASE_WARNS
from mortlib.doubts import Doubt
from mortlib.errors import InputError, InputWarning, suggestion
from mortlib.experience.result import Experience
from mortlib.experience.smoothing import Smoothing
from mortlib.memo import blocks
from mortlib.memo.blocks import Block
from mortlib.memo.citations import plain
from mortlib.memo.columns import column
from mortlib.memo.figures import to_svg
from mortlib.memo.finance import Sheet, write_finance
from mortlib.memo.labels import for_figures, memo_title, sentence, term
from mortlib.memo.language import _, use_currency, use_language
from mortlib.memo.settings import date_of
from mortlib.memo.summary import Summary
from mortlib.memo.theme import use_theme
from mortlib.memo.web import in_notebook
from mortlib.memo.wording import TOPICS, Brief, finding, in_paragraphs
from mortlib.memo.wording.choices import word_choice
from mortlib.memo.wording.open_points import chapter_of, found_of, listed, open_points
from mortlib.messages import N_
from mortlib.monitoring.change import Change
from mortlib.monitoring.follow_up import EarlierStudy
from mortlib.monitoring.opening import value_opening
from mortlib.monitoring.renewal import Renewal
from mortlib.portfolio.result import Portfolio
from mortlib.positioning.result import Positioned, Tables
from mortlib.reference.result import Reference
from mortlib.results import Choice, Result
from mortlib.risk.result import Prudent, Risk
from mortlib.study.changes import (
    as_text,
    changed_parameters,
    lasting,
    reason_for,
    set_in_cells,
    unused_reasons,
    used_in_cells,
    value_as_text,
)
from mortlib.study.chapters import BY_NUMBER, FOLLOW_UP, YEAR_END, ancestors
from mortlib.study.conclusions import MADE_IN, require_one_story
from mortlib.study.draft import MARK, Draft
from mortlib.study.finished_run import Run, open_finished
from mortlib.study.folder import FINANCE, MANIFEST, PARAMETERS
from mortlib.study.handover import Handover, results_name
from mortlib.study.notes import Notes, exhibit_name, for_publication, yearly_amounts
from mortlib.study.opening import find_parameters
from mortlib.study.parameters import read_resolved
from mortlib.study.register import Register, as_block, bears_on_purpose
from mortlib.study.variants import compare_variants
from mortlib.valuation.result import Valuation

R = TypeVar("R", bound=Result)
# The shipped chapters pass these, some to captions that lack them, and a user may reword any caption.
_USUAL_FIELDS = ("day", "dimension", "draws", "level", "model", "name", "rate", "year", "years")


def _filled(method: Callable[..., None], caption: str, values: Mapping[str, Any]) -> str:
    """A caption in the memo's language, with its {fields} filled."""
    fields = [name for name in re.findall(r"(?<!\{)\{(\w+)", caption) if name not in ("fig", "tab")]
    if unused := [name for name in values if name not in (*fields, *_USUAL_FIELDS)]:
        own = [keyword for keyword in signature(method).parameters if keyword != "values"]
        raise InputError(
            f"'{unused[0]}' is neither a keyword of study.{method.__name__} nor a {{field}} of its caption. "
            + suggestion(unused[0], [*own, *fields])
        )
    if values and (unfilled := [name for name in fields if name not in values]):
        raise InputError(f"No keyword fills {{{unfilled[0]}}} in the caption. {suggestion(unfilled[0], values)}")
    return sentence(caption, **values)


class Study:
    """Open a `chapter` on `parameters`: a study's YAML file, or a run's parameters.json.

    What it needs of earlier chapters comes from the draft folder if it still holds, and is computed otherwise.
    A finished run is never written to.
    """

    def __init__(self, parameters: str | os.PathLike[str], chapter: int) -> None:
        if chapter not in BY_NUMBER:
            raise InputError(
                f"chapter is {chapter!r}: give 1 to 10, 13 for the follow-up, 15 for the year-end, "
                "or 11, 12, 14, 16 or 17 for an annex."
            )
        path = find_parameters(parameters, BY_NUMBER[chapter])
        is_driven = path.name == PARAMETERS and not path.with_name(MANIFEST).exists()  # by a run, or by a later chapter
        self._draft = None if is_driven else Draft(path, BY_NUMBER[chapter])
        self._resolved = self._draft.resolved if self._draft else read_resolved(path)
        self.chapter, self.params = chapter, self._resolved.parameters
        folder = self._draft.folder if self._draft else path.parent
        if self._draft:
            self._draft.refresh(self._tell)
        self._run, self._handover = Run(folder, chapter), Handover(folder)
        simulated = any(notes["simulated"] for notes in self._run.notes)
        self._notes = Notes(self._handover, chapter, simulated=simulated, publishes=not (folder / MARK).exists())
        self._register = Register(chapter)
        self._conclusions = 0
        use_language(self.params.language)
        values = {key: value for notes in self._run.notes for key, value in notes["values"].items()}
        use_currency(self.params.currency, values.get("yearly_amounts", 0))
        use_theme()
        self._brief = Brief(
            self.params.years[1] + 1, date_of(self.params.memo), self.params.certification, self.params.reasons
        )
        if chapter == 6 and (companion := self.params.credibility.companion):
            self._notes.mark_input("companion", simulated=bool(companion.simulate or companion.simulated))
        self._take_warnings()
        self._tell(f"{self.params.title}, from {path}.")
        for number, notes in zip(ancestors(chapter), self._run.notes):
            self._remind(number, notes)

    def _remind(self, number: int, notes: Mapping[str, Any]) -> None:
        """Tell of an earlier chapter's choices made in cells, and of its checks that fail."""
        for choice in notes["choices"]:
            if choice["in_cell"]:
                made = f"{choice['key']}: {choice['value']}"
                self._tell(f"Chosen in a cell of chapter {number}, {made}. `mortlib run` follows the saved notebook.")
        for check in notes["checks"]:
            if check["status"] == "fail":
                self._tell(f"A check of chapter {number} fails. {check['detail']}")

    # What the earlier chapters concluded

    def _result(self, kind: type[R]) -> list[R]:
        number = MADE_IN[kind]
        if number not in ancestors(self.chapter):
            raise InputError(
                f"The {kind.__name__} is made in chapter {number}, which chapter {self.chapter} does not read."
            )
        if self._draft:
            self._draft.require_unchanged()
        return [result for result in self._handover.load(number) if isinstance(result, kind)]

    def _earlier(self, kind: str) -> list[dict[str, Any]]:
        return [item for notes in self._run.notes for item in notes[kind]]

    @property
    def portfolio(self) -> Portfolio:
        return self._result(Portfolio)[0]

    @property
    def experience(self) -> Experience:
        return self._result(Experience)[0]

    @property
    def smoothing(self) -> Smoothing:
        return self._result(Smoothing)[0]

    @property
    def references(self) -> list[Reference]:
        return self._result(Reference)

    @property
    def positioned(self) -> Positioned:
        return self._result(Positioned)[0]

    @property
    def tables(self) -> Tables:
        return self._result(Tables)[0]

    @property
    def valuation(self) -> Valuation:
        return self._result(Valuation)[0]

    @property
    def risk(self) -> Risk:
        return self._result(Risk)[0]

    @property
    def prudent(self) -> Prudent:
        return self._result(Prudent)[0]

    @property
    def _is_sequel(self) -> bool:
        return BY_NUMBER[self.chapter] in (FOLLOW_UP, YEAR_END)

    @cached_property
    def variants(self) -> pd.DataFrame:
        """The central reserve, life expectancies and fit of the study and of each `variant`. It is empty with none."""
        if not self.params.variants:
            return pd.DataFrame()
        rows = compare_variants(self.valuation, self.experience, self.params, self._told())
        return rows.assign(variant=rows["variant"].mask(rows["chosen"], _("This study")))

    @cached_property
    def opening(self) -> Valuation:
        """For a year-end: the extract of a year earlier, valued on the certified table."""
        params, earlier = self.params, self.previous
        if not (params.opening and earlier):
            raise InputError(
                "A year-end needs the run that made the table, and the extract of a year earlier. Use `mortlib "
                "year-end`; in a notebook, set `parameters` to the parameters.json of the folder that it writes."
            )
        source = replace(params.source(needs_deaths=False), portfolio=params.opening.portfolio)
        on = (pd.Timestamp(params.valuation_date) + pd.offsets.MonthEnd(-12)).date()
        opening = value_opening(source, params.opening.valuation, on, earlier, self._told())
        self._notes.mark_input("portfolio", simulated=opening.portfolio.simulated or self.portfolio.simulated)
        return opening

    @cached_property
    def previous(self) -> EarlierStudy | None:
        """The study that `previous_run` names."""
        earlier = open_finished(self.params.previous_run).as_earlier_study() if self.params.previous_run else None
        if earlier and self._is_sequel:
            self._notes.mark_input("table", simulated=earlier.simulated)
        return earlier

    @cached_property
    def summary(self) -> Summary:
        renewal = None
        if self.params.previous_run and self.previous:
            changes = changed_parameters(Run(self.params.previous_run).params, self._run.params)
            renewal = Renewal(self.prudent.risk.valuation, self.previous, changes)
        # A key that is no choice of any chapter, such as risk.draws, joins their record if it has a reason.
        explained = [
            word_choice(
                Choice(key, value_as_text(self.params, key), True, False), "", reason, in_cell=False, is_text=True
            )
            for key in unused_reasons(self.params, self._run.notes)
            if (reason := reason_for(key, self._resolved, in_cell=False))
        ]
        notes = [*self._run.notes, {"checks": [], "choices": explained}, self._notes.content]
        return Summary(self.prudent, renewal, self.params.certification, notes)

    # What goes in the memo

    def reads(self, *inputs: Portfolio | Reference) -> None:
        """Tell the study of its inputs before showing them, so that simulated ones are marked, and sums have a unit."""
        for one in inputs:
            name = "portfolio" if isinstance(one, Portfolio) else f"reference {one.name}"
            self._notes.mark_input(name, simulated=one.simulated)
            if isinstance(one, Portfolio):
                self._handover.watch("records", one.records)
                use_currency(self.params.currency, yearly_amounts(one))

    def table(
        self,
        frame: pd.DataFrame,
        caption: str,
        columns: Sequence[str] | None = None,
        *,
        file: str = "",
        as_typed: bool = False,
        **values: Any,
    ) -> None:
        """Show `columns` of a frame, and publish all of it. `values` fill the {fields} of the caption.

        If all have names of ours, they take our headings and formats, unless `as_typed`. A total is then bold, as is a
        row that `chosen`, `raised` or `missing` marks. An empty frame shows nothing.
        """
        text, frame = _filled(self.table, caption, values), for_publication(frame)
        if frame.empty:
            return
        if absent := [name for name in columns or () if name not in frame and not column(name).is_number]:
            raise InputError(f"columns: '{absent[0]}' is not in the frame. {suggestion(absent[0], frame.columns)}")
        block, key = blocks.table(frame, text, columns, as_typed=as_typed), exhibit_name(file or caption)
        self._show(replace(block, key=key, data=self._notes.publish_exhibit(key, frame, plain(block.text))))

    def figure(
        self,
        caption: str,
        data: pd.DataFrame | None = None,
        *,
        file: str = "",
        height: float = 1.6,
        limits: tuple[float, float] | None = None,
        as_typed: bool = False,
        simulated: bool | None = None,
        **values: Any,
    ) -> None:
        """Show the figure just drawn, and publish its `data`. `values` fill the {fields} of the caption.

        `height` is that of a row of panels, in inches. The axis of the values never runs beyond `limits`.
        An axis that bears the name of a column of ours takes its heading and format, unless `as_typed`.
        It is marked as `simulated` if an input of this chapter or of an earlier one is, unless that says otherwise.
        """
        key, caption = exhibit_name(file or caption), _filled(self.figure, caption, values)
        if not plt.get_fignums():
            raise InputError(
                "There is no figure to show. Call study.figure in the cell that draws it, with no plt.show()."
            )
        published = "" if data is None else self._notes.publish_exhibit(key, for_publication(data), plain(caption))
        is_simulated = self._notes.content["simulated"] if simulated is None else simulated
        svg = to_svg(plt.gcf(), height, limits, _("Simulated data") if is_simulated else "", as_typed=as_typed)
        plt.close()
        self._show(Block("figure", caption, key=key, data=published, svg=svg))

    def workbook(self, change: Change, sheets: Mapping[str, tuple[str, pd.DataFrame]]) -> None:
        """Write results/finance.xlsx in the memo's language. Each sheet's name gives its caption and its frame.

        The first sheet gives the bases of the `change`, and the open points.
        """
        frames = [Sheet(_(name), _(caption), for_publication(frame)) for name, (caption, frame) in sheets.items()]
        lines = [text for _kind, text in in_paragraphs(TOPICS["bases"](change, self._brief))]
        lines += [f"{term(one['status'])}. {found_of(one)}" for one in self._checks() if one["status"] != "pass"]
        path = self._handover.folder / FINANCE
        title = memo_title(self.params.title, simulated=self._notes.content["simulated"])
        write_finance(path, title, lines, self.params.currency, frames)
        self._notes.add_files(FINANCE)
        self._notes.write()
        self._tell(f"The workbook is {path}.")

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A frame to draw from: each `group` is in words, with a `label`, and names are shown as they were typed."""
        return for_figures(frame)

    def explain(self, result: Any, topic: str) -> None:
        """Say what a result shows on a topic, in the memo's language."""
        if topic not in TOPICS:
            raise InputError(f"topic: '{topic}' is not known. {suggestion(topic, TOPICS)}")
        changes = set_in_cells(result, self.params) if isinstance(result, Result) else {}
        reasons = {
            key: reason
            for key in self.params.reasons
            if (reason := reason_for(key, self._resolved, in_cell=key in changes))
        }
        for kind, text in in_paragraphs(TOPICS[topic](result, replace(self._brief, reasons=reasons))):
            self._show(Block(kind, text))

    def agree(self, what: str, by_hand: Any, library: Any, *, tolerance: float = 1e-6, **values: Any) -> None:
        """Show a figure worked out in the cell beside the library's, and record a check that fails if they differ.

        `tolerance` is relative. Of two arrays, the pair furthest apart counts. `values` fill the {fields} of `what`.
        """
        entry = self._register.agree(_filled(self.agree, what, values), by_hand, library, tolerance)
        self._notes.content["checks"] = self._register.entries
        self._show(as_block(entry))

    def _checks(self) -> list[dict[str, Any]]:
        return [*self._earlier("checks"), *self._notes.content["checks"]]

    def _told(self) -> set[str]:
        return {check["name"] for check in self._checks()}

    def list_checks(self) -> None:
        """Every check concluded so far, failures first, with what it found and its threshold."""
        checks = sorted(listed(self._checks()), key=lambda check: ("fail", "warn", "pass").index(check["status"]))
        if count := len(self._checks()) - len(checks):
            told = N_(
                "Besides these, {count:,|figure is|figures are} redone in view in the workings, with the same result."
            )
            self._show(Block("paragraph", sentence(told, count=count)))
        rows = pd.DataFrame(checks).assign(
            check=[term(one["name"]) for one in checks], found=list(map(found_of, checks))
        )
        rows["chapter"] = list(map(chapter_of, checks))
        rows["threshold"] = [one.get("threshold") or _(ANY_CASE_WARNS) for one in checks]
        shown = ["status", "check", "found", "threshold"]
        if not self._is_sequel:  # which has no chapters to point to
            shown.append("chapter")
        self.table(
            rows.filter([*shown, "anchor"]), N_("The checks. Any that do not pass come first."), shown, file="checks"
        )

    def list_open_points(self) -> None:
        """The checks that do not pass, and who must answer each."""
        points, sentences = open_points(listed(self._checks()))
        self._show(Block("paragraph", " ".join(sentences)))
        self.table(points, N_("The open points."), ["status", "point", "found", "asked"], file="open_points")

    def leave_room_to_sign(self) -> None:
        self._show(Block("form", "", header=[_("Name"), _("Opinion"), _("Reservations"), _("Date and signature")]))

    def conclude(self, *results: Result) -> None:
        """Show the choices, checks and finding of the chapter's results, and hand them to the later chapters."""
        self._require_whole(results)
        self.reads(*(result for result in results if isinstance(result, Portfolio | Reference)))
        content, shown = self._notes.content, []
        content |= {"choices": [], "set_in_cells": {}, "summary": {}}
        for result in results:
            shown += self._record_choices(result)
        content.pop("used_in_cells", None)
        if used := used_in_cells(results, self.params):
            content["used_in_cells"] = used
        checks = [one for result in results for one in result.checks if bears_on_purpose(type(one), self.params)]
        shown += map(as_block, self._register.conclude(checks))
        content["checks"] = self._register.entries
        text = " ".join(sentence for result in results for sentence in finding(result, self._brief))
        content["values"][f"finding_{self.chapter}"] = text
        with self._draft.concluding() if self._draft else nullcontext():
            for result in results:
                self._notes.deposit(result)
            if self.chapter in MADE_IN.values():
                self._handover.save(self.chapter, results)
                self._notes.add_files(results_name(self.chapter))
            self._conclusions += 1
            self._notes.write()
            if results:
                shown.append(Block("finding", text))
            for block in shown:
                self._show(block, conclusion=self._conclusions)

    def _require_whole(self, results: Sequence[Result]) -> None:
        if self._draft:
            self._draft.require_unchanged()
        self._handover.require_unaltered()
        require_one_story(results, self)

    def _record_choices(self, result: Result) -> list[Block]:
        changes, content, shown = set_in_cells(result, self.params), self._notes.content, []
        if isinstance(result, Positioned) and result.references != self.references:
            changes["references"] = [reference.name for reference in result.references]
        content["set_in_cells"] |= lasting(changes)
        others = [key for key in changes if key not in [choice.key for choice in result.choices]]
        for choice in [*result.choices, *(Choice(key, as_text(changes[key]), True, False) for key in others)]:
            is_new_reference = isinstance(result, Reference) and "references" in changes
            in_cell = choice.key in changes or (choice.given and is_new_reference)
            name, reason = getattr(result, "name", ""), reason_for(choice.key, self._resolved, in_cell=in_cell)
            worded = word_choice(choice, name, reason, in_cell=in_cell, is_text=choice.key in others)
            content["choices"].append(worded)
            shown.append(Block("choice", _("{subject}: {value}. {basis}", **worded)))
        return shown

    def _take_warnings(self) -> None:
        """Whichever cell raises a doubt on the inputs, it becomes a check."""

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            doubt = message.args[0] if isinstance(message, InputWarning) else None
            if not isinstance(doubt, Doubt):
                usual(message, *details, **more)
                return
            if doubt.concern.in_memo and (entry := self._register.doubt(doubt, self._earlier("checks"))):
                self._notes.content["checks"] = self._register.entries
                if entry["status"] != "pass":
                    self._show(as_block(entry))
            self._tell(f"Warning: {doubt}")

        usual = getattr(warnings.showwarning, "usual", warnings.showwarning)
        show.usual = usual  # type: ignore[attr-defined]
        warnings.showwarning = show
        warnings.simplefilter("always", InputWarning)

    def _show(self, block: Block, **metadata: Any) -> None:
        if self._conclusions:
            self._notes.write()
        display(
            {"text/html": in_notebook(block), "text/plain": plain(block.text)},
            raw=True,
            metadata={"mortlib": vars(block), **metadata},
        )  # type: ignore[no-untyped-call]

    def _tell(self, message: str) -> None:
        """Show a message to whoever runs the chapter by hand. It never reaches the memo."""
        if self._draft:
            display({"text/plain": message}, raw=True, metadata={"mortlib": None})  # type: ignore[no-untyped-call]
