"""The host's calibration and the hybrid's 4-port, from saved sweeps: a run's own, or a user's."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from vnactl.analysis.checks import CheckData, HybridSweeps, RawStandards, check_all
from vnactl.analysis.checks.hybrid import check_network
from vnactl.analysis.sweeps import kit_files, on_grid
from vnactl.config.models import KitSection
from vnactl.diagnostics import Code, Finding, Severity
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.files.network import as_sweep
from vnactl.files.pair_sweeps import PairSweeps
from vnactl.solver.calibration import PERFECT_REFLECTS, HostCalibration
from vnactl.solver.multiport import (
    PAIRS,
    PORTS,
    IdleLoads,
    Pair,
    Pairs,
    assemble_four_port,
    both_ways,
)
from vnactl.solver.types import Complexes, ErrorModel, Reals

_STANDARDS = (*names.STANDARD_NAMES, "thru")
_WORST_LOAD = 0.5


def idle_loads(*ports: int) -> dict[int, str]:
    """Return which of a run's two loads goes on each of the hybrid's ports other than `ports`."""
    return dict(zip((port for port in PORTS if port not in ports), "AB", strict=True))


class BenchSweeps:
    """A run's `calibration/` and `pairs/`, read when they are first needed.

    Args:
        folder: The run.
        files: All that it holds, oldest first.
        kit: What the calibration's standards really are.
    """

    def __init__(self, folder: Path, files: Iterable[str], kit: KitSection) -> None:
        self._folder = folder
        self._files = list(files)
        self._calibration: HostCalibration | None = None
        self._kit = kit

    @classmethod
    def found_in(cls, folder: Path, kit: KitSection) -> Self | None:
        """Return those that lie in `folder`, or `None` if they cannot be read together."""
        wanted = [names.calibration_name(name, ports) for name in _STANDARDS for ports in (1, 2)]
        wanted += [names.idle_load_name(load) for load in "AB"] + [names.CALIBRATION_CHECK]
        for pair in PAIRS:
            wanted += [file for files in _pair_names(pair) for file in files]
        bench = cls(folder, (file for file in wanted if (folder / file).is_file()), kit)
        try:
            _ = bench.standards, bench.connections, bench.calibration_check
        except InputError:  # The result does not need them, and the journal shows the damage.
            return None
        return bench

    @cached_property
    def standards(self) -> RawStandards | None:
        """The calibration's raw sweeps so far, if there are any."""
        files = {Path(file).stem: file for file in self._within(names.CALIBRATION)}
        frequency_hz, read = self._read(files.values())
        sweeps = {name: read[file] for name, file in files.items()}
        return RawStandards(frequency_hz, sweeps, files) if sweeps else None

    def calibration(self, frequency_hz: Reals) -> HostCalibration:
        """Return the error terms on the run's frequencies, which a kept one need not share."""
        if self._calibration is None:
            raw = self.standards.files if self.standards else {}
            measured = {
                name: on_grid(self._folder / file, as_sweep, frequency_hz)
                for name, file in raw.items()
            }
            self._calibration = HostCalibration(frequency_hz, measured, self._ideals(frequency_hz))
        return self._calibration

    def added_to(self, data: CheckData) -> CheckData:
        """Return `data` with these sweeps, for the checks."""
        return replace(
            data,
            calibration=self.standards,
            connections=self.connections,
            calibration_check=self.calibration_check,
        )

    @cached_property
    def calibration_check(self) -> Complexes | None:
        """The short as a kept calibration corrects it, over what it really is."""
        if names.CALIBRATION_CHECK not in self._files:
            return None
        data = as_sweep(self._folder / names.CALIBRATION_CHECK)
        true = self._ideals(data.frequency_hz).get("short", PERFECT_REFLECTS["short"])
        return data.s[:, 0, 0] / true

    def _ideals(self, frequency_hz: Reals) -> dict[str, Complexes]:
        kit = {name: on_grid(*file, frequency_hz) for name, file in kit_files(self._kit).items()}
        return {name: s if name == "thru" else s[:, 0, 0] for name, s in kit.items()}

    @cached_property
    def connections(self) -> HybridSweeps:
        """The hybrid's connections so far, and its six 2-ports once all are there."""
        _, sweeps = self._read(self._within(names.PAIRS))
        files = {
            pair: next((each for each in _pair_names(pair) if set(each) <= sweeps.keys()), ())
            for pair in PAIRS
        }
        loads = {name: sweeps.get(names.idle_load_name(name)) for name in "AB"}
        gamma = {name: s[:, 0, 0] for name, s in loads.items() if s is not None}
        if not all(files.values()) or len(gamma) < len(loads):
            return HybridSweeps(sweeps)
        pairs = {pair: self._two_port(files[pair], sweeps) for pair in PAIRS}
        idle = {
            pair: {port: gamma[name] for port, name in idle_loads(*pair).items()} for pair in PAIRS
        }
        return HybridSweeps(sweeps, pairs, idle, files)

    def _two_port(self, files: tuple[str, ...], sweeps: dict[str, Complexes]) -> Complexes:
        if len(files) == 1:
            return sweeps[files[0]]
        if self.standards is None:
            return both_ways(sweeps[files[0]], sweeps[files[1]])
        frequency_hz, raw = self._read(f"{names.RAW}/{file}" for file in files)
        forward, flipped = raw.values()
        return self.calibration(frequency_hz).correct_pair(forward, flipped)

    def _within(self, part: str) -> list[str]:
        return [file for file in self._files if file.startswith(f"{part}/")]

    def _read(self, files: Iterable[str]) -> tuple[Reals, dict[str, Complexes]]:
        """Return the frequencies that `files` must share, and the S-parameters of each."""
        read = {file: as_sweep(self._folder / file) for file in files}
        frequency_hz = next((data.frequency_hz for data in read.values()), np.empty(0))
        for file, data in read.items():
            if len(data.frequency_hz) != len(frequency_hz) or not file.endswith(f"{data.ports}p"):
                raise InputError(
                    f"{data.source} has other ports or frequencies than the run's other sweeps.",
                    remedy="Put the original back.",
                )
        return frequency_hz, {file: data.s for file, data in read.items()}


def _pair_names(pair: Pair) -> list[tuple[str, ...]]:
    """Return the file of a pair's full sweep, and those of its two one-path sweeps."""
    one_path = tuple(names.pair_name(i, j, one_path=True) for i, j in (pair, pair[::-1]))
    return [(names.pair_name(*pair, one_path=False),), one_path]


def assemble_sweeps(sweeps: PairSweeps) -> tuple[Complexes, list[Finding]]:
    """Return the 4-port of a user's files, shape (n_freq, 4, 4), and what looks wrong with them.

    Raises:
        InputError: A standard or the idle load is surely not what its name says.
    """
    directions = list(_raw_standards(sweeps))
    data = CheckData(sweeps.frequency_hz, ErrorModel(), finished=True)
    findings = [
        replace(finding, cause=f"On port {port}: {finding.cause}" if port > 1 else finding.cause)
        for port, raw in enumerate(directions, 1)
        for finding in check_all(replace(data, calibration=raw))
    ]
    for fault in (finding for finding in findings if finding.severity is Severity.FAULT):
        raise InputError(
            str(replace(fault, remedy="")), remedy=f"Check the files' names. {fault.remedy}"
        )
    calibrations = [HostCalibration(raw.frequency_hz, raw.sweeps) for raw in directions]
    pairs, idle = _full_pairs(sweeps, calibrations), _idle_loads(sweeps, calibrations)
    s = assemble_four_port(pairs, idle)

    files = {pair: file_names(sweeps, pair) for pair in pairs}
    connections = HybridSweeps({", ".join(files[p]): pairs[p] for p in pairs}, pairs, idle, files)
    # The ports are numbered as the user likes, so only the 4-port's passivity is checked.
    of_hybrid = check_all(replace(data, connections=connections))
    of_hybrid = of_hybrid or check_network(s, (), data.errors)
    rule = "driven port last" if sweeps.one_path else "port on the analyzer's port 1 first"
    findings += [
        replace(each, remedy=f"A name must give the {rule}.")
        if each.code is Code.PAIR_REVERSED
        else each
        for each in of_hybrid
    ]
    if sweeps.one_path and not sweeps.standards:
        cause = (
            "The one-path sweeps are taken as corrected, and the mismatch of the analyzer's "
            "port 2 stays in them."
        )
        remedy = "If they are raw, as a NanoVNA V2's always are, give --cal."
        findings.insert(0, Finding(Code.UNCORRECTED, (), cause, remedy))
    return s, findings


def file_names(sweeps: PairSweeps, *connections: Pair) -> tuple[str, ...]:
    """Return the names of the files that hold these connections, in either direction."""
    return tuple(
        Path(data.source).name
        for (i, j), data in sweeps.pairs.items()
        if (i, j) in connections or (j, i) in connections
    )


def _raw_standards(sweeps: PairSweeps) -> Iterator[RawStandards]:
    """Yield the standards as each driven port saw them. A one-path analyzer drives only one."""
    forward = {name: data.s for name, data in sweeps.standards.items()}
    files = {name: data.source for name, data in sweeps.standards.items()}
    if forward:
        yield RawStandards(sweeps.frequency_hz, forward, files)
    if forward and not sweeps.one_path:
        reverse = {name: _turned(s) for name, s in forward.items()}
        yield RawStandards(sweeps.frequency_hz, reverse, files)


def _full_pairs(sweeps: PairSweeps, calibrations: list[HostCalibration]) -> Pairs:
    """Return the six corrected 2-ports, that of (i, j) with its port 1 on port i."""
    saved = {pair: data.s for pair, data in sweeps.pairs.items()}
    if sweeps.one_path:
        directions = {(i, j): (saved[j, i], saved[i, j]) for i, j in PAIRS}
    else:
        directions = {pair: (s, _turned(s)) for pair, s in saved.items()}
    return {
        pair: calibrations[0].correct_pair(forward, flipped, calibrations[-1])
        if calibrations
        else both_ways(forward, flipped)
        for pair, (forward, flipped) in directions.items()
    }


def _idle_loads(sweeps: PairSweeps, calibrations: list[HostCalibration]) -> IdleLoads | None:
    if sweeps.load is None:
        return None
    gamma = (calibrations[0].correct(sweeps.load.s) if calibrations else sweeps.load.s)[:, 0, 0]
    if (size := np.median(np.abs(gamma))) > _WORST_LOAD:
        raise InputError(
            f"{sweeps.load.source} has a reflection of {size:.2f}, which is not that of a load.",
            remedy="Give a sweep of the 50 ohm load that was on the idle ports.",
        )
    return {pair: {port: gamma for port in PORTS if port not in pair} for pair in PAIRS}


def _turned(s: Complexes) -> Complexes:
    return s[:, ::-1, ::-1]
