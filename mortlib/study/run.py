"""Reading a run folder. Only `load`, `portfolio` and `fitted_cells` need its private/ part."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet

from mortlib.portfolio.clean import Portfolio
from mortlib.positioning.closure import Span
from mortlib.positioning.recipe import Recipe
from mortlib.study.chapters import ancestors
from mortlib.study.files import read_json
from mortlib.study.folder import PARAMETERS
from mortlib.study.schema import Parameters
from mortlib.study.summary import notes_name
from mortlib.tables.extend import Reference, complete
from mortlib.tables.table import MortalityTable
from mortlib.tables.write import from_long_form
from mortlib.valuation.discount import Basis


class Run:
    """With `before`, only the chapters that this one waits for: another may still be writing."""

    def __init__(self, folder: Path, before: int | None = None) -> None:
        settings = read_json(folder / PARAMETERS)
        self.folder = folder
        self.params, self.pinned = Parameters.model_validate(settings["parameters"]), set(settings["pinned"])
        paths = (
            sorted(folder.glob("results/*_notes.json"))
            if before is None
            else [folder / notes_name(n) for n in ancestors(before)]
        )
        self.notes: list[dict[str, Any]] = [read_json(path) for path in paths]

    def load(self, name: str, **selection: Any) -> pd.DataFrame:
        """`selection` may give Parquet's `columns` and `filters`."""
        table = pyarrow.parquet.read_table(
            self.folder / "private" / f"{name}.parquet", use_threads=False, pre_buffer=False, **selection
        )
        frame = table.to_pandas(split_blocks=True, self_destruct=True)
        dates = {name: frame[name].dt.as_unit("s") for name, kind in frame.dtypes.items() if kind.kind == "M"}
        frame = frame.assign(**dates)  # Parquet has no unit of seconds
        pyarrow.default_memory_pool().release_unused()
        return frame

    def portfolio(self) -> Portfolio:
        """The cleaned records with their row numbers, as a valuation needs them."""
        records = self.load("records").join(self.load("origins", columns=["row"]))
        if "rule" not in records:  # the first release kept the rules with the rows set aside
            rules = pd.read_csv(self.folder / "private" / "set_aside.csv", usecols=["reason"])["reason"]
            records["rule"] = rules.set_axis(records.index[~records["kept"]])
            records["unreadable_date"] = records["rule"] == "unreadable_date"
        if "retired" not in records:
            records = records.assign(retired=records["role"] == "holder", booked_reserve=np.nan)
        extracted = next((notes["values"].get("extracted") for notes in self.notes), None)
        funnel, fields = self.published(1, "all_rules"), frozenset(self.recall("fields"))
        return Portfolio(records, funnel, fields, date.fromisoformat(extracted) if extracted else None)

    def published(self, chapter: int, name: str) -> pd.DataFrame:
        path = self.folder / "results" / f"{chapter:02}_{name}.csv"
        return pd.read_csv(path, float_precision="round_trip", keep_default_na=False, na_values=[""])

    def recall(self, name: str) -> Any:
        return {key: value for notes in self.notes for key, value in notes["values"].items()}[name]

    def recorded(self, kind: str) -> list[dict[str, Any]]:
        """The "checks" or the "choices" so far."""
        return [item for notes in self.notes for item in notes[kind]]

    @property
    def span(self) -> Span:
        return Span(tuple(self.recall("span")["generations"]), self.recall("span")["first_year"])

    @property
    def basis(self) -> Basis:
        values = self.recall("basis")
        return Basis(values["curve"] and np.array(values["curve"]), values["indexation"])

    def references(self) -> dict[str, dict[str, Reference]]:
        """By sex and name, completed over all that the table spans."""
        found: dict[str, dict[str, Reference]] = {"M": {}, "F": {}}
        bases = list(self.recall("references").items())
        for (number, sex), rows in self.published(5, "reference_rates").groupby(["reference", "sex"]):
            name, basis = bases[number]
            source = MortalityTable.from_frame(name, basis[sex], rows.pivot(index="age", columns="column", values="q"))
            found[sex][name] = complete(name, source, sex, self.span.years)
        return found

    def fitted_cells(self) -> pd.DataFrame:
        cells = self.load("cells")
        return cells[cells["year"].isin(self.recall("fitted_years"))]

    def recipes(self, name: str = "recipes") -> dict[str, Recipe]:
        return {sex: Recipe.from_dict(values) for sex, values in self.recall(name).items()}

    def delivered(self, name: str) -> dict[str, MortalityTable]:
        return from_long_form(pd.read_csv(self.folder / "tables" / f"{name}.csv", float_precision="round_trip"))

    def tables_by_lives(self) -> dict[str, MortalityTable]:
        return from_long_form(self.published(7, "table_by_lives"))

    def model_points(self) -> pd.DataFrame:
        sexes = pd.CategoricalDtype(["M", "F"])
        return (
            self.published(8, "model_points")
            .rename(columns={"forgone": "woolhouse_term"})
            .astype({"sex": sexes, "spouse_sex": sexes, "deferral": float, "term": float})
        )
