"""What the names of stacked files say: the date of each, and whether they are one series."""

import calendar
import re
from collections.abc import Sequence
from datetime import date

_YEAR, _MONTH, _DAY = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>0[1-9]|[12]\d|3[01])"
_FORMS = [
    re.compile(r"(?<!\d)" + r"[-_. ]?".join(parts) + r"(?!\d)")
    for parts in ((_YEAR, _MONTH, _DAY), (_DAY, _MONTH, _YEAR), (_YEAR, _MONTH), (_MONTH, _YEAR), (_YEAR,))
]


def date_in_name(name: str) -> date | None:
    """The date in a file's name, if it has just one. A month or a year stands for its last day."""
    found = next((list(form.finditer(name)) for form in _FORMS if form.search(name)), [])
    if len({match[0] for match in found}) != 1:
        return None
    parts = {part: int(text) for part, text in found[0].groupdict().items()}
    year, month = parts["year"], parts.get("month", 12)
    return date(year, month, min(parts.get("day", 31), calendar.monthrange(year, month)[1]))


def form_a_series(names: Sequence[str]) -> bool:
    """Whether these names differ by their dates, and by nothing else."""
    days = {date_in_name(name) for name in names} - {None}
    return len(days) == len(names) and len({re.sub(r"\.\w+$|[\d\W_]", "", name.lower()) for name in names}) == 1
