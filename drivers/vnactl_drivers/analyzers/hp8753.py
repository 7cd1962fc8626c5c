"""HP and Agilent 8753, 8720 and 8722. They speak mnemonics, but keep the same order of work."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerSettings, AnalyzerState, SweepRequest
from vnactl.errors import InputError
from vnactl_drivers.analyzers.scpi import checks, reference_plane
from vnactl_drivers.analyzers.scpi.analyzer import Headers, Reading, ScpiAnalyzer
from vnactl_drivers.analyzers.scpi.conversation import Conversation, RefusedError, as_number
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration, Function

_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_MEASUREMENTS = ("S11", "S21", "S12", "S22", "AR", "BR", "AB", "MEASA", "MEASB", "MEASR")
_NOT_LINEAR = ("LOGFREQ?", "LISFREQ?", "POWS?", "CWTIME?")
_SCPI_CODES = {0: 0, 31: -420, 33: -113}  # "Addressed to talk with nothing to say"; a syntax error.
_ERROR = re.compile(r"([+-]?[\d.]+(?:E[+-]\d+)?)\s*,\s*[\"A-Z].*", re.IGNORECASE)
_TEXT_PER_POINT_S = 0.025  # A generous time for it to format and send one line.
# Each kind of calibration in words, and what it corrects. A response's is not told.
_KINDS = {
    "CALIFUL2?": ("full 2-port", ("S11", "S21", "S12", "S22")),
    "CALIS111?": ("S11 1-port", ("S11",)),
    "CALIS221?": ("S22 1-port", ("S22",)),
    "CALIONE?": ("one-path", ("S11", "S21")),
    "CALIRESP?": ("response", ()),
    "CALIRAI?": ("response and isolation", ()),
    "CALITRL2?": ("TRL 2-port", ("S11", "S21", "S12", "S22")),
}


class HpConversation(Conversation):
    """Each command ends in a semicolon, and the analyzer holds one reply at a time."""

    identity_query = "OUTPIDEN"  # The older models do not know *IDN?.
    may_join_queries = False

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self.error_query = "OUTPERRO"

    def write(self, message: str) -> None:
        """Send `message` unchecked. A switch's 0 or 1 is part of its mnemonic."""
        if switch := re.fullmatch(r"AVERO (\S+)", message):
            message = f"AVERO{as_number(switch[1]):.0f}"
        super().write(f"{message};")

    def _error_code(self, reply: str) -> int | None:
        match = _ERROR.fullmatch(reply)
        number = as_number(match[1]) if match else super()._error_code(reply)
        return None if number is None else _SCPI_CODES.get(round(number), -200)


class Hp8753(ScpiAnalyzer):
    """Sweeps and reads one S-parameter after another, on the active channel."""

    family = "hp-8753"
    conversation = HpConversation
    headers = Headers(start="STAR", stop="STOP", points="POIN", bandwidth="IFBW", power="POWE")
    # OUTPDATA comes before port extension, and before all of the trace's functions.
    channel_functions = (
        replace(reference_plane.PORT_EXTENSION, switch="PORE?", values={}),
        replace(reference_plane.SYSTEM_IMPEDANCE, values={"SETZ?": "Ω"}),
    )
    trace_functions = (
        Function("trace math", "DISPDDM?"),
        Function("trace math", "DISPDMM?"),
        Function("electrical delay", values={"ELED?": "s"}),
        Function("phase offset", values={"PHAO?": "deg"}),
        Function("gating", "GATEO?"),
        Function("smoothing", "SMOOO?"),
    )

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._directions = 2 if settings.one_path else 4  # Each parameter takes a sweep.
        self._prepared = False
        self._reading: Reading = (np.empty(0), {}, None)

    def _attach(self, identity: str) -> int:
        if self._settings.channel is not None:
            raise InputError(
                "This driver measures on the active channel.",
                remedy="Leave analyzer.channel out, and make the calibrated channel active.",
            )
        self._prepared = False
        return 2

    def _require_mode(self) -> None:
        if not self._scpi.try_ask_number("LINFREQ?") and any(
            map(self._scpi.try_ask_number, _NOT_LINEAR)
        ):
            raise InputError(
                "The analyzer's sweep is not linear in frequency, so its axis cannot be known.",
                remedy="Choose LIN FREQ under SWEEP TYPE MENU, and calibrate it there.",
            )

    def _judge(self, requested: SweepRequest) -> tuple[AnalyzerState, AnalyzerState, Calibration]:
        now, wanted, calibration = super()._judge(requested)
        if wanted.points not in (now.points, *_POINTS):
            raise InputError(
                f"This analyzer cannot sweep {wanted.points} points.",
                remedy=f"Set sweep.points to one of {', '.join(map(str, _POINTS))}.",
            )
        return now, wanted, calibration

    def _calibration(self, ports: int) -> Calibration:
        parameters = self._parameters(ports)
        # CORR? and the kind of calibration speak for the parameter on the screen alone.
        if not self._prepared:
            return self._calibration_of_screen(parameters)
        corrects, kinds = {}, {}
        for name in parameters:
            on = self._select(name)
            words, covered = self._kind()
            corrects[name] = on and (name in covered or not covered)
            kinds[words] = covered
        kinds.pop("", None)
        if not any(corrects.values()) and all("S11" in c or not c for c in kinds.values()):
            return Calibration(False)
        partial = any(not set(parameters) <= set(covered) for covered in kinds.values())
        return Calibration(True, " and ".join(kinds), partial, self._interpolates(), corrects)

    def _calibration_of_screen(self, parameters: list[str]) -> Calibration:
        words, covered = self._kind()
        if not self._is_corrected():
            if words and self._measurement() not in covered:
                return Calibration(None, interpolates=self._interpolates())
            return Calibration(False)
        corrects = {name: name in covered for name in parameters} if covered else {}
        partial = bool(words) and not set(parameters) <= set(covered)
        return Calibration(True, words, partial, self._interpolates(), corrects)

    def _kind(self) -> tuple[str, tuple[str, ...]]:
        kinds = (kind for query, kind in _KINDS.items() if self._scpi.try_ask_number(query))
        return next(kinds, ("", ()))

    def _averages(self) -> int:
        return round(self._scpi.ask_number("AVERFACT?")) if self._scpi.ask_number("AVERO?") else 1

    def _set_averages(self, count: int) -> None:
        if count > 1:
            self._changes.set("AVERFACT", count)
        self._changes.set("AVERO", int(count > 1))

    def _reported_sweep_s(self) -> float | None:
        return self._scpi.try_ask_number("SWET?") or None

    def _hold(self) -> None:
        self._changes.note("trigger", "HOLD" if self._scpi.try_ask_number("HOLD?") else "CONT")
        self._scpi.try_command("HOLD")  # The first single sweep would hold it too.

    def _set_grid(self, now: AnalyzerState, wanted: AnalyzerState) -> None:
        if self._is_corrected():
            self._changes.note("correction", "CORRON")
        super()._set_grid(now, wanted)

    def _prepare(self, parameters: list[str], state: AnalyzerState) -> AnalyzerState:
        self._changes.note("measurement", self._measurement() or "S11")
        for name in parameters:
            self._define_parameter(name, name)
        self._watch("STAR?", "STOP?", "POIN?", "AVERO?")
        self._prepared = True
        return state

    def _trigger(self, parameters: list[str]) -> None:
        """Read each trace at once, since the next parameter's sweep takes its place."""
        self._require_unchanged()
        state, traces, corrected = self._state, {}, {}
        # OPC? goes before the command that it waits for.
        sweep = f"AVERREST;OPC?;NUMG{state.averages}" if state.averages > 1 else "OPC?;SING"
        for name in parameters:
            corrected[name] = self._select(name)
            self._wait_for(sweep)
            traces[name] = self._trace(state.points)
        if errors := self._scpi.errors():
            raise RefusedError("a sweep", errors)
        frequency_hz = np.linspace(state.start_hz, state.stop_hz, state.points)
        checks.require_axis(frequency_hz)
        self._reading = frequency_hz, traces, corrected.get("S21", corrected["S11"])

    def _fetch(self, parameters: list[str]) -> Reading:
        return self._reading

    def _trace(self, points: int) -> NDArray[np.complex128]:
        self._scpi.write(query := "FORM4;OUTPDATA")
        # Off a socket one read may take in all the lines.
        timeout_s = self._settings.timeout_s + _TEXT_PER_POINT_S * points
        lines = [str(self._scpi.read(timeout_s)[0]) for _ in range(points)]
        try:
            pairs = np.array([line.split(",") for line in lines], dtype=np.float64)
            return pairs.reshape(2 * points).view(np.complex128)
        except ValueError:
            raise self._scpi.nonsense(query, lines[-1]) from None

    def _select(self, parameter: str) -> bool:
        """Put `parameter` on the active channel, and say whether it is corrected."""
        self._scpi.command(parameter)
        return self._is_corrected()

    def _is_corrected(self) -> bool:
        return self._scpi.ask_number("CORR?") != 0

    def _interpolates(self) -> bool:
        return self._scpi.try_ask_number("CORI?") != 0

    def _measurement(self) -> str | None:
        return next((name for name in _MEASUREMENTS if self._scpi.try_ask_number(f"{name}?")), None)
