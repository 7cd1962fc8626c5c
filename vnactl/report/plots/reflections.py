"""The reflections, and the circle fits that gave them on a hybrid bench."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from vnactl.analysis.outcome import Outcome
from vnactl.report.curves import extremes, magnitude
from vnactl.report.plots import style
from vnactl.report.plots.efficiency import mark_modes
from vnactl.report.plots.style import BUCKETS, FrequencyAxes
from vnactl.report.summary import Summary
from vnactl.solver.types import Complexes, Mask, PassFit, Reals
from vnactl.units import format_frequency

_MOST_FURTHER_CAPS = 10
_FURTHER_BUCKETS = 120
_SMITH_GRID = (0.2, 0.5, 1, 2, 5)
_SMITH_REACH = 1.2
_FIRST_PASSES = ("free", "cap")
_RESIDUAL_BUCKETS = 150
_MOST_MARKERS = 64
_DECADES = 4


def plot_magnitudes(ax: Axes, summary: Summary) -> None:
    """Draw |Γ| in each state, hybrid beside direct: the paper's Fig. 3."""
    outcome = summary.outcome
    reflections, direct = outcome.main.reflections, summary.direct
    axes = FrequencyAxes(ax, reflections.frequency_hz)
    axes.frame("Reflection |Γ|")
    shown = []
    for state, (name, colour) in enumerate(_states(outcome)):
        curve = magnitude(reflections, state)
        axes.curve(curve.value, color=colour, linewidth=1.6, label=name)
        axes.band(curve.value, curve.u95, color=colour)
        shown.append(curve.value)
    for state, label in _further_caps(outcome):
        shown.append(np.abs(reflections.gamma[state]))
        axes.curve(shown[-1], _FURTHER_BUCKETS, color=style.GREY, linewidth=0.6, label=label)
    for state, gamma in enumerate(direct.reflections.gamma[:2] if direct else ()):
        label = None if state else "direct"
        axes.curve(np.abs(gamma), color=style.INK, linestyle="--", linewidth=0.8, label=label)
    mark_modes(axes, outcome.modes)
    ax.set_ylim(style.span(*shown, least=0.02, bounds=(0, 1.15)))
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=5)


def plot_smith(ax: Axes, summary: Summary) -> None:
    """Draw each state's reflection on a Smith chart, with its start and the best match marked."""
    outcome = summary.outcome
    reflections, best = outcome.main.reflections, summary.best_index
    _smith_grid(ax)
    for state, (name, colour) in enumerate(_states(outcome)):
        _locus(ax, reflections.gamma[state], BUCKETS, colour, 1.6 - 0.4 * state, name)
    for state, label in _further_caps(outcome):
        _locus(ax, reflections.gamma[state], _FURTHER_BUCKETS, style.GREY, 0.6, label)
    for index, marker in {0: "s", best: "o"}.items():
        gamma, label = (
            reflections.gamma[:2, index],
            format_frequency(reflections.frequency_hz[index]),
        )
        ax.plot(gamma.real, gamma.imag, marker, color=style.INK, mfc="white", ms=5, label=label)
    style.title(ax, outcome.setup.antenna.name, outcome.simulated, longest=28)
    style.legend(ax, columns=3, drop=0.2)


def _states(outcome: Outcome) -> list[tuple[str, str]]:
    first = "under the cap" if len(outcome.shields) == 1 else "first cap"
    return [("free space", style.BLUE), (first, style.ORANGE)]


def _further_caps(outcome: Outcome) -> list[tuple[int, str | None]]:
    """Return the states to draw beside the first cap, and one label for them all."""
    total = len(outcome.shields) - 1
    shown = min(total, _MOST_FURTHER_CAPS)
    states = np.linspace(2, total + 1, shown).round().astype(int).tolist()
    label = "other caps" if shown == total else f"{shown} of {total} others"
    return [(state, None if state > 2 else label) for state in states]


def _locus(
    ax: Axes, gamma: Complexes, buckets: int, colour: str, width: float, label: str | None
) -> None:
    shown = gamma[np.union1d(extremes(gamma.real, buckets), extremes(gamma.imag, buckets))]
    shown = np.where(np.abs(shown) < 10 * _SMITH_REACH, shown, np.nan)
    ax.plot(
        shown.real, shown.imag, color=colour, linewidth=width, zorder=1 + width / 2, label=label
    )


def _smith_grid(ax: Axes) -> None:
    reach = (-_SMITH_REACH, _SMITH_REACH)
    ax.set(xlim=reach, ylim=reach, aspect="equal")
    ax.set_axis_off()
    edge = ax.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY, linewidth=0.8))
    ax.plot([-1, 1], [0, 0], color=style.RULE, linewidth=0.7, zorder=0)
    for z in _SMITH_GRID:
        for centre, radius in (
            ((z / (1 + z), 0), 1 / (1 + z)),
            ((1, 1 / z), 1 / z),
            ((1, -1 / z), 1 / z),
        ):
            line = Circle(centre, radius, fill=False, color=style.RULE, linewidth=0.7, zorder=0)
            ax.add_patch(line).set_clip_path(Circle((0, 0), 1, transform=edge.get_data_transform()))
        ohms, on_edge = f"{50 * z:g}", 1.11 * (1j * z - 1) / (1j * z + 1)
        _grid_label(ax, (z - 1) / (z + 1) - 0.05j, ohms)
        _grid_label(ax, on_edge, f"j{ohms}")
        _grid_label(ax, on_edge.conjugate(), f"−j{ohms}")


def _grid_label(ax: Axes, at: complex, text: str) -> None:
    ax.text(
        at.real, at.imag, text, ha="center", va="center", size="x-small", color=style.GREY, zorder=1
    )


def plot_circles(ax: Axes, summary: Summary, frequency_hz: float | None = None) -> None:
    """Draw each pass's points and fitted circle at the nearest frequency, or at the best match."""
    outcome = summary.outcome
    grid_hz = outcome.main.reflections.frequency_hz
    index = summary.best_index
    if frequency_hz is not None:
        index = int(np.argmin(np.abs(grid_hz - frequency_hz)))
    style.frame(ax, f"Real part at {format_frequency(grid_hz[index])}", "Imaginary part")
    for fit, colour in _passes(outcome):
        values = fit.measured.values[:: 1 + fit.measured.positions_mm.size // _MOST_MARKERS, index]
        centre, radius = complex(fit.centre[index]), float(fit.radius[index])
        ax.plot(values.real, values.imag, "o", color=colour, markersize=3, label=_name(fit))
        if abs(centre) + radius < 1e3 * np.abs(values).max():
            ax.add_artist(
                Circle((centre.real, centre.imag), radius, fill=False, color=colour, lw=0.7)
            )
    ax.margins(0.1)
    ax.set_aspect("equal", adjustable="datalim")
    _finish(ax, outcome)


def plot_residuals(ax: Axes, summary: Summary) -> None:
    """Draw each pass's rms residual against frequency, leaving out the outliers."""
    outcome = summary.outcome
    axes = FrequencyAxes(ax, outcome.main.reflections.frequency_hz)
    axes.frame("Residual (rms)")
    curves = []
    for fit, colour in _passes(outcome):
        curves.append(_rms(fit.residuals[~_is_outlier(outcome, fit)], axis=0))
        axes.curve(curves[-1], _RESIDUAL_BUCKETS, color=colour, linewidth=0.8, label=_name(fit))
    _residual_scale(ax, outcome, [style.bulk(curve) for curve in curves])
    _finish(ax, outcome)


def plot_residuals_by_position(ax: Axes, summary: Summary) -> None:
    """Draw each sweep's rms residual, with the outliers ringed."""
    outcome = summary.outcome
    style.frame(ax, "Stretcher position (mm)", "Residual (rms)")
    curves, ringed = [], []
    for fit, colour in _passes(outcome):
        positions_mm, rms = fit.measured.positions_mm, _rms(fit.residuals, axis=1)
        marker = "o" if positions_mm.size <= _MOST_MARKERS else ""
        ax.plot(positions_mm, rms, marker=marker, ms=2.5, lw=0.8, color=colour, label=_name(fit))
        ringed += np.column_stack([positions_mm, rms])[_is_outlier(outcome, fit)].tolist()
        curves.append(rms)
    if ringed:
        x, y = np.transpose(ringed[:_MOST_MARKERS])
        ax.plot(x, y, "o", color=style.INK, fillstyle="none", markersize=9, label="outlier")
    _residual_scale(ax, outcome, curves)
    _finish(ax, outcome)


def _passes(outcome: Outcome) -> list[tuple[PassFit, str]]:
    """Return as many passes as there are colours, the antenna's first."""
    fits = sorted(
        outcome.solution.fits if outcome.solution else (),
        key=lambda fit: [not fit.measured.name.startswith(name) for name in _FIRST_PASSES],
    )
    return list(zip(fits, style.COLOURS, strict=False))


def _name(fit: PassFit) -> str:
    return style.shortened(fit.measured.name, 20)


def _is_outlier(outcome: Outcome, fit: PassFit) -> Mask:
    outliers = outcome.solution.outliers if outcome.solution else ()
    named_mm = [one.position_mm for one in outliers if one.pass_name == fit.measured.name]
    return np.isin(fit.measured.positions_mm, named_mm)


def _rms(residuals: Complexes, axis: int) -> Reals:
    known = np.isfinite(residuals)
    squares = np.abs(np.where(known, residuals, 0)) ** 2
    rms: Reals = np.sqrt(squares.sum(axis=axis) / known.sum(axis=axis))
    return rms


def _residual_scale(ax: Axes, outcome: Outcome, samples: list[Reals]) -> None:
    noise = outcome.solution.noise if outcome.solution else 0.0
    style.log_scale(ax, *samples, np.array([noise]), decades=_DECADES)
    if noise > 0:
        ax.axhline(noise, color=style.INK, linestyle=":", linewidth=1, label="noise")


def _finish(ax: Axes, outcome: Outcome) -> None:
    style.title(ax, outcome.setup.antenna.name, outcome.simulated, longest=28)
    style.legend(ax, columns=2)
