"""`mortlib value`: a reserve or a reason for each row of an extract, with no study."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.errors import InputError
from mortlib.portfolio.result import Portfolio
from mortlib.reference.sources import read_ready_made
from mortlib.settings import missing_files
from mortlib.study.parameters import Resolved, resolve
from mortlib.study.schema import Parameters
from mortlib.tables.read import PAIR, table_name
from mortlib.tables.table import Pair
from mortlib.valuation.account import NOT_OWED
from mortlib.valuation.result import value


def value_parameters(
    paths: Sequence[Path], day: str, table: str, rate: str | None, overrides: Sequence[str]
) -> Resolved:
    if wrong := [path for path in paths if path.suffix.lower() in (".yml", ".yaml")]:
        raise InputError(f"{wrong[0]} is a parameter file. Give `value` the extract itself, and any key with --set.")
    source = PAIR if Path(table).is_dir() else table
    values = {
        "portfolio": {"path": list(map(str, paths))},
        "years": [date.today().year],
        "references": [{"name": "table", "table": source}],
        "valuation": {"date": day, "rate": rate},
    }
    year = resolve(values, overrides, Path.cwd(), "value").parameters.valuation_date.year
    resolved = resolve(values | {"years": [year]}, overrides, Path.cwd(), "value")
    if missing := missing_files(resolved.parameters, origin="the current folder"):
        raise InputError("\n".join(missing))
    return resolved


def read_tables(table: str, params: Parameters) -> Pair:
    if Path(table).is_dir() and not table_name(table):
        from mortlib.study.finished_run import open_finished  # slow to import

        return open_finished(Path(table)).delivered("best_estimate")
    return read_ready_made(params.references[0])


def value_rows(portfolio: Portfolio, tables: Pair, params: Parameters) -> pd.DataFrame:
    """One line for each row of the extract. Its reserve is 0 where nothing is owed, and blank where some may be."""
    if portfolio.is_grouped:
        raise InputError(
            f"{portfolio.files['file'][0]} holds grouped data, and no annuity to value. Give an extract of the "
            "annuities; or run a study on this file, for its table."
        )
    lines = value(portfolio, tables, **params.valuation).rows
    nothing = lines["status"].isin(set(NOT_OWED) - {"not_yet_started"})
    rows = pd.DataFrame(
        {
            "row": lines["row"],
            "id": portfolio.records["id" if "id" in portfolio.fields else "contract"],
            "amount": lines["amount"].round(6),
            "reserve": np.where(nothing, 0.0, lines["reserve"].round(6)),
            "status": lines["status"].cat.rename_categories(lambda status: status.replace("_", " ")),
        }
    )
    if portfolio.records["file"].any():
        files = portfolio.files.reindex(columns=["file", "sheet"]).astype(object).fillna("").to_numpy()
        names = [f"{file} [{sheet}]" if sheet else file for file, sheet in files]
        rows["file"] = pd.Categorical(names).take(portfolio.records["file"])
    return rows
