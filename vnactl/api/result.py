"""A measurement's result, for scripts and notebooks."""

from collections.abc import Callable
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vnactl.analysis.outcome import Outcome
from vnactl.errors import InputError
from vnactl.files.network import to_network
from vnactl.report import text
from vnactl.report.curves import Columns
from vnactl.report.files import summary_json, write_results
from vnactl.report.summary import Summary, summarize

if TYPE_CHECKING:
    import skrf
    from matplotlib.axes import Axes

    from vnactl.report.verification import Verification

_WIDE_IN = (8.0, 4.2)
_SQUARE_IN = (5.0, 5.4)


class Result(Columns):
    """The columns of `efficiency.csv` as arrays, with networks, plots and the summary.

    Attributes:
        outcome: Everything that was worked out, down to each pass's fit.
        summarized: What the terminal and the report show of it, as data.
        folder: Where the results were written when they were made, if anywhere.
        verification: The verdict on the bench, if the run was one of `vnactl verify`.
    """

    def __init__(self, outcome: Outcome, folder: Path | None = None) -> None:
        self.summarized = summarize(outcome)
        # Copies, so that a script which edits an array cannot change what `save` writes.
        super().__init__(**{name: a.copy() for name, a in vars(self.summarized.columns).items()})
        self.outcome = outcome
        self.folder = folder
        self.verification: Verification | None = None

    def __repr__(self) -> str:
        return f"<Result {text.one_line(self.summarized)}>"

    @property
    def formula(self) -> str:
        """The formula that gave `efficiency`; never `auto`."""
        return self.outcome.main.estimate.formula

    @property
    def simulated(self) -> bool:
        """Whether the sweeps came from a virtual bench."""
        return self.outcome.simulated

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences on what may be wrong with the measurement."""
        return self.outcome.warnings

    @property
    def headlines(self) -> tuple[str, ...]:
        """The answer, a sentence each."""
        return text.headlines(self.summarized)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return summary_json(self.summarized)

    @property
    def network_free(self) -> "skrf.Network":
        """The antenna in free space."""
        return self._network(0, "free")

    @property
    def network_cap(self) -> "skrf.Network":
        """The antenna under the first cap."""
        return self._network(1, self.outcome.shields[0])

    @property
    def network_shields(self) -> "tuple[skrf.Network, ...]":
        """The antenna under each cap, or at each wall position, named for it."""
        return tuple(self._network(*shield) for shield in enumerate(self.outcome.shields, 1))

    def plot_efficiency(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the efficiency with its interval, beside the classic and the direct one."""
        from vnactl.report.plots.efficiency import plot_efficiency

        return self._draw(plot_efficiency, ax)

    def plot_reflections(self, ax: "Axes | None" = None) -> "Axes":
        """Draw |Γ| in free space and under the caps."""
        from vnactl.report.plots.reflections import plot_magnitudes

        return self._draw(plot_magnitudes, ax)

    def plot_smith(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the reflections on a Smith chart."""
        from vnactl.report.plots.reflections import plot_smith

        self._require_phase("Smith chart")
        return self._draw(plot_smith, ax, _SQUARE_IN)

    def plot_circles(
        self, ax: "Axes | None" = None, *, frequency_hz: float | None = None
    ) -> "Axes":
        """Draw each pass's points and fitted circle, by default at the best match."""
        from vnactl.report.plots.reflections import plot_circles

        self._require_passes()
        return self._draw(partial(plot_circles, frequency_hz=frequency_hz), ax, _SQUARE_IN)

    def plot_residuals(self, ax: "Axes | None" = None) -> "Axes":
        """Draw what each pass's fit leaves over."""
        from vnactl.report.plots.reflections import plot_residuals

        self._require_passes()
        return self._draw(plot_residuals, ax)

    def plot_budget(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each source's standard uncertainty of the efficiency."""
        from vnactl.report.plots.efficiency import plot_budget

        return self._draw(plot_budget, ax)

    def save(self, out: str | PathLike[str], report: bool = True) -> Path | None:
        """Write the result files into the folder `out`, and return the report's path."""
        return write_results(self.summarized, Path(out), report=report)

    def _draw(
        self,
        plot: "Callable[[Axes, Summary], None]",
        ax: "Axes | None",
        size_in: tuple[float, float] = _WIDE_IN,
    ) -> "Axes":
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=size_in, layout="constrained").add_subplot()
        with np.errstate(all="ignore"):  # Flagged points may hold anything.
            plot(ax, self.summarized)
        return ax

    def _require_phase(self, wanted: str) -> None:
        if not self.outcome.has_phase:
            raise InputError(
                f"The sweeps hold magnitudes alone, so there is no {wanted}.",
                remedy="Save them from the analyzer as Touchstone files, which keep the phase.",
            )

    def _require_passes(self) -> None:
        if self.outcome.solution is None:
            raise InputError(
                "The antenna was read directly, so there are no circles or residuals.",
                remedy="Plot the efficiency or the reflections instead.",
            )

    def _network(self, state: int, name: str) -> "skrf.Network":
        self._require_phase("network")
        reflections = self.outcome.main.reflections
        network = to_network(reflections.frequency_hz, reflections.gamma[state], name)
        network.comments = "\n".join(text.reflection_comments(self.summarized, state))
        return network
