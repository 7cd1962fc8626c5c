"""The uncertainty budget against frequency."""

from matplotlib.axes import Axes

from vnactl.analysis.outcome import Outcome
from vnactl.report.budget import budget
from vnactl.report.columns import trusted_points
from vnactl.report.plots import style
from vnactl.report.plots.style import Sweep

_BUCKETS = 200
_DECADES = 4


def plot_budget(ax: Axes, outcome: Outcome) -> None:
    """Draw each source's standard uncertainty of the efficiency, in points."""
    estimate = outcome.main.estimate
    sweep = Sweep(ax, outcome.main.reflections.frequency_hz)
    sweep.frame("Standard uncertainty (points)")
    ranges = []
    for index, entry in enumerate(budget(outcome, outcome.main)):
        points = 100 * estimate.budget[entry.source]
        sweep.curve(points, _BUCKETS, label=entry.label, **style.pen(index))
        ranges.append(style.bulk(points))
    sweep.shade(~trusted_points(estimate), "flagged")
    style.log_scale(ax, *ranges, decades=_DECADES)
    style.title(ax, outcome.setup.antenna.name, outcome.simulated)
    style.legend(ax, columns=4)
