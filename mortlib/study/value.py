"""`mortlib value`: a reserve or a reason for each row of an extract, with no study."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.errors import InputError
from mortlib.portfolio.clean import clean
from mortlib.portfolio.layout import Extract
from mortlib.study import inputs
from mortlib.study.accounting import value_extract
from mortlib.study.parameters import Resolved, resolve
from mortlib.study.schema import Parameters
from mortlib.tables.read import PAIR, table_name
from mortlib.valuation.account import NOT_OWED
from mortlib.valuation.reserves import Tables


def value_parameters(
    paths: Sequence[Path], day: str, table: str, rate: str | None, overrides: Sequence[str]
) -> Resolved:
    source = PAIR if Path(table).is_dir() else table
    values = {
        "portfolio": {"path": list(map(str, paths))},
        "years": [date.today().year],
        "references": [{"name": "table", "table": source}],
        "valuation": {"date": day, "rate": rate},
    }
    year = resolve(values, overrides, Path.cwd(), "value").parameters.valuation_date.year
    resolved = resolve(values | {"years": [year]}, overrides, Path.cwd(), "value")
    if missing := inputs.missing_files(resolved.parameters):
        raise InputError("\n".join(missing).replace("the parameter file", "the current folder"))
    return resolved


def read_tables(table: str, params: Parameters) -> Tables:
    if Path(table).is_dir() and not table_name(table):
        from mortlib.audit.verify import open_finished  # slow to import

        return open_finished(Path(table)).delivered("best_estimate")
    return inputs.read_ready_made(params.references[0])


def value_rows(extract: Extract, tables: Tables, resolved: Resolved) -> pd.DataFrame:
    """The reserve is 0 where nothing is owed, and blank where something may be."""
    params = resolved.parameters
    portfolio = clean(extract, params.years, inputs.cleaning_rules(params))
    lines = value_extract(portfolio, params, resolved.pinned, tables, inputs.valuation_basis(params)).lines
    nothing = lines["status"].isin(set(NOT_OWED) - {"not_yet_started"})
    rows = pd.DataFrame(
        {
            "row": lines["row"],
            "id": extract.records["id" if "id" in extract.fields else "contract"],
            "amount": lines["amount"].round(6),
            "reserve": np.where(nothing, 0.0, lines["reserve"].round(6)),
            "status": lines["status"].cat.rename_categories(lambda status: status.replace("_", " ")),
        }
    )
    if extract.records["file"].any():
        files = extract.files.reindex(columns=["file", "sheet"]).astype(object).fillna("").to_numpy()
        names = [f"{file} [{sheet}]" if sheet else file for file, sheet in files]
        rows["file"] = pd.Categorical(names).take(extract.records["file"])
    return rows
