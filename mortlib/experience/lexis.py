"""The cell table: deaths and central exposure by Lexis triangle.

A cell is one sex, amount band, product, age, calendar year and generation. A table by calendar year and a
table by generation both apply to it without approximation, and squares are its sums.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.days import birthday, new_year, year_of

KEYS = ["sex", "band", "product", "age", "year", "generation"]
# Suffixes: weighted by the amount b, by b², by ln b and by b ln b.
MEASURES = [
    "deaths", "exposure", "deaths_amount", "exposure_amount", "exposure_amount2", "exposure_log", "exposure_amount_log",
]  # fmt: skip
NO_BAND = 0  # the band of grouped data, whose cells hold every amount
THIN_EXPOSURE = 5.0  # years, below which a published cell is coarsened
_SECONDS = 86_400


def split(spells: pd.DataFrame, years: tuple[int, int], band_limits: Sequence[float] | None = None) -> pd.DataFrame:
    """Split spells into cells in one pass, with no row per life-year.

    The start of a spell is a +1 event and the day after its end a -1 event. Each event adds (or takes back)
    the rest of its own year, and every later year in full: a cumulative sum. Exposure is days over the
    length of the calendar year. With `band_limits`, the lower limits of the amount bands after the first,
    cells also hold the sums weighted by amount; without, every amount is 1.
    """
    if spells.empty:
        return pd.DataFrame({name: [] for name in KEYS + MEASURES}).astype(dict.fromkeys(KEYS[3:], int))
    edges = new_year(np.arange(years[0], years[1] + 3)).astype(np.int64)
    lengths = np.diff(edges)
    span = len(lengths)  # one more than the window, for events on the day after it
    year_index = np.repeat(np.arange(span, dtype=np.int32), lengths)
    day_index = (np.arange(edges[0], edges[-1]) - edges[year_index]).astype(np.int16)
    leap = (lengths == 366)[year_index]

    def day_numbers(name: str, origin: int) -> Array:
        return np.asarray(spells[name].to_numpy("datetime64[s]").view(np.int64) // _SECONDS - origin)

    # Births take few distinct values: look their properties up instead of doing calendar arithmetic per life.
    born = day_numbers("birth_date", 0)
    calendar = np.arange(born.min(), born.max() + 1).astype("datetime64[D]")
    born -= born.min()
    oldest = int(year_of(calendar[0]))
    before = [(birthday(calendar, year) - new_year(year)).astype(np.int16)[born] for year in (2001, 2004)]

    amount = spells["amount"].to_numpy()
    products = spells["product"].cat.categories
    shape = (2, 1 + len(band_limits or []), len(products), int(year_of(calendar[-1])) - oldest + 1)
    group = spells["sex"].cat.codes.to_numpy().astype(np.int64) * shape[1]
    if band_limits:
        group += np.searchsorted(band_limits, amount, side="right")
    group = (group * shape[2] + spells["product"].cat.codes.to_numpy()) * shape[3] + (year_of(calendar) - oldest)[born]
    groups = np.flatnonzero(np.bincount(group))
    rank = np.zeros(groups[-1] + 1, np.int64)
    rank[groups] = np.arange(len(groups)) * span
    slot = rank[group]
    size = len(groups) * span

    def total(slots: Array, values: Array | None, weights: Array | None) -> Array:
        if weights is not None:
            values = weights if values is None else values * weights
        return np.bincount(slots, values, size).reshape(-1, span)

    def event(day: Array) -> tuple[Array, Array, Array]:
        """For each event: its slot, the days of its year already gone, and how many of those precede the birthday."""
        gone = day_index[day]
        return slot + year_index[day], gone, np.minimum(gone, np.where(leap[day], before[1], before[0]))

    last_day = day_numbers("last_day", edges[0])
    events = [event(day_numbers("first_day", edges[0])), event(last_day + 1)]
    dead = np.flatnonzero(spells["died"].to_numpy())
    death_day = last_day[dead]
    death_slot = slot[dead] + year_index[death_day]
    dies_before = day_index[death_day] < np.where(leap[death_day], before[1][dead], before[0][dead])

    def measures(weights: Array | None) -> list[Array]:
        """Deaths and exposure as arrays of (before or after the birthday, group, year)."""

        def net(starting: Array | None, stopping: Array | None) -> Array:
            return np.asarray(total(events[0][0], starting, weights) - total(events[1][0], stopping, weights))

        whole = net(None, None).cumsum(axis=1) * lengths - net(events[0][1], events[1][1])
        common, leaping = (net(days, days).cumsum(axis=1) for days in before)
        early = np.where(lengths == 366, leaping, common) - net(events[0][2], events[1][2])
        dying = None if weights is None else weights[dead]
        deaths = [total(death_slot, side, dying) for side in (dies_before, ~dies_before)]
        return [np.stack(deaths), np.stack([early, whole - early]) / lengths]

    sums = measures(None)
    if band_limits is None:
        deaths, exposure = sums
        sums += [deaths, exposure, exposure, np.zeros_like(exposure), np.zeros_like(exposure)]  # b = 1, and ln b = 0
    else:
        logs = np.log(np.maximum(amount, min(band_limits, default=100) / 100))  # an amount can be zero
        sums += measures(amount) + [measures(weights)[1] for weights in (amount**2, logs, amount * logs)]
        sums[3:5] = [np.where(sums[3] > 1e-9, np.maximum(values, 0), 0) for values in sums[3:5]]  # rounding dust
    where = np.nonzero(sums[1] > 0)  # whole days, so exactly zero where no one is
    after, at, year = where
    sex, band, product, generation = np.unravel_index(groups[at], shape)
    year, generation = year + years[0], generation + oldest
    keys = [sex, band + 1, product, year - generation - 1 + after, year, generation]
    order = np.lexsort(keys[::-1])
    keys[0], keys[2] = np.array(["M", "F"])[sex], np.asarray(products)[product]
    columns = keys + [values[where] for values in sums]
    return pd.DataFrame({name: values[order] for name, values in zip(KEYS + MEASURES, columns)}).astype({"deaths": int})


def lowest_amounts(bands: pd.Series, limits: Sequence[float]) -> Array:
    """The lowest amount of each of these bands, which are numbered from 1."""
    return np.asarray(np.array([0, *limits])[bands - 1])


def amount_bands(spells: pd.DataFrame) -> list[float]:
    """The default limits between bands of amount: rounded quantiles, closer at the top, where the money is."""
    amounts = spells["amount"][spells["amount"] > 0]
    if amounts.nunique() < 2:
        return []
    quantiles = amounts.quantile([0.1, 0.3, 0.55, 0.75, 0.9, 0.97])
    limits = {float(f"{value:.2g}") for value in quantiles}
    return sorted(limit for limit in limits if amounts.min() < limit <= amounts.max())


def pool(cells: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """Sum the measures, and any expected deaths, over all other keys."""
    columns = [name for name in cells if name in MEASURES or str(name).startswith("expected")]
    return cells.groupby(by, observed=True)[columns].sum().reset_index()


def weighted(cells: pd.DataFrame, year_weights: Mapping[int, float]) -> pd.DataFrame:
    """The cells, with every measure multiplied by the weight of its year. A year not listed has weight 1."""
    if not year_weights:
        return cells
    weights = cells["year"].map(year_weights).fillna(1)
    return cells.assign(**{name: cells[name] * weights for name in MEASURES if name in cells})


def squares(cells: pd.DataFrame, ages: tuple[int, int], years: tuple[int, int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Deaths and exposure as full age-by-year frames, zero where no one was observed."""
    sums = cells.groupby(["age", "year"])[["deaths", "exposure"]].sum()
    index = pd.RangeIndex(ages[0], ages[1] + 1, name="age")
    columns = pd.RangeIndex(years[0], years[1] + 1, name="year")
    grid = sums.reindex(pd.MultiIndex.from_product([index, columns]), fill_value=0)
    return grid["deaths"].unstack(), grid["exposure"].unstack()


def coarsen(cells: pd.DataFrame, within: list[str] | None = None) -> pd.DataFrame:
    """Blur thin cells for publication: the exact exposure of a life or two would give a date of birth or death.

    Thin cells share their exposure equally `within` these keys, and a total still thin is rounded to the quarter-year.
    They share their exposure by amounts too, or one large annuity would count for the time that others have lived.
    """
    exposure = cells["exposure"]
    thin = (exposure > 0) & (exposure < THIN_EXPOSURE)
    keys = [cells[key][thin] for key in within] if within else cells.index[thin]
    groups = exposure[thin].groupby(keys)
    total = groups.transform("sum")
    coarse = total.where(total >= THIN_EXPOSURE, (total * 4).round().clip(lower=1) / 4) / groups.transform("size")
    shared = {
        name: cells[name].mask(thin, cells[name][thin].groupby(keys).transform("sum", min_count=1) * (coarse / total))
        for name in cells
        if str(name).startswith(("exposure_", "expected"))
    }
    return cells.assign(exposure=exposure.mask(thin, coarse), **shared)


def make_up(cells: pd.DataFrame) -> pd.DataFrame:
    """The share of the last year's exposure in each sex, product and amount band."""
    last = cells[cells["year"] == cells["year"].max()]
    parts = {
        name: last.groupby(last[name].astype(str))["exposure"].sum() / last["exposure"].sum()
        for name in ("sex", "product", "band")
    }
    return pd.concat(parts, names=["dimension", "group"]).round(3).rename("share").reset_index()


def at_ages(cells: pd.DataFrame, ages: Mapping[str, tuple[int, int]], margin: int = 0) -> pd.DataFrame:
    """The cells within each sex's own range of ages."""
    within = np.zeros(len(cells), bool)
    for sex, (first, last) in ages.items():
        within |= (cells["sex"] == sex) & cells["age"].between(first - margin, last + margin)
    return cells[within]


def gross_up(cells: pd.DataFrame, known: pd.Series) -> pd.DataFrame:
    """Allow for unreported deaths by scaling each year's exposure down to its known share.

    The rates are those that grossing up the deaths would give, and the deaths stay Poisson counts.
    """
    share = known.reindex(cells["year"]).to_numpy()
    return cells.assign(**{name: cells[name] * share for name in cells if str(name).startswith("exposure")})[share > 0]
