"""S-parameters on their way from a file: its traces, their matrix, and its reference impedance.

A reader returns a `TraceSet`. The whole of it, or one port alone, becomes a `ParsedNetwork`, which
is validated and referred to 50 Ω to give `NetworkData`.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vnactl.errors import InputError
from vnactl.files.text import Origin, listing

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.intp]
Ports = tuple[int, int]  # Receiving and driven, counted from 1: (2, 1) is S21.

UNNAMED: Ports = (0, 0)  # Of a trace that the file does not name.
REFERENCE_OHM = 50.0
UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
ZERO_LEVEL = 1.1e-10  # Keysight analyzers write -200 dB for what they did not measure.
FILLER_LEVEL = 1.1e-4  # Other programs write -80, -99, -100 or -120 dB.

# For each port, 1 if the parameters take its current as given, and -1 if its voltage.
_DRIVES = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}
_FEWEST_SCALAR_POINTS = 10


@dataclass(frozen=True, eq=False)
class NetworkData:
    """Finite S-parameters, referred to 50 Ω, on a rising grid.

    Attributes:
        frequency_hz: Shape (n_freq,).
        s: Shape (n_freq, n_port, n_port).
        source: The file or network, as messages name it.
        notices: What the user should hear about how it was read. Each names the source.
        has_phase: False if `s` holds magnitudes alone.
        trace: What a lone trace is, such as `S11` or `S21`; empty if the file does not say.
        comments: The comments that the file opens with, without their marks.
    """

    frequency_hz: Floats
    s: Complexes
    source: str
    notices: tuple[str, ...] = ()
    has_phase: bool = True
    trace: str = "S11"
    comments: str = ""

    @property
    def ports(self) -> int:
        """The number of ports."""
        return int(self.s.shape[1])


@dataclass(frozen=True, eq=False)
class ParsedNetwork:
    """As `NetworkData`, but in a file's own order and reference impedance, and not validated.

    Attributes:
        z0_ohm: Shape (n_freq, n_port).
        lines: Where each point starts in the file; None if there is no file.
        waves: scikit-rf's name for the wave definition, which matters if `z0_ohm` is complex.
    """

    frequency_hz: Floats
    s: Complexes
    z0_ohm: Complexes
    lines: Integers | None
    has_phase: bool = True
    trace: str = "S11"
    waves: str = "power"

    def line(self, point: int | np.intp) -> int | None:
        """Return the number of the line that holds a point."""
        return None if self.lines is None else int(self.lines[point])


@dataclass(frozen=True, eq=False)
class ParsedTrace:
    """One S-parameter over frequency.

    Attributes:
        values: Shape (n_freq,).
        error: Why it could not be read. That is raised only if the trace is used.
    """

    values: Complexes
    has_phase: bool = True
    error: InputError | None = None


@dataclass(frozen=True, eq=False)
class TraceSet:
    """Every trace of a file, under the file's own port numbers.

    Attributes:
        z0_ohm: The reference impedance of each port that `traces` names, shape (n_freq,).
    """

    frequency_hz: Floats
    traces: Mapping[Ports, ParsedTrace]
    z0_ohm: Mapping[int, Complexes]
    lines: Integers | None
    waves: str = "power"

    @classmethod
    def of(cls, network: ParsedNetwork) -> "TraceSet":
        """Take a matrix apart. A lone trace keeps its name."""
        s, count = network.s, network.s.shape[1]
        if count == 1:
            digits = network.trace[1:] or "00"
            ports = int(digits[: len(digits) // 2]), int(digits[len(digits) // 2 :])
            values = {ports: s[:, 0, 0]}
            z0_ohm = dict.fromkeys(ports, network.z0_ohm[:, 0])
        else:
            values = {(i + 1, j + 1): s[:, i, j] for i in range(count) for j in range(count)}
            z0_ohm = dict(enumerate(network.z0_ohm.T, 1))
        traces = {ports: ParsedTrace(trace, network.has_phase) for ports, trace in values.items()}
        return cls(network.frequency_hz, traces, z0_ohm, network.lines, network.waves)

    def reflections(self) -> dict[int, ParsedTrace]:
        """Return the reflections by port, lowest first. One with no name counts only if alone."""
        found = {i: trace for (i, j), trace in sorted(self.traces.items()) if i == j}
        return {port: trace for port, trace in found.items() if port} or found

    def single(self, ports: Ports) -> ParsedNetwork:
        """Return one trace as a 1-port. The other ports stay terminated as they were."""
        trace = self.traces[ports]
        if trace.error:
            raise trace.error
        s, z0_ohm = trace.values.reshape(-1, 1, 1).copy(), self.z0_ohm[ports[0]][:, None]
        return ParsedNetwork(
            self.frequency_hz, s, z0_ohm, self.lines, trace.has_phase, trace_name(ports), self.waves
        )

    def whole(self, origin: Origin) -> ParsedNetwork:
        """Return the matrix; or the lowest port, if no trace gives a path between two ports.

        Traces with phase go before those without, and zeros stand in for those that are missing.
        """
        has_phase = any(trace.has_phase for trace in self.traces.values())
        used = sorted(key for key, trace in self.traces.items() if trace.has_phase == has_phase)
        used = [key for key in used if key != UNNAMED] or used
        if len(used) == 1 or not has_phase or all(i == j for i, j in used):
            key = min(used, key=lambda k: (k[0] != k[1], is_filler(self.traces[k].values)))
            if others := [other for other in self.traces if other != key]:
                origin.note(f"of its traces, {_names([key])} is used, and not {_names(others)}.")
            return self.single(key)
        if others := sorted(self.traces.keys() - used):
            origin.note(f"these traces lack a phase or a name and are not used: {_names(others)}.")
        ports = sorted({port for key in used for port in key})
        if ports[-1] != len(ports):
            origin.note(
                f"its ports {', '.join(map(str, ports))} are numbered from 1 in that order."
            )
        place = {(i, j): (m, n) for m, i in enumerate(ports) for n, j in enumerate(ports)}
        if missing := sorted(place.keys() - used):
            origin.note(f"it does not hold {_names(missing)}; zeros stand in.")
        s = np.zeros((self.frequency_hz.size, len(ports), len(ports)), np.complex128)
        for key in used:
            s[:, *place[key]] = self.single(key).s[:, 0, 0]
        z0_ohm = np.column_stack([self.z0_ohm[port] for port in ports])
        return ParsedNetwork(self.frequency_hz, s, z0_ohm, self.lines, waves=self.waves)


def trace_name(ports: Ports) -> str:
    """Return a name such as `S21`; it is empty for `UNNAMED`."""
    return "" if ports == UNNAMED else f"S{ports[0]}{ports[1]}"


def _names(keys: list[Ports]) -> str:
    return listing([trace_name(ports) or "the unnamed one" for ports in keys])


def is_transmission(trace: str) -> bool:
    """Whether a name such as `S21` is that of a path between two ports."""
    return len(trace) == 3 and trace[1] != trace[2]


def is_filler(trace: Complexes) -> bool:
    """Whether a trace stands for a term that was not measured.

    That is zero throughout, or the same in every row and either 0 dB at 0° or -80 dB or less.
    """
    if np.all(np.abs(trace) < ZERO_LEVEL):
        return True
    first = trace.flat[0]
    is_usual = first == 1 or abs(first) < FILLER_LEVEL
    return bool(trace.size > 1 and is_usual and np.all(trace == first))


def as_matrices(s: ArrayLike) -> Complexes:
    """Return S-parameters with shape (n_freq, n_port, n_port), also if given as (n_freq,)."""
    values = np.asarray(s, dtype=np.complex128)
    return values.reshape(-1, 1, 1) if values.ndim == 1 else values


def to_complex(
    first: Floats, second: Floats, form: str, lines: Integers, origin: Origin
) -> Complexes:
    """Join pairs of numbers into complex values.

    Args:
        first: Real parts, magnitudes or decibels. Axis 0 is frequency.
        second: Imaginary parts, or angles in degrees, of the same shape.
        form: `ri`, `ma` or `db`.
        lines: The line of each frequency, for a refusal.
        origin: The file.
    """
    if form == "ri":
        return _joined(first, second)
    if form == "ma" and np.any(first < 0):
        where = np.argwhere(first < 0)[0]
        raise origin.error(
            f"a linear magnitude cannot be {first[tuple(where)]:g}.",
            "If the numbers are decibels, or real and imaginary parts, say so in the header.",
            line=int(lines[where[0]]),
        )
    if wraps_as_radians(second):
        origin.note("the angles are read as degrees, but they wrap at ±3.14 as radians do.")
    magnitude = 10 ** (first / 20) if form == "db" else first
    angle = np.deg2rad(second)
    return _joined(magnitude * np.cos(angle), magnitude * np.sin(angle))


def wraps_as_radians(angle: Floats) -> bool:
    """Whether angles stay within ±π and jump between the ends. Axis 0 is frequency."""
    return bool(np.all(np.abs(angle) < 3.15) and np.any(np.abs(np.diff(angle, axis=0)) > 5))


def lacks_phase(magnitude: Floats, angle: Floats, fewest: int = _FEWEST_SCALAR_POINTS) -> bool:
    """Whether the angles are the zeros that a scalar instrument writes to fill its columns."""
    return len(angle) >= fewest and not angle.any() and bool(np.any(magnitude != magnitude[0]))


def to_scattering(matrices: Complexes, kind: str, unit_ohm: Complexes) -> Complexes:
    """Turn Z, Y, H or G parameters into S-parameters; NaN where there are none.

    With the normalised matrix M, S = D·(M + 1)⁻¹·(M − 1). D is diagonal: +1 for a port whose
    current is given, and −1 for one whose voltage is.

    Args:
        matrices: Shape (n_freq, n_port, n_port).
        kind: `z`, `y`, `h` or `g`.
        unit_ohm: What to normalise each port to, shape (n_freq, n_port); 1 if that is done.
    """
    ports = matrices.shape[1]
    drive = np.resize(_DRIVES[kind], ports)
    scale = unit_ohm ** (-drive / 2)
    normalised = scale[:, :, None] * matrices * scale[:, None, :]
    identity = np.eye(ports)
    s: Complexes = drive[:, None] * _solve(normalised + identity, normalised - identity)
    return s


def renormalised(s: Complexes, z0_ohm: Complexes, waves: str) -> Complexes:
    """Refer S-parameters to 50 Ω. It does not go by way of Z, which an open or a thru lacks.

    Each wave definition has a = k·(V + Z·I) and b = k·(V − Z′·I), with its own k and Z′. These
    give V and I for each driven port, and then S = (V − 50·I)·(V + 50·I)⁻¹.

    Args:
        s: Shape (n_freq, n_port, n_port).
        z0_ohm: Its reference impedances, shape (n_freq, n_port).
        waves: `power`, `pseudo` or `traveling`.
    """
    returning_ohm = z0_ohm.conj() if waves == "power" else z0_ohm
    k = {
        "power": 1 / np.sqrt(z0_ohm.real),
        "pseudo": np.sqrt(z0_ohm.real) / np.abs(z0_ohm),
        "traveling": 1 / np.sqrt(z0_ohm),
    }[waves]
    scale = (1 / (k * (z0_ohm + returning_ohm)))[:, :, None]
    identity = np.eye(s.shape[1])
    voltage = scale * (returning_ohm[:, :, None] * identity + z0_ohm[:, :, None] * s)
    current = scale * (identity - s)
    incident, reflected = voltage + REFERENCE_OHM * current, voltage - REFERENCE_OHM * current
    return _solve(incident.swapaxes(1, 2), reflected.swapaxes(1, 2)).swapaxes(1, 2)


def _joined(real: Floats, imaginary: Floats) -> Complexes:
    values = np.empty(real.shape, np.complex128)
    values.real, values.imag = real, imaginary
    return values


def _solve(left: Complexes, right: Complexes) -> Complexes:
    solution = np.full(right.shape, np.nan, np.complex128)
    determinant = np.linalg.det(left)
    regular = np.isfinite(determinant) & (determinant != 0)
    with suppress(np.linalg.LinAlgError):
        solution[regular] = np.linalg.solve(left[regular], right[regular])
    return solution
