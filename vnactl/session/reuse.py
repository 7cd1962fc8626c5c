"""What a run takes over from an earlier one, or from a file: the hybrid, and the calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from vnactl.analysis.load import RunIndex, bench_passes, route_of
from vnactl.analysis.provenance import calibration_time
from vnactl.analysis.sweeps import Source
from vnactl.bench import AnalyzerInfo, AnalyzerState
from vnactl.config.loader import as_data, load_setup
from vnactl.config.manifest import Manifest, RunMetadata, read_manifest
from vnactl.config.models import CalibrationSection, HybridSection, Setup
from vnactl.errors import CalibrationError, InputError
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal
from vnactl.files.nanovna_saver import read_calibration
from vnactl.files.network import NetworkData, as_sweep, touchstone_text
from vnactl.session.instruments import changed_settings, is_same_analyzer
from vnactl.solver.hybrid import Route
from vnactl.units import format_band

_INHERITED = ("adapter", "delays", "kit", "ports", "rim")
_OF_SWEEP = ("start_hz", "stop_hz", "points")
_OF_CORRECTION = ("corrected", "calibration", "processing")
_CALIBRATE = "Or leave the calibration section out, and calibrate anew."


def with_earlier_run(setup: Setup) -> Setup:
    """Return `setup` with what the runs that it names say of the bench, where it is silent."""
    return _with_earlier_hybrid(_with_earlier_calibration(setup))


def _with_earlier_calibration(setup: Setup) -> Setup:
    folder = setup.calibration.run
    if setup.calibration.source != "run" or folder is None:
        return setup
    data, manifest = as_data(setup), read_manifest(folder)
    if manifest is None:
        return setup  # `KeptCalibration` refuses it, if it is needed.
    earlier, metadata = as_data(manifest.setup), manifest.metadata
    data.setdefault("sweep", earlier.get("sweep"))
    data["calibration"].setdefault("kit", earlier.get("calibration", {}).get("kit"))
    relied_on_analyzer = metadata.settings and metadata.settings.corrected
    if relied_on_analyzer and not manifest.setup.calibration.on_host:
        data["calibration"] = {"source": "analyzer"}
    return _on_same_bench(data, manifest)


def _with_earlier_hybrid(setup: Setup) -> Setup:
    """Return `setup` with what the earlier run's config says of the bench, where it is silent."""
    if setup.hybrid is None or setup.hybrid.source != "run" or setup.hybrid.run is None:
        return setup
    data, manifest = as_data(setup), read_manifest(setup.hybrid.run)
    if manifest is None:
        passes = RunIndex.of(setup.hybrid.run).layout.passes
        positions_mm = passes.get(names.REFERENCE) or passes.get(f"{names.STANDARDS}/short", {})
        if len(positions_mm) >= 3 and min(positions_mm) >= 0:
            data.setdefault("stretcher", {"positions": [f"{mm} mm" for mm in positions_mm]})
        return load_setup(data)

    earlier = as_data(manifest.setup)
    hybrid = earlier.get("hybrid", {})
    data["hybrid"] = {key: hybrid[key] for key in _INHERITED if hybrid.get(key)} | data["hybrid"]
    data["hybrid"]["file_ports"] = hybrid.get("file_ports")  # Only that run knows its own file.
    data.setdefault("stretcher", earlier.get("stretcher"))
    # Its calibration's sweeps may be reused, and they mean nothing without their kit.
    calibration = earlier.get("calibration", {})
    if calibration.get("source") in ("run", "file"):
        calibration = {"source": "host", "kit": calibration.get("kit")}
    if calibration.get("source") != "analyzer":
        data["calibration"] = calibration | data.get("calibration", {})
    return _on_same_bench(data, manifest)


def _on_same_bench(data: dict[str, Any], earlier: Manifest) -> Setup:
    if earlier.metadata.simulated:
        seed = earlier.setup.simulation.seed_of_bench
        data["simulation"] = {"bench_seed": seed} | data.get("simulation", {})
    return load_setup(data)


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """The parts of a run that describe its bench."""

    folder: Path
    metadata: RunMetadata | None
    route: Route
    index: RunIndex

    @classmethod
    def open(cls, hybrid: HybridSection | None, *, simulated: bool) -> Self | None:
        """Return the run that `hybrid` names, or refuse one that cannot serve."""
        if hybrid is None or hybrid.source != "run" or hybrid.run is None:
            return None
        index, manifest = RunIndex.of(hybrid.run), read_manifest(hybrid.run)
        metadata = manifest.metadata if manifest else None
        earlier = cls(hybrid.run, metadata, route_of(index, hybrid), index)
        _require_real(metadata, f"hybrid.run names {hybrid.run}", simulated=simulated)
        if simulated and not (metadata and metadata.simulated) and earlier.route == "standards":
            raise InputError(
                f"The standards of {hybrid.run} describe a real analyzer, not the simulated one.",
                remedy="Leave out --simulate, or reuse a run with a 4-port or a simulated one.",
            )
        if manifest:
            earlier._require_measured(manifest.setup)
        earlier._require_whole()
        return earlier

    @property
    def sample(self) -> Source:
        """One of its sweeps, to tell its band."""
        return self.index.sources[self._bench_files()[0]]

    @property
    def positions_mm(self) -> set[float]:
        """The stretcher's positions in its first pass."""
        return set(self.index.layout.passes[self._passes()[0]])

    def files(self, analyzer: AnalyzerInfo, state: AnalyzerState) -> list[str]:
        """Return the files to copy for a run on this analyzer."""
        same = self._was_on(analyzer, state)
        if self.route == "standards" and self.metadata and not same:
            raise InputError(
                f"The standards of {self.folder} describe its analyzer too, but the analyzer, "
                "its sweep or its calibration is not the same now.",
                remedy="Use that run's analyzer and sweep, or set hybrid.source to standards.",
            )
        return self._bench_files()

    def calibration(self, analyzer: AnalyzerInfo, state: AnalyzerState) -> "KeptCalibration | None":
        """Return its calibration on the host, if it has one, of this analyzer and this sweep."""
        same = self._was_on(analyzer, state)
        return KeptCalibration.of_run(self.folder) if same and _standards_in(self.folder) else None

    def _passes(self) -> list[str]:
        return [*bench_passes(self.route), *self.index.layout.within(names.RIM)]

    def _bench_files(self) -> list[str]:
        layout = self.index.layout
        files = [file for name in self._passes() for file in layout.passes[name].values()]
        return files + ([layout.hybrid] if layout.hybrid and self.route == "measured" else [])

    def _require_measured(self, setup: Setup) -> None:
        """Refuse a run that has not finished the passes that would be reused."""
        if setup.hybrid is None or setup.hybrid.source == "run":
            return
        rim = [f"{names.RIM}/{standard.name}" for standard in setup.hybrid.rim]
        for name in (*self._passes(), *rim):
            has = len(self.index.layout.passes.get(name, {}))
            if has < len(setup.stretcher.positions_mm):
                raise InputError(
                    f"{self.folder} has only {has} of the {len(setup.stretcher.positions_mm)} "
                    f"sweeps of {name}/.",
                    remedy=f"Finish it first, with `{names.resume_command(self.folder)}`.",
                )

    def _require_whole(self) -> None:
        remedy = "Name a finished run with a hybrid as hybrid.run."
        for name in self._passes():
            self.index.require(name, remedy)
        if self.route == "measured" and self.index.layout.hybrid is None:
            raise self.index.lacks(f"no {names.HYBRID}", remedy)
        if altered := Journal(self.folder).altered():
            cause = f"In {self.folder}, {next(iter(altered.values()))}"
            raise InputError(cause, remedy="Restore the file, or measure the hybrid anew.")

    def _was_on(self, analyzer: AnalyzerInfo, state: AnalyzerState) -> bool:
        then = self.metadata
        if then is None or then.analyzer is None or then.settings is None:
            return False
        changes = changed_settings(then.settings, state, (*_OF_SWEEP, *_OF_CORRECTION))
        return is_same_analyzer(then.analyzer, analyzer) and not changes


@dataclass(frozen=True, eq=False)
class KeptCalibration:
    """The raw standards of a calibration on the host that was measured before this run.

    Attributes:
        origin: Where it comes from, as a phrase.
        files: What to save under each name in the run's `calibration/`.
        short: Its sweep of the short, which tells its band.
        metadata: That of the run that it comes from. A file names no analyzer.
        time: When it was measured, in ISO 8601; empty if that is not known.
    """

    origin: str
    files: Mapping[str, str | bytes]
    short: NetworkData
    metadata: RunMetadata | None = None
    time: str = ""

    @classmethod
    def open(cls, section: CalibrationSection, *, simulated: bool) -> Self | None:
        """Return the calibration that a config names, or refuse one that cannot serve."""
        if section.source == "run" and section.run:
            kept = cls.of_run(section.run)
            _require_real(
                kept.metadata, f"calibration.run names {section.run}", simulated=simulated
            )
            return kept
        return cls.of_file(section.file) if section.source == "file" and section.file else None

    @classmethod
    def of_run(cls, folder: Path) -> Self:
        """Return the calibration of a run. The run need not be finished."""
        manifest, journal, files = read_manifest(folder), Journal(folder), _standards_in(folder)
        if manifest is None or not files:
            what = "no calibration of its own" if manifest else f"no {names.MANIFEST}"
            raise InputError(
                f"calibration.run names {folder}, which has {what}.",
                remedy=f"Name a run in which the standards were measured. {_CALIBRATE}",
            )
        if missing := [name for name in names.STANDARD_NAMES if name not in files]:
            raise InputError(
                f"The calibration of {folder} lacks the {' and the '.join(missing)}.",
                remedy=f"Finish it first, with `{names.resume_command(folder)}`.",
            )
        for cause in (cause for file, cause in journal.altered().items() if file in files.values()):
            raise InputError(f"In {folder}, {cause}", remedy=f"Restore the file. {_CALIBRATE}")
        metadata = manifest.metadata
        return cls(
            metadata.calibration_from or f"the run {folder}",
            {file: (folder / file).read_bytes() for file in files.values()},
            as_sweep(folder / files["short"]),
            metadata,
            calibration_time(metadata, journal),
        )

    @classmethod
    def of_file(cls, path: Path) -> Self:
        """Return the calibration in a `.cal` file of NanoVNA-Saver."""
        saved, origin = read_calibration(path), f"the NanoVNA-Saver file {path.name}"
        readings = {name: data.s for name, data in saved.readings.items()}
        sweeps = {name: readings[name] for name in names.STANDARD_NAMES}
        if {"thru", "thru_reflection"} <= readings.keys():
            forward = np.concatenate([readings["thru_reflection"], readings["thru"]], axis=1)
            sweeps["thru"] = np.concatenate([forward, np.zeros_like(forward)], axis=2)
        files = {
            names.calibration_name(name, s.shape[-1]): touchstone_text(
                saved.frequency_hz, s, [f"The {name}, from {origin}"]
            )
            for name, s in sweeps.items()
        }
        return cls(origin, files, saved.readings["short"])

    def require_fit(self, analyzer: AnalyzerInfo, state: AnalyzerState, ports: int) -> None:
        """Refuse it for another analyzer, a wider sweep, or more ports than it corrects."""
        cause, then = "", self.metadata or RunMetadata()
        low_hz, high_hz = self.short.frequency_hz[[0, -1]]
        changes = changed_settings(then.settings, state, _OF_CORRECTION) if then.settings else []
        if then.analyzer and not is_same_analyzer(then.analyzer, analyzer):
            cause = f"was made on {then.analyzer.identity}, but {analyzer.identity} answers now"
            remedy = "Connect that analyzer."
        elif changes:
            cause = f"does not fit the analyzer as it is now: {'; '.join(changes)}"
            remedy = "Recall the state that it had then."
        elif self.metadata is None and not analyzer.raw and state.corrected:
            cause = f"is for raw sweeps, but {analyzer.identity} corrects its own"
            remedy = "Use it with the NanoVNA that it was made on."
        elif not covers(self.short, state):
            cause = (
                f"covers {format_band(low_hz, high_hz)}, "
                f"but the sweep covers {format_band(state.start_hz, state.stop_hz)}"
            )
            remedy = "Narrow the sweep."
        elif ports > 1 and names.calibration_name("thru", 2) not in self.files:
            cause = "has no thru with its reflection, which the hybrid's transmissions need"
            remedy = "Use a calibration of both ports."
        if cause:
            raise CalibrationError(
                f"The calibration from {self.origin} {cause}.", remedy=f"{remedy} {_CALIBRATE}"
            )


def _require_real(earlier: RunMetadata | None, named: str, *, simulated: bool) -> None:
    if earlier and earlier.simulated and not simulated:
        raise InputError(
            f"{named}, which was simulated.", remedy="A real run can reuse only a real one."
        )


def _standards_in(folder: Path) -> dict[str, str]:
    """Return the file of each standard of a run's calibration on the host."""
    saved = Journal(folder).current
    return {Path(file).stem: file for file in saved if file.startswith(f"{names.CALIBRATION}/")}


def covers(data: NetworkData, state: AnalyzerState) -> bool:
    """Whether a file's band holds the whole of the analyzer's sweep."""
    low_hz, high_hz = data.frequency_hz[[0, -1]]
    # NanoVNA-Saver steps by whole hertz, so its last point can fall just short of its stop.
    return bool(low_hz <= state.start_hz * (1 + 1e-6) and high_hz >= state.stop_hz * (1 - 1e-6))
