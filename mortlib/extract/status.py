"""Whether each row has ended, and whether its payments have begun."""

from typing import Any

import numpy as np
import pandas as pd

from mortlib.days import year_end
from mortlib.doubts import Concern, doubt
from mortlib.extract.codes import IN_PAYMENT, key, meaning_of, meanings
from mortlib.extract.columns import Columns
from mortlib.extract.layout import Layout
from mortlib.messages import N_
from mortlib.reading.columns import Column

USUAL_RETIREMENT_AGE = 60

PENSIONERS_UNMARKED = Concern(
    "pensioners_unmarked",
    N_("Pensioners not marked"),
    "Nothing tells pensioners from members still at work. Holders under 60 with only a date of joining are valued as "
    "in payment.",
)


def read_status(columns: Columns, layout: Layout, last_year: int, file: str, data: dict[str, Any]) -> None:
    """Complete `data` with what the status says: the end date, the role, and who is `retired` or `unsettled`."""
    reason, status = data["end_reason"], columns.used.get("end_reason")
    ended = ~reason.isna() & (reason != "in_force")
    changed = data.pop("status_date")
    data["end_date"] = np.where(np.isnat(data["end_date"]) & ended, changed, data["end_date"])
    begun = ~np.isnat(data["settlement_date"])
    if status is not None:
        said = _roles_in(status, layout)
        data["role"] = pd.Series(data["role"]).fillna(said.where(~ended)).array
        begun |= status.matches(IN_PAYMENT)[status.codes]

    start, kind = columns.used["start_date"], columns.readings["start_date"].naming.kind
    # In a scheme by points, a date of effect may be that of the membership.
    if kind == "settlement" or (kind != "entry" and not layout.by_points and "settlement_date" not in columns.used):
        begun |= ~np.isnat(data["start_date"])
    starts_at_settlement = kind == "settlement" and "settlement_date" not in columns.used
    settlement = data["start_date" if starts_at_settlement else "settlement_date"]
    data["unsettled"] = np.isnat(settlement) & ~np.isnat(settlement).all() & ~begun & ~data["unreadable_date"]
    data["retired"] = begun
    marked = {"role", "settlement_date", "first_payment_date"} & set(columns.used) or "start_date" in layout.columns
    if marked or begun.any():
        return
    young = (data["birth_date"] > year_end(last_year - USUAL_RETIREMENT_AGE)) & np.isnat(data["death_date"]) & ~ended
    young &= data["role"].isna()
    joining = "joining" in columns.readings["start_date"].ideas and not layout.by_points
    if layout.by_points and kind == "effect":
        doubt(
            PENSIONERS_UNMARKED,
            "In {file}, nothing tells pensioners from members still to retire. '{header}' is taken as the date of "
            "joining.",
            "Name it under portfolio.columns as settlement_date if payments begin then, or else as start_date.",
            file=file,
            header=start.header,
        )
    elif joining and young.any() and not layout.defers:
        doubt(
            PENSIONERS_UNMARKED,
            "In {file}, '{header}' is a date of joining, and nothing says who has retired. {count:,|member|members} "
            "under {age} {count:|is|are} valued as in payment.",
            "Give valuation.retirement_age, or name the column as portfolio.columns.settlement_date if payments begin "
            "then.",
            file=file,
            header=start.header,
            count=int(young.sum()),
            age=USUAL_RETIREMENT_AGE,
        )
    elif joining and layout.needs_deaths and not young.any():
        doubt(
            PENSIONERS_UNMARKED,
            "In {file}, exposure runs from '{header}', a date of joining. If those who died before retiring are not on "
            "file, mortality is understated.",
            "Add the dates of settlement, or accept this by naming the column as portfolio.columns.start_date.",
            file=file,
            header=start.header,
        )


def _roles_in(status: Column, layout: Layout) -> pd.Series:
    """The role that each row's status implies, if any.

    "Actif" is an annuity in force, but beside "retraité" or "en service" it is a member still at work.
    """
    texts = status.texts.to_pylist()
    roles = [None if text.isdigit() else meaning_of(text, "role") for text in texts]
    at_work = "contributor" if "holder" in roles or status.matches(IN_PAYMENT).any() else None
    own = dict.fromkeys(("actif", "active"), at_work)
    own |= {key(code): meaning for code, meaning in layout.codes.get("role", {}).items()}
    roles = [own.get(key(text), role) for text, role in zip(texts, roles)]
    return pd.Series(pd.Categorical(roles, meanings("role")).take(status.codes))
