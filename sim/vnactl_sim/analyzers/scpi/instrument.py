"""A simulated SCPI instrument's message exchange, error queue and common commands."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Literal

from vnactl_sim.analyzers.scpi.channel import Sweeper
from vnactl_sim.analyzers.scpi.grammar import Call, Commands, ScpiError, units
from vnactl_sim.analyzers.scpi.values import Number
from vnactl_sim.wire import Wire

_LONGEST_MESSAGE_BYTES = 2**16
_QUEUE_LENGTH = 100
_IDLE_S = 0.05
_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4}  # By an error code's hundreds.
SYSTEM_ERROR = -310


class ScpiInstrument(ABC):
    """Answers messages in order. A refused query gets silence, and its reason is queued."""

    speaks_visa = True
    takes_turns = True
    # How several queries in one message are answered. Not every manual says.
    two_queries: Literal["joined", "a line each", "first only"] = "joined"
    channel_suffix: ClassVar[bool] = True
    plus: ClassVar[str] = "+"  # Before a positive number in an answer.

    def __init__(self) -> None:
        self.commands = Commands(channel_suffix=self.channel_suffix)
        self.errors: list[ScpiError] = []
        self._events = 0
        self._completion_wanted = False
        self.mid_message = False
        self._wire: Wire | None = None
        self._input = bytearray()
        self._add_common_commands()

    def serve(self, wire: Wire) -> None:
        """Talk to one client."""
        self._wire, self._input = wire, bytearray()
        overrun = False
        while True:
            self.mid_message = True
            while (end := self._input.find(b"\n")) >= 0:
                message = self._input[:end].decode("latin-1")
                del self._input[: end + 1]
                if overrun or end > _LONGEST_MESSAGE_BYTES:
                    self.complain(ScpiError(-363))
                elif answers := self._execute(message):
                    self._reply(wire, answers)
                overrun = False
            if len(self._input) > _LONGEST_MESSAGE_BYTES:
                self._input, overrun = bytearray(), True
            self.mid_message = bool(self._input)
            if not self._listen():
                self._idle()

    def complain(self, error: ScpiError) -> None:
        """Queue an error."""
        self._events |= _EVENT_BITS[-error.code // 100]
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    @abstractmethod
    def _sweepers(self) -> Iterable[Sweeper]:
        """Return the sweeper of each channel."""

    @abstractmethod
    def _idle(self) -> None:
        """Do what the instrument does while nobody talks to it."""

    def _pending(self) -> bool:
        """Say whether `*OPC?` has to wait."""
        return any(sweeper.owed for sweeper in self._sweepers())

    def _reply(self, wire: Wire, answers: list[bytes]) -> None:
        if self.two_queries == "joined":
            answers = [b";".join(answers)]
        for answer in answers[: 1 if self.two_queries == "first only" else None]:
            wire.send(answer + b"\n")

    def _execute(self, message: str) -> list[bytes]:
        answers = []
        for header, arguments in units(message):
            self._advance()
            try:
                answer = self.commands.run(header, arguments)
            except ScpiError as error:
                self.complain(error)
                if error.code > -200:
                    break  # The parser has lost its place, and skips to the end of the message.
            else:
                if header.endswith("?") and answer is not None:
                    answers.append(answer if isinstance(answer, bytes) else self._text(answer))
        return answers

    def _text(self, answer: object) -> bytes:
        if isinstance(answer, bool):
            answer = str(int(answer))
        elif isinstance(answer, int):
            answer = f"{answer:{self.plus}d}"
        elif isinstance(answer, float):
            answer = f"{answer:+.11E}" if self.plus else f"{answer:.12g}"
        return str(answer).encode("latin-1", "replace")

    def _listen(self) -> bool:
        """Take in what arrives before the next sweep ends."""
        assert self._wire is not None
        ends = [sweeper.due - time.monotonic() for sweeper in self._sweepers() if sweeper.due]
        data = self._wire.receive(max(0.0, min([_IDLE_S, *ends])))
        self._input += data
        self._advance()
        return bool(data)

    def _advance(self) -> None:
        faulty = any(error.code == SYSTEM_ERROR for error in self.errors)
        for sweeper in self._sweepers():
            sweeper.advance(faulty=faulty)
        if self._completion_wanted and not self._pending():
            self._completion_wanted = False
            self._events |= 1

    def _add_common_commands(self) -> None:
        commands, masks = self.commands, {"ESE": 0, "SRE": 0}

        def add_mask(name: str) -> None:
            commands[f"*{name}"] = lambda c: masks.update({name: int(Number(0, 255)(c[0]))})
            commands[f"*{name}?"] = lambda _: masks[name]

        def status_byte(_: Call) -> int:
            status = 4 * bool(self.errors) + 32 * bool(self._events & masks["ESE"])
            return status + 64 * bool(status & masks["SRE"])

        add_mask("ESE")
        add_mask("SRE")
        commands["*STB?"] = status_byte
        commands["*CLS"] = self._clear_status
        commands["*ESR?"] = self._read_events
        commands["*OPC"] = lambda _: setattr(self, "_completion_wanted", True)
        commands["*OPC?"] = commands["*WAI"] = self._wait
        commands["*OPT?"] = lambda _: '"0"'
        commands["*TST?"] = lambda _: 0

    def _add_error_queue(self) -> None:
        self.commands["SYSTem:ERRor[:NEXT]?"] = self._next_error
        self.commands["SYSTem:ERRor:COUNt?"] = lambda _: len(self.errors)

    def _next_error(self, _: Call) -> str:
        if not self.errors:
            return f'{self.plus}0,"No error"'
        error = self.errors.pop(0)
        return f'{error.code},"{error}"'

    def _clear_status(self, _: Call) -> None:
        self.errors.clear()
        self._events, self._completion_wanted = 0, False

    def _read_events(self, _: Call) -> int:
        events, self._events = self._events, 0
        return events

    def _wait(self, _: Call) -> str | None:
        while self._pending():
            self._listen()
        return "1"
