"""What comes before the first sweep: the input files, an earlier run, and the preflight."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from vnactl.analysis.checks import CheckData, check_all
from vnactl.analysis.forecast import Forecast, forecast
from vnactl.analysis.load import RunIndex, bench_passes, in_paper_order, route_of
from vnactl.analysis.provenance import check_analyzer, versions
from vnactl.analysis.sweeps import Pick, Source, comments_of, kit_files, with_ports
from vnactl.bench import AnalyzerInfo, AnalyzerState
from vnactl.config.loader import as_data, load_setup
from vnactl.config.manifest import Manifest, RunMetadata, read_manifest
from vnactl.config.models import HybridSection, Setup
from vnactl.diagnostics import Code, Finding
from vnactl.errors import CalibrationError, InputError
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal, now
from vnactl.files.network import NetworkData, as_sweep, touchstone_text
from vnactl.files.run_folder import RunFolder
from vnactl.session.instruments import Instruments, Station, changed_settings
from vnactl.session.plan import Plan, TimeEstimator, make_plan, require_within_limits
from vnactl.session.recorder import Recorder
from vnactl.session.runner import acquire
from vnactl.solver.deembed import deembed
from vnactl.solver.hybrid import Route
from vnactl.units import format_band

_INHERITED = ("adapter", "delays", "kit", "ports", "rim")
_OF_CALIBRATION = ("start_hz", "stop_hz", "points", "corrected", "calibration")
_AT_THE_BENCH = ("vnactl", "numpy", "scikit-rf", "pyvisa", "pyvisa-py", "pyserial")


@dataclass(frozen=True)
class Preview:
    """The answer of `vnactl check`.

    Attributes:
        instruments: A line on each.
        state: The settings that the analyzer would sweep with.
        duration_s: About how long the plan takes.
    """

    setup: Setup
    simulated: bool
    instruments: tuple[str, ...]
    state: AnalyzerState
    plan: Plan
    duration_s: float
    forecast: Forecast
    warnings: tuple[str, ...]


def preview_run(station: Station, setup: Setup, inputs: "Inputs") -> Preview:
    """Say what `start_run` would do, with nothing measured, changed or moved."""
    instruments = station.instruments
    instruments.preview()
    state = instruments.state
    plan, _, findings = _preflight(instruments, setup, inputs)
    warnings = list(map(str, findings))
    try:
        _require_correction(plan, state, setup)
    except CalibrationError as refusal:
        warnings.append(f"A run would be refused. {refusal.cause} {refusal.remedy}")
    one_sweep = names.HYBRID not in plan.derived
    return Preview(
        setup,
        station.simulated,
        instruments.identities(),
        state,
        plan,
        TimeEstimator(plan, setup, state.sweep_time_s).remaining_s(plan.steps),
        forecast(setup, state.start_hz, state.stop_hz, inputs.route, one_sweep=one_sweep),
        tuple(warnings),
    )


def start_run(
    station: Station, setup: Setup, inputs: "Inputs", folder: RunFolder
) -> tuple[Manifest, Recorder]:
    """Set the analyzer up, write the run's manifest, and measure."""
    instruments, earlier = station.instruments, inputs.earlier
    instruments.configure(make_plan(setup, instruments.info).ports)
    plan, reused, findings = _preflight(instruments, setup, inputs)
    _require_correction(plan, instruments.state, setup)
    metadata = RunMetadata(
        started=now(),
        simulated=station.simulated,
        practice=station.practice,
        steps=len(plan.steps),
        analyzer=instruments.info,
        settings=instruments.state,
        stages={axis: stage.identity for axis, stage in instruments.stage_infos.items()},
        reused_from=str(earlier.folder) if earlier else "",
        reused=names.parts_of(reused),
        versions=versions(_AT_THE_BENCH),
    )
    manifest = Manifest(inputs.copy_into(folder, reused), metadata)
    folder.begin(manifest.text(within=folder.path.absolute()))
    return manifest, acquire(station, manifest.setup, plan, folder, findings)


def _preflight(
    instruments: Instruments, setup: Setup, inputs: "Inputs"
) -> tuple[Plan, list[str], list[Finding]]:
    """Return the plan for these instruments, the files to reuse, and what looks wrong."""
    info, state = instruments.info, instruments.state
    reused = inputs.earlier.files(info, state) if inputs.earlier else []
    plan = make_plan(setup, info, names.parts_of(reused))
    require_within_limits(plan, state.points)
    findings = check_analyzer(state, setup) + instruments.stage_findings() + inputs.check(state)
    return plan, reused, findings


def _require_correction(plan: Plan, state: AnalyzerState, setup: Setup) -> None:
    """Refuse to measure uncorrected where the plan leans on the analyzer's calibration."""
    if plan.needs_correction and state.corrected is False and setup.session.checks:
        raise CalibrationError(
            "The analyzer's correction is off, so its sweeps would give a wrong efficiency.",
            remedy="Calibrate it, or recall its calibration. "
            "Or set calibration.source to host, and vnactl guides you through one.",
        )


def with_earlier_run(setup: Setup) -> Setup:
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
    if calibration.get("source") != "analyzer":
        data["calibration"] = calibration | data.get("calibration", {})
    if manifest.metadata.simulated:
        seed = manifest.setup.simulation.seed_of_bench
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
        if not simulated and metadata and metadata.simulated:
            raise InputError(
                f"hybrid.run names {hybrid.run}, which was simulated.",
                remedy="A real run can reuse only a real one.",
            )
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
        saved = Journal(self.folder).current if same else {}
        calibration = [file for file in saved if file.startswith(f"{names.CALIBRATION}/")]
        return [*self._bench_files(), *calibration]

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
        if (
            self.metadata is None
            or self.metadata.analyzer != analyzer
            or self.metadata.settings is None
        ):
            return False
        return not changed_settings(self.metadata.settings, state, _OF_CALIBRATION)


class Inputs:
    """The files that a config names: tried before anyone measures, then copied into the run.

    All are read when this is made, so that a bad one is refused before any instrument is met.
    """

    def __init__(self, setup: Setup, *, simulated: bool) -> None:
        self.earlier = EarlierRun.open(setup.hybrid, simulated=simulated)
        self._setup = setup
        self._read = {path: pick(as_sweep(path)) for path, pick in _named_files(setup)}

    @property
    def route(self) -> Route | None:
        """How the hybrid will be known; `None` for a direct run."""
        if self.earlier or self._setup.hybrid is None:
            return self.earlier.route if self.earlier else None
        source = self._setup.hybrid.source
        return source if source in ("standards", "ideal") else "measured"

    def check(self, state: AnalyzerState) -> list[Finding]:
        """Say what does not suit the analyzer's sweep, or refuse what cannot serve at all."""
        kit = [path for path, _ in kit_files(self._setup.calibration.kit).values()]
        findings = []
        for path, data in self._read.items():
            findings += [Finding(Code.FILE_INTERPRETED, (), notice) for notice in data.notices]
            findings += _coverage(data, state, whole=path in kit)
        if self.earlier:
            findings += _coverage(as_sweep(self.earlier.sample), state, whole=False)
            if not set(self._setup.stretcher.positions_mm) <= self.earlier.positions_mm:
                cause = f"The stretcher's positions are not those of {self.earlier.folder}."
                findings.append(Finding(Code.POSITIONS_DIFFER, (), cause))
        if hybrid := self._hybrid():
            files = {names.HYBRID: (hybrid.source,)}
            errors = self._setup.errors
            findings += check_all(CheckData(hybrid.frequency_hz, errors, hybrid.s, files=files))
        return findings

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


def _coverage(data: NetworkData, state: AnalyzerState, *, whole: bool) -> list[Finding]:
    low_hz, high_hz = data.frequency_hz[0], data.frequency_hz[-1]
    if low_hz <= state.start_hz * (1 + 1e-9) and high_hz >= state.stop_hz * (1 - 1e-9):
        return []
    cause = (
        f"{data.source} covers {format_band(low_hz, high_hz)}, "
        f"but the sweep covers {format_band(state.start_hz, state.stop_hz)}."
    )
    if whole or low_hz >= state.stop_hz or high_hz <= state.start_hz:
        raise InputError(cause, remedy="Change the sweep, or give a file that covers it.")
    return [
        Finding(Code.BAND_NOT_COVERED, (), f"{cause} The results will cover only what both do.")
    ]
