"""Read a run folder. `upgrade` brings each part up to date. Only `load` and `Run.portfolio` need private/."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet

from mortlib.errors import InputError
from mortlib.hashing import sha256
from mortlib.memo.summary import table_submitted
from mortlib.monitoring.follow_up import EarlierStudy
from mortlib.portfolio.grouped import GroupedPortfolio
from mortlib.portfolio.lives import PortfolioOfLives
from mortlib.portfolio.result import Portfolio
from mortlib.positioning.closure import Span
from mortlib.positioning.recipe import Recipe
from mortlib.study import upgrade
from mortlib.study.chapters import FOLLOW_UP, YEAR_END, ancestors
from mortlib.study.files import read_json
from mortlib.study.folder import PARAMETERS, files_in, read_manifest
from mortlib.study.parameters import Resolved, read_resolved
from mortlib.study.schema import Parameters
from mortlib.study.summary_file import notes_name
from mortlib.tables.extend import CompletedTable, complete, with_trend_shifted
from mortlib.tables.table import MortalityTable, Pair, with_coefficients
from mortlib.tables.write import from_long_form
from mortlib.valuation.discount import Basis
from mortlib.valuation.legs import TERMS


def read_csv(path: Path) -> pd.DataFrame:
    """A CSV file of a run, with every digit as it was written."""
    try:
        return pd.read_csv(path, engine="pyarrow", keep_default_na=False, na_values=[""])
    except pd.errors.ParserError:
        raise InputError(f"{path.name} is not as the run wrote it: a spreadsheet may have saved it again") from None


def load(folder: Path, name: str) -> pd.DataFrame:
    """A frame that a run keeps as Parquet in private/."""
    table = pyarrow.parquet.read_table(folder / "private" / f"{name}.parquet", use_threads=False, pre_buffer=False)
    for place, field in enumerate(table.schema):
        if pyarrow.types.is_timestamp(field.type):  # Parquet has no unit of seconds
            table = table.set_column(place, field.name, table[place].cast(pyarrow.timestamp("s"), safe=False))
    frame, blanks = table.to_pandas(split_blocks=True, self_destruct=True), dict[Any, pd.Series]()
    for field in [field for field, values in frame.items() if values.dtype.kind in "Mf" and values.isna().all()]:
        frame[field] = blanks.setdefault(frame[field].dtype, frame[field])  # the absent fields share their memory
    pyarrow.default_memory_pool().release_unused()
    return pd.concat([load(folder, "origins"), frame], axis=1) if name == "records" else frame


def _table(name: str, basis: Any, rates: pd.DataFrame) -> MortalityTable:
    return MortalityTable.from_frame(name, basis, rates.pivot(index="age", columns="column", values="q"))


class Run:
    """A run folder. With `before`, it holds only the chapters that this one waits for, as others may be writing."""

    def __init__(self, folder: Path, before: int | None = None) -> None:
        self.folder = folder
        paths = (
            sorted(folder.glob("results/*_notes.json"))
            if before is None
            else [folder / notes_name(number) for number in ancestors(before)]
        )
        self.notes: list[dict[str, Any]] = [upgrade.notes(read_json(path)) for path in paths]

    @cached_property
    def resolved(self) -> Resolved:
        """The parameters as they were used: those of the file, and over them the keys that were set in cells."""
        changes = {key: value for notes in self.notes for key, value in notes["set_in_cells"].items()}
        return read_resolved(self.folder / PARAMETERS, changes)

    @property
    def params(self) -> Parameters:
        return self.resolved.parameters

    @cached_property
    def format(self) -> upgrade.Format:
        return upgrade.Format(read_json(self.folder / PARAMETERS)["format"])

    @property
    def submitted(self) -> str:
        """The name of the table submitted."""
        by_points = self.params.by_points and self.format.has_own_rule_for_points
        return table_submitted(self.params.certification.purpose, by_points=by_points)

    def portfolio(self, digests: Mapping[Path, str] | None = None) -> Portfolio:
        """The portfolio as it was cleaned, for a run whose extract may be gone. Its files had these `digests`."""
        params, extracted, codes = self.params, self.recall("extracted"), self.exhibit("01_codes")
        recorded: dict[str, Any] = {
            "records": upgrade.records(load(self.folder, "records"), self.folder),
            "funnel": self.published(1, "all_rules"),
            "fields": frozenset(self.recall("fields")),
            "extracted": date.fromisoformat(extracted) if extracted else None,
            "files": self.published(1, "files"),
            "columns": self.published(1, "columns"),
            "codes": pd.DataFrame() if codes is None else codes,
            "years": params.years,
            "source": replace(params.source(), digests=digests or {}),
        }
        if self.is_specimen:
            return GroupedPortfolio(**recorded, rows=load(self.folder, "grouped"))
        portfolio = PortfolioOfLives(**recorded)
        known = self.recall("gross_up")  # the shares that the run used, in place of those that would be computed now
        vars(portfolio.quality)["completeness"] = pd.Series(known).rename(int) if known else None
        return portfolio

    def published(self, chapter: int, name: str) -> pd.DataFrame:
        return read_csv(self.folder / "results" / f"{chapter:02}_{name}.csv")

    def exhibit(self, name: str, *columns: str) -> pd.DataFrame | None:
        """A file of results/, if it is there with these columns: an edited chapter or another release may lack it."""
        path = self.folder / "results" / f"{name}.csv"
        if not path.exists():
            return None
        frame = upgrade.exhibit(read_csv(path))
        return frame if set(columns) <= set(frame) else None

    @cached_property
    def summary(self) -> Any:
        return read_json(self.folder / "results" / "summary.json")

    @property
    def conclusion(self) -> str:
        """The paragraph that opens the memo of a complete run."""
        return str(self.recall(f"finding_{self.front_chapter}"))

    @property
    def front_chapter(self) -> int:
        """The number of the chapter that opens the memo."""
        sequels = [chapter.number for chapter in (YEAR_END, FOLLOW_UP) if chapter.name in self.summary]
        return sequels[0] if sequels else 10

    def notes_of(self, chapter: int) -> Any:
        return read_json(self.folder / notes_name(chapter))

    @property
    def is_specimen(self) -> bool:
        return "grouped" in self.recall("fields")

    @property
    def stated_reserves(self) -> dict[str, Any]:
        """The reserves of the summary; or for grouped data, the values of their specimen annuities."""
        sections = (notes["summary"].get(name, {}) for notes in self.notes for name in ("reserves", "specimen"))
        return {name: value for section in sections for name, value in section.items()}

    def recall(self, name: str) -> Any:
        """A value that some chapter noted."""
        return {key: value for notes in self.notes for key, value in notes["values"].items()}[name]

    @property
    def specimen_terms(self) -> tuple[int, float]:
        """The year and the rate of the specimen annuities, and of the test of the floor."""
        params = self.params
        return params.valuation_date.year + 1, params.prudence.rate_of_floor(params.valuation.rate)

    @property
    def span(self) -> Span:
        return Span(tuple(self.recall("span")["generations"]), self.recall("span")["first_year"])

    @property
    def basis(self) -> Basis:
        values = self.recall("basis")
        return Basis(
            values["curve"] and np.array(values["curve"]), values["indexation"], tuple(values.get("first_rises", ()))
        )

    def references(self) -> dict[str, dict[str, CompletedTable]]:
        """The references by sex and name, completed over all that the table spans."""
        references: dict[str, dict[str, CompletedTable]] = {"M": {}, "F": {}}
        bases, params = list(self.recall("references").items()), self.params
        for (number, sex), rows in self.published(5, "reference_rates").groupby(["reference", "sex"]):
            name, basis = bases[number]
            completed = complete(name, _table(name, basis[sex], rows), sex, self.span.years)
            references[sex][name] = with_trend_shifted(completed, params.positioning.trend_shift, params.years[1])
        return references

    def current_tables(self) -> Pair:
        rates = self.published(8, "current_rates")
        return {
            sex: replace(_table("current table", basis, rates[rates["sex"] == sex]), later_generations_use_last=later)
            for sex, (basis, later) in self.recall("current_table").items()
        }

    def recipes(self) -> dict[str, Recipe]:
        return {sex: Recipe.from_dict(values) for sex, values in self.recall("recipes").items()}

    def delivered(self, name: str) -> Pair:
        tables = from_long_form(read_csv(self.folder / "tables" / f"{name}.csv"))
        return with_coefficients(tables, self.coefficients) if name in ("best_estimate", "prudent") else tables

    @property
    def coefficients(self) -> dict[str, float]:
        """Those of the products, on the central and the prudent table."""
        return next((notes["values"]["coefficients"] for notes in self.notes if "coefficients" in notes["values"]), {})

    def tables_by_lives(self) -> Pair:
        return from_long_form(self.published(7, "table_by_lives"))

    def model_points(self) -> pd.DataFrame:
        sexes = pd.CategoricalDtype(["M", "F"])
        points = upgrade.model_points(self.published(8, "model_points")).rename(columns={"forgone": "woolhouse_term"})
        if "woolhouse_term" not in points:
            raise InputError("results/08_model_points.csv has lost its column forgone")
        return points.astype({"sex": sexes, "spouse_sex": sexes, **dict.fromkeys(TERMS, float)})

    def as_earlier_study(self) -> EarlierStudy:
        params, variants = self.params, self.exhibit("09_variants", "variant")
        return EarlierStudy(
            title=params.title,
            years=params.years,
            digest=sha256(self.folder / "tables" / "best_estimate.csv"),
            prudent_digest=sha256(self.folder / "tables" / "prudent.csv"),
            simulated=any(notes["simulated"] for notes in self.notes),
            tables=self.delivered("best_estimate"),
            by_lives=self.tables_by_lives(),
            recipes=self.recipes(),
            first_year=self.span.first_year,
            deaths=self.published(7, "fitted_cells").groupby("sex")["deaths"].sum().to_dict(),
            band_limits=self.recall("band_limits") or [],
            make_up=pd.DataFrame(self.recall("make_up")),
            valuation_date=params.valuation_date,
            valuation=params.valuation,
            basis=self.basis,
            is_specimen=self.is_specimen,
            submitted=self.submitted,
            current_tables=self.current_tables() if self.stated_reserves.get("current") is not None else None,
            unisex=self.delivered("unisex")["F"] if "unisex" in self.summary else None,
            variants=pd.DataFrame() if variants is None else variants.astype({"variant": str}),
            **{name: self.recall(name) for name in ("holders_ratio", "mean_age", "best_estimate", "margin")},
        )


def altered_files(folder: Path, manifest: Mapping[str, Any]) -> dict[str, str]:
    """What became of each file that is not as the run wrote it. The private part may be absent."""
    altered: dict[str, str] = {}
    for name, digest in manifest["outputs"].items():
        if (folder / name).is_file():
            if sha256(folder / name) != digest:
                altered[name] = "was edited"
        elif not name.startswith("private/"):
            altered[name] = "is missing"
    for name in sorted(set(files_in(folder)) - set(manifest["outputs"])):
        if name.startswith(("tables/", "results/")) and name.endswith((".csv", ".json", ".xml")):
            altered[name] = "was added"
    return altered


def open_finished(folder: Path) -> Run:
    """A whole study whose tables and results are as it wrote them."""
    manifest = read_manifest(folder)
    if manifest is None or not manifest["complete"] or "tables/best_estimate.csv" not in manifest["outputs"]:
        raise InputError(
            f"{folder} is not the folder of a complete `mortlib run`. Give the one that made the table, unzipped."
        )
    for name, state in altered_files(folder, manifest).items():
        if name.startswith(("tables/", "results/", PARAMETERS)) and name in manifest["outputs"]:
            raise InputError(f"In {folder}, {name} {state} since the run. Restore it from a copy.")
    return Run(folder)
