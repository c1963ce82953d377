"""What identifies a memo: who made it and when, on what data, and the files of its tables."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mortlib import __version__
from mortlib.memo.labels import memo_title, term
from mortlib.memo.labels import sentence as say
from mortlib.memo.language import day, listing, span
from mortlib.memo.settings import MemoSettings, date_of

STALE_AFTER = 2  # years from the end of the data to the memo


@dataclass(frozen=True)
class Identity:
    """What the cover says of a run.

    `digests` holds the SHA-256 of each table's CSV file, with the table submitted or followed first.
    """

    title: str
    language: str
    settings: MemoSettings
    years: tuple[int, int]
    valuation_date: dt.date | None
    has_amounts: bool
    digests: Mapping[str, str]
    simulated: Mapping[str, bool]  # by input: portfolio, companion, table, or "reference NAME"
    complete: bool
    is_follow_up: bool
    is_year_end: bool = False

    @property
    def logo(self) -> Path | None:
        return self.settings.logo

    @property
    def date(self) -> dt.date:
        return date_of(self.settings)


def _named(identity: Identity, *, simulated: bool) -> list[str]:
    names = [name for name, flag in identity.simulated.items() if flag == simulated]
    words = {"portfolio": say("the portfolio"), "companion": say("the companion portfolio"), "table": say("the table")}
    return [words.get(name) or say("the reference {name:ref}", name=name.partition(" ")[2]) for name in names]


def _notices(identity: Identity, edited: Sequence[str]) -> list[str]:
    notices, simulated = [], _named(identity, simulated=True)
    if simulated:
        notice = say("Simulated data: {inputs}.", inputs=simulated)
        if real := _named(identity, simulated=False):
            notice += " " + say("Not simulated: {inputs}.", inputs=real)
        notices.append(notice + " " + say("This memo is an illustration, and must not serve for real reserves."))
    if not identity.complete:
        notices.append(say("Partial run: the later chapters were not computed, and no table is submitted."))
    elif identity.date.year - identity.years[1] > STALE_AFTER:
        notices.append(
            say(
                "The data end in {year}, long before the date of this memo. Its conclusions hold as of that year, and "
                "later deaths should be examined before the table is used.",
                year=identity.years[1],
            )
        )
    if edited:
        notices.append(say("The study actuary edited these notebooks: {names}.", names=listing(edited)))
    return notices


def _tables(identity: Identity) -> list[dict[str, str]]:
    tables = []
    for rank, (name, digest) in enumerate(identity.digests.items()):
        title = say("Table by lives, for the follow-up") if name == "by_lives" else term(name)
        if rank == 0 and identity.is_follow_up:
            title = say("{table}, in use", table=title)
        elif rank == 0 and identity.complete:
            title = say("{table}, submitted for certification", table=title)
        tables.append({"title": title, "file": f"tables/{name}.csv", "digest": digest})
    return tables


def what_is_signed(identity: Identity) -> str:
    """The sentence beside the signature. It names the memo and the table, so that the page suits no other."""
    if not (tables := _tables(identity)):
        return ""
    return say(
        "This opinion bears on version {version} of the memo “{title}”, dated {day}, and on the table in the file "
        "{file}, whose SHA-256 fingerprint begins {digest}. It is left blank for the certifying actuary.",
        version=identity.settings.version, title=memo_title(identity.title), day=identity.date,
        file=tables[0]["file"], digest=tables[0]["digest"][:16],
    )  # fmt: skip


def _subtitle(identity: Identity) -> str:
    if identity.is_year_end:
        return say("Year-end report on the annuity reserves")
    if identity.is_follow_up:
        return say("Yearly follow-up of an experience mortality table")
    return say("Technical memo in support of the certification of an experience mortality table")


def _disclaimer(identity: Identity) -> str:
    if identity.is_year_end:
        return say("Its figures are also in the workbook results/finance.xlsx, and its code in workings.pdf.")
    return say(
        "This memo supports a certification and is not one: only an independent, approved actuary gives that. The "
        "workings, in workings.pdf, give the detail and the code."
    )


def cover_of(identity: Identity, edited: Sequence[str]) -> dict[str, Any]:
    settings, unstated, simulated = identity.settings, say("Not stated"), _named(identity, simulated=True)
    facts = [
        (say("Entity"), settings.entity or unstated),
        (say("Author"), settings.author or unstated),
        (say("Date"), day(identity.date)),
        (say("Version"), settings.version),
        (say("Years observed"), span(identity.years)),
        *([(term("valuation_date"), day(identity.valuation_date))] if identity.valuation_date else []),
        (say("Currency"), settings.currency if identity.has_amounts else say("None: the data have no amounts")),
    ]
    title, version = memo_title(identity.title), say("version {version}", version=settings.version)
    return {
        "title": title,
        "subtitle": _subtitle(identity),
        "entity": settings.entity or "",
        "author": settings.author or "",
        "facts": facts,
        "tables": _tables(identity),
        "fingerprint": say("SHA-256 fingerprint"),
        "notices": _notices(identity, edited),
        "disclaimer": _disclaimer(identity),
        "made_with": say("It was computed with mortlib {version}.", version=__version__)
        if edited
        else say("It was computed with mortlib {version}, whose notebooks were not edited.", version=__version__),
        "contents_title": say("Contents"),
        "annexes_title": say("Annexes"),
        "companion": ("workings.html", say("The workings")),
        "running_title": " · ".join(filter(None, [settings.entity, title, version])),
        "footer": say("Simulated data: {inputs}", inputs=simulated) if simulated else "",
        "language": identity.language,
        "logo": "",
    }


def cover_of_workings(memo: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **memo,
        "subtitle": say("Workings: the chapters of the study, as they were executed"),
        "disclaimer": say(
            "These workings are for looking up, and the memo is for deciding. An exhibit of the memo keeps its number "
            "here, and the others begin with W. Each figure “worked out” is computed in view, from the formula above "
            "it, and then held against the library's."
        ),
        "companion": ("memo.html", say("The memo")),
        "running_title": " · ".join([memo["running_title"], say("The workings")]),
    }
