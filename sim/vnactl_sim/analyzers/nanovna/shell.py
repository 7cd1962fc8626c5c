"""A NanoVNA with a text shell: its line editor, echo and prompts."""

from vnactl_sim.analyzers.nanovna.common import choose_model, stay_busy
from vnactl_sim.analyzers.nanovna.shell_commands import ShellCommands
from vnactl_sim.analyzers.nanovna.shell_models import MODELS
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import Wire

_PROMPT = b"ch> "
_SECOND_PROMPT = b"\r\nch> "
_SECOND_PROMPT_LAG_S = 0.02
_LONGEST_LINE = 63
_IDLE_S = 1.0


class ShellNanoVna:
    """Serves the shell. A scan is echoed at once, and then nothing comes until it has ended."""

    speaks_visa = False

    def __init__(self, setup: AnalyzerSetup) -> None:
        self._model = choose_model(MODELS, setup)
        self._time_scale = setup.time_scale
        self.device = ShellCommands(self._model, setup)
        self._line = bytearray()
        self._unsent = b"\r\nNanoVNA Shell\r\nch> " if self._model.dislord else b""

    def serve(self, wire: Wire) -> None:
        """Talk to one client."""
        while True:
            lagging = self._unsent == _SECOND_PROMPT
            typed = wire.receive(_SECOND_PROMPT_LAG_S if lagging else _IDLE_S)
            if not typed and not lagging:
                continue
            while b"\r" in typed:
                line, _, typed = typed.partition(b"\r")
                self._type(line)
                typed += self._enter(wire)
                lagging = False
            if self._type(typed) or (lagging and not typed):
                self._flush(wire)

    def suffer(self, fault: str) -> None:
        """Refuse the next scan, or have the correction switched off from the screen."""
        if fault == "instrument-error":
            self.device.refuses_next_scan = True
        elif fault == "correction-off":
            self.device.corrected = False
        else:
            raise ValueError(f"A NanoVNA cannot suffer {fault!r}.")

    def _type(self, typed: bytes) -> bool:
        printable = bytes(byte for byte in typed if byte >= ord(" "))
        accepted = printable[: _LONGEST_LINE - len(self._line)]
        self._line += accepted
        self._unsent += accepted
        return bool(accepted)

    def _enter(self, wire: Wire) -> bytes:
        """Run the line, and return what was typed while it ran."""
        words, self._line = self._line.decode("latin-1").split(), bytearray()
        reply = self.device.run(words)
        self._unsent += b"\r\n"
        if reply.duration_s:
            self._flush(wire)
        echo, self._unsent = self._unsent, b""
        typed = stay_busy(wire, reply.duration_s * self._time_scale)
        wire.send(echo + reply.output + (_PROMPT if reply.prompted else b""))
        if self._model.f_series and reply.prompted:
            self._unsent = _SECOND_PROMPT
        return typed

    def _flush(self, wire: Wire) -> None:
        unsent, self._unsent = self._unsent, b""
        wire.send(unsent)
