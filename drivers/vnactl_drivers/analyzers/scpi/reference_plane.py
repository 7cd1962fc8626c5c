"""Where the data's reference plane lies: the analyzer's calibration, and what acts after it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from vnactl.bench import AnalyzerState, Processing
from vnactl.errors import CalibrationError
from vnactl_drivers.analyzers.scpi import checks
from vnactl_drivers.analyzers.scpi.conversation import Conversation, as_number, listed

UNKNOWN_KIND = "type unknown"
ACTIVE_TRACE = "the active trace"

_UNITS = {"s": (1e12, "ps")}


@dataclass(frozen=True)
class Calibration:
    """What the analyzer says of its correction.

    Attributes:
        on: Its correction switch.
        partial: It is known to be less than a full one for the ports in use.
        corrects: Whether each S-parameter, or `ACTIVE_TRACE`, is corrected, as far as is known.
        band_hz: The band that it was made over.
        extrapolated: The analyzer says that the sweep reaches beyond that band.
        hides_band: Correction may stay on beyond that band, and nothing would show it.
    """

    on: bool | None
    words: str = ""
    partial: bool = False
    interpolates: bool = True
    corrects: Mapping[str, bool] = field(default_factory=dict)
    band_hz: tuple[float, float] | None = None
    extrapolated: bool = False
    hides_band: bool = False

    def beyond_band(self, state: AnalyzerState) -> bool:
        """Say whether the sweep of `state` is known to reach beyond the calibrated band."""
        return self.extrapolated or not (self.band_hz is None or checks.within(state, self.band_hz))

    def corrected(self, state: AnalyzerState, ports: int | None) -> bool | None:
        """Say whether what a sweep of `ports` ports is taken for is corrected.

        That is S11 for one port, and the transmissions from port 1 for more. While `ports` is
        not known, either will do.
        """
        if not self.on or self.beyond_band(state):
            return self.on and False
        if ports is not None:
            return all(self.corrects.get(name, True) for name in needed_parameters(ports))
        known = [self.corrects[n] for n in ("S11", "S21", ACTIVE_TRACE) if n in self.corrects]
        if any(known) or not known:
            return True
        return False if len(known) > 1 else None

    def added_to(self, state: AnalyzerState, ports: int, *, preview: bool = False) -> AnalyzerState:
        """Return `state` with the correction, and what the operator should know of it."""
        warnings = [*state.warnings, *self._warnings(state, ports)]
        notices = list(state.notices)
        if self.on and self.hides_band:
            ports_too = "" if self.corrects else "the ports in use, and "
            # Beforehand the operator can still look. Afterwards it is a remark on the result.
            (warnings if preview else notices).append(
                "The calibrated band could not be confirmed: the analyzer does not report it, and "
                "a span that was widened after calibrating would give wrong data. See on its "
                f"screen that the calibration covers {ports_too}{checks.band(state)}."
            )
        return replace(
            state,
            corrected=self.corrected(state, None if preview else ports),
            calibration=self.words or (UNKNOWN_KIND if self.on else ""),
            calibrated_band_hz=self.band_hz,
            calibrated_band_confirmed=not self.hides_band if self.on else None,
            warnings=tuple(warnings),
            notices=tuple(notices),
        )

    def require_band(self, wanted: AnalyzerState, found: AnalyzerState) -> None:
        """Refuse a new sweep that the calibration may not cover. It holds for that of `found`."""
        if self.on is False:
            return
        band_hz = self.band_hz or (found.start_hz, found.stop_hz)
        if not checks.within(wanted, band_hz):
            raise CalibrationError(
                f"The sweep covers {checks.band(wanted)}, but the analyzer's calibration is known "
                f"to hold only from {checks.band(band_hz)}. Beyond it, correction is switched off "
                "or extrapolated.",
                remedy="Narrow sweep.start and sweep.stop, or set the analyzer to the wider band "
                "and calibrate it there.",
            )
        if not self.interpolates and not checks.same_grid(wanted, found):
            raise checks.lost_calibration(wanted)

    def _warnings(self, state: AnalyzerState, ports: int) -> list[str]:
        if self.on is None:
            return ["The analyzer does not say whether correction is on. Check its screen."]
        if not self.on:
            return ["The analyzer's correction is off, so its readings are uncalibrated."]
        if self.beyond_band(state):
            band = f" of {checks.band(self.band_hz)}" if self.band_hz else ""
            return [f"The sweep reaches beyond the calibrated band{band}, so it is not corrected."]
        uncorrected = " ".join(name for name, corrected in self.corrects.items() if not corrected)
        if self.partial or uncorrected:
            left = f" It leaves {uncorrected} uncorrected." if uncorrected else ""
            return [f"The calibration ({self.words}) is less than a full {ports}-port one.{left}"]
        return []


def needed_parameters(ports: int) -> list[str]:
    """Return the S-parameters without whose correction a sweep of `ports` ports is of no use."""
    return [f"S{port}1" for port in range(2, ports + 1)] or ["S11"]


@dataclass(frozen=True)
class Function:
    """Something that an analyzer can do to corrected data, and how to ask about it.

    Every query is optional, and `{port}` in one stands for each port in use.

    Attributes:
        switch: Tells whether it is on. Without one, it is on when a value is not `neutral`.
        words: How the answers start that mean on, where `switch` is a choice of words.
        values: The unit of each query for a setting. `|` parts two spellings of one query.
        master: A switch without which it does not act.
        honoured: The data that the driver reads are known to include it.
        remedy: For when it is on and not honoured.
    """

    name: str
    switch: str = ""
    words: tuple[str, ...] = ()
    values: Mapping[str, str] = field(default_factory=dict)
    neutral: float = 0.0
    master: str = ""
    honoured: bool = False
    remedy: str = "Switch it off."


_USE_FEED = "Switch it off, and calibrate at the antenna or describe the cable in antenna.feed."
_PORT = "SENS{ch}:CORR:EXT:PORT{port}"
_FIXTURE = "CALC{ch}:FSIM:STAT?"

# In Keysight's words, which most makers have borrowed.
PORT_EXTENSION = Function(
    "port extension",
    switch="SENS{ch}:CORR:EXT?",
    values={f"{_PORT}?": "s", f"{_PORT}:LDC?": "dB", f"{_PORT}:LOSS1?": "dB"},
    remedy=_USE_FEED,
)
DE_EMBEDDING = Function("de-embedding", switch=_FIXTURE, remedy=_USE_FEED)
IMPEDANCE_CONVERSION = Function(
    "port impedance conversion",
    switch="CALC{ch}:FSIM:SEND:ZCON:STAT?",
    master=_FIXTURE,
    remedy="Switch it off: vnactl needs data that are referred to 50 Ω.",
)
SYSTEM_IMPEDANCE = Function(
    "a system impedance",
    values={"SENS:CORR:IMP:INP:MAGN?|SENS:CORR:IMP?": "Ω"},
    neutral=50.0,
    remedy="Set it to 50 Ω, and calibrate with a 50 Ω kit.",
)
TRACE_FUNCTIONS = (
    Function("trace math", "CALC{ch}:MATH:FUNC?", ("ADD", "SUB", "MUL", "DIV")),
    Function("electrical delay", values={"CALC{ch}:CORR:EDEL:TIME?": "s"}),
    Function("phase offset", values={"CALC{ch}:CORR:OFFS:PHAS?": "deg"}),
    Function("gating", "CALC{ch}:FILT:GATE:TIME:STAT?"),
    Function("smoothing", "CALC{ch}:SMO?"),
)
CONVERSION = Function("parameter conversion", "CALC{ch}:CONV?")


def honoured(function: Function) -> Function:
    """Return `function` for a family whose data are known to include it."""
    return replace(function, honoured=True)


class Functions:
    """Asks which of an analyzer's functions are on, and keeps its `answers` by query."""

    def __init__(self, scpi: Conversation, ports: int) -> None:
        self.answers: dict[str, str] = {}
        self._scpi = scpi
        self._ports = range(1, ports + 1)

    def processing(self, functions: Iterable[Function]) -> tuple[Processing, ...] | None:
        """Return those that are on, or None if nothing is told. Refuse one that is not honoured."""
        active = self.active(functions)
        for function, processing in active:
            if not function.honoured:
                raise refusal(str(processing), function.remedy)
        return tuple(processing for _, processing in active) if self.answers else None

    def active(self, functions: Iterable[Function]) -> list[tuple[Function, Processing]]:
        """Return those that are on, each with its settings."""
        details = ((function, self._detail(function)) for function in functions)
        return [(f, Processing(f.name, detail)) for f, detail in details if detail is not None]

    def is_on(self, switch: str, words: tuple[str, ...] = ()) -> bool | None:
        """Say whether `switch` is on, or None if the analyzer does not tell."""
        if (reply := self._ask(switch)) is None:
            return None
        number = as_number(reply)
        return reply.upper().startswith(words) if number is None else number != 0

    def _detail(self, function: Function) -> str | None:
        """Return the settings of `function` in words, or None if it is off."""
        if function.master and self.is_on(function.master) is False:
            return None
        per_port = any("{port}" in query for query in (function.switch, *function.values))
        on, parts = False, []
        for port in map(str, self._ports) if per_port else [""]:
            switch = function.switch.replace("{port}", port)
            if switch and not self.is_on(switch, function.words):
                continue
            values = ", ".join(self._values(function, port))
            on = on or bool(function.switch or values)
            if values or "{port}" in function.switch:
                parts.append(": ".join(filter(None, (port and f"port {port}", values))))
        return "; ".join(parts) if on else None

    def _values(self, function: Function, port: str) -> Iterable[str]:
        for queries, unit in function.values.items():
            values = map(self._value, queries.replace("{port}", port).split("|"))
            # An impedance that is not known may come as 0.
            if (value := next(filter(None, values), function.neutral)) != function.neutral:
                scale, shown = _UNITS.get(unit, (1, unit))
                yield f"{value if value.imag else value.real * scale:.6g} {shown}"

    def _value(self, query: str) -> complex:
        """Return a setting, which may have an imaginary part, or 0 if it is not told."""
        return complex(*(as_number(part) or 0.0 for part in listed(self._ask(query) or "")[:2]))

    def _ask(self, query: str) -> str | None:
        if query not in self.answers and (reply := self._scpi.try_ask(query, checked=True)):
            self.answers[query] = reply
        return self.answers.get(query)


def refusal(what: str, remedy: str) -> CalibrationError:
    """Return the error for something after the calibration that a driver cannot honour."""
    return CalibrationError(
        f"The analyzer has {what} set, which vnactl cannot take into account.", remedy=remedy
    )
