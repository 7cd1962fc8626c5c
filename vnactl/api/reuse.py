"""`hybrid.source: run`: an earlier run's knowledge of the bench."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vnactl.analysis.parts import Holdings, bench_passes, route_of
from vnactl.analysis.sweeps import Source
from vnactl.bench import AnalyzerInfo, AnalyzerState
from vnactl.config.load import as_data, load_setup
from vnactl.config.manifest import Facts, read_manifest
from vnactl.config.parts import HybridSection
from vnactl.config.setup import Setup
from vnactl.errors import InputError
from vnactl.files import run_names as names
from vnactl.files.journal import Journal
from vnactl.solver.hybrid import Route

_INHERITED = ("adapter", "delays", "kit", "ports", "rim")


def with_earlier_run(setup: Setup) -> Setup:
    """Return `setup` with what the earlier run's config says of the bench, where it is silent."""
    if setup.hybrid is None or setup.hybrid.source != "run" or setup.hybrid.run is None:
        return setup
    data, manifest = as_data(setup), read_manifest(setup.hybrid.run)
    if manifest is None:
        passes = Holdings.of(setup.hybrid.run).layout.passes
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
    if manifest.facts.simulated:
        seed = manifest.setup.simulation.seed_of_bench
        data["simulation"] = {"bench_seed": seed} | data.get("simulation", {})
    return load_setup(data)


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """The parts of a run that describe its bench."""

    folder: Path
    facts: Facts | None
    route: Route
    holdings: Holdings

    @classmethod
    def open(cls, hybrid: HybridSection | None, *, simulated: bool) -> Self | None:
        """Return the run that `hybrid` names, or refuse one that cannot serve."""
        if hybrid is None or hybrid.source != "run" or hybrid.run is None:
            return None
        holdings, manifest = Holdings.of(hybrid.run), read_manifest(hybrid.run)
        facts = manifest.facts if manifest else None
        earlier = cls(hybrid.run, facts, route_of(holdings, hybrid), holdings)
        if not simulated and facts and facts.simulated:
            raise InputError(
                f"hybrid.run names {hybrid.run}, which was simulated.",
                remedy="A real run can reuse only a real one.",
            )
        if simulated and not (facts and facts.simulated) and earlier.route == "standards":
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
        return self.holdings.sources[self._bench_files()[0]]

    @property
    def positions_mm(self) -> set[float]:
        """The stretcher's positions in its first pass."""
        return set(self.holdings.layout.passes[self._passes()[0]])

    def files(self, analyzer: AnalyzerInfo, state: AnalyzerState) -> list[str]:
        """Return the files to copy for a run on this analyzer."""
        same = self._was_on(analyzer, state)
        if self.route == "standards" and self.facts and not same:
            raise InputError(
                f"The standards of {self.folder} describe its analyzer too, but the analyzer, "
                "its sweep or its calibration is not the same now.",
                remedy="Use that run's analyzer and sweep, or set hybrid.source to standards.",
            )
        saved = Journal(self.folder).current if same else {}
        calibration = [file for file in saved if file.startswith(f"{names.CALIBRATION}/")]
        return [*self._bench_files(), *calibration]

    def _passes(self) -> list[str]:
        return [*bench_passes(self.route), *self.holdings.layout.within(names.RIM)]

    def _bench_files(self) -> list[str]:
        layout = self.holdings.layout
        files = [file for name in self._passes() for file in layout.passes[name].values()]
        return files + ([layout.hybrid] if layout.hybrid and self.route == "measured" else [])

    def _require_measured(self, setup: Setup) -> None:
        """Refuse a run that has not finished the passes that would be reused."""
        if setup.hybrid is None or setup.hybrid.source == "run":
            return
        rim = [f"{names.RIM}/{standard.name}" for standard in setup.hybrid.rim]
        for name in (*self._passes(), *rim):
            has = len(self.holdings.layout.passes.get(name, {}))
            if has < len(setup.stretcher.positions_mm):
                raise InputError(
                    f"{self.folder} has only {has} of the {len(setup.stretcher.positions_mm)} "
                    f"sweeps of {name}/.",
                    remedy=f"Finish it first, with `{names.resume_command(self.folder)}`.",
                )

    def _require_whole(self) -> None:
        remedy = "Name a finished run with a hybrid as hybrid.run."
        for name in self._passes():
            self.holdings.require(name, remedy)
        if self.route == "measured" and self.holdings.layout.hybrid is None:
            raise self.holdings.lacks(f"no {names.HYBRID}", remedy)
        if altered := Journal(self.folder).altered():
            cause = f"In {self.folder}, {next(iter(altered.values()))}"
            raise InputError(cause, remedy="Restore the file, or measure the hybrid anew.")

    def _was_on(self, analyzer: AnalyzerInfo, state: AnalyzerState) -> bool:
        if self.facts is None or self.facts.analyzer != analyzer or self.facts.settings is None:
            return False
        keys = ("start_hz", "stop_hz", "points", "corrected", "calibration")
        return all(getattr(self.facts.settings, key) == getattr(state, key) for key in keys)
