"""A measurement's result, for scripts and notebooks."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vnactl.analysis.outcome import Outcome
from vnactl.errors import InputError
from vnactl.files.networks import to_network
from vnactl.report import answers, wording
from vnactl.report.columns import Columns, columns_of
from vnactl.report.results import reflection_comments, write_results
from vnactl.report.summary import headlines, summary
from vnactl.units import format_frequency

if TYPE_CHECKING:
    import skrf


class Result(Columns):
    """The columns of `efficiency.csv` as arrays, with networks, plots and the summary.

    Attributes:
        outcome: Everything that was worked out, down to each pass's fit.
        folder: Where the results were written when they were made, if anywhere.
    """

    def __init__(self, outcome: Outcome, folder: Path | None = None) -> None:
        # Copies, so that a script which edits an array cannot change what `save` writes.
        super().__init__(**{name: a.copy() for name, a in vars(columns_of(outcome)).items()})
        self.outcome = outcome
        self.folder = folder

    def __repr__(self) -> str:
        answer = answers.resonance(self.outcome)
        parts = [repr(self.outcome.setup.antenna.name), *["simulated"] * self.simulated]
        if answer.point is not None:
            value = answer.point.efficiency
            figure = wording.with_interval(value.value, value.u95)
            parts.append(f"{figure} % at {format_frequency(answer.start_hz)}")
        if answer.flags:
            parts.append(f"flagged {';'.join(answer.flags)}")
        return f"<Result {', '.join(parts)}, {self.formula}>"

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
        return headlines(self.outcome)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return summary(self.outcome)

    @property
    def network_free(self) -> "skrf.Network":
        """The antenna in free space."""
        return self._network(0, "free")

    @property
    def network_cap(self) -> "skrf.Network":
        """The antenna under the first shield."""
        return self._network(1, self.outcome.shields[0])

    @property
    def network_shields(self) -> "tuple[skrf.Network, ...]":
        """The antenna under each shield, named for it."""
        return tuple(self._network(*shield) for shield in enumerate(self.outcome.shields, 1))

    def save(self, out: str | PathLike[str], report: bool = True) -> Path | None:
        """Write the result files into the folder `out`, and return the report's path."""
        return write_results(self.outcome, Path(out), report=report)

    def _network(self, state: int, name: str) -> "skrf.Network":
        if not self.outcome.has_phase:
            raise InputError(
                "The sweeps hold magnitudes alone, so there is no network.",
                remedy="Save them from the analyzer as Touchstone files, which keep the phase.",
            )
        reflections = self.outcome.main.reflections
        network = to_network(reflections.frequency_hz, reflections.gamma[state], name)
        network.comments = "\n".join(reflection_comments(self.outcome, state))
        return network
