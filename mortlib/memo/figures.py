"""Small multiples from tidy frames. Arguments name columns; titles, legends and formats follow from the names."""

from collections.abc import Iterator, Sequence
from textwrap import fill, shorten
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mortlib.figures.theme import COLOURS, DASHES, DIVERGING, MARKERS, SEQUENTIAL, WIDTH
from mortlib.memo.labels import cell, heading, tick


def _levels(values: pd.Series) -> list[Any]:
    levels = list(values.dropna().unique())
    return [sex for sex in ("M", "F", "all") if sex in levels] if values.name == "sex" else levels


def _panels(
    data: pd.DataFrame, col: str | None, row: str | None, height: float, wrap: int = 3, **share: Any
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    """One panel for each value of `col`, in a line for each value of `row`."""
    names = [name for name in (row, col) if name]
    levels = [_levels(data[name]) for name in names]
    keys = list(pd.MultiIndex.from_product(levels)) if names else [()]
    across = len(levels[-1]) if row and col else min(len(keys), wrap)
    down = -(-len(keys) // across)
    figure = Figure((WIDTH, 0.55 + height * down), layout="constrained")
    axes = figure.subplots(down, across, squeeze=False, **share).ravel()
    for spare in axes[len(keys) :]:
        spare.remove()
    parts = []
    for ax, key in zip(axes, keys):
        ax.set_title(fill(", ".join(cell(name, value) for name, value in zip(names, key)), 78 // across), y=1)
        parts.append(data[(data[names] == key).all(axis=1)] if names else data)
    return figure, zip(axes, parts)


def _scale(axis: Any, name: str, *, log: bool = False) -> None:
    if log:
        low, high = axis.get_view_interval()
        if high / low > 4:
            axis.set_major_locator(LogLocator(subs=(1,) if high / low > 150 else (1, 2, 5)))
        else:
            axis.set_major_locator(MaxNLocator(4))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(
            MaxNLocator(
                4,
                integer=name in ("age", "year", "generation"),
                steps=[1, 2, 5, 10],
                min_n_ticks=3 - 2 * (name == "year"),
            )
        )
    axis.set_major_formatter(FuncFormatter(lambda value, position: tick(name, value)))


def _finish(figure: Figure, x: str, y: str) -> Figure:
    # Each label is behind a space, because matplotlib hides those that start with an underscore.
    entries = {label: line for ax in figure.axes for line, label in zip(*ax.get_legend_handles_labels())}
    if len(entries) > 1:
        columns = max(min(len(entries), 105 // (max(len(str(label)) for label in entries) + 8)), 1)
        figure.legend(
            list(entries.values()), [str(label)[1:] for label in entries], loc="outside upper center", ncols=columns
        )
    figure.supxlabel(x)
    figure.supylabel(y)
    return figure


def curves(
    data: pd.DataFrame,
    x: str,
    y: str | Sequence[str] = (),
    *,
    points: str | None = None,
    bounds: tuple[str, str] | None = None,
    band: tuple[str, str] | None = None,
    hue: str | None = None,
    col: str | None = None,
    row: str | None = None,
    unit: str | None = None,
    log: bool = False,
    log_x: bool = False,
    rule: float | None = None,
    free: bool = False,
    limits: tuple[float, float] | None = None,
    height: float = 1.9,
    wrap: int = 3,
) -> Figure:
    """A line for each column of `y` or each value of `hue`; `points` with their `bounds`; and a shaded `band`.

    `unit` names the vertical axis when the columns do not, and `free` gives each panel its own scales.
    """
    lines = [y] if isinstance(y, str) else list(y)
    unit = unit or points or lines[0]
    figure, panels = _panels(data, col, row, height, wrap, sharey=not free)
    groups = _levels(data[hue]) if hue else [None]
    graded = hue == "year"
    for ax, panel in panels:
        for i, group in enumerate(groups):
            rows = (panel[panel[hue] == group] if hue else panel).sort_values(x)
            shown = rows.select_dtypes("number").where(lambda values: values > 0) if log else rows
            name = cell(hue, group) if hue else ""
            colour: Any = colormaps[SEQUENTIAL](0.15 + 0.85 * i / max(len(groups) - 1, 1)) if graded else COLOURS[i % 8]
            dot = colour if hue or not lines else "#444444"
            if bounds:
                ax.vlines(rows[x], rows[bounds[0]], rows[bounds[1]], color=dot, alpha=0.45, lw=0.7)
            if band:
                ax.fill_between(rows[x], rows[band[0]], rows[band[1]], color=colour, alpha=0.2, lw=0)
            if points:
                ax.plot(
                    rows[x],
                    shown[points],
                    MARKERS[i % 8],
                    color=dot,
                    ms=2.3,
                    label="" if hue and lines else f" {name or heading(points)}",
                )
            for j, line in enumerate(lines):
                label = ", ".join(filter(None, [name, heading(line) if len(lines) > 1 or not hue else ""]))
                dash = DASHES[j if len(lines) > 1 or graded else i % 8]
                ax.plot(
                    rows[x],
                    shown[line],
                    color=colour if hue else COLOURS[j],
                    ls=dash,
                    marker="o" if shown[line].count() == 1 else "",
                    label=f" {label}",
                )
        if rule is not None:
            ax.axhline(rule, color="#333333", lw=0.6)
        if log and (data[[*lines, *filter(None, [points])]] > 0).any(axis=None):
            ax.set_yscale("log", nonpositive="clip")
        if log_x:
            ax.set_xscale("log")
    for ax in figure.axes:
        if limits:
            ax.set_ylim(max(ax.get_ylim()[0], limits[0]), min(ax.get_ylim()[1], limits[1]))
        _scale(ax.xaxis, x, log=log_x)
        _scale(ax.yaxis, unit, log=ax.get_yscale() == "log")
    return _finish(figure, heading(x), heading(unit))


def heat_map(
    data: pd.DataFrame,
    value: str,
    *,
    col: str | None = None,
    row: str | None = None,
    log: bool = False,
    around: tuple[float, float] | None = None,
    height: float = 2.0,
    wrap: int = 4,
) -> Figure:
    """Ages by years. `around` is the centre and reach of a diverging scale. A cell without a value is grey."""
    figure, panels = _panels(data, col, row, height, wrap, sharey=True)
    values = data[value].astype(float).where(lambda v: v > 0) if log else data[value].astype(float)
    low, high = (values.min(), values.max()) if values.nunique() > 1 else (0.5 * log, 1)
    norm = (
        Normalize(around[0] - around[1], around[0] + around[1])
        if around
        else LogNorm(low, high)
        if log
        else Normalize(low, high)
    )
    colours = colormaps[DIVERGING if around else SEQUENTIAL].with_extremes(bad="#dddddd")
    ages, years = (np.arange(data[name].min(), data[name].max() + 1) for name in ("age", "year"))
    for ax, panel in panels:
        grid = (
            panel.assign(shown=values)
            .pivot(index="age", columns="year", values="shown")
            .reindex(index=ages, columns=years)
        )
        extent = (years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5)
        image = ax.imshow(
            grid.to_numpy(float), colours, norm, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
        )
        ax.grid(False)
        _scale(ax.xaxis, "year")
        _scale(ax.yaxis, "age")
    flag = data[value].dtype == bool
    steps: dict[str, Any] = {"boundaries": [-0.5, 0.5, 1.5], "values": [0, 1]} if flag else {}
    extend = "both" if around else "neither"
    bar = figure.colorbar(
        image, ax=figure.axes, fraction=0.025, pad=0.015, label=heading(value), extend=extend, **steps
    )
    _scale(bar.ax.yaxis, value, log=log)
    if flag:
        bar.set_ticks([0, 1], labels=[cell(value, False), cell(value, True)])
    return _finish(figure, heading("year"), heading("age"))


def dots(
    data: pd.DataFrame,
    label: str,
    value: str,
    *,
    bounds: tuple[str, str] | None = None,
    hue: str | None = None,
    col: str | None = None,
    rule: float | None = None,
    bars: bool = False,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """One line for each `label`, with its value as a dot and its bounds, or as a bar."""
    names, groups = _levels(data[label]), _levels(data[hue]) if hue else [None]
    figure, panels = _panels(data, col, None, 0.35 + len(names) * (0.09 + 0.05 * len(groups)), sharey=True, sharex=True)
    for ax, panel in panels:
        for i, group in enumerate(groups):
            rows = panel[panel[hue] == group] if hue else panel
            at = np.array([names.index(name) for name in rows[label]]) + 0.7 * ((i + 0.5) / len(groups) - 0.5)
            name = f" {cell(hue, group)}" if hue else ""
            if bounds:
                ax.hlines(at, rows[bounds[0]], rows[bounds[1]], color=COLOURS[i], lw=0.9)
            if bars:
                ax.barh(at, rows[value], 0.7 / len(groups), color=COLOURS[i], alpha=1 - 0.3 * (i % 2), label=name)
            else:
                ax.plot(rows[value], at, MARKERS[i], color=COLOURS[i], ms=3.2, label=name)
        if rule is not None:
            ax.axvline(rule, color="#333333", lw=0.6)
        ax.set_yticks(range(len(names)), [shorten(cell(label, name), 62, placeholder="…") for name in names])
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.grid(axis="y", visible=False)
        _scale(ax.xaxis, value)
    if limits:
        figure.axes[0].set_xlim(max(ax.get_xlim()[0], limits[0]), min(ax.get_xlim()[1], limits[1]))
    return _finish(figure, heading(value), "")


def panels_of(data: pd.DataFrame, *, hue: str, height: float, wrap: int = 3) -> Figure:
    """A panel for each quantity named in `panel`, on scales of its own: `value` against `at`, which `axis` names."""
    figure = curves(data, "at", "value", hue=hue, col="panel", free=True, height=height, wrap=wrap)
    axes = data.drop_duplicates("panel")
    for ax, name, axis in zip(figure.axes, axes["panel"], axes["axis"]):
        _scale(ax.xaxis, axis)
        _scale(ax.yaxis, name)
        ax.set_xlabel(heading(axis) if axes["axis"].nunique() > 1 else "")
    figure.supxlabel(heading(axis) if axes["axis"].nunique() == 1 else "")
    figure.supylabel("")
    return figure


def measures_by_year(data: pd.DataFrame, *, hue: str, height: float, wrap: int = 3) -> Figure:
    """A panel for each column other than `year` and `hue`."""
    long = data.melt(["year", hue], var_name="panel").rename(columns={"year": "at"}).assign(axis="year")
    return panels_of(long, hue=hue, height=height, wrap=wrap)
