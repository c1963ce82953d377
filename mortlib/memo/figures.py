"""Make a seaborn or matplotlib figure fit for the memo: its size, and the words for the columns that it draws."""

import re
import warnings
from collections.abc import Mapping
from io import StringIO
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.category import StrCategoryFormatter
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter

from mortlib.memo.columns import column
from mortlib.memo.labels import cell, heading, tick
from mortlib.memo.theme import COLOURS, SEX_COLOURS, WIDTH


def to_svg(figure: Figure, height: float, limits: tuple[float, float] | None, stamp: str, *, as_typed: bool) -> str:
    """The figure as SVG, sized and worded for the memo.

    `height` is that of a row of panels. `stamp` goes in a corner, to follow a figure that is copied out of the memo.
    """
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    place = panels[0].get_subplotspec()
    rows, columns = place.get_topmost_subplotspec().get_geometry()[:2] if place else (1, 1)
    if is_sideways := isinstance(panels[0].yaxis.get_major_formatter(), StrCategoryFormatter):
        height = 0.1 + (0.2 if len(panels[0].get_yticks()) < 9 else 0.16) * len(panels[0].get_yticks())
    if limits:
        for ax in panels:
            bound = ax.set_xlim if is_sideways else ax.set_ylim
            bound(*np.clip(bound(), *limits))
    figure.set_size_inches(WIDTH, 0.55 + height * rows)
    # A colour bar keeps the layout under which it was made, and only the constrained one has room for a legend above.
    is_constrained = len(panels) == len(figure.axes) or figure.get_constrained_layout()
    figure.set_layout_engine("constrained" if is_constrained else "tight")
    if not as_typed:
        _colour_sexes(figure, panels)
        _space_markers(panels)
        _word_axes(figure, panels, columns)
    if is_constrained and not figure.get_suptitle():
        _word_legend(figure, as_typed=as_typed)
    figure.text(0.998, 0.005, stamp, ha="right", va="bottom", size=6, color="#9a5b00")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # text stays text, for the reader's fonts to draw
        _lay_out(figure)
        figure.savefig(text := StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f]", "", text.getvalue())
    return svg[svg.index("<svg") :].replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")


def _lay_out(figure: Figure) -> None:
    """Fix the layout now. Left to `savefig`, it would draw the whole figure once more."""
    FigureCanvasSVG(figure)
    figure.set_dpi(72)  # that of SVG
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def _legends(figure: Figure) -> list[Legend]:
    return [*figure.legends, *filter(None, map(Axes.get_legend, figure.axes))]


def _colour_sexes(figure: Figure, panels: list[Axes]) -> None:
    """The only series of a sex's own panel takes the colour of that sex."""
    if _legends(figure):
        return
    for ax in panels:
        if sex := re.search(r"\bsex = ([MF])\b", ax.get_title("left")):
            _recolour(ax, {to_hex(COLOURS[0]): SEX_COLOURS[sex[1]]})


def _recolour(ax: Axes, colours: Mapping[str, str]) -> None:
    def changed(colour: Any) -> Any:
        return to_rgba(colours.get(to_hex(colour), colour), to_rgba(colour)[3])

    # Going over an axis would make all its ticks.
    drawn = (part for part in ax.get_children() if not isinstance(part, Axis))
    for artist in (artist for part in drawn for artist in part.findobj()):
        if isinstance(artist, Line2D):
            artist.set(color=changed(artist.get_color()), markerfacecolor=changed(artist.get_markerfacecolor()))
        elif isinstance(artist, Collection):
            faces, edges = ([*map(changed, old)] for old in (artist.get_facecolor(), artist.get_edgecolor()))
            artist.set(facecolor=faces or "none", edgecolor=edges or "none")


def _space_markers(panels: list[Axes]) -> None:
    """Curves that run together take their markers in turn, so that each can be followed in grey."""
    for ax in panels:
        curves = [line for line in ax.lines if line.get_linestyle() != "None" and len(line.get_xydata()) > 20]  # type: ignore[arg-type]
        marked = [line for line in curves if line.get_marker() not in ("None", "") and line.get_markevery() is None]
        for rank, line in enumerate(marked):
            step = max(len(line.get_xydata()) // 4, len(marked))  # type: ignore[arg-type]
            line.set(markevery=(rank * step // len(marked), step), markersize=5.8, markeredgewidth=0.3)


def _word_axes(figure: Figure, panels: list[Axes], columns: int) -> None:
    """Labels and titles that are names of columns become words. Any other text is the user's, and stays."""
    x_names, y_names = ({getter(ax) for ax in panels} - {""} for getter in (Axes.get_xlabel, Axes.get_ylabel))
    for ax in panels:
        x_name, y_name = ax.get_xlabel() or min(x_names, default=""), ax.get_ylabel() or min(y_names, default="")
        facets = re.findall(r"(?:^| \| )(\w+) = (.*?)(?= \| \w+ = |$)", ax.get_title("left"))
        if facets:
            words = [_facet(name, level) for name, level in facets]
            colour = SEX_COLOURS.get(dict(facets).get("sex", ""), "black")
            ax.set_title(fill(", ".join(words), 78 // columns), y=1, color=colour)
        # A panel for each melted column takes the format of that column.
        melted = dict(facets).get("variable", "")
        format_ticks(ax.yaxis, melted if column(melted).is_number else y_name)
        format_ticks(ax.xaxis, x_name)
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


def _facet(name: str, level: str) -> str:
    if name == "variable" and column(level).is_number:
        return heading(level)
    return level if name == "year" else cell(name, level)


def format_ticks(axis: Axis, name: str) -> None:
    if not column(name).is_number or not isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
        return  # categories, dates, or ticks that the user has set
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high > 4 * low:
        axis.set_major_locator(LogLocator(subs=(1,) if high > 150 * low else (1, 2, 5)))
    else:
        whole = name in ("age", "year", "generation", "lag")
        axis.set_major_locator(
            MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1 if name == "year" else 3)
        )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, position: tick(name, value)))


def _word_legend(figure: Figure, *, as_typed: bool) -> None:
    """Put a figure's one legend in words, above the panels. If each panel has its own, they stay."""
    legends = _legends(figure)
    if len(legends) != 1:
        return
    name, handles = legends[0].get_title().get_text(), list(filter(None, legends[0].legend_handles))
    labels = [text.get_text() if as_typed else cell(name, text.get_text()) for text in legends[0].get_texts()]
    legends[0].remove()
    across = max(min(len(labels), 105 // (max(map(len, labels), default=0) + 8)), 1)
    figure.legend(handles, labels, loc="outside upper center", ncols=across)
