"""The keys of `memo`."""

import datetime as dt

from mortlib.settings import Day, File, Section, key


class MemoSettings(Section):
    entity: str | None = key(None, "The insurer that submits the table.", max_length=200)
    author: str | None = key(None, "Who made the study.", max_length=200)
    date: Day | None = key(None, "The date of the memo. By default, the day of the run.")
    version: str = key("1", "Its version, as it should be printed.", max_length=40)
    currency: str = key(
        "EUR", "That of the amounts: an ISO code or a symbol. Nothing is converted.", min_length=1, max_length=8
    )
    logo: File | None = key(None, "A picture for the cover: PNG, JPEG or SVG.")


def date_of(memo: MemoSettings) -> dt.date:
    return memo.date or dt.date.today()
