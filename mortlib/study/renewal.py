"""What has changed since the last table."""

from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from mortlib.study.inputs import book_on
from mortlib.study.run import Run
from mortlib.valuation.reserves import value


def changed_parameters(before: Run, now: Run) -> pd.DataFrame:
    """Files go by their name alone: a folder that has moved is no change of method."""

    def flat(values: Any, key: str) -> Iterator[tuple[str, str]]:
        if isinstance(values, dict) and values and not next(iter(values)).isdigit():
            for name, item in values.items():
                yield from flat(item, f"{key}.{name}".lstrip("."))
        elif isinstance(values, list) and values and isinstance(values[0], dict):
            for item in values:
                used = {name: item[name] for name in ("table", "by")} if item["table"] else item
                yield from flat(used | {"name": None}, f"{key}.{item['name']}")
        elif values not in (None, [], {}):
            items = (
                [f"{k}: {v}" for k, v in values.items()]
                if isinstance(values, dict)
                else values
                if isinstance(values, list)
                else [values]
            )
            yield (
                key,
                ", ".join(path.name if (path := PureWindowsPath(str(item))).root else str(item) for item in items),
            )

    skipped = {"description", "annexes", "title", "previous_run", "commentary", "reasons", "language"}
    old, new = (dict(flat(run.params.model_dump(mode="json", exclude=skipped), "")) for run in (before, now))
    rows = [(key, old.get(key), new.get(key)) for key in {**new, **old} if old.get(key) != new.get(key)]
    return pd.DataFrame(rows, columns=["key", "before", "now"])


def reserve_movement(before: Run, now: Run) -> tuple[pd.DataFrame, int]:
    """The move of the best estimate, changing first the portfolio and the date, then the discounting, then the table.

    Also how many annuities the earlier table does not cover: those count wholly in the portfolio's step.
    """
    book, tables = now.load("book"), before.delivered("best_estimate")
    earlier_rates = before.params.valuation.model_dump(include={"rate", "technical_rates"})
    params = now.params.model_copy(update={"valuation": now.params.valuation.model_copy(update=earlier_rates)})
    as_then = book_on(now.portfolio().records, params.valuation_date, params).loc[book.index]
    new = value(book, now.delivered("best_estimate"), now.basis)["reserve"]
    steps = [value(as_then, tables, before.basis)["reserve"], value(book, tables, now.basis)["reserve"]]
    totals = [before.recall("best_estimate"), *(step.fillna(new).sum() for step in steps), new.sum()]
    movement = {
        "movement": ["earlier_reserve", "by_portfolio", "by_discount", "by_table"],
        "change": np.diff(totals, prepend=np.nan),
        "reserve": totals,
    }
    return pd.DataFrame(movement), int(steps[0].isna().sum())
