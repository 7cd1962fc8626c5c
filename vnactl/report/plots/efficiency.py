"""The efficiency and its uncertainty budget, against frequency."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from vnactl.report import text
from vnactl.report.curves import Curve
from vnactl.report.plots import style
from vnactl.report.plots.style import FrequencyAxes
from vnactl.report.summary import Summary
from vnactl.report.targets import Limit
from vnactl.solver.cavity_modes import Mode
from vnactl.solver.types import Mask, Reals

AXIS_LABEL = "Radiation efficiency (%)"
_MOST_NAMED_MODES = 10
MOST_LIMITS = 50
_BUCKETS = 200
_DECADES = 4


def plot_efficiency(ax: Axes, summary: Summary) -> None:
    """Draw the efficiency with its interval, beside the classic formula and the direct reading."""
    outcome, curves = summary.outcome, summary.curves
    efficiency, trusted = curves.efficiency, curves.efficiency.trusted
    axes = FrequencyAxes(ax, curves.frequency_hz)
    axes.frame(AXIS_LABEL)
    formula = outcome.main.estimate.formula
    label = f"result ({'classic Wheeler' if formula == 'power' else formula})"
    _percent_curve(axes, efficiency, color=style.BLUE, linewidth=1.8, zorder=3, label=label)
    axes.band(100 * efficiency.value, 100 * efficiency.u95, color=style.BLUE, label="95 % interval")
    beside = []
    if formula != "power":
        classic = 100 * curves.classic
        axes.curve(classic, color=style.ORANGE, linestyle="--", label="classic Wheeler")
        beside.append(style.bulk(classic[trusted]))
    if summary.direct and curves.direct:
        pen = {"color": style.GREEN, "linestyle": "-.", "label": "direct"}
        beside.append(_percent_curve(axes, curves.direct, **pen))
    if any(answer.bound(Limit.MINIMUM_TOTAL) is not None for answer in summary.answers):
        _percent_curve(axes, curves.total, color=style.GOLD, label="total efficiency")
        beside.append(np.array([100 * a.point.total.value for a in summary.answers if a.point]))
    if outcome.true_efficiency is not None:
        truth = 100 * outcome.true_efficiency
        axes.curve(truth, color=style.INK, linestyle=":", label="simulated truth", zorder=4)
        beside.append(truth[trusted])
    axes.shade(~trusted, "flagged")
    mark_modes(axes, outcome.modes)
    beside.append(_mark_answers(axes, summary))
    ax.set_ylim(percent_range(efficiency.value, efficiency.u95, trusted, *beside))
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=4)


def plot_classic(ax: Axes, summary: Summary) -> None:
    """Draw the classic formula through the hybrid and read directly: the paper's Fig. 4."""
    outcome, direct = summary.outcome, summary.direct
    power = outcome.main.power
    axes = FrequencyAxes(ax, summary.curves.frequency_hz)
    axes.frame("Classic Wheeler efficiency (%)")
    axes.curve(100 * power.value, color=style.ORANGE, linewidth=1.6, label="hybrid")
    axes.band(100 * power.value, 100 * power.u95, color=style.ORANGE, label="95 % interval")
    beside = []
    if direct is not None:
        axes.curve(100 * direct.power.value, color=style.GREEN, linestyle="-.", label="direct")
        beside.append(style.bulk(100 * direct.power.value))
    mark_modes(axes, outcome.modes)
    ax.set_ylim(percent_range(power.value, power.u95, np.isfinite(power.value), *beside))
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=4)


def plot_budget(ax: Axes, summary: Summary) -> None:
    """Draw each source's standard uncertainty of the efficiency, in percentage points."""
    outcome = summary.outcome
    axes = FrequencyAxes(ax, summary.curves.frequency_hz)
    axes.frame("Standard uncertainty (points)")
    extents = []
    for index, entry in enumerate(summary.budget):
        points = 100 * outcome.main.estimate.budget[entry.source]
        axes.curve(points, _BUCKETS, label=text.source_name(entry.source), **style.pen(index))
        extents.append(style.bulk(points))
    axes.shade(~summary.curves.efficiency.trusted, "flagged")
    style.log_scale(ax, *extents, decades=_DECADES)
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=3)


def percent_range(value: Reals, u95: Reals, trusted: Mask, *beside: Reals) -> tuple[float, float]:
    """Return limits that fit the unflagged points, so that wild ones cannot flatten the plot."""
    if not trusted.any():
        whole = np.array([0.0, 100.0])
        return style.span(whole, style.bulk(100 * value, 10), least=0, bounds=(-200, 300))
    reach = [100 * (value - u95)[trusted], 100 * (value + u95)[trusted]]
    if trusted.mean() < 0.5:  # Too few to speak for the whole sweep.
        reach.append(style.bulk(100 * value, 10))
    return style.span(*reach, *beside, least=4, bounds=(0, 110))


def mark_modes(axes: FrequencyAxes, modes: Sequence[Mode]) -> None:
    """Mark the empty cap's modes: a few by named lines, many by ticks."""
    if not modes:
        return
    ax, few = axes.ax, len(modes) <= _MOST_NAMED_MODES
    at = [mode.frequency_hz / axes.unit_hz for mode in modes]
    on_x = ax.get_xaxis_transform()
    ax.vlines(
        at, 0, 1 if few else 0.05, transform=on_x, color=style.GREY, linewidth=0.8, label="cap mode"
    )
    free_from = -np.inf
    for x, mode in zip(at, modes, strict=True):
        if few and x >= free_from:
            ax.annotate(
                mode.name,
                (x, 0.02),
                (-2, 0),
                xycoords=on_x,
                textcoords="offset points",
                rotation=90,
                ha="right",
                va="bottom",
                fontsize="x-small",
                color=style.GREY,
            )
            free_from = x + 0.025 * np.ptp(ax.get_xlim())


def _percent_curve(axes: FrequencyAxes, curve: Curve, **pen: Any) -> Reals:
    """Draw a curve in per cent, and return the range of most of its unflagged values."""
    axes.trusted_curve(100 * curve.value, curve.trusted, **pen)
    return style.bulk(100 * curve.value[curve.trusted])


def _mark_answers(axes: FrequencyAxes, summary: Summary) -> Reals:
    """Ring each unflagged resonance and draw the limits, whose heights are returned."""
    rings = [
        (match.start_hz / axes.unit_hz, 100 * match.point.efficiency.value)
        for match in summary.matches
        if match.point and not match.flags
    ]
    if rings:
        pen: dict[str, Any] = {"color": style.BLUE, "markerfacecolor": "white", "zorder": 5}
        axes.ax.plot(*np.transpose(rings), "o", label="best match", **pen)
    heights = []
    for limit, label, colour in (
        (Limit.MINIMUM, "minimum", style.PINK),
        (Limit.MINIMUM_TOTAL, "minimum total", style.GOLD),
    ):
        limited = [a for a in summary.answers if a.point and a.bound(limit) is not None]
        for index, answer in enumerate(limited[:MOST_LIMITS]):
            heights.append(100 * (answer.bound(limit) or 0))
            band = np.array([answer.start_hz, answer.stop_hz]) / axes.unit_hz
            named = None if index else label
            axes.ax.plot(band, [heights[-1]] * 2, "^-", color=colour, markersize=4, label=named)
    return np.array(heights)
