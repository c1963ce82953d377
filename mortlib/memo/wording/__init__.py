"""What the memo says of each result. Loading the modules of the chapters registers their findings and topics."""

from mortlib.memo.wording import (  # noqa: F401
    annexes,
    conclusion,
    data,
    follow_up,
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
)
from mortlib.memo.wording.topics import TOPICS, Brief, finding, in_paragraphs

__all__ = ["TOPICS", "Brief", "finding", "in_paragraphs"]
