"""Colours, type and text measurement shared by all figures."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trialrun.report.pictures import DPI

INK, GREY, PALE = "#1c2127", "#7b8591", "#edf3fa"
# Okabe and Ito's colours, which stay distinct under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c00")
_SYMBOLS = "os^Dv<>P"
FONT_SIZE = 8.0

STYLE: Any = {
    "figure.dpi": DPI,
    "font.size": FONT_SIZE,
    "font.family": "DejaVu Sans",
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.titlesize": 8.5,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "legend.frameon": False,
}


def colour(group: int | None) -> str:
    return GREY if group is None else _COLOURS[group % len(_COLOURS)]


def symbol(group: int | None) -> str:
    return _SYMBOLS[(group or 0) % len(_SYMBOLS)]


def text_width(characters: int, size: float = FONT_SIZE) -> float:
    """About how many inches that many characters take."""
    return characters * size * 0.56 / 72


def wrap(text: str, inches: float, size: float = FONT_SIZE, indent: str = "") -> str:
    width = max(int(inches / text_width(1, size)), 6)
    return "\n".join(
        textwrap.fill(line, width, subsequent_indent=indent, break_long_words=False) for line in text.split("\n")
    )


def sheet(width: float, height: float) -> tuple[Figure, Axes]:
    """A blank figure whose coordinates are inches from the top left."""
    figure = Figure((width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return figure, axes
