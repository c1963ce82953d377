"""The lines that `verify` prints, and the comparisons that make them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

ROUNDING = 1e-6  # between machines and library versions


@dataclass(frozen=True)
class Line:
    status: str  # "ok", "DIFFERS" or "not checked"
    text: str


def holds(is_true: bool, text: str) -> Line:
    return Line("ok" if is_true else "DIFFERS", text)


def together(subject: str, lines: Iterable[Line]) -> Iterator[Line]:
    """The lines that are not ok, and then one line that names the files of all the others."""
    lines = list(lines)
    yield from (line for line in lines if line.status != "ok")
    if files := dict.fromkeys(re.split("[ ,]", line.text)[0] for line in lines if line.status == "ok"):
        yield Line("ok", f"{subject}: {', '.join(files)}")


def within(subject: str, stated: float, found: float, allowed: float, *, against: float = 0.0) -> Line:
    """Compare two figures. The gap is |stated - found| / max(|found|, against)."""
    scale = max(abs(found), against)
    if stated == found or (np.isnan(stated) and np.isnan(found)):
        gap = 0.0
    else:
        gap = abs(stated - found) / scale if scale else np.inf
    figures = [f"{figure:,.0f}" if abs(figure) >= 1e5 else f"{figure:.6g}" for figure in (stated, found)]
    if against == 1 > abs(found):
        verdict = f"differs by {gap:.3g}, with {allowed:g} allowed"
    else:
        of = f" of {against:,.0f}" if gap and against > abs(found) else ""
        verdict = f"differs by {gap:.4%}{of}, with {100 * allowed:g}% allowed"
    return holds(gap <= allowed, f"{subject}: stated {figures[0]}, recomputed {figures[1]}; {verdict}")


def furthest(subject: str, stated: pd.Series, found: pd.Series, allowed: float, *, against: float = 0.0) -> Line:
    """Compare the pair that is furthest apart. A figure that only one side has is further than any."""
    if stated.empty and found.empty:  # as when no annuity is below the floor
        return Line("ok", subject)
    stated, found = stated.align(found)
    gaps = ((stated - found).abs() / found.abs().clip(lower=against)).mask(stated == found, 0)
    at = gaps.fillna(np.inf).idxmax()
    if allowed == ROUNDING and gaps.fillna(np.inf)[at] <= allowed:  # there is no gap worth printing
        return Line("ok", subject)
    place = ", ".join(f"{name} {key}" for name, key in zip(gaps.index.names, at if isinstance(at, tuple) else [at]))
    return within(f"{subject}, at worst ({place})", stated[at], found[at], allowed, against=against)
