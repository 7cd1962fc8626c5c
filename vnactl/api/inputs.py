"""The files that a config names: tried before anyone measures, then copied into the run."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vnactl.analysis.checks import Evidence, check_hybrid
from vnactl.analysis.measurement import in_paper_order
from vnactl.analysis.sweeps import Pick, comments_of, kit_files, with_ports
from vnactl.api.reuse import EarlierRun
from vnactl.bench import AnalyzerState
from vnactl.config.load import as_data, load_setup
from vnactl.config.setup import Setup
from vnactl.errors import InputError
from vnactl.files import run_names as names
from vnactl.files.networks import NetworkData, as_sweep, touchstone_text
from vnactl.files.run_folder import RunFolder
from vnactl.solver.planes import deembed
from vnactl.units import format_band


class Inputs:
    """Reads them all when it is made, so that a bad one is refused before any instrument is met."""

    def __init__(self, setup: Setup, *, simulated: bool) -> None:
        self.earlier = EarlierRun.open(setup.hybrid, simulated=simulated)
        self._setup = setup
        self._read = {path: pick(as_sweep(path)) for path, pick in _named_files(setup)}

    def warnings(self, state: AnalyzerState) -> list[str]:
        """Say what does not suit the analyzer's sweep, or refuse what cannot serve at all."""
        kit = [path for path, _ in kit_files(self._setup.calibration.kit).values()]
        warnings = [
            warning
            for path, data in self._read.items()
            for warning in (*data.notices, *_coverage(data, state, whole=path in kit))
        ]
        if self.earlier:
            warnings += _coverage(as_sweep(self.earlier.sample), state, whole=False)
            if not set(self._setup.stretcher.positions_mm) <= self.earlier.positions_mm:
                warnings.append(
                    f"The stretcher's positions are not those of {self.earlier.folder}."
                )
        if hybrid := self._hybrid():
            findings = check_hybrid(Evidence(hybrid.frequency_hz, self._setup.errors, hybrid.s))
            warnings += [f"{hybrid.source}: {each.cause} {each.remedy}" for each in findings]
        return warnings

    def copy_into(self, folder: RunFolder, reused: list[str]) -> Setup:
        """Copy every file, and return the setup that names the copies."""
        root = folder.path.absolute()
        if self.earlier:
            for file in reused:
                folder.save_copy(file, (self.earlier.folder / file).read_bytes())
        if hybrid := self._hybrid():
            comments = [names.PORTS_LEGEND, hybrid.source]
            if self._hybrid_file and names.PAIRS_MARK in comments_of(self._hybrid_file):
                comments.append(names.PAIRS_MARK)
            folder.save_copy(names.HYBRID, touchstone_text(hybrid.frequency_hz, hybrid.s, comments))
        copies = {}
        for number, path in enumerate(self._read, 1):
            if path != self._hybrid_file:
                file = f"{names.INPUTS}/{number}-{path.name}"
                folder.save_copy(file, path.read_bytes())
                copies[path] = root / file
        data = as_data(self._setup, rename=lambda path: copies.get(path, path))
        if "hybrid" in data:
            data["hybrid"] = _inside(data["hybrid"], root)
        return load_setup(data)

    @property
    def _hybrid_file(self) -> Path | None:
        hybrid = self._setup.hybrid
        return hybrid.file if hybrid and hybrid.source == "file" else None

    def _hybrid(self) -> NetworkData | None:
        if self._hybrid_file is None or self._setup.hybrid is None:
            return None
        data = self._read[self._hybrid_file]
        s = in_paper_order(data.s, self._setup.hybrid.file_order)
        return NetworkData(data.frequency_hz, s, self._hybrid_file.name)


def _inside(hybrid: dict[str, Any], root: Path) -> dict[str, Any]:
    """Point the hybrid's section at the run's own copy, and at nothing else."""
    kept = {key: value for key, value in hybrid.items() if key not in ("file", "file_ports", "run")}
    if hybrid.get("source") == "file":
        return kept | {"file": root / names.HYBRID, "file_ports": [1, 2, 3, 4]}
    if hybrid.get("source") == "run":
        return kept | {"run": root, "file_ports": hybrid.get("file_ports")}
    return kept


def _named_files(setup: Setup) -> Iterator[tuple[Path, Pick]]:
    hybrid = setup.hybrid
    lines = {"the feed cable": setup.antenna.feed, "the adapter": hybrid and hybrid.adapter}
    for role, line in lines.items():
        if line and line.file:
            yield line.file, partial(_as_cable, role)
    yield from kit_files(setup.calibration.kit).values()
    if hybrid:
        yield from kit_files(hybrid.kit).values()
        if hybrid.source == "file" and hybrid.file:
            yield hybrid.file, with_ports(4, "the hybrid")


def _as_cable(role: str, data: NetworkData) -> NetworkData:
    """Return a 2-port that can be de-embedded somewhere. One that was read one way cannot."""
    s = with_ports(2, role)(data).s
    best = s[None, np.argmax(np.abs(s[:, 0, 1] * s[:, 1, 0]))]
    try:
        deembed(best, best[:, 0, 0])
    except InputError as error:
        cause = f"{data.source} cannot be {role}: its S21 or S12 is zero, or nearly so."
        raise InputError(cause, remedy=error.remedy) from None
    return data


def _coverage(data: NetworkData, state: AnalyzerState, *, whole: bool) -> list[str]:
    low_hz, high_hz = data.frequency_hz[0], data.frequency_hz[-1]
    if low_hz <= state.start_hz * (1 + 1e-9) and high_hz >= state.stop_hz * (1 - 1e-9):
        return []
    cause = (
        f"{data.source} covers {format_band(low_hz, high_hz)}, "
        f"but the sweep covers {format_band(state.start_hz, state.stop_hz)}."
    )
    if whole or low_hz >= state.stop_hz or high_hz <= state.start_hz:
        raise InputError(cause, remedy="Change the sweep, or give a file that covers it.")
    return [f"{cause} The results will cover only what both do."]
