"""Make a seaborn or matplotlib figure fit for the memo: its size, and the words for the columns that it draws."""

import re
import warnings
from io import StringIO
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter

from mortlib.memo.columns import NUMBERS
from mortlib.memo.labels import cell, heading, tick
from mortlib.memo.theme import DIVERGING, SEQUENTIAL, WIDTH


def heat_map(
    data: pd.DataFrame, value: str, *, row: str | None = None, around: tuple[float, float] | None = None
) -> Figure:
    """Draw `value` by age and year, with a panel for each sex and for each value of `row`. A cell without one is grey.

    `around` gives the centre and the reach of a diverging scale.
    """
    names = [row, "sex"] if row else ["sex"]
    panels, across = data.astype({value: float}).groupby(names, sort=False), data["sex"].nunique()
    figure, axes = plt.subplots(-(-len(panels) // across), across, sharey=True, squeeze=False, layout="constrained")
    low, high = (around[0] - around[1], around[0] + around[1]) if around else (0, data[value].max() or 1)
    colours = plt.get_cmap(DIVERGING if around else SEQUENTIAL).with_extremes(bad="#dddddd")
    ages, years = (np.arange(data[name].min(), data[name].max() + 1) for name in ("age", "year"))
    extent = (years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5)
    for ax, (key, panel) in zip(axes.flat, panels):
        grid = panel.pivot(index="age", columns="year", values=value).reindex(index=ages, columns=years)
        image = ax.imshow(
            grid, colours, vmin=low, vmax=high, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
        )
        ax.set(xlabel="year", ylabel="age", title=" | ".join(f"{name} = {level}" for name, level in zip(names, key)))
        ax.grid(False)
    is_flag = data[value].dtype == bool
    steps: dict[str, Any] = {"boundaries": [-0.5, 0.5, 1.5], "values": [0, 1]} if is_flag else {}
    bar = figure.colorbar(
        image, ax=axes, fraction=0.025, pad=0.015, label=heading(value), extend="both" if around else "neither", **steps
    )
    if is_flag:
        bar.set_ticks([0, 1], labels=[cell(value, False), cell(value, True)])
    else:
        _format_ticks(bar.ax.yaxis, value)
    return figure


def to_svg(figure: Figure, height: float, limits: tuple[float, float] | None, stamp: str, *, as_typed: bool) -> str:
    """`height` is that of a row of panels. `stamp` goes in a corner, to follow a figure copied out of the memo."""
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    place = panels[0].get_subplotspec()
    rows, columns = place.get_topmost_subplotspec().get_geometry()[:2] if place else (1, 1)
    if is_sideways := isinstance(panels[0].yaxis.get_major_formatter(), StrCategoryFormatter):
        height = 0.35 + 0.14 * len(panels[0].get_yticks())
    for ax in panels if limits else ():
        bound = ax.set_xlim if is_sideways else ax.set_ylim
        bound(*np.clip(bound(), *limits or ()))
    figure.set_size_inches(WIDTH, 0.55 + height * rows)
    # A colour bar keeps the layout under which it was made, and only the constrained one has room for a legend above.
    is_constrained = len(panels) == len(figure.axes) or figure.get_constrained_layout()
    figure.set_layout_engine("constrained" if is_constrained else "tight")
    if not as_typed:
        _word_axes(figure, panels, columns)
    if is_constrained and not figure.get_suptitle():
        _word_legend(figure, as_typed=as_typed)
    figure.text(0.998, 0.005, stamp, ha="right", va="bottom", size=6, color="#9a5b00")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # text stays text, for the reader's fonts to draw
        figure.savefig(text := StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f]", "", text.getvalue())
    return svg[svg.index("<svg") :].replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")


def _word_axes(figure: Figure, panels: list[Axes], columns: int) -> None:
    """Labels and titles that are names of columns become words. Any other text is the user's, and stays."""
    x_names, y_names = ({getter(ax) for ax in panels} - {""} for getter in (Axes.get_xlabel, Axes.get_ylabel))
    for ax in panels:
        x_name, y_name = ax.get_xlabel() or min(x_names, default=""), ax.get_ylabel() or min(y_names, default="")
        facets = re.findall(r"(?:^| \| )(\w+) = (.*?)(?= \| \w+ = |$)", ax.get_title("left"))
        if facets:
            words = [level if name == "year" else cell(name, level) for name, level in facets]
            ax.set_title(fill(", ".join(words), 78 // columns), y=1)
        # A panel for each melted column takes the format of that column.
        melted = dict(facets).get("variable")
        _format_ticks(ax.yaxis, melted if melted in NUMBERS else y_name)
        _format_ticks(ax.xaxis, x_name)
        if isinstance(ax.xaxis.get_major_formatter(), StrCategoryFormatter) and len(ax.get_xticks()) * columns > 12:
            ax.tick_params(axis="x", labelrotation=90)
        ax.set(
            xlabel="" if len(x_names) == 1 else heading(ax.get_xlabel()),
            ylabel="" if len(y_names) == 1 else heading(ax.get_ylabel()),
        )
    figure.supxlabel(" ")  # room for the stamp
    for names, set_label in ((x_names, figure.supxlabel), (y_names, figure.supylabel)):
        if len(names) == 1 and not names & {"label", "value", "at"}:
            set_label(heading(*names))


def _format_ticks(axis: Axis, name: str) -> None:
    if name not in NUMBERS or not isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
        return  # categories, dates, or ticks that the user has set
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high > 4 * low:
        axis.set_major_locator(LogLocator(subs=(1,) if high > 150 * low else (1, 2, 5)))
    else:
        whole = name in ("age", "year", "generation")
        axis.set_major_locator(
            MaxNLocator(4, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1 if name == "year" else 3)
        )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, position: tick(name, value)))


def _word_legend(figure: Figure, *, as_typed: bool) -> None:
    """One legend goes above the panels. If each has its own, they stay."""
    legends = [*figure.legends, *filter(None, map(Axes.get_legend, figure.axes))]
    if len(legends) != 1:
        return
    name, handles = legends[0].get_title().get_text(), list(filter(None, legends[0].legend_handles))
    labels = [text.get_text() if as_typed else cell(name, text.get_text()) for text in legends[0].get_texts()]
    legends[0].remove()
    across = max(min(len(labels), 105 // (max(map(len, labels), default=0) + 8)), 1)
    figure.legend(handles, labels, loc="outside upper center", ncols=across)
