"""Several results on one plot: a comparison's, or a lot's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vnactl.report.files import SavedResult
from vnactl.report.plots import style
from vnactl.report.plots.efficiency import AXIS_LABEL, MOST_LIMITS, percent_range
from vnactl.report.plots.style import BUCKETS, FrequencyAxes
from vnactl.report.samples import saved_curves
from vnactl.report.targets import Limit
from vnactl.solver.types import Reals

if TYPE_CHECKING:
    from vnactl.report.compare import Comparison, Repeats
    from vnactl.report.lot import Distribution, Member

_MOST_BANDS = 4  # More intervals than this hide each other.
_REFERENCE_DASHES = ("--", "-.", ":")
_BINS = 20
_VERDICTS = {"pass": style.BLUE, "undecided": style.GOLD, "fail": style.RED, None: style.BLUE}


def plot_efficiencies(ax: Axes, comparison: "Comparison", total: bool) -> None:
    """Draw each result's radiation or total efficiency, and the references of that kind."""
    results = comparison.results
    saved = [saved_curves(each.columns) for each in results]
    curves = [each.total if total else each.efficiency for each in saved]
    y_label = "Total efficiency (%)" if total else AXIS_LABEL
    all_axes = _all_axes(ax, [each.frequency_hz for each in saved], y_label)
    for index, (axes, curve) in enumerate(zip(all_axes, curves, strict=True)):
        value, pen = 100 * curve.value, style.pen(index)
        label = _label(index, results[index])
        axes.trusted_curve(value, curve.trusted, _buckets(results), label=label, **pen)
        if len(results) <= _MOST_BANDS:
            axes.band(value, np.where(curve.trusted, 100 * curve.u95, np.nan), color=pen["color"])
    beside, unit_hz = [], all_axes[0].unit_hz
    low_hz, high_hz = (unit_hz * x for x in ax.get_xlim())
    for index, each in enumerate(r for r in comparison.references if r.is_total == total):
        grid_hz, value = each.curve.frequency_hz, 100 * each.curve.efficiency
        pen = {"color": style.INK, "linestyle": _REFERENCE_DASHES[index % 3], "linewidth": 1.8}
        label = style.shortened(f" {each.name}", 48)  # Matplotlib hides one that starts with _.
        FrequencyAxes(ax, grid_hz, unit_hz).curve(value, label=label, **pen)
        beside.append(value[(low_hz <= grid_hz) & (grid_hz <= high_hz)])
    value, u95, trusted = (
        np.concatenate([getattr(curve, name) for curve in curves])
        for name in ("value", "u95", "trusted")
    )
    ax.set_ylim(percent_range(value, np.nan_to_num(u95), trusted, *beside))
    _finish(ax, results)


def plot_match(ax: Axes, results: Sequence[SavedResult]) -> None:
    """Draw each result's |Γ| in free space."""
    all_axes = _all_axes(ax, [saved.columns.frequency_hz for saved in results], "|Γ| in free space")
    magnitudes = [saved_curves(saved.columns).match for saved in results]
    for index, (axes, magnitude) in enumerate(zip(all_axes, magnitudes, strict=True)):
        label = _label(index, results[index])
        axes.curve(magnitude, _buckets(results), label=label, **style.pen(index))
    ax.set_ylim(style.span(*magnitudes, least=0.02, bounds=(0, 1.15)))
    _finish(ax, results)


def plot_repeatability(ax: Axes, groups: "Sequence[Repeats]") -> None:
    """Draw the standard deviation of each antenna's repeats."""
    drawn = [group for group in groups if group.frequency_hz.size]
    if drawn:
        all_axes = _all_axes(
            ax, [group.frequency_hz for group in drawn], "Standard deviation (points)"
        )
        for index, (axes, group) in enumerate(zip(all_axes, drawn, strict=True)):
            label = f"results {', '.join(map(str, group.numbers))}"
            axes.curve(
                100 * group.deviation,
                _buckets(drawn),
                label=style.shortened(label, 45),
                **style.pen(index),
            )
    ax.set_ylim(bottom=0)
    _finish(ax, [group.members[0] for group in groups])


def _all_axes(ax: Axes, grids_hz: list[Reals], y_label: str) -> list[FrequencyAxes]:
    """Frame the axes over all the grids, and return a way to draw on each, in the same unit."""
    ends_hz = np.unique([grid_hz[[0, -1]] for grid_hz in grids_hz])
    FrequencyAxes(ax, ends_hz).frame(y_label)
    return [FrequencyAxes(ax, grid_hz, ends_hz[-1]) for grid_hz in grids_hz]


def _buckets(curves: Sequence[object]) -> int:
    return min(BUCKETS, 8 * BUCKETS // len(curves))


def _label(index: int, saved: SavedResult) -> str:
    simulated = " (simulated)" if saved.summary.simulated else ""
    return f"{index + 1}. {style.shortened(saved.summary.antenna, 36)}{simulated}"


def _finish(ax: Axes, results: Sequence[SavedResult]) -> None:
    style.title(ax, "", all(saved.summary.simulated for saved in results))
    style.legend(ax, columns=2)


def plot_lot(ax: Axes, members: "Sequence[Member]", key: str) -> None:
    """Draw one of `Member.curves` for each sample, coloured by its verdict, and the limits."""
    is_efficiency = key == "efficiency"
    curves = [member.curves[key] for member in members]
    y_label = AXIS_LABEL if is_efficiency else "S11 in free space (dB)"
    all_axes = _all_axes(ax, [grid_hz for grid_hz, _ in curves], y_label)
    labelled = set()
    for member, axes, (_, values) in zip(members, all_axes, curves, strict=True):
        verdict = member.sample.verdict
        label = None if verdict in labelled else verdict
        labelled.add(verdict)
        alpha, zorder = (0.4, 2) if verdict in (None, "pass") else (0.8, 3)
        axes.curve(values, color=_VERDICTS[verdict], alpha=alpha, zorder=zorder, label=label)
    limit, scale = (Limit.MINIMUM, 100) if is_efficiency else (Limit.MAXIMUM_S11, 1)
    limits = [
        (np.array([row.answer.start_hz, row.answer.stop_hz]) / all_axes[0].unit_hz, scale * bound)
        for row in members[-1].sample.rows[:MOST_LIMITS]
        if (bound := getattr(row.answer, limit.value)) is not None
    ]
    for index, (band, bound) in enumerate(limits):
        named, marker = None if index else "limit", "^-" if is_efficiency else "v-"
        ax.plot(band, [bound] * 2, marker, color=style.INK, markersize=5, zorder=4, label=named)
    shown = [*(values for _, values in curves), np.array([bound for _, bound in limits])]
    ax.set_ylim(style.span(*shown, least=4, bounds=(0, 110) if is_efficiency else (-40, 3)))
    style.title(ax, "", members[0].sample.simulated)
    style.legend(ax, columns=4)


def plot_distribution(ax: Axes, distribution: "Distribution") -> None:
    """Draw a histogram of one quantity over a lot, stacked by verdict, with its limit."""
    values, limits, quantity = distribution.values, distribution.limits, distribution.quantity
    style.frame(ax, f"{quantity[0].upper()}{quantity[1:]} ({distribution.unit})", "Samples")
    least = distribution.least_departure if distribution.unit != "dB" else 1
    low, high = style.span(values, np.array(limits), least=least or 1, bounds=(-1e4, 1e4))
    edges = np.linspace(low, high, _BINS + 1)
    if limits:  # No bar straddles the limit.
        width = edges[1] - edges[0]
        edges = np.append(edges, high + width) - (edges[0] - limits[0]) % width
    below = np.zeros(edges.size - 1)
    for verdict, colour in _VERDICTS.items():
        chosen = values[[each == verdict for each in distribution.verdicts]]
        if chosen.size:
            above = below + np.histogram(chosen, edges)[0]
            ax.stairs(above, edges, baseline=below, fill=True, color=colour, label=verdict)
            below = above
    for index, limit in enumerate(limits):
        ax.axvline(limit, color=style.INK, linestyle="--", label=None if index else "limit")
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    style.title(ax, distribution.answer, distribution.members[0].sample.simulated, longest=28)
    style.legend(ax, columns=4)
