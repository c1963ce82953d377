"""The look of every figure. Series differ by dash and marker as well as colour, so that they survive a grey printer."""

import re
import warnings
from collections.abc import Callable
from io import StringIO
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

WIDTH = 6.7  # inches: the width of the PDF's text
# Okabe and Ito's palette for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 2)), (0, (7, 2)), (0, (3, 1, 1, 1, 1, 1)), "-")
MARKERS = "os^Dv<>P"
SEQUENTIAL, DIVERGING = "cividis_r", "RdBu_r"

_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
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
    "lines.markersize": 2.6,
    "text.parse_math": False,  # a product called $x$ is shown as typed
    "svg.fonttype": "none",
    "svg.hashsalt": "mortlib",
}


def to_svg(draw: Callable[[], Figure], stamp: str = "") -> str:
    """Draw under the theme. `stamp` goes in a corner, so that it follows a figure copied out of the memo."""
    with mpl.rc_context({**mpl.rcParamsDefault, **_STYLE, "backend": "svg"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # text stays text, for the reader's fonts to draw
        figure = draw()
        figure.text(0.998, 0.005, stamp, ha="right", va="bottom", size=6, color="#9a5b00")
        figure.savefig(
            text := StringIO(), format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = text.getvalue()
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f]", "", svg[svg.index("<svg") :]).replace(
        "'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif"
    )
