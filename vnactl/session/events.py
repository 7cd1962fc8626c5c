"""What a session tells whoever follows it. The terminal and the live page hear the same stream."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from vnactl.bench import Answer, Prompt
from vnactl.solver.types import Complexes, Reals


@dataclass(frozen=True)
class Started:
    """The instruments answered and the plan is made."""

    antenna: str
    folder: Path
    simulated: bool
    instruments: tuple[str, ...]  # A line each, such as "Analyzer: Keysight Technologies,N5222B".
    steps: int
    finished: int  # Steps that were finished before a break.


@dataclass(frozen=True)
class StepStarted:
    """The session turns to one sweep of the plan, perhaps for a second time."""

    number: int  # From 1.
    steps: int
    section: str  # Such as "Free-space pass".
    label: str  # Such as "35 mm" or "ports 1 and 3".
    remaining_s: float  # An estimate, from the pace so far.


@dataclass(frozen=True)
class Asked:
    """The operator is being asked. `Operator.ask` is called next, with this prompt."""

    prompt: Prompt


@dataclass(frozen=True)
class Answered:
    """The open prompt was answered, by whoever it was."""

    answer: Answer


@dataclass(frozen=True)
class Countdown:
    """The operator should step away from the antenna. Sent each second, and last with 0."""

    left_s: int


@dataclass(frozen=True)
class ComeBack:
    """The operator, who stepped away, is needed again: ring the bell."""


@dataclass(frozen=True, eq=False)
class Saved:
    """A sweep is on disk. After a restart, those from before it are sent again."""

    file: str  # Within the run folder, such as "free/35.0mm.s2p".
    section: str
    label: str
    position_mm: float | None  # The stretcher's, if the sweep belongs to a pass.
    parameter: str  # What `values` is: "T21", "Γr", "S11" or "S21".
    frequency_hz: Reals
    values: Complexes
    earlier: bool = False  # It was saved before a restart.


@dataclass(frozen=True)
class SetAside:
    """Saved sweeps were moved aside, to be taken again."""

    files: tuple[str, ...]


@dataclass(frozen=True)
class Notice:
    """Something to know, in whole sentences."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class SampleFinished:
    """A sample of a lot has its results, and the lot goes on."""

    sample: str
    verdict: str | None  # "pass", "fail" or "undecided"; None with no limit or no result.
    headline: str
    yield_so_far: str  # As a sentence.


@dataclass(frozen=True)
class Finished:
    """The results are written."""

    headlines: tuple[str, ...]  # The answer, a sentence each.
    report: Path | None


@dataclass(frozen=True)
class Halted:
    """The session ended early. The command prints this too, on standard error."""

    cause: str
    remedy: str


Event: TypeAlias = (
    Started
    | StepStarted
    | Asked
    | Answered
    | Countdown
    | ComeBack
    | Saved
    | SetAside
    | Notice
    | SampleFinished
    | Finished
    | Halted
)
Listener: TypeAlias = Callable[[Event], None]
"""Called for each event in turn, not always from the main thread. It must return promptly."""


def unheard(event: Event) -> None:
    """Listen for nobody."""
