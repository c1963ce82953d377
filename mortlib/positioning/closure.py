"""Close a positioned table at the oldest ages, and lay it out by generation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlib.arrays import Array, inclusive
from mortlib.errors import FitError
from mortlib.tables.extend import OLDEST_AGE, logistic_tail
from mortlib.tables.table import MortalityTable, Pair, Rates, generation_force, to_mu, to_q

METHODS = ("anchored", "regressed", "kannisto", "coale-kisker")
JUNCTION = 2  # ages smoothed on each side of the start of a regressed closure
ORDERED_AGES = (95, 100)  # between which an excess of women's rates over men's is taken away
FORCE_AT_110 = {"M": 1.0, "F": 0.8}  # Coale and Kisker (1990)


@dataclass(frozen=True)
class Closure:
    """How a table is closed: rates are kept up to `start` ("regressed": to just below it), and q is 1 at `limit`.

    `slope` is that of Kannisto's logit, if it is one for all years. A `coherent` pair keeps women's rates within men's.
    """

    method: str
    start: int
    limit: int = 120
    along: str = "year"
    slope: float | None = None
    coherent: bool = False


@dataclass(frozen=True)
class Span:
    """The generations delivered. Each begins at the age that it has at the start of `first_year`."""

    generations: tuple[int, int]
    first_year: int

    @classmethod
    def covering(cls, first_year: int, youngest: int) -> "Span":
        """From the oldest who can be alive in `first_year` to `youngest`, and to 2005 at least."""
        return cls((first_year - 121, max(youngest, 2005)), first_year)

    @property
    def years(self) -> tuple[int, int]:
        """The years for which a reference is needed."""
        return self.generations[0], self.generations[1] + OLDEST_AGE + 1


def anchored(q: Array, age: int, ages: Array, limit: int) -> Array:
    """Denuit-Goderniaux through the rates q of one age: ln q = c (limit - x)²."""
    return np.asarray(q ** (((limit - ages[:, None]) / (limit - age)) ** 2))


def regress(q: Array, ages: Array, limit: int) -> tuple[Array, Array]:
    """Fit ln q = c (limit - x)² to each column. Returns c, and the adjusted R², centred though it has no intercept."""
    squares, logs = (limit - ages) ** 2.0, np.log(q)
    c = squares @ logs / (squares @ squares)
    unexplained = ((logs - np.outer(squares, c)) ** 2).sum(axis=0) / ((logs - logs.mean(axis=0)) ** 2).sum(axis=0)
    return c, 1 - unexplained * len(ages) / (len(ages) - 1)


def start_age_scores(rates: Rates, last_age: int, years: Array, limit: int) -> pd.Series:
    """The regression's mean adjusted R² over the years, for each age at which it may start.

    One start serves all the years, as a choice year by year would put steps along the generations.
    """
    ages = inclusive((min(75, last_age - 5), last_age))
    q = to_q(generation_force(rates, ages[:, None], years - ages[:, None]))
    return pd.Series(
        {int(ages[i]): regress(q[i:], ages[i:], limit)[1].mean() for i in range(len(ages) - 5)}, name="r2"
    ).rename_axis("age")


def close(rates: Rates, closure: Closure, last_age: int, span: Span, sex: str) -> MortalityTable:
    """The table by generation from age 0 to the limit. `last_age`, the last fitted, ends a regression."""
    start, limit = closure.start, closure.limit
    if not 10 <= start <= limit - 2 * JUNCTION or (closure.method == "coale-kisker" and start >= 110):
        raise FitError(f"A closure cannot start at {start} and end at {limit}. Change closure.start or closure.limit.")
    ages, generations = np.arange(limit + 1), inclusive(span.generations)
    q = np.ones((len(ages), len(generations)))
    q[: start + 1] = to_q(generation_force(rates, ages[: start + 1, None], generations))

    # A line is a generation, or the cells of the generations' table that begin in one calendar year.
    slant = 1 if closure.along == "year" else 0
    older = ages[start:]
    lines = np.arange(generations[0] + slant * start, generations[-1] + slant * limit + 1)
    basis = ages[start - 9 : start + 1]
    if closure.method == "regressed":
        basis = inclusive((start, max(last_age, start + 5)))
    known = to_q(generation_force(rates, basis[:, None], lines - slant * basis[:, None]))
    if closure.method == "anchored":
        tail = anchored(known[-1], start, older, limit)
    elif closure.method == "regressed":
        tail = np.exp(np.outer((limit - older) ** 2, regress(known, basis, limit)[0]))
    elif closure.method == "kannisto":
        tail = to_q(logistic_tail(to_mu(known), basis, older, closure.slope))
        tail = tail if closure.slope is None else np.maximum(tail, known[-1])
    else:  # the yearly rise of ln mu falls linearly with age, to meet a set force at 110
        logs = np.log(to_mu(known))
        span_to_110 = 110 - start
        steps = (older - start)[:, None]
        rise = (logs[-1] - logs[-6]) / 5
        bend = (np.log(FORCE_AT_110[sex]) - logs[-1] - span_to_110 * rise) / (span_to_110 * (span_to_110 + 1))
        tail = to_q(np.exp(np.minimum(np.maximum.accumulate(logs[-1] + steps * rise + steps * (steps + 1) * bend), 3)))
    q[start:] = np.take_along_axis(tail, generations + slant * older[:, None] - lines[0], axis=1)
    q[limit] = 1
    if closure.method == "regressed":
        window = np.lib.stride_tricks.sliding_window_view(
            np.log(q[start - 2 * JUNCTION : start + 2 * JUNCTION + 1]), 2 * JUNCTION + 1, axis=0
        )
        q[start - JUNCTION : start + JUNCTION + 1] = np.exp(window.mean(axis=-1))
    q[ages[:, None] + generations < span.first_year - 1] = np.nan
    return MortalityTable("experience table", "generation", q, 0, int(generations[0]))


def share_within_men(ages: Array, first_age: int) -> Array:
    """By age, the share of any excess of women's rate over men's that is taken away."""
    return np.where(ages < first_age, 1, np.interp(ages, ORDERED_AGES, (0, 1)))


def within_men(tables: Pair, first_age: int) -> Pair:
    """Below their first fitted age and at the oldest ages, women's rates are lowered to men's if they pass them."""
    men, women = tables["M"].values, tables["F"].values
    taken = share_within_men(tables["F"].ages, first_age)[:, None]
    return {"M": tables["M"], "F": replace(tables["F"], values=women - taken * np.maximum(women - men, 0))}
