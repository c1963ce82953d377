"""A contract as a few legs. This is the one place that says what its terms pay.

The reserves, the cash flows, the variance and the simulated lifetimes all read legs. The audit workbook does not: it
is a second engine, which works from the terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from enum import Enum, auto

import numpy as np
import pandas as pd

from mortlib.arrays import Array


@dataclass(frozen=True)
class Term:
    """A column of a book and of its model points, which a plain life annuity does without."""

    absent: float  # its value in a contract that has no such term
    is_date: bool = False  # in years from the valuation: it draws nearer each year, and model points round it


TERMS = {
    "deferral": Term(0.0),  # the years until a deferred annuity starts
    "delay": Term(0.0),  # the years from then to a payment that has its own day
    "term": Term(np.inf, is_date=True),  # the end of a temporary annuity
    "guarantee": Term(0.0),  # the years of payments that are certain, from the first
    "pro_rata": Term(0.0),  # the mean payment at death, as a share of the yearly amount
}
DATED_TERMS = [name for name, term in TERMS.items() if term.is_date]


class Paid(Enum):
    """The lives that a leg depends on."""

    WHILE_HOLDER_LIVES = auto()
    WHILE_SPOUSE_SURVIVES = auto()  # the spouse is alive and the holder dead
    WHATEVER_HAPPENS = auto()
    IF_HOLDER_REACHES = auto()  # the holder is alive at `to_reach`, whatever happens afterwards
    TO_SPOUSE_IF_NOT_REACHED = auto()  # the spouse is alive, and the holder was dead at `to_reach`


FOR_LIFE = (Paid.WHILE_HOLDER_LIVES, Paid.WHILE_SPOUSE_SURVIVES)


@dataclass(frozen=True)
class Leg:
    """A stream of payments in some `rows` of a book. Times are in years from the valuation.

    Legs add up, and a row may have several of one kind.
    """

    paid: Paid
    rows: Array  # positions in the book, each at most once
    start: Array
    end: Array
    share: Array  # of the row's yearly amount
    to_reach: Array  # the same in all the legs of a row
    rate: Array  # of discount, unless the basis has a curve
    growth: Array  # a year, from the valuation; missing where it is the indexation of the basis
    frequency: Array
    woolhouse_term: Array
    pro_rata: Array
    accruing: Array  # whether `start` is the day of a payment in arrears, and not the beginning of its period

    def __getitem__(self, rows: Array | slice) -> "Leg":
        arrays = (getattr(self, field.name) for field in fields(self) if field.name != "paid")
        return Leg(self.paid, *(values[rows] for values in arrays))


def legs_of(book: pd.DataFrame) -> Iterator[Leg]:
    """The legs of a book, or of model points.

    An annuity runs from its first payment to its term. While it is guaranteed, it is paid whatever happens. It is then
    paid while the holder lives, and at the reversion rate to a spouse who survives. The guarantee of a deferred annuity
    needs the holder to reach the end of the deferral; if not, the reversion takes its place.
    """
    deferral, delay, guarantee = (book[name].to_numpy() for name in ("deferral", "delay", "guarantee"))
    reversion = book["reversion_rate"].to_numpy()
    first = deferral + delay
    end = np.maximum(book["term"].to_numpy(), first)
    guarantee_end = np.minimum(first + guarantee, end)

    for_life = Leg(
        Paid.WHILE_HOLDER_LIVES,
        rows=np.arange(len(book)),
        start=guarantee_end,
        end=end,
        share=np.broadcast_to(1.0, len(book)),
        to_reach=deferral,
        rate=book["rate"].to_numpy(),
        growth=book["indexation"].to_numpy(float) if "indexation" in book else np.broadcast_to(np.nan, len(book)),
        # Model points pool all frequencies.
        frequency=book["frequency"].to_numpy() if "frequency" in book else np.broadcast_to(12, len(book)),
        woolhouse_term=book["woolhouse_term"].to_numpy(),
        pro_rata=book["pro_rata"].to_numpy(),
        accruing=delay > 0,
    )
    certain = replace(for_life, paid=Paid.WHATEVER_HAPPENS, start=first, end=guarantee_end)

    guaranteed, deferred, married = guarantee > 0, deferral > 0, reversion > 0
    certain_to_the_end = guaranteed & (guarantee_end >= end)
    needs_holder = ~is_dead(book) & ~certain_to_the_end
    # Each leg, and the rows that have it. Single lives are apart for the order of the sums: see `reserves._reserves`.
    legs = [
        (for_life, needs_holder & ~married),
        (for_life, needs_holder & married),
        (replace(for_life, paid=Paid.WHILE_SPOUSE_SURVIVES, share=reversion), married),
        (certain, guaranteed & ~deferred),
        (replace(certain, paid=Paid.IF_HOLDER_REACHES), guaranteed & deferred),
        (replace(certain, paid=Paid.TO_SPOUSE_IF_NOT_REACHED, share=reversion), guaranteed & deferred & married),
    ]
    for leg, has_it in legs:
        if has_it.any():
            yield leg if has_it.all() else leg[np.flatnonzero(has_it)]


def is_dead(book: pd.DataFrame) -> Array:
    """The rows whose holder has died. Model points have no such column."""
    return book["dead"].to_numpy() if "dead" in book else np.zeros(len(book), bool)


def is_from_a_payment(book: pd.DataFrame) -> Array:
    """The rows whose times are counted from the day of a payment, and not from the start of a period in arrears."""
    return np.asarray(book["in_advance"] | (book["delay"] > 0))


def a_year_later(book: pd.DataFrame) -> pd.DataFrame:
    """The same contracts a year on, if everyone lives. The year goes to the deferral first, then to the guarantee."""
    year_in_payment = (1 - book["deferral"]).clip(lower=0)
    return book.assign(
        age=book["age"] + 1,
        spouse_age=book["spouse_age"] + 1,
        deferral=(book["deferral"] - 1).clip(lower=0),
        guarantee=(book["guarantee"] - year_in_payment).clip(lower=0),
        **{name: (book[name] - 1).clip(lower=0) for name in DATED_TERMS},
    )
