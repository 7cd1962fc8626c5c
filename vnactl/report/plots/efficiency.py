"""Efficiency against frequency."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from vnactl.analysis.outcome import Outcome
from vnactl.report import answers
from vnactl.report.agreement import separate_direct
from vnactl.report.columns import trusted_points
from vnactl.report.plots import style
from vnactl.report.plots.style import Sweep
from vnactl.solver.cavity_modes import Mode
from vnactl.solver.types import Efficiency, Mask, Reals

AXIS_LABEL = "Radiation efficiency (%)"
_MOST_NAMED_MODES = 10
_MOST_LIMITS = 50


def plot_efficiency(ax: Axes, outcome: Outcome) -> None:
    """Draw the efficiency with its interval, beside eq. 5 and the direct reading."""
    main, direct = outcome.main, separate_direct(outcome)
    trusted = trusted_points(main.estimate)
    sweep = Sweep(ax, main.reflections.frequency_hz)
    sweep.frame(AXIS_LABEL)
    is_power = main.estimate.formula == "power"
    formula = "eq. 5" if is_power else main.estimate.formula
    _with_interval(sweep, main.estimate, f"result ({formula})")
    beside = []
    if not is_power:
        classic = 100 * main.power.value
        sweep.curve(classic, color=style.ORANGE, linestyle="--", label="classic (eq. 5)")
        beside.append(style.bulk(classic[trusted]))
    if direct is not None:
        beside.append(_direct(sweep, direct.estimate))
    if outcome.true_efficiency is not None:
        truth = 100 * outcome.true_efficiency
        sweep.curve(truth, color=style.INK, linestyle=":", label="simulated truth", zorder=4)
        beside.append(truth[trusted])
    sweep.shade(~trusted, "flagged")
    mark_modes(sweep, outcome.modes)
    beside.append(_mark_answers(sweep, outcome))
    ax.set_ylim(percent_range(main.estimate.value, main.estimate.u95, trusted, *beside))
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=5)


def plot_power(ax: Axes, outcome: Outcome) -> None:
    """Draw eq. 5 through the hybrid beside eq. 5 read directly: the paper's Fig. 4."""
    power, direct = outcome.main.power, separate_direct(outcome)
    sweep = Sweep(ax, outcome.main.reflections.frequency_hz)
    sweep.frame("Efficiency by eq. 5 (%)")
    sweep.curve(100 * power.value, color=style.ORANGE, linewidth=1.6, label="hybrid")
    sweep.band(100 * power.value, 100 * power.u95, color=style.ORANGE, label="95 % interval")
    beside = []
    if direct is not None:
        sweep.curve(100 * direct.power.value, color=style.GREEN, linestyle="-.", label="direct")
        beside.append(style.bulk(100 * direct.power.value))
    mark_modes(sweep, outcome.modes)
    ax.set_ylim(percent_range(power.value, power.u95, np.isfinite(power.value), *beside))
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=4)


def percent_range(value: Reals, u95: Reals, trusted: Mask, *beside: Reals) -> tuple[float, float]:
    """Return limits that fit the unflagged points, so that wild ones cannot flatten the plot."""
    if not trusted.any():
        whole = np.array([0.0, 100.0])
        return style.span(whole, style.bulk(100 * value, 10), least=0, bounds=(-200, 300))
    reach = [100 * (value - u95)[trusted], 100 * (value + u95)[trusted]]
    if trusted.mean() < 0.5:  # Too few to speak for the whole sweep.
        reach.append(style.bulk(100 * value, 10))
    return style.span(*reach, *beside, least=4, bounds=(0, 110))


def mark_modes(sweep: Sweep, modes: Sequence[Mode]) -> None:
    """Mark the empty cap's modes: a few by named lines, many by ticks."""
    if not modes:
        return
    ax, few = sweep.ax, len(modes) <= _MOST_NAMED_MODES
    at = [mode.frequency_hz / sweep.unit_hz for mode in modes]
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


def _with_interval(sweep: Sweep, estimate: Efficiency, label: str) -> None:
    value, trusted = 100 * estimate.value, trusted_points(estimate)
    sweep.trusted_curve(value, trusted, color=style.BLUE, linewidth=1.8, zorder=3, label=label)
    sweep.band(value, 100 * estimate.u95, color=style.BLUE, label="95 % interval")


def _direct(sweep: Sweep, estimate: Efficiency) -> Reals:
    value, trusted = 100 * estimate.value, trusted_points(estimate)
    sweep.trusted_curve(value, trusted, color=style.GREEN, linestyle="-.", label="direct")
    return style.bulk(value[trusted])


def _mark_answers(sweep: Sweep, outcome: Outcome) -> Reals:
    """Ring the best match and draw the limits, whose heights are returned."""
    ax, best = sweep.ax, answers.resonance(outcome)
    if best.point is not None and not best.flags:
        at = (best.start_hz / sweep.unit_hz, 100 * best.point.efficiency.value)
        ax.plot(*at, "o", color=style.BLUE, markerfacecolor="white", zorder=5, label="best match")
    limits = [
        (np.array([answer.start_hz, answer.stop_hz]) / sweep.unit_hz, 100 * answer.minimum)
        for answer in (best, *answers.targets(outcome))
        if answer.minimum is not None and answer.point is not None
    ][:_MOST_LIMITS]
    for index, (band, minimum) in enumerate(limits):
        label = None if index else "minimum"
        ax.plot(band, [minimum] * 2, "^-", color=style.PINK, markersize=4, label=label)
    return np.array([minimum for _, minimum in limits])
