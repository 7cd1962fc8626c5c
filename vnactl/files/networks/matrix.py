"""Build a network from the separately named traces of a table or a CITI file."""

from dataclasses import dataclass

import numpy as np

from vnactl.files.networks.data import Complexes
from vnactl.files.networks.origin import Origin, listing
from vnactl.files.networks.traces import is_transmission


@dataclass(frozen=True, eq=False)
class Trace:
    """One S-parameter over frequency."""

    values: Complexes
    has_phase: bool = True


@dataclass(frozen=True, eq=False)
class Matrix:
    """S-parameters, with the file's numbers for their ports and the name of a lone trace."""

    s: Complexes
    ports: list[int]
    has_phase: bool
    trace: str


def build_matrix(traces: dict[str, Trace], origin: Origin) -> Matrix:
    """Arrange traces named `S11`, `S21` and so on; a lone one may have an empty name.

    Traces with phase go before those without. Without a path between two ports, the result is
    the 1-port of the lowest port.
    """
    has_phase = any(trace.has_phase for trace in traces.values())
    names = sorted(name for name, trace in traces.items() if trace.has_phase == has_phase)
    names = [name for name in names if name] or names
    if len(names) == 1 or not has_phase or not any(map(is_transmission, names)):
        name = min(names, key=is_transmission)
        if others := [other or "the unnamed one" for other in traces if other != name]:
            origin.note(
                f"of its traces, {name or 'the unnamed one'} is used, and not {listing(others)}."
            )
        return Matrix(traces[name].values.reshape(-1, 1, 1), [int(name[1:2] or 1)], has_phase, name)
    if others := [other or "the unnamed one" for other in traces if other not in names]:
        origin.note(f"these traces lack a phase or a name and are not used: {listing(others)}.")
    ports = sorted({int(digit) for name in names for digit in name[1:]})
    if ports[-1] != len(ports):
        origin.note(f"its ports {', '.join(map(str, ports))} are numbered from 1 in that order.")
    wanted = [f"S{row}{column}" for row in ports for column in ports]
    if missing := [name for name in wanted if name not in names]:
        origin.note(f"it does not hold {listing(missing)}; zeros stand in.")
    zeros = np.zeros_like(traces[names[0]].values)
    s = np.column_stack([traces[name].values if name in names else zeros for name in wanted])
    return Matrix(s.reshape(-1, len(ports), len(ports)), ports, True, "S11")
