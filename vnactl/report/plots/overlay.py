"""Several results on one plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from vnactl.report.plots import style
from vnactl.report.plots.efficiency import AXIS_LABEL, percent_range
from vnactl.report.plots.style import Sweep
from vnactl.report.plots.thinning import BUCKETS
from vnactl.report.repeats import Repeats
from vnactl.report.saved import Saved
from vnactl.solver.types import Reals

_MOST_BANDS = 4  # More intervals than this hide each other.


def plot_efficiencies(ax: Axes, results: Sequence[Saved]) -> None:
    """Draw each result's efficiency, faint where it is flagged."""
    all_columns = [saved.columns for saved in results]
    sweeps = _sweeps(ax, [columns.frequency_hz for columns in all_columns], AXIS_LABEL)
    for index, (sweep, columns) in enumerate(zip(sweeps, all_columns, strict=True)):
        value, pen = 100 * columns.efficiency, style.pen(index)
        label = _label(index, results[index])
        sweep.trusted_curve(value, columns.trusted, _buckets(results), label=label, **pen)
        if len(results) <= _MOST_BANDS:
            u95 = np.where(columns.trusted, 100 * columns.efficiency_u95, np.nan)
            sweep.band(value, u95, color=pen["color"])
    value, u95, trusted = (
        np.concatenate([getattr(columns, name) for columns in all_columns])
        for name in ("efficiency", "efficiency_u95", "trusted")
    )
    ax.set_ylim(percent_range(value, u95, trusted))
    _finish(ax, results)


def plot_match(ax: Axes, results: Sequence[Saved]) -> None:
    """Draw each result's |Γ| in free space."""
    sweeps = _sweeps(ax, [saved.columns.frequency_hz for saved in results], "|Γ| in free space")
    magnitudes = [_magnitude(saved) for saved in results]
    for index, (sweep, magnitude) in enumerate(zip(sweeps, magnitudes, strict=True)):
        label = _label(index, results[index])
        sweep.curve(magnitude, _buckets(results), label=label, **style.pen(index))
    ax.set_ylim(style.span(*magnitudes, least=0.02, bounds=(0, 1.15)))
    _finish(ax, results)


def plot_scatter(ax: Axes, groups: Sequence[Repeats]) -> None:
    """Draw the standard deviation of each antenna's repeats."""
    drawn = [group for group in groups if group.frequency_hz.size]
    if drawn:
        sweeps = _sweeps(ax, [group.frequency_hz for group in drawn], "Standard deviation (points)")
        for index, (sweep, group) in enumerate(zip(sweeps, drawn, strict=True)):
            label = f"results {', '.join(map(str, group.numbers))}"
            sweep.curve(
                100 * group.deviation,
                _buckets(drawn),
                label=style.shortened(label, 45),
                **style.pen(index),
            )
    ax.set_ylim(bottom=0)
    _finish(ax, [group.members[0] for group in groups])


def _sweeps(ax: Axes, grids_hz: list[Reals], y_label: str) -> list[Sweep]:
    """Frame the axes over all the grids, and return a sweep for each in the same unit."""
    ends_hz = np.unique([grid_hz[[0, -1]] for grid_hz in grids_hz])
    Sweep(ax, ends_hz).frame(y_label)
    return [Sweep(ax, grid_hz, ends_hz[-1]) for grid_hz in grids_hz]


def _magnitude(saved: Saved) -> Reals:
    """Return |Γ|; the total efficiency keeps it where the input had no phase."""
    columns = saved.columns
    from_total = np.sqrt(1 - columns.total_efficiency / columns.efficiency)
    return np.where(np.isnan(columns.gamma_free), from_total, np.abs(columns.gamma_free))


def _buckets(curves: Sequence[object]) -> int:
    return min(BUCKETS, 8 * BUCKETS // len(curves))


def _label(index: int, saved: Saved) -> str:
    simulated = " (simulated)" if saved.brief.simulated else ""
    return f"{index + 1}. {style.shortened(saved.brief.antenna, 36)}{simulated}"


def _finish(ax: Axes, results: Sequence[Saved]) -> None:
    style.title(ax, "", all(saved.brief.simulated for saved in results))
    style.legend(ax, columns=2)
