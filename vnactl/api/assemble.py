"""A 4-port from saved 2-port sweeps."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vnactl.analysis.checks.standards import diagnose_standards
from vnactl.errors import InputError
from vnactl.files.atomic import require_absent, write_new
from vnactl.files.network import as_sweep, reflection, to_network, touchstone_text
from vnactl.files.pair_sweeps import PairSweeps, read_pair_sweeps
from vnactl.files.run_layout import PAIRS_MARK
from vnactl.solver.calibration import HostCalibration
from vnactl.solver.multiport import (
    PAIRS,
    PORTS,
    IdleLoads,
    Pair,
    Pairs,
    assemble_four_port,
    both_ways,
    odd_connection,
    turned_connections,
)
from vnactl.solver.types import Complexes
from vnactl.units import format_frequency

if TYPE_CHECKING:
    import skrf

_MOST_GAIN = 1.1  # Of a wave. Real sweeps of a passive hybrid have reached 1.09.
_WORST_LOAD = 0.5


class Assembly(NamedTuple):
    """The 4-port, referred to 50 Ω, and what the user should hear about it."""

    network: "skrf.Network"
    notices: tuple[str, ...]


@dataclass(frozen=True)
class _Calibration:
    """The analyzer's errors in each direction. A one-path analyzer has only the forward ones."""

    forward: HostCalibration
    reverse: HostCalibration | None
    doubts: tuple[str, ...]


def assemble(
    folder: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    cal: str | PathLike[str] | None = None,
    load: "str | PathLike[str] | skrf.Network | None" = None,
) -> Assembly:
    """Build a 4-port from 2-port files whose names end in two port numbers `ij`.

    Args:
        folder: Six full files, each with its port 1 on port i; or twelve one-path files, each
            with Sij as its S21, so that port j was driven.
        out: The `.s4p` file to write. It must not exist.
        cal: A folder of raw sweeps named for short, open, load (or match) and thru, which are
            taken as ideal. Without it, the files must be corrected already.
        load: A sweep of the loads on the idle ports, raw if the other files are. Without it,
            they are taken as perfect.
    """
    if out is not None:
        _require_free_name(Path(out))
    sweeps = read_pair_sweeps(
        Path(folder),
        None if cal is None else Path(cal),
        None if load is None else reflection(as_sweep(load)),
    )
    calibration = _calibrate(sweeps) if sweeps.standards else None
    pairs, idle = _full_pairs(sweeps, calibration), _idle_loads(sweeps, calibration)
    s = assemble_four_port(pairs, idle)
    notices = (
        *sweeps.notices,
        *(calibration.doubts if calibration else ()),
        *_doubts(sweeps, pairs, idle, s),
    )
    if out is not None:
        write_new(Path(out), touchstone_text(sweeps.frequency_hz, s, [*_origin(sweeps), *notices]))
    return Assembly(to_network(sweeps.frequency_hz, s, Path(out or folder).stem), notices)


def _require_free_name(out: Path) -> None:
    if out.suffix.lower() != ".s4p":
        raise InputError(
            f"{out} does not end in .s4p, so other programs would not read it as a 4-port.",
            remedy="Give a name such as hybrid.s4p.",
        )
    require_absent(out)


def _calibrate(sweeps: PairSweeps) -> _Calibration:
    forward = {name: data.s for name, data in sweeps.standards.items()}
    directions = [forward]
    if not sweeps.one_path:
        directions.append({name: _turned(s) for name, s in forward.items()})
    doubts = []
    for port, measured in enumerate(directions, 1):
        if fault := diagnose_standards(sweeps.frequency_hz, measured):
            name, why = fault
            doubts.append(f"{sweeps.standards[name].source}, port {port}: {why}")
            if diagnose_standards(sweeps.frequency_hz, measured, certain_only=True):
                raise InputError(
                    doubts[-1], remedy=f"Check the files' names, or measure the {name} again."
                )
    solved = [HostCalibration(sweeps.frequency_hz, measured) for measured in directions]
    return _Calibration(solved[0], None if sweeps.one_path else solved[1], tuple(doubts))


def _full_pairs(sweeps: PairSweeps, calibration: _Calibration | None) -> Pairs:
    """Return the six corrected 2-ports, that of (i, j) with its port 1 on port i."""
    saved = {pair: data.s for pair, data in sweeps.pairs.items()}
    if sweeps.one_path:
        directions = {(i, j): (saved[j, i], saved[i, j]) for i, j in PAIRS}
    else:
        directions = {pair: (s, _turned(s)) for pair, s in saved.items()}
    return {
        pair: calibration.forward.correct_pair(forward, flipped, calibration.reverse)
        if calibration
        else both_ways(forward, flipped)
        for pair, (forward, flipped) in directions.items()
    }


def _idle_loads(sweeps: PairSweeps, calibration: _Calibration | None) -> IdleLoads | None:
    if sweeps.load is None:
        return None
    gamma = (calibration.forward.correct(sweeps.load.s) if calibration else sweeps.load.s)[:, 0, 0]
    if (size := np.median(np.abs(gamma))) > _WORST_LOAD:
        raise InputError(
            f"{sweeps.load.source} has a reflection of {size:.2f}, which is not that of a load.",
            remedy="Give a sweep of the 50 ohm load that was on the idle ports.",
        )
    return {pair: {port: gamma for port in PORTS if port not in pair} for pair in PAIRS}


def _doubts(
    sweeps: PairSweeps, pairs: Pairs, idle: IdleLoads | None, s: Complexes
) -> Iterator[str]:
    if sweeps.one_path and not sweeps.standards:
        yield (
            "The one-path sweeps are taken as corrected, and the mismatch of the analyzer's "
            "port 2 stays in them. If they are raw, as a NanoVNA V2's always are, give --cal."
        )
    if turned := turned_connections(pairs, idle):
        rule = "driven port last" if sweeps.one_path else "port on the analyzer's port 1 first"
        yield (
            f"The reflections agree far better with the two numbers exchanged in "
            f"{_files(sweeps, *turned)}. A name must give the {rule}."
        )
    elif odd := odd_connection(pairs, idle):
        yield f"{odd[1]} See {_files(sweeps, odd[0])}."
    gain = np.linalg.norm(s, 2, axis=(1, 2))
    if gain.max() > _MOST_GAIN:
        yield (
            f"The 4-port is not passive: at {format_frequency(sweeps.frequency_hz[gain.argmax()])} "
            f"a wave leaves {gain.max():.2f} times as large as it came. "
            "Check the calibration, the idle ports' loads and the files' names."
        )


def _origin(sweeps: PairSweeps) -> Iterator[str]:
    yield f"A 4-port {PAIRS_MARK} by vnactl: {_files(sweeps, *PAIRS)}."
    if sweeps.standards:
        names = ", ".join(Path(data.source).name for data in sweeps.standards.values())
        yield f"Corrected with {names}, taken as ideal standards."
    yield f"Loads on the idle ports: {Path(sweeps.load.source).name if sweeps.load else 'perfect'}."


def _files(sweeps: PairSweeps, *connections: Pair) -> str:
    return ", ".join(
        Path(data.source).name
        for (i, j), data in sweeps.pairs.items()
        if (i, j) in connections or (j, i) in connections
    )


def _turned(s: Complexes) -> Complexes:
    return s[:, ::-1, ::-1]
