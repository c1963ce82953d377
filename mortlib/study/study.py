"""A notebook's view of its run: the parameters, earlier chapters' results, and what it adds to the memo."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from mortlib.audit.workbook import write_audit
from mortlib.doubts import Doubt
from mortlib.errors import InputError, InputWarning
from mortlib.figures.theme import to_svg
from mortlib.memo import blocks
from mortlib.memo.labels import finding_of, term
from mortlib.memo.language import _, use_language
from mortlib.study.files import jsonable, write_csv, write_json
from mortlib.study.folder import MANIFEST, PARAMETERS
from mortlib.study.run import Run
from mortlib.study.summary import notes_name
from mortlib.tables.table import MortalityTable
from mortlib.tables.write import write_tables


class Study(Run):
    """On a finished run nothing is written: a chapter can be explored in JupyterLab without changing it."""

    def __init__(self, parameters: str | os.PathLike[str], chapter: int) -> None:
        path = Path(parameters).resolve()
        if not path.is_file():
            raise InputError(
                f"{path} does not exist. Run the study first, then set `parameters` to the {PARAMETERS} of its folder."
            )
        super().__init__(path.parent, chapter)
        self.chapter, self.finished = chapter, (self.folder / MANIFEST).exists()
        self._notes: dict[str, Any] = {
            "simulated": any(notes["simulated"] for notes in self.notes),
            "summary": {},
            "values": {},
        }
        self._notes |= {"checks": [], "choices": [], "files": []}
        self.notes.append(self._notes)
        self._write_notes()
        use_language(self.params.language)
        self._take_warnings()

    # What passes between chapters

    def keep(self, name: str, frame: pd.DataFrame, *, csv: bool = False) -> None:
        """Save row-level or exact data in private/: for later chapters, or as `csv` for the actuary."""
        if path := self._target(f"private/{name}.{'csv' if csv else 'parquet'}"):
            write_csv(path, frame) if csv else frame.to_parquet(path)

    def publish(self, name: str, frame: pd.DataFrame) -> None:
        """Save aggregated figures in results/."""
        if path := self._target(f"results/{self.chapter:02}_{name}.csv"):
            write_csv(path, frame)

    def note(self, **values: Any) -> None:
        self._notes["values"] |= jsonable(values)
        self._write_notes()

    def summarise(self, section: str, **values: Any) -> None:
        self._notes["summary"].setdefault(section, {}).update(values)
        self._write_notes()

    def mark_simulated(self, simulated: bool) -> None:
        self._notes["simulated"] |= bool(simulated)
        self._write_notes()

    def rng(self, stream: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.params.seed, self.chapter, stream])

    def keep_references(self, sources: Mapping[str, Mapping[str, MortalityTable]]) -> None:
        """Publish the references as given or projected, by name and sex, so that a table can be rebuilt."""
        rates = {
            (n, sex): t.frame.rename_axis(columns="column").stack().dropna().rename("q")
            for n, pair in enumerate(sources.values())
            for sex, t in pair.items()
        }
        self.publish("reference_rates", pd.concat(rates, names=["reference", "sex"]).reset_index())
        self.note(
            references={name: {sex: table.basis for sex, table in pair.items()} for name, pair in sources.items()}
        )

    def deliver(self, name: str, tables: Mapping[str, MortalityTable]) -> None:
        paths = [self._target(f"tables/{name}.{ending}") for ending in ("csv", "xlsx", "xml")]
        if paths[0]:
            write_tables(tables, paths[0].with_suffix(""), self._marked(self.params.title))

    def write_audit(self, **contents: Any) -> None:
        if path := self._target("results/audit.xlsx"):
            write_audit(path, self._marked(self.params.title), **contents)

    # What goes in the memo

    def say(self, *sentences: str) -> None:
        if text := " ".join(filter(None, sentences)):
            self._show(blocks.Block("paragraph", text))

    def finding(self, *sentences: str) -> None:
        """The chapter's answer. The memo moves it to the top of the chapter."""
        self.note(**{f"finding_{self.chapter}": (text := " ".join(filter(None, sentences)))})
        self._show(blocks.Block("finding", text))

    def check(self, name: str, detail: str, *, fail: object = False, warn: object = False, way_out: str = "") -> None:
        """`way_out` is for the study actuary, and stays out of the memo."""
        status = "fail" if fail else "warn" if warn else "pass"
        anchor = f"check-{self.chapter}-{len(self._notes['checks']) + 1}"
        found = {"name": name, "status": status, "detail": detail, "chapter": self.chapter, "anchor": anchor}
        self._notes["checks"].append(found | ({"way_out": way_out} if way_out else {}))
        self._write_notes()
        self._show(blocks.Block("check", detail, term(name), status, anchor))

    def warn(self, doubts: Iterable[Doubt]) -> None:
        """Record each doubt on the inputs as a check that warns, unless an earlier chapter has."""
        for found in doubts:
            detail = finding_of(found)
            if detail not in [check["detail"] for check in self.recorded("checks")]:
                self.check(found.name, detail, warn=True, way_out=found.advice)

    def _take_warnings(self) -> None:
        """Whichever cell raises a doubt, it reaches the memo."""

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            if isinstance(message, InputWarning) and isinstance(message.args[0], Doubt):
                self.warn(message.args[:1])
            else:
                usual(message, *details, **more)

        usual = warnings.showwarning
        warnings.showwarning = show
        warnings.simplefilter("always", InputWarning)

    def list_checks(self) -> None:
        """Every check so far, failures first, each linked to its evidence. Those that pass give their name alone."""
        checks = sorted(self.recorded("checks"), key=lambda check: ("fail", "warn", "pass").index(check["status"]))
        rows = [
            [c["status"], term(c["name"]), "" if c["status"] == "pass" else c["detail"], c["anchor"]] for c in checks
        ]
        self._show(blocks.Block("checks", "", rows=rows))

    def leave_blank(self, *fields: str) -> None:
        """Empty boxes to fill in by hand; the second is the large one."""
        self._show(blocks.Block("form", "", header=list(fields)))

    def choice(self, key: str, subject: str, value: str, rule: str, *, pinned: bool | None = None) -> None:
        """Record a methodological choice: pinned under `key` in the parameters, or else made by `rule`."""
        pinned = key in self.pinned if pinned is None else pinned
        reason = self.params.reasons.get(key)
        pinned_text = (
            _("Pinned in the parameters: {reason}", reason=reason.rstrip(".") + ".")
            if reason
            else _("Pinned in the parameters, with no reason given.")
        )
        basis = pinned_text if pinned else rule
        self._notes["choices"].append(
            {"key": key, "subject": subject, "value": value, "pinned": pinned, "basis": basis}
        )
        self._write_notes()
        self._show(blocks.Block("choice", _("{subject}: {value}. {basis}", subject=subject, value=value, basis=basis)))

    def table(
        self, name: str, frame: pd.DataFrame, caption: str, columns: Sequence[str] | None = None, **layout: Any
    ) -> None:
        """Show some `columns` of a frame, and publish all of it."""
        self.publish(name, frame)
        if len(frame):
            self._show(blocks.table(frame[list(columns or frame.columns)], self._marked(caption), **layout))

    def figure(self, name: str, frame: pd.DataFrame, caption: str, draw: Callable[..., Any], **options: Any) -> None:
        """Draw a frame with one of the charts, and publish it."""
        self.publish(name, frame)
        if len(frame):
            stamp = _("Simulated data") if self._notes["simulated"] else ""
            self._show(
                blocks.Block(
                    "figure",
                    self._marked(caption),
                    svg=to_svg(lambda: draw(frame.reset_index(drop=True), **options), stamp),
                )
            )

    def _marked(self, text: str) -> str:
        return _("{text} (simulated data)", text=text) if self._notes["simulated"] else text

    def _show(self, block: blocks.Block) -> None:
        display({"text/html": block.html(), "text/plain": block.text}, raw=True, metadata={"mortlib": vars(block)})  # type: ignore[no-untyped-call]

    def _target(self, name: str) -> Path | None:
        if self.finished:
            return None
        self._notes["files"].append(name)
        self._write_notes()
        (self.folder / name).parent.mkdir(exist_ok=True)
        return self.folder / name

    def _write_notes(self) -> None:
        if not self.finished:
            write_json(self.folder / notes_name(self.chapter), self._notes)
