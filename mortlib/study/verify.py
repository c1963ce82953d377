"""Check a run from its public part alone: the hashes, then the table and the reserves computed again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlib.errors import FitError, InputError
from mortlib.experience.crude import actual_to_expected, with_expected
from mortlib.experience.lexis import THIN_EXPOSURE
from mortlib.study.files import jsonable, read_json, sha256
from mortlib.study.folder import MANIFEST, PARAMETERS, files_in, read_manifest
from mortlib.study.run import Run
from mortlib.study.summary import gather_summary
from mortlib.tables.read import read_table, regulatory_tables
from mortlib.tables.table import MortalityTable
from mortlib.tables.write import long_form
from mortlib.valuation.reserves import value

ROUNDING = 1e-6  # between machines and library versions


@dataclass(frozen=True)
class Line:
    status: str  # "ok", "DIFFERS" or "not checked"
    text: str


def table_gap(one: Mapping[str, MortalityTable], other: Mapping[str, MortalityTable]) -> float:
    """The largest relative difference between two sets of rates; infinite if one has a rate that the other lacks."""
    first, second = (long_form(tables).set_index(["sex", "generation", "age"])["q"] for tables in (one, other))
    return float((first / second - 1).abs().fillna(np.inf).max())


def rebuild(run: Run, cells: pd.DataFrame) -> dict[str, MortalityTable]:
    references = run.references()
    return {sex: recipe.build(cells, references[sex], run.span) for sex, recipe in run.recipes().items()}


def altered_files(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    """Files edited, removed or added. The private part may be absent."""
    outputs = {
        name: digest
        for name, digest in manifest["outputs"].items()
        if not name.startswith("private/") or (folder / name).exists()
    }
    found = [f"{name} is missing" for name in outputs if not (folder / name).is_file()]
    found += [
        f"{name} was edited"
        for name, digest in outputs.items()
        if (folder / name).is_file() and sha256(folder / name) != digest
    ]
    return found + [
        f"{name} was added"
        for name in files_in(folder)
        if name.startswith(("tables/", "results/")) and name.endswith((".csv", ".json", ".xml")) and name not in outputs
    ]


def open_finished(folder: Path) -> Run:
    """A whole study whose tables and results are as it wrote them."""
    manifest = read_manifest(folder)
    if manifest is None or not manifest["complete"] or "tables/best_estimate.csv" not in manifest["outputs"]:
        raise InputError(f"{folder} is not the folder of a complete `mortlib run`. Give the one that made the table.")
    if altered := [
        text
        for text in altered_files(folder, manifest)
        if text.startswith(("tables/", "results/", PARAMETERS)) and not text.endswith("added")
    ]:
        raise InputError(f"In {folder}, {altered[0]} since the run. Restore it from a copy.")
    return Run(folder)


def verify(folder: Path) -> list[Line]:
    manifest = read_manifest(folder)
    if manifest is None:
        if (folder / PARAMETERS).exists():
            return [Line("DIFFERS", f"{MANIFEST} is missing or damaged: this is not a finished run")]
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Check the path.")
    lines = [Line("DIFFERS", text) for text in altered_files(folder, manifest)] or [
        Line("ok", "every file has the hash that the manifest records")
    ]
    try:
        lines += _recompute(Run(folder), manifest)
    except (OSError, ValueError, LookupError, TypeError, FitError) as error:
        lines.append(Line("DIFFERS", f"the results cannot be computed again ({type(error).__name__}: {error})"))
    limits = [
        "the cleaning and the split into cells, which need the extract",
        "the projection of a modelled reference, the choices made by rule, and the simulations",
    ]
    limits += ["private/, which is absent"] * (not (folder / "private").exists())
    return lines + [Line("not checked", text) for text in limits]


def _within(subject: str, gap: float, allowed: float) -> Line:
    return Line("ok" if gap <= allowed else "DIFFERS", f"{subject}: differs by {gap:.2g}, with {allowed:.2g} allowed")


def _recompute(run: Run, manifest: Mapping[str, Any]) -> Iterator[Line]:
    summary, settings = read_json(run.folder / "results" / "summary.json"), read_json(run.folder / PARAMETERS)
    gathered = jsonable(
        gather_summary(run.folder, sorted(map(int, manifest["chapters"])), complete=manifest["complete"])
    )
    yield Line("ok" if summary == gathered else "DIFFERS", "summary.json against the chapters' own results")
    yield Line(
        "ok" if settings["parameters"] == manifest["parameters"] else "DIFFERS", "the parameters against the manifest"
    )
    if "9" not in manifest["chapters"]:
        yield Line("not checked", "tables and reserves: this is a partial run, or a follow-up")
        return

    tables = {name: run.delivered(name) for name in ("best_estimate", "prudent")}
    for name, written in tables.items():
        path = run.folder / "tables" / f"{name}.csv"
        copies = [{sex: read_table(path.with_suffix(ending), sex) for sex in written} for ending in (".xlsx", ".xml")]
        survivors = (pd.read_csv(path)["lx"] / long_form(written)["lx"] - 1).abs().max()
        yield _within(
            f"{name}: its lx, workbook and XTbML against its q",
            max(survivors, *(table_gap(copy, written) for copy in copies)),
            ROUNDING,
        )
    cells, coarsening = run.published(7, "fitted_cells"), run.recall("coarsening_gap")
    if coarsening is None:
        yield Line("not checked", "the refit: the cells are too thin to publish as they were fitted")
    else:
        # Thin cells are published coarsened. The run measured what that costs, and the memo states it.
        yield _within(
            "the table refitted from the published cells",
            table_gap(rebuild(run, cells), tables["best_estimate"]),
            coarsening + ROUNDING,
        )
    margin = {sex: table.scaled(1 - summary["reserves"]["margin"]) for sex, table in tables["best_estimate"].items()}
    yield _within(
        "the prudent table against the best estimate and its margin", table_gap(margin, tables["prudent"]), ROUNDING
    )
    by_lives = run.tables_by_lives()
    for sex, recipe in run.recipes().items():
        if stated := summary["table"][sex]["actual_to_expected"]:
            fitted = with_expected(cells[(cells["sex"] == sex) & cells["age"].between(*recipe.ages)], by_lives)
            thin = fitted["expected"][fitted["exposure"] < THIN_EXPOSURE].sum() / fitted["expected"].sum()
            yield _within(
                f"actual over expected, sex {sex}",
                abs(actual_to_expected(fitted, "sex")["ratio"].iloc[0] / stated - 1),
                thin / 2 + ROUNDING,
            )

    if not summary["reserves"]["best_estimate"]:
        yield Line("not checked", "the reserves: nothing is in force")
        return
    points, pooling = (
        run.model_points(),
        abs(run.recall("model_point_reserve") / summary["reserves"]["best_estimate"] - 1),
    )
    for name, basis in (tables | {"regulatory": regulatory_tables()}).items():
        if name == "regulatory" and any(check["name"] == "regulatory_coverage" for check in summary["checks"]):
            yield Line("not checked", "the regulatory reserve: TGH05/TGF05 do not cover every annuity")
            continue
        gap = abs(value(points, basis, run.basis)["reserve"].sum() / summary["reserves"][name] - 1)
        yield _within(
            f"{name} reserve from the model points",
            gap,
            pooling + ROUNDING if name == "best_estimate" else 1.5 * pooling + 1e-4 + 0.005 / np.sqrt(len(points)),
        )
