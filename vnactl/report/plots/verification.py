"""The plots of a verification's page."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from vnactl.analysis.outcome import Outcome
from vnactl.analysis.verification import Assessment, Subject
from vnactl.files import run_layout as names
from vnactl.report.plots import style
from vnactl.report.plots.efficiency import AXIS_LABEL
from vnactl.report.plots.style import WIDE_IN, FrequencyAxes, inline_svg


def verification_plots(assessment: Assessment) -> dict[str, str]:
    """Return each plot as SVG."""
    return {
        name: inline_svg(partial(plot, assessment=assessment), WIDE_IN, f"Plot: {name}")
        for name, plot in (("efficiency", _plot_efficiency), ("reflection", _plot_reflections))
    }


def _curves(assessment: Assessment) -> dict[str, Outcome]:
    curves = {
        name.removeprefix(names.RESEAT) + ", reseated" * name.startswith(names.RESEAT): outcome
        for name, outcome in assessment.seatings.items()
    }
    return curves | (
        {"with the attenuator": assessment.attenuated} if assessment.attenuated else {}
    )


def _plot_efficiency(ax: Axes, assessment: Assessment) -> None:
    axes = FrequencyAxes(ax, assessment.outcome.main.reflections.frequency_hz)
    axes.frame(AXIS_LABEL)
    for index, (label, outcome) in enumerate(_curves(assessment).items()):
        axes.curve(100 * outcome.main.estimate.value, label=label, **style.pen(index))
    shown, at = [100.0], assessment.frequency_hz / axes.unit_hz
    named: str | None = "calculated, and what passes"
    for trial in assessment.trials:
        if trial.subject in (Subject.EFFICIENCY, Subject.ATTENUATOR) and trial.expected:
            expected, tolerance = 100 * trial.expected, 100 * (trial.high - trial.expected)
            ax.errorbar(at, expected, tolerance, fmt="o", color=style.INK, capsize=4, label=named)
            shown += [100 * trial.measured - 3, expected - tolerance, expected + tolerance]
            named = None
    ax.set_ylim(style.span(np.array(shown), least=20, bounds=(0, 120)))
    _finish(ax, assessment)


def _plot_reflections(ax: Axes, assessment: Assessment) -> None:
    reflections = assessment.outcome.main.reflections
    axes = FrequencyAxes(ax, reflections.frequency_hz)
    axes.frame("|Γ|")
    axes.curve(np.abs(reflections.free), label="free space", color=style.GREY)
    for index, (label, outcome) in enumerate(_curves(assessment).items()):
        axes.curve(np.abs(outcome.main.reflections.shielded[0]), label=label, **style.pen(index))
    ax.set_ylim(0, 1.1)
    _finish(ax, assessment)


def _finish(ax: Axes, assessment: Assessment) -> None:
    style.title(ax, "", assessment.outcome.simulated)
    style.legend(ax, columns=4)
