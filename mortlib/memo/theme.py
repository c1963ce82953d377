"""The look of every figure, ours and the user's. The backend is left as it is."""

from typing import Any

import matplotlib.style
import seaborn as sns

WIDTH = 6.7  # inches: the width of the PDF's text
# Each sex keeps its colour, which nothing else takes. Neighbours differ in lightness, for a print in grey.
SEX_COLOURS = {"M": "#0B5394", "F": "#E07B2E"}
COLOURS = ("#22303F", "#2FA58C", "#7B4B94", "#C9A227", "#6E6E6E", "#D98BB0", "#3C6B35", "#A9A9A9")
INK, PALE = "#16385C", "#B9C2CC"
HEAT, SIGNED = "mako_r", "RdBu_r"  # darker is higher all the way; and red above the centre, blue below
_SEABORN_MAP_HUE, _SEABORN_GRID_PALETTE = sns._base.VectorPlotter.map_hue, sns.axisgrid.Grid._get_palette

_STYLE: Any = {
    "figure.figsize": (WIDTH, 2.6),
    "figure.dpi": 150,
    "font.family": "DejaVu Sans",
    "font.size": 7.3,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.edgecolor": "#777777",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "figure.labelsize": 7.5,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "mortlib",
}


def use_theme() -> None:
    matplotlib.style.use(["default", _STYLE])  # what an earlier chapter set in this kernel goes too
    sns.set_palette(COLOURS)
    # seaborn lays a grid out after each of its steps, which takes most of a figure's time. Once is enough.
    sns.axisgrid.Grid.tight_layout = _lay_out_when_drawn
    sns.axisgrid._draw_figure = lambda figure: None
    sns._base.VectorPlotter.map_hue = _map_hue
    sns.axisgrid.Grid._get_palette = _grid_palette


def _of_sexes(name: Any, values: Any) -> dict[str, str] | None:
    """The palette for hue="sex"."""
    return SEX_COLOURS if name == "sex" and set(values) <= set(SEX_COLOURS) else None


def _map_hue(plotter: Any, palette: Any = None, *arguments: Any, **options: Any) -> None:
    if palette is None:
        palette = _of_sexes(plotter.variables.get("hue"), plotter.plot_data.get("hue", ()))
    _SEABORN_MAP_HUE(plotter, palette, *arguments, **options)


def _grid_palette(grid: Any, data: Any, hue: Any, order: Any, palette: Any) -> Any:
    if palette is None and hue is not None:
        palette = _of_sexes(hue, data[hue])
    return _SEABORN_GRID_PALETTE(grid, data, hue, order, palette)


def _lay_out_when_drawn(grid: Any, **options: Any) -> Any:
    grid.figure.set_layout_engine("tight", **{"rect": getattr(grid, "_tight_layout_rect", None), **options})
    return grid
