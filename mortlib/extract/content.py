"""What the cells of a column look like, whatever its header says."""

import re
from collections.abc import Callable

import numpy as np

from mortlib.extract.codes import meaning_of
from mortlib.extract.fields import CODED, DATES, MONEY, RATE_CEILINGS, Naming
from mortlib.reading.columns import NIR, Column
from mortlib.reading.dates import is_date
from mortlib.reading.numbers import number

YES = r"^(1|o|oui|y|yes|x|true|vrai)$"
_NO = r"^(0([.,]0+)?|n|(non?|sans|pas de|without)( r[ée]versi\pL+)?|aucune?|n[ée]ant|false|faux|)$"
NOTHING = r"^(0+([.,]0+)?\s*%?|no?n?|none|false|faux|aucune?|sans|n[ée]ant|nil|level)$"
NO_DURATION = r"^(aucune?|sans( garantie)?|n[ée]ant|non?|)$"
DURATION = rf"^\d+([.,]\d+)? ?(ans?|ann[ée]es?|annuit[ée]s?|y|yrs?|years?|mois|months?)?$|{NO_DURATION}"
_NUMBER = re.compile(r"(?i)[-+(−]?\s*[€$£]?\s*[\d.,][\d\s.,'’]*(e[-+]\d+)?\s*(%|[€$£]|eur\w*|usd|gbp|chf)?\s*[-)]?")
_PART_OF_DATE = re.compile(r"(\d\d?|[^\W\d]{3,9}\.?)[-/. ]\d{4}|\d{4}[-/]\d\d|(00\W)?\d\d\W\d{4}")


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Whether the test holds for most of the different texts of a column."""
    sample = column.sample()
    return sum(bool(test(text)) for text in sample) > len(sample) / 2


def holds_numbers(column: Column) -> bool:
    return mostly(column, _NUMBER.fullmatch)


def holds_written_dates(column: Column) -> bool:
    """Whether most cells are dates that could be nothing else, unlike a count of days."""
    return mostly(
        column, lambda text: len(text) > 5 and (is_date(text, numbers=False) or _PART_OF_DATE.fullmatch(text))
    )


def holds_nirs(column: Column) -> bool:
    return mostly(column, lambda text: re.fullmatch(NIR, text))


def holds_codes(column: Column, kind: str, *, in_words: bool = False) -> bool:
    """Whether over 80% of the filled cells are usual codes of that kind.

    `in_words` leaves out 1, 2 or A, which are codes for anything.
    """
    if len(column.texts) > 100:
        return False
    texts = column.texts.to_pylist()
    known = [bool(text) and meaning_of(text, kind) is not None for text in texts]
    if in_words:
        known = [found and len(text) > 1 and not text[0].isdigit() for found, text in zip(known, texts)]
    return bool(np.array(known)[column.codes].sum() > 0.8 * column.filled[column.codes].sum())


def is_yes_or_no(column: Column) -> bool:
    yes, no = column.matches(YES), column.matches(_NO)
    return bool(yes.any() and (yes | no).all())


def bears_out(column: Column, naming: Naming) -> bool:
    """Whether the cells could be those of the field. An empty column could be anything."""
    field = naming.field
    if not column.filled.any():
        return naming.kind != "constant"
    if naming.kind == "constant":
        return len(column.texts) == 1 and len(column.codes) >= 5
    if field in DATES:
        long = any(len(text) > 2 for text in column.sample())  # 0 and 1 are no and yes
        return long and mostly(column, lambda text: is_date(text) or _PART_OF_DATE.fullmatch(text))
    if field in CODED:
        kind = "death" if naming.kind == "flag" else field.removeprefix("spouse_")
        return holds_codes(column, kind, in_words=naming.weak and field == "role")
    if field == "guaranteed_years":
        return (
            not is_yes_or_no(column)
            and bool(column.matches(DURATION).all())
            and not column.matches(r"\d{4}|[.,]\d\d[1-9]").any()
        )
    if field in RATE_CEILINGS:
        return mostly(column, lambda text: abs(number(text)) <= 100 * RATE_CEILINGS[field])
    if field in (*MONEY, "coefficient", "order"):
        return holds_numbers(column) and not mostly(column, lambda text: re.fullmatch(r"\d+\.\d+\.\d{4}", text))
    return field != "id" or mostly(column, lambda text: re.search(r"\d", text))
