"""A check in the memo's language. The chapters quote its sentences, so that the two never disagree."""

from collections.abc import Iterator

from mortlib.checks import Check, check_of, is_unknown
from mortlib.memo.labels import sentence, worded
from mortlib.results import Result


def sentences(check: Check) -> Iterator[str]:
    if check.status == "warn" and is_unknown(check.evidence):
        yield sentence("The check “{name:phrase}” cannot be made on these data.", name=check.name)
    else:
        yield from map(worded, check.found())


def found_in(check: Check) -> str:
    return " ".join(sentences(check))


def found_by(result: Result, kind: type[Check]) -> Iterator[str]:
    """What that check of a result found, if it was made."""
    if check := check_of(result, kind):
        yield from sentences(check)


def threshold_of(check: Check) -> str:
    return worded(check.threshold_applied())
