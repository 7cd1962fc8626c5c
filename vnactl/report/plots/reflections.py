"""The reflections: their magnitudes against frequency, and a Smith chart."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from vnactl.analysis.outcome import Outcome
from vnactl.report.agreement import separate_direct
from vnactl.report.columns import magnitude_u95
from vnactl.report.plots import style
from vnactl.report.plots.efficiency import mark_modes
from vnactl.report.plots.style import Sweep
from vnactl.report.plots.thinning import BUCKETS, extremes
from vnactl.report.points import resonance_index
from vnactl.solver.types import Complexes
from vnactl.units import format_frequency

_MOST_FURTHER_SHIELDS = 10
_FURTHER_BUCKETS = 120
_SMITH_GRID = (0.2, 0.5, 1, 2, 5)
_SMITH_REACH = 1.2


def plot_magnitudes(ax: Axes, outcome: Outcome) -> None:
    """Draw |Γ| in each state, hybrid beside direct: the paper's Fig. 3."""
    reflections, direct = outcome.main.reflections, separate_direct(outcome)
    sweep = Sweep(ax, reflections.frequency_hz)
    sweep.frame("Reflection |Γ|")
    shown = []
    for state, (name, colour) in enumerate(_states(outcome)):
        magnitude = np.abs(reflections.gamma[state])
        sweep.curve(magnitude, color=colour, linewidth=1.6, label=name)
        sweep.band(magnitude, magnitude_u95(reflections, state), color=colour)
        shown.append(magnitude)
    for state, label in _further_shields(outcome):
        shown.append(np.abs(reflections.gamma[state]))
        sweep.curve(shown[-1], _FURTHER_BUCKETS, color=style.GREY, linewidth=0.6, label=label)
    for state, gamma in enumerate(direct.reflections.gamma[:2] if direct else ()):
        label = None if state else "direct"
        sweep.curve(np.abs(gamma), color=style.INK, linestyle="--", linewidth=0.8, label=label)
    mark_modes(sweep, outcome.modes)
    ax.set_ylim(style.span(*shown, least=0.02, bounds=(0, 1.15)))
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=5)


def plot_smith(ax: Axes, outcome: Outcome) -> None:
    """Draw each state's reflection on a Smith chart, with its start and the best match marked."""
    reflections, best = outcome.main.reflections, resonance_index(outcome)
    _smith_grid(ax)
    for state, (name, colour) in enumerate(_states(outcome)):
        _locus(ax, reflections.gamma[state], BUCKETS, colour, 1.6 - 0.4 * state, name)
    for state, label in _further_shields(outcome):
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
    first = "shielded" if len(outcome.shields) == 1 else "first shield"
    return [("free space", style.BLUE), (first, style.ORANGE)]


def _further_shields(outcome: Outcome) -> list[tuple[int, str | None]]:
    """Return the states to draw beside the first shield, and one label for them all."""
    total = len(outcome.shields) - 1
    shown = min(total, _MOST_FURTHER_SHIELDS)
    states = np.linspace(2, total + 1, shown).round().astype(int).tolist()
    label = "other shields" if shown == total else f"{shown} of {total} others"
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
    rim = ax.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY, linewidth=0.8))
    ax.plot([-1, 1], [0, 0], color=style.RULE, linewidth=0.7, zorder=0)
    for z in _SMITH_GRID:
        for centre, radius in (
            ((z / (1 + z), 0), 1 / (1 + z)),
            ((1, 1 / z), 1 / z),
            ((1, -1 / z), 1 / z),
        ):
            line = Circle(centre, radius, fill=False, color=style.RULE, linewidth=0.7, zorder=0)
            ax.add_patch(line).set_clip_path(Circle((0, 0), 1, transform=rim.get_data_transform()))
        ohms, on_rim = f"{50 * z:g}", 1.11 * (1j * z - 1) / (1j * z + 1)
        _grid_label(ax, (z - 1) / (z + 1) - 0.05j, ohms)
        _grid_label(ax, on_rim, f"j{ohms}")
        _grid_label(ax, on_rim.conjugate(), f"−j{ohms}")


def _grid_label(ax: Axes, at: complex, text: str) -> None:
    ax.text(
        at.real, at.imag, text, ha="center", va="center", size="x-small", color=style.GREY, zorder=1
    )
