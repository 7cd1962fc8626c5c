"""Pick the trace that a user means by a file, and never one that was not measured."""

from dataclasses import replace

import numpy as np

from vnactl.errors import InputError
from vnactl.files.networks.data import Complexes, NetworkData

_FLOOR = 1.1e-10  # Keysight analyzers write -200 dB for what they did not measure.


def is_placeholder(trace: Complexes) -> bool:
    """Whether a trace is what analyzers write for an unmeasured term: 0, -200 dB or 0 dB at 0°."""
    return bool(np.all(np.abs(trace) < _FLOOR) or (trace.size > 1 and np.all(trace == 1)))


def is_transmission(trace: str) -> bool:
    """Whether a name such as `S21` is that of a path between two ports."""
    return len(trace) == 3 and trace[1] != trace[2]


def reflection(data: NetworkData) -> NetworkData:
    """Return the file's reflection as a 1-port: S11, or the only one that was measured."""
    if data.ports == 1:
        if is_transmission(data.trace):
            raise _no_reflection(f"{data.source} holds {data.trace}, which is a transmission.")
        return data
    measured = [port for port in range(data.ports) if not is_placeholder(data.s[:, port, port])]
    if not measured:
        raise _no_reflection(f"{data.source} holds no measured reflection.")
    port = measured[0]
    name = f"S{port + 1}{port + 1}"
    reason = f"holds no measured S11, so {name}" if port else f"has {data.ports} ports; its S11"
    return _single(data, port, port, name, f"{data.source} {reason} is taken as the reflection.")


def transmission(data: NetworkData) -> NetworkData:
    """Return the file's S21, or S12 if that alone was measured, with shape (n_freq, 1, 1)."""
    source = data.source
    if data.ports == 1:
        if is_transmission(data.trace):
            return data
        if not data.trace and not is_placeholder(data.s):
            return _single(data, 0, 0, "S21", f"{source} does not name its trace; taken as S21.")
        raise _no_transmission(f"{source} holds only a reflection, and no S21.")
    if not is_placeholder(data.s[:, 1, 0]):
        extra = [f"{source} has {data.ports} ports; its S21 is used."] if data.ports > 2 else []
        return _single(data, 1, 0, "S21", *extra)
    if not is_placeholder(data.s[:, 0, 1]):
        return _single(data, 0, 1, "S12", f"{source} holds no measured S21, so its S12 is used.")
    raise _no_transmission(f"{source} holds no measured S21: every row has the same placeholder.")


def _single(data: NetworkData, row: int, column: int, trace: str, *notices: str) -> NetworkData:
    s = data.s[:, row : row + 1, column : column + 1].copy()
    return replace(data, s=s, trace=trace, notices=(*data.notices, *notices))


def _no_reflection(cause: str) -> InputError:
    return InputError(cause, remedy="Measure S11 and save it as an .s1p file.")


def _no_transmission(cause: str) -> InputError:
    return InputError(cause, remedy="Measure S21 and save it as an .s2p file.")
