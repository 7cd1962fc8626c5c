"""Several results on one plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from vnactl.report.files import SavedResult
from vnactl.report.plots import style
from vnactl.report.plots.efficiency import AXIS_LABEL, percent_range
from vnactl.report.plots.style import BUCKETS, FrequencyAxes
from vnactl.report.samples import saved_curves
from vnactl.solver.types import Reals

if TYPE_CHECKING:
    from vnactl.report.compare import Repeats

_MOST_BANDS = 4  # More intervals than this hide each other.


def plot_efficiencies(ax: Axes, results: Sequence[SavedResult]) -> None:
    """Draw each result's efficiency, faint where it is flagged."""
    all_columns = [saved.columns for saved in results]
    all_axes = _all_axes(ax, [columns.frequency_hz for columns in all_columns], AXIS_LABEL)
    for index, (axes, columns) in enumerate(zip(all_axes, all_columns, strict=True)):
        value, pen = 100 * columns.efficiency, style.pen(index)
        label = _label(index, results[index])
        axes.trusted_curve(value, columns.trusted, _buckets(results), label=label, **pen)
        if len(results) <= _MOST_BANDS:
            u95 = np.where(columns.trusted, 100 * columns.efficiency_u95, np.nan)
            axes.band(value, u95, color=pen["color"])
    value, u95, trusted = (
        np.concatenate([getattr(columns, name) for columns in all_columns])
        for name in ("efficiency", "efficiency_u95", "trusted")
    )
    ax.set_ylim(percent_range(value, u95, trusted))
    _finish(ax, results)


def plot_match(ax: Axes, results: Sequence[SavedResult]) -> None:
    """Draw each result's |Γ| in free space."""
    all_axes = _all_axes(ax, [saved.columns.frequency_hz for saved in results], "|Γ| in free space")
    magnitudes = [saved_curves(saved.columns)[2] for saved in results]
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
