"""LibreVNA, through the SCPI server of its GUI, version 1.6 or later."""

import re

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerSettings, AnalyzerState
from vnactl.errors import InputError, InstrumentError, LinkError
from vnactl_drivers.analyzers.scpi import checks
from vnactl_drivers.analyzers.scpi.analyzer import Reading, ScpiAnalyzer
from vnactl_drivers.analyzers.scpi.conversation import Conversation, RefusedError, listed
from vnactl_drivers.analyzers.scpi.headers import Headers
from vnactl_drivers.analyzers.scpi.identity import fields_of
from vnactl_drivers.links.visa import Field

_EVENTS = {32: (-100, "a command error"), 16: (-200, "an execution error"), 8: (-300, "a fault")}
_ALARMS = {
    "DEV:STA:ADCOVER?": ("an overloaded receiver", "Lower sweep.power."),
    "DEV:STA:UNLO?": ("an unlocked synthesizer", "Check its reference and its USB supply."),
}
_OLDEST_VERSION = (1, 6)  # Before it, commands were answered and *OPC? did not wait.


class _LibreConversation(Conversation):
    """There is no error queue, and each query is answered on a line of its own."""

    def errors(self, first: Field | None = None) -> list[tuple[int, str]]:
        events = round(self.ask_number("*ESR?"))
        return [error for bit, error in _EVENTS.items() if events & bit]

    def _probe(self, query: str, patience_s: float) -> Field | None:
        self.write(query)
        return next(iter(self._reply_if_any(1)), None)


class LibreVna(ScpiAnalyzer):
    """Reads Touchstone text, which has twice the digits of the plain trace query."""

    family = "librevna"
    conversation = _LibreConversation
    headers = Headers(
        start="VNA:FREQ:START",
        stop="VNA:FREQ:STOP",
        points="VNA:ACQ:POINTS",
        bandwidth="VNA:ACQ:IFBW",
        power="VNA:STIM:LVL",
    )

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._traces: dict[str, str] = {}
        self._alarms: list[str] = []
        self._state = AnalyzerState(0, 0, 0)

    def _attach(self, identity: str) -> int:
        self._require_one_channel()
        _, _, serial, version = fields_of(identity)
        numbers = re.search(r"(\d+)\.(\d+)", version)
        if numbers and (int(numbers[1]), int(numbers[2])) < _OLDEST_VERSION:
            raise InputError(f"LibreVNA-GUI {version} is too old.", remedy="Install 1.6 or later.")
        if serial.lower() == "not connected":
            raise LinkError(
                "LibreVNA-GUI is running, but no LibreVNA is connected to it.",
                remedy="Plug it in, and choose it under Device, Connect to.",
            )
        return 2

    def _require_mode(self) -> None:
        modes = {self._scpi.try_ask("DEV:MODE?"), self._scpi.try_ask("VNA:SWEEP?")}
        if modes - {"VNA", "FREQUENCY", None}:
            raise InputError(
                "LibreVNA-GUI is not sweeping frequency as a network analyzer.",
                remedy="Choose its Vector Network Analyzer tab and the sweep type Frequency.",
            )

    def _enter_mode(self) -> None:
        self._changes.set("DEV:MODE", "VNA")
        self._changes.set("VNA:SWEEP", "FREQUENCY")

    def _calibration(self, ports: int) -> checks.Calibration:
        kind = self._scpi.ask("VNA:CAL:ACTIVE?")
        if kind.lower() == "none":
            return checks.Calibration(False)
        method, _, its_ports = kind.upper().partition("_")
        full = method in ("SOLT", "TRL") and len(its_ports) >= ports
        return checks.Calibration(True, kind, not (full or (ports == 1 and kind == "OSL_1")))

    def _averages(self) -> int:
        return round(self._scpi.ask_number("VNA:ACQ:AVG?"))

    def _set_averages(self, count: int) -> None:
        self._changes.set("VNA:ACQ:AVG", count)

    def _reported_sweep_s(self) -> float | None:
        return None

    def _hold(self) -> None:
        if "running" not in self._changes:
            single = "TRUE" if self._scpi.try_ask_number("VNA:ACQ:SINGLE?") else "FALSE"
            run = "STOP" if self._scpi.try_ask_number("VNA:ACQ:RUN?") == 0 else "RUN"
            self._changes.note("running", f"VNA:ACQ:SINGLE {single}", f"VNA:ACQ:{run}")
        self._scpi.command("VNA:ACQ:STOP")

    def _prepare(self, parameters: list[str], state: AnalyzerState) -> AnalyzerState:
        existing = listed(self._scpi.ask("VNA:TRAC:LIST?"))
        self._traces = {name: self._live_trace(name, existing) for name in _square(parameters)}
        self._alarms = [query for query in _ALARMS if self._scpi.try_ask(query) is not None]
        self._state = state
        return state

    def _trigger(self, parameters: list[str]) -> None:
        self._scpi.write("VNA:ACQ:STOP")  # A single sweep that is under way is not restarted.
        self._scpi.write("VNA:ACQ:SINGLE TRUE")
        self._wait_for("*OPC?")
        if not self._scpi.ask_number("VNA:ACQ:FIN?"):
            raise InstrumentError(
                "The LibreVNA's sweep was stopped before its end.",
                remedy="Leave its GUI alone during a run.",
            )

    def _fetch(self, parameters: list[str]) -> Reading:
        table = self._touchstone([self._traces[name] for name in _square(parameters)])
        # The arguments go by rows, and the columns of a 2-port file by columns.
        columns = (table[:, 1::2] + 1j * table[:, 2::2]).T
        traces = {name: columns[("S11", "S21", "S12", "S22").index(name)] for name in parameters}
        frequency_hz = np.round(table[:, 0] * 1e9, 3)
        checks.require_axis(frequency_hz)
        if not checks.on_axis(self._state, frequency_hz):
            raise checks.tampered()
        corrected = self._calibration(1).on
        self._check_status()
        return frequency_hz, traces, corrected

    def _live_trace(self, parameter: str, existing: list[str]) -> str:
        """Return a trace that follows `parameter`. Its name alone proves nothing."""
        own = f"VNACTL_{parameter}"
        asked = {"PARAM": parameter, "PAUSED": "FALSE", "TYPE": "OVERWRITE"}
        if parameter in existing and all(
            self._scpi.try_ask(f"VNA:TRAC:{what}? {parameter}") == answer
            for what, answer in asked.items()
        ):
            return parameter
        self._changes.note(own, f"VNA:TRAC:DEL {own}", cosmetic=True)
        if own not in existing:
            self._scpi.command(f"VNA:TRAC:NEW {own}")
        self._scpi.command(f"VNA:TRAC:PARAM {own} {parameter}")
        return own

    def _touchstone(self, traces: list[str]) -> NDArray[np.float64]:
        query = f"VNA:TRAC:TOUCHSTONE? {' '.join(traces)}"
        options = self._scpi.ask(query)
        if options.upper().split()[:4] != ["#", "GHZ", "S", "RI"]:
            raise self._scpi.nonsense(query, options)
        timeout_s = self._settings.timeout_s
        rows = [self._scpi.read(timeout_s)[0].split() for _ in range(self._state.points)]
        try:
            return np.array(rows, dtype=np.float64).reshape(len(rows), 1 + 2 * len(traces))
        except ValueError:
            raise self._scpi.nonsense(query, rows[-1]) from None

    def _check_status(self) -> None:
        for query in self._alarms:
            if self._scpi.ask_number(query):
                what, remedy = _ALARMS[query]
                raise InstrumentError(f"The LibreVNA reports {what}.", remedy=remedy)
        if errors := self._scpi.errors():
            raise RefusedError("a sweep", errors)


def _square(parameters: list[str]) -> list[str]:
    """Return the whole matrix that holds `parameters`, by rows."""
    return ["S11"] if parameters == ["S11"] else ["S11", "S12", "S21", "S22"]
