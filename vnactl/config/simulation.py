"""The section that shapes the virtual bench."""

from typing import Literal

from pydantic import Field

from vnactl.config import quantities as q
from vnactl.config.base import Section, Text
from vnactl.config.results import UncertaintySection


class FaultSection(Section):
    """A fault that strikes once. A resumed simulation is spared it."""

    kind: Literal[
        "timeout",
        "drop",
        "late-reply",
        "cut-reply",
        "unplug",
        "instrument-error",
        "correction-off",
        "stage-alarm",
        "controller-reset",
        "stall",
        "not-moved",
        "wrong-position",
        "bad-contact",
        "cap-off",
        "ports-swapped",
        "cable-open",
    ]
    """A fault of the link or an instrument, or an operator's slip at the next fitting prompt."""
    step: int = Field(ge=1)
    """The step of the plan at whose start it is set up, counted from 1."""
    link: Literal["analyzer", "stage"] = "analyzer"
    """Whose link fails."""
    after_replies: int = Field(default=0, ge=0, le=1000)
    """How many replies on that link are still sound."""


class SimulationSection(Section):
    """Used by `--simulate` and `--practice` alone."""

    seed: int = Field(default=1, ge=0)
    """Picks the bench's errors. The same seed gives the same bench."""
    bench_seed: int | None = Field(default=None, ge=0)
    """Picks the hybrid and the analyzer alone; by default `seed`, or that of a reused run."""
    errors: UncertaintySection | None = None
    """The sizes of the errors put in; by default those of `uncertainty`."""
    antenna_loss_ohm: q.Resistance = Field(default=5.0, alias="antenna_loss")
    """The loss in series with the 40 mm monopole."""
    ports: int = Field(default=2, ge=2, le=4)
    """How many ports the analyzer has."""
    model: Text | None = None
    """Which model of the driver's family it is."""
    time_scale: q.Number = 0.01
    """How long sweeps and moves take; 1 is real time."""
    link_delay_s: q.Duration = Field(default=0.0, alias="link_delay")
    """Added to each reply."""
    faults: tuple[FaultSection, ...] = ()
    """Faults to inject."""

    @property
    def seed_of_bench(self) -> int:
        """`bench_seed`, with its default filled in."""
        return self.seed if self.bench_seed is None else self.bench_seed
