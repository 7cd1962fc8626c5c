"""How the bench is wired and set, as far as the session can be sure."""

from vnactl.bench import Axis
from vnactl.session.connections import Connection
from vnactl.session.dialogue import Dialogue
from vnactl.session.instruments import Instruments
from vnactl.session.plan import Step

_OF_ONE_POSITION = ("distance", "off-circle", "zero")
_OF_THE_DRIVE = ("distance", "still", "zero")

_WARM_UP = "The analyzer should have had 30 minutes to warm up, or it will drift."
_RESUMED = "Check every joint: the bench may have been changed meanwhile."


class Arrangement:
    """Whatever is not known to be in place is asked for, or moved to, again."""

    def __init__(self, instruments: Instruments, dialogue: Dialogue, *, resumed: bool) -> None:
        self._instruments = instruments
        self._dialogue = dialogue
        self._opening_notes: tuple[str, ...] = (_RESUMED, _WARM_UP) if resumed else (_WARM_UP,)
        self._connected: Connection | None = None
        self._standing_mm: dict[Axis, float] = {}

    def needs_operator(self, step: Step) -> bool:
        """Whether it takes a prompt to get ready for `step`."""
        motors = all(self._instruments.runs_alone(axis) for axis in self._moves(step))
        return step.connection != self._connected or not motors

    def prepare(self, step: Step) -> None:
        """Have the bench wired and set for `step`."""
        if step.connection != self._connected:
            before = self._connected.wiring if self._connected else None
            self._connected = None  # A prompt may be left half done.
            self._dialogue.ask(step.connection.prompt(before, self._opening_notes))
            self._connected, self._opening_notes = step.connection, ()
        for axis, position_mm in self._moves(step).items():
            self._standing_mm.pop(axis, None)
            self._instruments.move(axis, position_mm)
            self._standing_mm[axis] = position_mm

    def forget_positions(self) -> None:
        """Have every position set anew."""
        self._standing_mm.clear()

    def doubt(self, kind: str, step: Step, retaken: int) -> None:
        """Forget what a finding at `step` calls into question, now that sweeps are `retaken`."""
        if kind == "correction":
            self._instruments.reconnect_analyzer()
        elif kind not in _OF_ONE_POSITION or retaken > 1:
            self._connected = None
        if kind in _OF_THE_DRIVE:
            self._instruments.distrust("stretcher")
        elif kind == "same-state" and "wall" in step.positions_mm:
            self._instruments.distrust("wall")

    def _moves(self, step: Step) -> dict[Axis, float]:
        return {a: mm for a, mm in step.positions_mm.items() if self._standing_mm.get(a) != mm}
