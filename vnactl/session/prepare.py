"""What comes before the first sweep: the input files, the preflight and the manifest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vnactl.analysis.checks import CheckData, check_all
from vnactl.analysis.forecast import Forecast, forecast
from vnactl.analysis.load import in_paper_order
from vnactl.analysis.provenance import check_analyzer, versions
from vnactl.analysis.sweeps import Pick, Source, comments_of, kit_files, with_ports
from vnactl.bench import AnalyzerState
from vnactl.config.loader import as_data, load_setup
from vnactl.config.manifest import Manifest, RunMetadata
from vnactl.config.models import Setup
from vnactl.diagnostics import Code, Finding
from vnactl.errors import CalibrationError, InputError
from vnactl.files import run_layout as names
from vnactl.files.journal import now
from vnactl.files.network import NetworkData, as_sweep, touchstone_text
from vnactl.files.run_folder import RunFolder
from vnactl.session.instruments import Instruments, Station
from vnactl.session.plan import Plan, TimeEstimator, make_plan, require_within_limits
from vnactl.session.recorder import Recorder
from vnactl.session.reuse import EarlierRun, KeptCalibration, covers
from vnactl.session.runner import acquire
from vnactl.solver.deembed import deembed
from vnactl.solver.hybrid import Route, choose_positions
from vnactl.units import format_band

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
    run = _preflight(instruments, setup, inputs)
    picked, setup, plan = setup.stretcher.is_auto, run.setup, run.plan
    warnings = list(map(str, run.findings))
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
        forecast(
            setup, state.start_hz, state.stop_hz, inputs.route, one_sweep=one_sweep, picked=picked
        ),
        tuple(warnings),
    )


def start_run(
    station: Station, setup: Setup, inputs: "Inputs", folder: RunFolder
) -> tuple[Manifest, Recorder]:
    """Set the analyzer up, write the run's manifest, and measure."""
    instruments, earlier = station.instruments, inputs.earlier
    run = _configured(instruments, setup, inputs)
    plan, kept = run.plan, run.calibration
    metadata = RunMetadata(
        started=now(),
        simulated=station.simulated,
        practice=station.practice,
        steps=len(plan.steps),
        analyzer=instruments.info,
        settings=instruments.state,
        stages={axis: stage.identity for axis, stage in instruments.stage_infos.items()},
        reused_from=str(earlier.folder) if earlier else "",
        reused=run.reused_parts,
        calibration_from=kept.origin if kept else "",
        calibration_time=kept.time if kept else "",
        versions=versions(_AT_THE_BENCH),
    )
    manifest = Manifest(inputs.copy_into(folder, run), metadata)
    folder.begin(manifest.text(within=folder.path.absolute()))
    return manifest, acquire(station, manifest.setup, plan, folder, run.findings)


def require_ready(instruments: Instruments, setup: Setup, inputs: "Inputs") -> Plan:
    """Set the analyzer up, refuse whatever `start_run` would, and return the plan."""
    return _configured(instruments, setup, inputs).plan


def _configured(instruments: Instruments, setup: Setup, inputs: "Inputs") -> "_Preflight":
    instruments.configure(make_plan(setup, instruments.info).ports)
    run = _preflight(instruments, setup, inputs)
    _require_correction(run.plan, instruments.state, setup)
    return run


@dataclass(frozen=True)
class _Preflight:
    """A run as it will be on these instruments.

    Attributes:
        setup: With its positions picked.
        reused: The files to copy from the earlier run that the hybrid comes from.
    """

    setup: Setup
    plan: Plan
    reused: list[str]
    calibration: KeptCalibration | None
    findings: list[Finding]

    @property
    def reused_parts(self) -> tuple[str, ...]:
        return names.parts_of([*self.reused, *(self.calibration.files if self.calibration else ())])


def _preflight(instruments: Instruments, setup: Setup, inputs: "Inputs") -> _Preflight:
    """Make the plan for these instruments, and refuse what cannot work."""
    info, state, earlier = instruments.info, instruments.state, inputs.earlier
    instruments.require_homed()
    setup = _with_positions(setup, state)
    reused = earlier.files(info, state) if earlier else []
    kept = inputs.calibration or (earlier.calibration(info, state) if earlier else None)
    plan = make_plan(setup, info, names.parts_of([*reused, *(kept.files if kept else ())]))
    require_within_limits(plan, state.points)
    if kept and plan.on_host:
        kept.require_fit(info, state, plan.ports)
    findings = check_analyzer(state, setup) + instruments.stage_findings()
    return _Preflight(setup, plan, reused, kept, findings + inputs.check(setup, state))


def _with_positions(setup: Setup, state: AnalyzerState) -> Setup:
    """Pick the stretcher's positions if they are `auto`, so that the run records them."""
    stretcher = setup.stretcher
    if not stretcher.is_auto:
        return setup
    picked_mm = choose_positions(
        state.start_hz, state.stop_hz, stretcher.stop_mm - stretcher.start_mm
    )
    positions = [f"{stretcher.start_mm + at_mm:.3f} mm" for at_mm in picked_mm]
    return load_setup(as_data(setup) | {"stretcher": {"positions": positions}})


def _require_correction(plan: Plan, state: AnalyzerState, setup: Setup) -> None:
    """Refuse to measure uncorrected where the plan leans on the analyzer's calibration."""
    if plan.needs_correction and state.corrected is False and setup.session.checks:
        cause = "The analyzer's correction is off, so its sweeps would give a wrong efficiency."
        raise CalibrationError(
            " ".join((cause, *state.warnings)),
            remedy="Calibrate it, or recall its calibration. "
            "Or set calibration.source to host, and vnactl guides you through one.",
        )


class Inputs:
    """The files that a config names: tried before anyone measures, then copied into the run.

    All are read when this is made, so that a bad one is refused before any instrument is met.
    """

    def __init__(self, setup: Setup, *, simulated: bool) -> None:
        self.earlier = EarlierRun.open(setup.hybrid, simulated=simulated)
        self.calibration = KeptCalibration.open(setup.calibration, simulated=simulated)
        self._setup = setup
        self._read = {path: pick(path) for path, pick in _named_files(setup)}

    @property
    def route(self) -> Route | None:
        """How the hybrid will be known; `None` for a direct run."""
        if self.earlier or self._setup.hybrid is None:
            return self.earlier.route if self.earlier else None
        source = self._setup.hybrid.source
        return source if source in ("standards", "ideal") else "measured"

    def check(self, setup: Setup, state: AnalyzerState) -> list[Finding]:
        """Say what does not suit the analyzer's sweep, or refuse what cannot serve at all."""
        kit = [path for path, _ in kit_files(self._setup.calibration.kit).values()]
        findings = []
        for path, data in self._read.items():
            findings += [Finding(Code.FILE_INTERPRETED, (), notice) for notice in data.notices]
            findings += _check_coverage(data, state, whole=path in kit)
        if self.earlier:
            findings += _check_coverage(as_sweep(self.earlier.sample), state, whole=False)
            if not set(setup.stretcher.positions_mm) <= self.earlier.positions_mm:
                cause = f"The stretcher's positions are not those of {self.earlier.folder}."
                findings.append(Finding(Code.POSITIONS_DIFFER, (), cause))
        if hybrid := self._hybrid():
            files = {names.HYBRID: (hybrid.source,)}
            errors = self._setup.errors
            findings += check_all(CheckData(hybrid.frequency_hz, errors, hybrid.s, files=files))
        return findings

    def copy_into(self, folder: RunFolder, run: _Preflight) -> Setup:
        """Copy every file, and return the setup that names the copies."""
        root = folder.path.absolute()
        if self.earlier:
            for file in run.reused:
                folder.save_copy(file, (self.earlier.folder / file).read_bytes())
        for file, content in run.calibration.files.items() if run.calibration else ():
            folder.save_copy(file, content)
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
        data = as_data(run.setup, rename=lambda path: copies.get(path, path))
        if "hybrid" in data:
            data["hybrid"] = _inside(data["hybrid"], root)
        if calibration := data.get("calibration"):  # From now on, the run's own copy serves.
            calibration |= {"run": None, "file": None}
            calibration |= {"source": "run", "run": root} if run.setup.calibration.is_kept else {}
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


def _as_cable(role: str, source: Source) -> NetworkData:
    """Return a 2-port that can be de-embedded somewhere. One that was read one way cannot."""
    data = with_ports(2, role)(source)
    s = data.s
    best = s[None, np.argmax(np.abs(s[:, 0, 1] * s[:, 1, 0]))]
    try:
        deembed(best, best[:, 0, 0])
    except InputError as error:
        cause = f"{data.source} cannot be {role}: its S21 or S12 is zero, or nearly so."
        raise InputError(cause, remedy=error.remedy) from None
    return data


def _check_coverage(data: NetworkData, state: AnalyzerState, *, whole: bool) -> list[Finding]:
    low_hz, high_hz = data.frequency_hz[0], data.frequency_hz[-1]
    if covers(data, state):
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
