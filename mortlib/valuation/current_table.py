"""The table that the insurer uses today, when it is not TGH05/TGF05."""

from mortlib.messages import Message, message
from mortlib.tables.read import REGULATORY, read_pair, regulatory_tables
from mortlib.tables.table import Pair
from mortlib.valuation.settings import ValuationSettings


def current_tables(valuation: ValuationSettings) -> Pair | None:
    sources = valuation.current_table
    if not sources or all(sources[sex] in (name, "TG05") for sex, name in REGULATORY.items()):
        return None
    if set(sources.values()) == {REGULATORY["F"]}:  # as the law has it for one table that serves both sexes
        return dict.fromkeys(REGULATORY, regulatory_tables()["F"])
    return read_pair(sources, pick=valuation.pick)


def table_in_use(*, is_current: bool) -> Message | str:
    """What the memo calls the table on which the insurer books its reserve."""
    return message("the table in use") if is_current else "TGH05/TGF05"
