"""What the plots share: colours, titles, curves against frequency, and SVG for a page."""

import io
import re
import warnings
import zlib
from collections.abc import Callable, Sequence
from html import escape
from typing import Any
from unicodedata import east_asian_width

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import NDArray

from vnactl.report.curves import extremes, ranges
from vnactl.solver.types import Mask, Reals
from vnactl.units import frequency_unit

BUCKETS = 500
# After Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, PINK, GOLD, SKY = (
    "#0b62c4", "#d55e00", "#008a66", "#b8609a", "#c98a00", "#3fa3dc",
)  # fmt: skip
RED = "#b3261e"
INK, GREY, RULE, FLAGGED = "#16202c", "#78838f", "#dfe3e8", "#f6e3b4"
COLOURS = (BLUE, ORANGE, GREEN, PINK, GOLD, SKY, INK, GREY)
_DASHES = ("-", "--", ":", "-.")
_FEW_POINTS = 30
_FAR_OFF_SCALE = 1e4  # Renderers mishandle coordinates much beyond the page.
_CJK_FONTS = (
    "Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "Arial Unicode MS",
    "Noto Sans CJK JP", "IPAexGothic",
)  # fmt: skip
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


def bucket_starts(points: int, buckets: int = BUCKETS) -> NDArray[np.intp]:
    """Return the first index of each bucket. A short sweep has a bucket for each point."""
    return np.arange(0, points, -(-points // buckets))


def envelope(x: Reals, low: Reals, high: Reals) -> tuple[Reals, Reals, Reals]:
    """Return the middle of each bucket, with its lowest `low` and highest `high`."""
    starts = bucket_starts(x.size)
    middle = (x[starts] + np.maximum.reduceat(x, starts)) / 2
    return middle, np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def pen(index: int) -> dict[str, Any]:
    """Return the colour and dashes of one curve among many."""
    dashes, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[dashes % len(_DASHES)]}


def title(ax: Axes, name: str, simulated: bool, longest: int = 70) -> None:
    """Write the antenna's name above a plot, and say if the data are simulated."""
    ax.set_title(shortened(name, longest), loc="left", fontsize="medium", **_as_typed())
    if simulated:
        ax.set_title("SIMULATED", loc="right", fontsize="small", fontweight="bold", color=PINK)


def shortened(text: str, longest: int) -> str:
    """Cut users' text to the width of `longest` letters, and escape what no font can draw."""
    text = "".join(c if c.isprintable() or c.isspace() else ascii(c)[1:-1] for c in text)
    widths = np.cumsum([2 if east_asian_width(c) in ("W", "F") else 1 for c in text])
    return f"{text[: np.searchsorted(widths, longest)]}…" if (widths > longest).any() else text


def legend(ax: Axes, columns: int, drop: float = 3.0) -> None:
    """Put the legend below the axes, where it hides no data. `drop` is in lines of text."""
    if not ax.get_legend_handles_labels()[0]:
        return
    box = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=drop * 1.4,
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.4,
    )
    for text in box.get_texts():
        text.update(_as_typed())


def frame(ax: Axes, x_label: str, y_label: str) -> None:
    """Label the axes, and give them a light grid."""
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.grid(visible=True, color=RULE, linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    ax.ticklabel_format(useOffset=False)


def log_scale(ax: Axes, *samples: Reals, decades: int) -> None:
    """Fit a logarithmic scale of one to `decades` decades to the samples, in plain numbers."""
    values = np.concatenate([np.empty(0), *samples])
    values = values[(values > 0) & (values < _FAR_OFF_SCALE)]
    low, high = (values.min() / 2, values.max() * 2) if values.size else (1e-3, 1.0)
    ax.set_ylim(np.clip(low, high / 10**decades, high / 10), high)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def span(*samples: Reals, least: float, bounds: tuple[float, float]) -> tuple[float, float]:
    """Return limits around the samples' finite values, at least `least` apart, within `bounds`."""
    values = np.concatenate(samples)
    values = np.clip(values[np.isfinite(values)], *bounds)
    low, high = (float(values.min()), float(values.max())) if values.size else bounds
    margin = max(0.05 * (high - low), (least - (high - low)) / 2)
    return low - margin, high + margin


def bulk(values: Reals, tail_percent: float = 2) -> Reals:
    """Return the range of the finite values, leaving out a few at either end."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return finite
    return np.percentile(finite, [tail_percent, 100 - tail_percent], method="nearest")


class FrequencyAxes:
    """Draws arrays against frequency, thinned to what a page can show."""

    def __init__(self, ax: Axes, frequency_hz: Reals, unit_of_hz: float | None = None) -> None:
        self.ax = ax
        self.unit_hz, self._unit = frequency_unit(unit_of_hz or frequency_hz[-1])
        self._x = frequency_hz / self.unit_hz

    def frame(self, y_label: str) -> None:
        """Label the axes, and fit them to the sweep."""
        frame(self.ax, f"Frequency ({self._unit})", y_label)
        width = self._x[-1] - self._x[0] or self._x[0] or 1
        margin = 0.015 * width if self._x.size <= _FEW_POINTS else 0  # Room for the end dots.
        self.ax.set_xlim(self._x[0] - margin, self._x[-1] + margin)

    def curve(self, values: Reals, buckets: int = BUCKETS, **style: Any) -> None:
        """Draw a line with gaps at NaN, and a dot wherever a line alone would not show."""
        kept = extremes(values, buckets)
        shown = _drawable(values[kept])
        known = np.pad(np.isfinite(shown), 1)
        dots = known[1:-1] & ((kept.size <= _FEW_POINTS) | ~(known[:-2] | known[2:]))
        if dots.any():
            style |= {"marker": "o", "markersize": 3, "markevery": dots.tolist()}
        self.ax.plot(self._x[kept], shown, **{"linewidth": 1.1, **style})

    def trusted_curve(
        self, values: Reals, trusted: Mask, buckets: int = BUCKETS, **style: Any
    ) -> None:
        """Draw a line that is faint where it is flagged."""
        if not trusted.all():
            self.curve(values, buckets, color=style["color"], linewidth=0.7, alpha=0.4)
        self.curve(np.where(trusted, values, np.nan), buckets, **style)

    def band(self, values: Reals, u95: Reals, **style: Any) -> None:
        """Shade an interval, or on a sweep of few points draw it as bars."""
        x, low, high = envelope(self._x, _drawable(values - u95), _drawable(values + u95))
        if x.size <= _FEW_POINTS:
            self.ax.vlines(x, low, high, alpha=0.3, linewidth=4, **style)
        else:
            self.ax.fill_between(x, low, high, alpha=0.18, linewidth=0, **style)

    def shade(self, mask: Mask, label: str) -> None:
        """Tint the plot wherever `mask` holds, out to halfway to the next point."""
        starts = bucket_starts(mask.size)
        halfway = np.concatenate([self._x[:1], (self._x[1:] + self._x[:-1]) / 2])
        edges = np.append(halfway[starts], self._x[-1])
        if self._x.size == 1:
            edges = np.array(self.ax.get_xlim())
        runs = ranges(np.arange(starts.size, dtype=float), np.logical_or.reduceat(mask, starts))
        bars = [(edges[int(a)], edges[int(b) + 1] - edges[int(a)]) for a, b in runs]
        if bars:
            self._full_height(bars, label)

    def _full_height(self, bars: Sequence[tuple[float, float]], label: str) -> None:
        self.ax.broken_barh(
            bars,
            (0, 1),
            transform=self.ax.get_xaxis_transform(),
            color=FLAGGED,
            alpha=0.6,
            linewidth=0,
            zorder=0,
            label=label,
        )


def _drawable(values: Reals) -> Reals:
    return np.clip(values, -_FAR_OFF_SCALE, _FAR_OFF_SCALE)


def _as_typed() -> dict[str, Any]:
    """Return text properties under which `$` is not mathematics and Japanese has glyphs."""
    installed = set(font_manager.get_font_names())
    families = ["sans-serif", *(name for name in _CJK_FONTS if name in installed)]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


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
