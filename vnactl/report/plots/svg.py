"""Plots as SVG, to go inside a page."""

import io
import re
import warnings
import zlib
from collections.abc import Callable
from html import escape

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Sizes with the margins, but without the legend.
WIDE_IN = (7.6, 3.3)
HALF_IN = (3.8, 3.4)
_MARGINS_IN = (0.72, 0.55, 0.2, 0.3)  # Left, bottom, right, top.
_BARE_MARGINS_IN = (0.4, 0.1, 0.4, 0.3)
_PAGE_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "svg.fonttype": "none",  # The browser draws the text, so any script works and can be searched.
    "axes.edgecolor": "#78838f",
    "axes.titlepad": 8,
}


def inline_svg(plot: Callable[[Axes], None], size_in: tuple[float, float], description: str) -> str:
    """Return a plot as an `<svg>` element, the same whatever the user's matplotlib settings."""
    # The salt keeps each plot's ids apart from those of the others on the page.
    settings = {**_PAGE_STYLE, "svg.hashsalt": str(zlib.crc32(description.encode()))}
    text = io.StringIO()
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size_in)
        ax = figure.add_subplot()
        with np.errstate(all="ignore"):  # Flagged points may hold anything.
            plot(ax)
        _lay_out(figure, ax)
        figure.savefig(text, format="svg")
    body = re.sub(r'<g id="[^"]*"', "<g", text.getvalue().partition("</metadata>")[2])
    width_pt, height_pt = (72 * side_in for side_in in figure.get_size_inches())
    box = f"0 0 {width_pt:g} {height_pt:g}"
    head = f'<svg viewBox="{box}" role="img" aria-label="{escape(description)}">'
    return head + re.sub(r'<path d="[^"]*"', _short_path, body)


def _lay_out(figure: Figure, ax: Axes) -> None:
    """Make room for the legend. Fixed margins line the plots up and halve the drawing time."""
    left, bottom, right, top = _MARGINS_IN if ax.axison else _BARE_MARGINS_IN
    width, height = figure.get_size_inches()
    if legend := ax.get_legend():
        legend_in = legend.get_window_extent().height / figure.dpi
        bottom, height = bottom + legend_in, height + legend_in
    figure.set_size_inches(width, height)
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)


def _short_path(found: re.Match[str]) -> str:
    """Keep a path's coordinates to a hundredth of a point, which halves the file."""
    return re.sub(r"(\.\d\d)\d+", r"\1", found[0]).replace(" \n", "")
