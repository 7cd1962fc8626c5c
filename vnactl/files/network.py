"""Users' network files and scikit-rf networks: read rightly, or refused by name.

The contents choose the reader: `touchstone`, `citi` or `tables`. What is not asked for is set aside
before anything is validated or renormalised, so that it can neither change nor stop the rest.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vnactl.errors import InputError
from vnactl.files.citi import is_citi, read_citi
from vnactl.files.columns import has_header
from vnactl.files.grids import common_grid
from vnactl.files.nanovna_saver import is_calibration
from vnactl.files.sparameters import (
    REFERENCE_OHM,
    UNNAMED,
    Complexes,
    Floats,
    NetworkData,
    ParsedNetwork,
    TraceSet,
    as_matrices,
    is_filler,
    is_transmission,
    renormalised,
    trace_name,
)
from vnactl.files.tables import read_table
from vnactl.files.text import EXPORT_AT_50, Origin, listing, read_contents
from vnactl.files.touchstone import is_touchstone, ports_in_name, read_touchstone, touchstone_text
from vnactl.files.validation import require_credible_reflection, validated
from vnactl.limits import MAX_PORTS

if TYPE_CHECKING:
    import skrf

__all__ = [
    "SUFFIXES",
    "NetworkData",
    "antenna_reflections",
    "as_sweep",
    "common_grid",
    "is_network_file",
    "read_network",
    "read_sweep",
    "reflection",
    "to_network",
    "touchstone_text",
    "transmission",
]

Readable: TypeAlias = "str | PathLike[str] | skrf.Network | NetworkData"

SUFFIXES = frozenset(
    {".ts", ".snp", ".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".cti", ".citi", ".h2p", ".g2p"}
    | {f".{kind}{ports}p" for kind in "syz" for ports in range(1, MAX_PORTS + 1)}
)

# Another port is suggested if its |Γ|² varies by this much, and this many times more.
_ANTENNA_VARIATION = 0.1
_ANTENNA_RATIO = 3
_SAVE_S11 = "Measure S11 and save it as an .s1p file."
_SAVE_S21 = "Measure S21 and save it as an .s2p file."


def is_network_file(path: str | PathLike[str]) -> bool:
    """Whether a name is that of a network file, and not a hidden, lock or system file."""
    file = Path(path)
    return file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~$"))


def read_network(path: str | PathLike[str]) -> "skrf.Network":
    """Read a Touchstone, CITI or CSV file, in its own reference impedance.

    What the user should hear about the reading is given as warnings.

    Raises:
        InputError: The file is damaged, in doubt, past a limit, or holds no phase.
    """
    traces, origin = _parse(path)
    parsed = validated(traces.whole(origin), origin)
    _require_phase(parsed, origin)
    if is_transmission(parsed.trace):
        origin.note(f"its one trace is {parsed.trace}, a transmission; it is given as a 1-port.")
    for notice in origin.notices:
        warnings.warn(notice, stacklevel=2)
    network = to_network(
        parsed.frequency_hz, parsed.s, Path(path).stem, z0_ohm=parsed.z0_ohm, waves=parsed.waves
    )
    network.comments = origin.comments
    return network


def as_sweep(given: Readable, *, allow_magnitude_only: bool = False) -> NetworkData:
    """Return all S-parameters of a file or a network, referred to 50 Ω. It is left unchanged.

    Args:
        given: A file's path, a scikit-rf network, or a sweep that was read before.
        allow_magnitude_only: Take a file that holds no phase, and do not refuse it.

    Raises:
        InputError: It is damaged, in doubt or past a limit.
    """
    if isinstance(given, NetworkData):
        return given
    traces, origin = _parse(given)
    return _finished(traces.whole(origin), origin, allow_magnitude_only)


read_sweep = as_sweep


def reflection(given: Readable, *, allow_magnitude_only: bool = False) -> NetworkData:
    """Return the reflection of the lowest port that was measured, as a 1-port.

    That port alone is referred to 50 Ω: the others stay terminated as they were. The arguments
    are those of `as_sweep`.
    """
    traces, origin = _parse(given)
    return _port(traces, origin, None, allow_magnitude_only)


def antenna_reflections(
    sources: Sequence[Readable], port: int | None = None, *, allow_magnitude_only: bool = False
) -> list[NetworkData]:
    """Return an antenna's reflection in each of its states, all at one port.

    Args:
        sources: The sweep in free space, then those under a cap.
        port: The antenna's port, counted from 1; by default the lowest that was measured. A file
            with only one reflection gives that, provided that some other file has this port.
        allow_magnitude_only: As for `as_sweep`.

    Returns:
        A 1-port for each source. The first has a notice if another port looks more like an antenna.

    Raises:
        InputError: As for `as_sweep`; or a source has no measured reflection at that port.
    """
    files = [_parse(source) for source in sources]
    if port is not None and not any(port in traces.reflections() for traces, _ in files):
        raise _no_such_port(*files[0], port)
    several = [_measured_ports(traces) for traces, _ in files if len(traces.reflections()) > 1]
    shared = set.intersection(*map(set, several)) if several else set()
    used = port or min(shared, default=None)
    if used and (likelier := _likelier_port([traces for traces, _ in files[:2]], used)):
        files[0][1].note(
            f"port {used} is taken as the antenna's, but port {likelier} looks more like an "
            f"antenna. If it is, give `vnactl wheeler` the option --port {likelier}."
        )
    sweeps = []
    for traces, origin in files:
        sweep = _port(traces, origin, used, allow_magnitude_only, is_asked=port is not None)
        if sweep.frequency_hz.size > 1 and is_filler(sweep.s):
            raise _no_measured_reflection(origin)
        sweeps.append(sweep)
    return sweeps


def transmission(given: Readable, *, allow_magnitude_only: bool = False) -> NetworkData:
    """Return S21, or S12 if that alone was measured, with shape (n_freq, 1, 1).

    The arguments are those of `as_sweep`.
    """
    data = as_sweep(given, allow_magnitude_only=allow_magnitude_only)

    def taken(row: int, column: int, name: str, notice: str) -> NetworkData:
        s = data.s[:, row : row + 1, column : column + 1].copy()
        notices = (*data.notices, f"{data.source} {notice}") if notice else data.notices
        return replace(data, s=s, trace=name, notices=notices)

    if data.ports == 1:
        if is_transmission(data.trace):
            return data
        if not data.trace and not is_filler(data.s):
            return taken(0, 0, "S21", "does not name its trace; taken as S21.")
        raise InputError(f"{data.source} holds only a reflection, and no S21.", remedy=_SAVE_S21)
    if not is_filler(data.s[:, 1, 0]):
        notice = f"has {data.ports} ports; its S21 is used." if data.ports > 2 else ""
        return taken(1, 0, "S21", notice)
    if not is_filler(data.s[:, 0, 1]):
        return taken(0, 1, "S12", "holds no measured S21, so its S12 is used.")
    cause = f"{data.source} holds no measured S21: every row has the same placeholder."
    raise InputError(cause, remedy=_SAVE_S21)


def to_network(
    frequency_hz: ArrayLike,
    s: ArrayLike,
    name: str = "",
    *,
    z0_ohm: ArrayLike = REFERENCE_OHM,
    waves: str = "power",
) -> "skrf.Network":
    """Return a scikit-rf network that holds copies of the arrays.

    Args:
        frequency_hz: Shape (n_freq,).
        s: Shape (n_freq, n_port, n_port), or (n_freq,) for one port.
        name: The network's name.
        z0_ohm: One reference impedance, or shape (n_freq, n_port).
        waves: scikit-rf's `s_def`.
    """
    import skrf

    frequency = skrf.Frequency.from_f(np.array(frequency_hz, dtype=np.float64), unit="Hz")
    matrices = as_matrices(s).copy()
    return skrf.Network(
        frequency=frequency, s=matrices, z0=np.array(z0_ohm), name=name, s_def=waves
    )


def _parse(given: Readable) -> tuple[TraceSet, Origin]:
    if isinstance(given, str | PathLike):
        origin = Origin(str(given))
        with np.errstate(all="ignore"):  # What overflows is refused later, as not finite.
            return _read(Path(given), origin), origin
    if isinstance(given, NetworkData):
        z0_ohm = np.full(given.s.shape[:2], REFERENCE_OHM, np.complex128)
        parsed = ParsedNetwork(
            given.frequency_hz, given.s, z0_ohm, None, given.has_phase, given.trace
        )
        return TraceSet.of(parsed), Origin(given.source, list(given.notices), given.comments)
    import skrf

    if not isinstance(given, skrf.Network):
        cause = f"A sweep cannot be taken from a value of type {type(given).__name__}."
        raise InputError(cause, remedy="Give a file's path or a skrf.Network.")
    origin = Origin(given.name or "network", comments=str(given.comments or ""))
    frequency_hz = np.array(given.f, np.float64)
    if not frequency_hz.size or len(given.s) != frequency_hz.size:
        raise origin.error("it lacks frequencies for its data.", "Give the network a frequency.")
    s, z0_ohm = np.array(given.s, np.complex128), np.array(given.z0, np.complex128)
    return TraceSet.of(ParsedNetwork(frequency_hz, s, z0_ohm, None, waves=given.s_def)), origin


def _read(path: Path, origin: Origin) -> TraceSet:
    """Choose the reader by what the file holds; its name decides only if that is unclear."""
    text = read_contents(path, origin)
    if is_calibration(text):
        raise origin.error(
            "it is a NanoVNA-Saver calibration, which holds raw standards and no network.",
            "Give a sweep instead. A config takes a calibration as `calibration.file`.",
        )
    if is_citi(text):
        return read_citi(text, origin)
    named_ports = ports_in_name(path.suffix)
    is_named_touchstone = named_ports is not None or path.suffix.lower() in (".ts", ".snp")
    if is_touchstone(text) or (is_named_touchstone and not has_header(text)):
        return TraceSet.of(read_touchstone(text, named_ports, origin))
    return read_table(text, origin)


def _measured_ports(traces: TraceSet) -> list[int]:
    return [port for port, trace in traces.reflections().items() if not is_filler(trace.values)]


def _port(
    traces: TraceSet,
    origin: Origin,
    port: int | None,
    allow_magnitude_only: bool,
    *,
    is_asked: bool = False,
) -> NetworkData:
    """Return the reflection at `port`, or at the lowest that was measured."""
    held, measured = list(traces.reflections()), _measured_ports(traces)
    if not held:
        name = trace_name(min(traces.traces))
        raise InputError(f"{origin.name} holds {name}, which is a transmission.", remedy=_SAVE_S11)
    if len(traces.traces) == 1:  # It may be an ideal standard, which looks like a filler.
        if is_asked and held != [port]:
            origin.note(f"its only reflection is taken as that of port {port}.")
        port = held[0]
    elif not measured:
        raise _no_measured_reflection(origin)
    elif not is_asked:
        port = port if port in measured else measured[0]
        count = len(traces.z0_ohm.keys() - set(UNNAMED))
        reason = f"has {count} ports; its" if port == held[0] else "holds no measured S11, so"
        notice = f"{origin.name} {reason} {trace_name((port, port))} is taken as the reflection."
        origin.notices += [notice] if port and count > 1 else []
    elif port not in measured:
        raise _no_such_port(traces, origin, port)
    return _finished(traces.single((port, port)), origin, allow_magnitude_only)


def _likelier_port(states: list[TraceSet], used: int) -> int | None:
    """Return a port whose reflection varies far more, with frequency and from free space to cap."""
    free = states[0]

    def variation(port: int) -> float:
        power = [_power(state, port, free.frequency_hz) for state in states]
        known = [trace for trace in power if trace is not None]
        return float(np.ptp(known[0]) + np.abs(known[-1] - known[0]).max()) if known else 0.0

    scores = {port: variation(port) for port in _measured_ports(free)}
    best = max(scores, key=scores.__getitem__, default=used)
    least = max(_ANTENNA_VARIATION, _ANTENNA_RATIO * scores.get(used, np.inf))
    return best if scores.get(best, 0) > least else None


def _power(traces: TraceSet, port: int, frequency_hz: Floats) -> Floats | None:
    """Return |Γ|² at `frequency_hz`, or None if the port gives no valid reflection."""
    if port not in traces.reflections():
        return None
    try:
        parsed = validated(traces.single((port, port)), Origin(""))
    except InputError:
        return None
    power: Floats = np.interp(frequency_hz, parsed.frequency_hz, np.abs(parsed.s[:, 0, 0]) ** 2)
    return power


def _no_measured_reflection(origin: Origin) -> InputError:
    cause = f"{origin.name} holds no measured reflection: every row has the same placeholder."
    return InputError(cause, remedy=_SAVE_S11)


def _no_such_port(traces: TraceSet, origin: Origin, port: int | None) -> InputError:
    ports = listing([str(other or 1) for other in _measured_ports(traces)], MAX_PORTS)
    return InputError(
        f"{origin.name} holds no measured reflection at port {port}.",
        remedy=f"Choose a port that it holds: {ports}." if ports else _SAVE_S11,
    )


def _require_phase(parsed: ParsedNetwork, origin: Origin) -> None:
    if not parsed.has_phase:
        raise origin.error(
            "it holds magnitudes only, with no phase.",
            "Save the sweep as Touchstone (.s1p or .s2p), which keeps the phase. "
            "Magnitudes serve only 'vnactl wheeler --formula power'.",
        )


def _finished(parsed: ParsedNetwork, origin: Origin, allow_magnitude_only: bool) -> NetworkData:
    parsed = validated(parsed, origin)
    if not allow_magnitude_only:
        _require_phase(parsed, origin)
    if not parsed.has_phase:
        origin.note("it holds magnitudes only, with no phase.")
    require_credible_reflection(parsed, origin)
    s = parsed.s if np.all(parsed.z0_ohm == REFERENCE_OHM) else _at_50_ohm(parsed, origin)
    notices = tuple(origin.notices)
    return NetworkData(
        parsed.frequency_hz,
        s,
        origin.name,
        notices,
        parsed.has_phase,
        parsed.trace,
        origin.comments,
    )


def _at_50_ohm(parsed: ParsedNetwork, origin: Origin) -> Complexes:
    values = np.unique(parsed.z0_ohm)
    is_plain = values.size == 1 and not values.imag.any()
    reference = f"{values[0].real:g} Ω" if is_plain else "its ports' own impedances"
    if not parsed.has_phase or is_transmission(parsed.trace):
        cause = f"it is referred to {reference}, and holds too little to be renormalised."
        raise origin.error(cause, EXPORT_AT_50)
    ports = parsed.s.shape[1]
    # A one-path analyzer's fillers must neither enter the result nor come out as readings.
    undriven = [
        port
        for port in range(ports)
        if ports > 1
        and all(is_filler(trace) for trace in parsed.s[:, :, port].T)
        and np.all(parsed.s[:, :, port] == parsed.s[:, :1, port])
    ]
    measured = parsed.s.copy()
    measured[:, :, undriven] = 0
    with np.errstate(all="ignore"):
        s = renormalised(measured, parsed.z0_ohm, parsed.waves)
    s[:, :, undriven] = parsed.s[:, :, undriven]
    if not np.isfinite(s).all():
        raise origin.error(f"it cannot be renormalised from {reference}.", EXPORT_AT_50)
    matched = " Ports that were not driven are taken as matched." if undriven else ""
    origin.note(f"it is renormalised from {reference} to {REFERENCE_OHM:g} Ω.{matched}")
    return s
