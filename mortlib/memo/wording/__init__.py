"""What the memo says of each result. Loading the modules of the chapters registers their findings and topics."""

from mortlib.memo.wording import (  # noqa: F401
    annexes,
    conclusion,
    data,
    follow_up,
    grouped_data,
    groups,
    limits,
    observed,
    positioning,
    pricing,
    prudence,
    reference,
    reserves,
    table,
    terms_of_contract,
    year_end,
)
from mortlib.memo.wording.topics import TOPICS, Brief, finding, in_paragraphs

# An edited notebook may still ask for these. What they said is now in the chapters' own words.
TOPICS.update(dict.fromkeys(("expectancies", "rounding", "sources"), lambda result, brief: iter(())))

__all__ = ["TOPICS", "Brief", "finding", "in_paragraphs"]
