"""How the passes fit: their circles at one frequency, and what is left over."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from vnactl.analysis.outcome import Outcome
from vnactl.report.plots import style
from vnactl.report.plots.style import Sweep
from vnactl.report.points import resonance_index
from vnactl.solver.types import Complexes, Mask, PassFit, Reals
from vnactl.units import format_frequency

_FIRST_PASSES = ("free", "cap")
_BUCKETS = 150
_MOST_MARKERS = 64
_DECADES = 4


def plot_circles(ax: Axes, outcome: Outcome, frequency_hz: float | None = None) -> None:
    """Draw each pass's points and fitted circle at the nearest frequency, or at the best match."""
    grid_hz = outcome.main.reflections.frequency_hz
    index = resonance_index(outcome)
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


def plot_residuals(ax: Axes, outcome: Outcome) -> None:
    """Draw each pass's rms residual against frequency, leaving out the suspect sweeps."""
    sweep = Sweep(ax, outcome.main.reflections.frequency_hz)
    sweep.frame("Residual (rms)")
    curves = []
    for fit, colour in _passes(outcome):
        curves.append(_rms(fit.residuals[~_suspected(outcome, fit)], axis=0))
        sweep.curve(curves[-1], _BUCKETS, color=colour, linewidth=0.8, label=_name(fit))
    _residual_scale(ax, outcome, [style.bulk(curve) for curve in curves])
    _finish(ax, outcome)


def plot_residuals_by_position(ax: Axes, outcome: Outcome) -> None:
    """Draw each sweep's rms residual, with the suspects ringed."""
    style.frame(ax, "Stretcher position (mm)", "Residual (rms)")
    curves, ringed = [], []
    for fit, colour in _passes(outcome):
        positions_mm, rms = fit.measured.positions_mm, _rms(fit.residuals, axis=1)
        marker = "o" if positions_mm.size <= _MOST_MARKERS else ""
        ax.plot(positions_mm, rms, marker=marker, ms=2.5, lw=0.8, color=colour, label=_name(fit))
        ringed += np.column_stack([positions_mm, rms])[_suspected(outcome, fit)].tolist()
        curves.append(rms)
    if ringed:
        x, y = np.transpose(ringed[:_MOST_MARKERS])
        ax.plot(x, y, "o", color=style.INK, fillstyle="none", markersize=9, label="suspect")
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


def _suspected(outcome: Outcome, fit: PassFit) -> Mask:
    suspects = outcome.solution.outliers if outcome.solution else ()
    named_mm = [one.position_mm for one in suspects if one.pass_name == fit.measured.name]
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
