"""LibreVNA, through the SCPI server of its GUI, version 1.6 or later."""

import re
import time

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerSettings, AnalyzerState, Processing
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError
from vnactl_drivers.analyzers.scpi import checks, reference_plane
from vnactl_drivers.analyzers.scpi.analyzer import Headers, Reading, ScpiAnalyzer
from vnactl_drivers.analyzers.scpi.conversation import Conversation, RefusedError, listed
from vnactl_drivers.analyzers.scpi.identity import fields_of
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration
from vnactl_drivers.links.visa import Field

_EVENTS = {32: (-100, "a command error"), 16: (-200, "an execution error"), 8: (-300, "a fault")}
_OVERLOAD, _UNLOCKED = "DEV:STA:ADCOVER?", "DEV:STA:UNLO?"
_NO_SERIAL = "dummy_serial"  # What 1.6.0 to 1.6.2 give, with a device or without.
_OWN = "VNACTL_"
_DE_EMBEDDINGS = {"PORT_EXTENSION": "port extension", "MATCHING_NETWORK": "matching network"}
_OLDEST_VERSION = (1, 6)  # Before it, commands were answered and *OPC? did not wait.


class _LibreConversation(Conversation):
    """There is no error queue, and each query is answered on a line of its own."""

    may_join_queries = False

    def errors(self, first: Field | None = None) -> list[tuple[int, str]]:
        events = round(self.ask_number("*ESR?"))
        return [error for bit, error in _EVENTS.items() if events & bit]

    def _probe(self, query: str, patience_s: float, *, alone: bool) -> list[Field] | None:
        self.write(query)
        return self._reply_if_any(1) or None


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
        self._poll_s = settings.timeout_s / 50
        self._serial = ""
        self._de_embedded = False
        self._tells_overload = self._tells_lock = False

    def _attach(self, identity: str) -> int:
        self._require_one_channel()
        _, _, serial, version = fields_of(identity)
        numbers = re.search(r"(\d+)\.(\d+)", version)
        if numbers and (int(numbers[1]), int(numbers[2])) < _OLDEST_VERSION:
            raise InputError(f"LibreVNA-GUI {version} is too old.", remedy="Install 1.6 or later.")
        if serial == _NO_SERIAL:
            serial = self._scpi.try_ask("DEV:CONN?") or serial
        self._serial = serial
        if serial.lower() == "not connected":
            raise LinkError(
                "LibreVNA-GUI is running, but no LibreVNA is connected to it.",
                remedy="Plug it in, and choose it under Device, Connect to.",
            )
        return 2

    def _full_identity(self) -> str:
        return self._identity.replace(_NO_SERIAL, self._serial)

    def _require_mode(self) -> None:
        modes = {self._scpi.try_ask("DEV:MODE?"), self._scpi.try_ask("VNA:SWEEP?")}
        if modes - {"VNA", "FREQUENCY", None}:
            raise InputError(
                "LibreVNA-GUI is not sweeping frequency as a network analyzer.",
                remedy="Choose its Vector Network Analyzer tab and the sweep type Frequency.",
            )

    def _enter_mode(self) -> None:
        self._changes.set("DEV:MODE", "VNA")
        self._scpi.command("DEV:MODE VNA")  # Commands reach the first VNA tab: make it active.
        self._changes.set("VNA:SWEEP", "FREQUENCY")

    def _calibration(self, ports: int) -> Calibration:
        kind = self._scpi.ask("VNA:CAL:ACTIVE?")
        if kind.lower() == "none":
            return Calibration(False)
        method, _, its_ports = kind.upper().partition("_")

        def corrects(name: str) -> bool:
            lacks = method == ("THROUGHNORMALIZATION" if name[1] == name[2] else "OSL")
            return set(name[1:]) <= set(its_ports) and not lacks

        return Calibration(
            True,
            kind,
            partial=ports > 1 and method not in ("SOLT", "TRL"),
            corrects={name: corrects(name) for name in self._parameters(ports)},
            hides_band=True,
        )

    def _processing(self, ports: int) -> tuple[Processing, ...] | None:
        """Follow the operator's traces: each has its own switch for all of the de-embedding."""
        theirs = [name for name in self._trace_names() if not name.startswith(_OWN)]
        used = [name for name in theirs if name in _square(self._parameters(ports))] or theirs[:1]
        active = {name: self._scpi.try_ask_number(_de_embedding_of(name)) for name in used}
        self._de_embedded = any(active.values())
        if not self._de_embedded:
            return None if None in active.values() else ()
        if lacking := [name for name, on in active.items() if not on]:
            raise _partly_de_embedded(lacking)
        options = [
            (self._scpi.try_ask(f"VNA:DEEMB:TYPE? {number + 1}") or "").upper()
            for number in range(round(self._scpi.try_ask_number("VNA:DEEMB:NUM?") or 1))
        ]
        if "IMPEDANCE_RENORMALIZATION" in options:
            conversion = reference_plane.IMPEDANCE_CONVERSION
            raise reference_plane.refusal(f"{conversion.name} (renormalization)", conversion.remedy)
        return tuple(Processing(_DE_EMBEDDINGS.get(name, "de-embedding")) for name in options)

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
        existing = self._trace_names()
        self._traces = {name: self._live_trace(name, existing) for name in _square(parameters)}
        self._tells_overload = self._scpi.try_ask(_OVERLOAD) is not None
        self._tells_lock = self._scpi.try_ask(_UNLOCKED) is not None
        self._size_wait(state)
        self._de_embed_own_traces()
        return state

    def _trigger(self, parameters: list[str]) -> None:
        overloaded = self._sweep_once()
        if self._tells_lock and self._scpi.ask_number(_UNLOCKED):
            self._require_lock()
            self._tells_lock = False  # This device reads as unlocked whenever it is idle.
            overloaded = self._sweep_once()
        if overloaded:
            raise InstrumentError(
                "The LibreVNA reports an overloaded receiver.", remedy="Lower sweep.power."
            )

    def _sweep_once(self) -> bool:
        """Sweep, and say whether a receiver was overloaded.

        Each status report of the device clears that record, so it is watched while the sweep runs.
        A record that is up beforehand may be old: it counts only if a sweep does not clear it.
        """
        if self._overloaded():
            self._start_sweep()
            self._wait_for("*OPC?")
            if self._overloaded():
                return True
        self._start_sweep()
        overloaded = self._overloaded()
        overloaded |= self._wait_watching_overload()
        overloaded |= self._overloaded()
        if not self._scpi.ask_number("VNA:ACQ:FIN?"):
            raise InstrumentError(
                "The LibreVNA's sweep was stopped before its end.",
                remedy="Leave its GUI alone during a run.",
            )
        return overloaded

    def _start_sweep(self) -> None:
        self._scpi.write("VNA:ACQ:STOP")  # A single sweep that is under way is not restarted.
        self._scpi.write("VNA:ACQ:SINGLE TRUE")

    def _overloaded(self) -> bool:
        return self._tells_overload and self._scpi.ask_number(_OVERLOAD) != 0

    def _wait_watching_overload(self) -> bool:
        """A pending `*OPC?` holds no later query back, so its 1 may come before any answer."""
        if not self._tells_overload:
            self._wait_for("*OPC?")
            return False
        give_up = time.monotonic() + self._settings.timeout_s + self._busy_s
        replies: list[str] = []
        self._scpi.write("*OPC?")
        while "1" not in replies:
            if time.monotonic() > give_up:
                self._scpi.disconnect()
                raise LinkError(
                    "The LibreVNA's sweep did not end in time.",
                    remedy="Look at its GUI. If it is only slow, raise analyzer.timeout.",
                )
            asked = not self._scpi.answers_within(self._poll_s)
            if asked:
                self._scpi.write(_OVERLOAD)
            left_s = max(give_up - time.monotonic(), self._settings.timeout_s)
            replies += map(str, self._scpi.read(left_s))
            if asked and replies[-1] == "1":
                replies += map(str, self._scpi.read(self._settings.timeout_s))
        return "TRUE" in replies

    def _require_lock(self) -> None:
        """Let the device sweep freely, and refuse it if it reads as unlocked even then."""
        give_up = time.monotonic() + self._settings.timeout_s / 10
        give_up += 4 * checks.estimated_sweep_s(self._state)
        self._scpi.command("VNA:ACQ:SINGLE FALSE")
        self._scpi.command("VNA:ACQ:RUN")
        while self._scpi.ask_number(_UNLOCKED):
            if time.monotonic() > give_up:
                raise InstrumentError(
                    "The LibreVNA reports an unlocked synthesizer.",
                    remedy="Check its reference and its USB supply.",
                )
            time.sleep(self._poll_s)

    def _de_embed_own_traces(self) -> None:
        """Give our traces the operator's de-embedding. A new trace takes it once it has data."""
        own = [name for name in self._traces.values() if name.startswith(_OWN)]
        if own and self._de_embedded:
            self._sweep_once()
        for name in own:
            self._scpi.try_command(f"VNA:TRAC:DEEMB:ACT {name} {str(self._de_embedded).upper()}")
        for parameter, name in self._traces.items():
            if (answer := self._scpi.try_ask(_de_embedding_of(name))) is not None:
                if (answer.upper() == "TRUE") != self._de_embedded:
                    raise _partly_de_embedded([parameter])
                self._watch_answers({_de_embedding_of(name): answer})

    def _trace_names(self) -> list[str]:
        return listed(self._scpi.ask("VNA:TRAC:LIST?"))

    def _fetch(self, parameters: list[str]) -> Reading:
        table = self._touchstone([self._traces[name] for name in _square(parameters)])
        # The arguments go by rows, and the columns of a 2-port file by columns.
        columns = (table[:, 1::2] + 1j * table[:, 2::2]).T
        traces = {name: columns[("S11", "S21", "S12", "S22").index(name)] for name in parameters}
        frequency_hz = np.round(table[:, 0] * 1e9, 3)
        checks.require_axis(frequency_hz)
        if not checks.on_axis(self._state, frequency_hz):
            raise checks.tampered()
        ports = int(parameters[-1][1])
        corrected = self._calibration(ports).corrected(self._state, ports)
        self._require_unchanged()
        if errors := self._scpi.errors():
            raise RefusedError("a sweep", errors)
        return frequency_hz, traces, corrected

    def _live_trace(self, parameter: str, existing: list[str]) -> str:
        """Return a trace that follows `parameter`. Its name alone proves nothing."""
        own = f"{_OWN}{parameter}"
        asked = {"PARAM": parameter, "PAUSED": "FALSE", "TYPE": "OVERWRITE"}
        if parameter in existing and all(
            (self._scpi.try_ask(f"VNA:TRAC:{what}? {parameter}") or "").upper() == answer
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


def _de_embedding_of(trace: str) -> str:
    return f"VNA:TRAC:DEEMB:ACT? {trace}"


def _partly_de_embedded(lacking: list[str]) -> CalibrationError:
    return CalibrationError(
        f"De-embedding is on for some of the LibreVNA's traces, but not for {' '.join(lacking)}.",
        remedy="In its trace list, switch de-embedding on for all of S11 to S22, or for none.",
    )


def _square(parameters: list[str]) -> list[str]:
    """Return the whole matrix that holds `parameters`, by rows."""
    return ["S11"] if parameters == ["S11"] else ["S11", "S12", "S21", "S22"]
