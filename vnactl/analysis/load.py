"""From a run's files, or direct readings, to a measurement as the solver takes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from vnactl.analysis.sweeps import Cable, Pick, Source, Sweeps, comments_of, kit_files, with_ports
from vnactl.config.models import HybridSection, Setup
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.files.network import antenna_reflections, reflection, transmission
from vnactl.files.run_layout import Layout, files_in, find_layout
from vnactl.files.text import natural_order
from vnactl.solver.calibration import PERFECT_REFLECTS, with_receiver_match
from vnactl.solver.deembed import deembed
from vnactl.solver.hybrid import (
    Bench,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    Route,
    ideal_four_port,
)
from vnactl.solver.types import Complexes, Pass, Reals

_PAPER_ORDER = (1, 2, 3, 4)


@dataclass(frozen=True, eq=False)
class RunIndex:
    """The sweeps in one folder, or in a mapping that is keyed like one."""

    label: str
    sources: Mapping[str, Source]
    layout: Layout

    @classmethod
    def of(cls, run: Path | Mapping[str, Source]) -> Self:
        """Look at what `run` holds."""
        if isinstance(run, Path):
            sources = {file: run / file for file in files_in(run)}
            return cls(str(run), sources, find_layout(sources))
        return cls("The mapping", run, find_layout(run))

    def require(self, name: str, remedy: str) -> dict[float, str]:
        """Return the files of a pass that must be there."""
        files = self.layout.passes.get(name, {})
        if len(files) < 3:
            has = f"only {len(files)} of the 3 sweeps that a circle needs" if files else "no sweeps"
            raise self.lacks(f"{has} in {name}/", remedy)
        return files

    def lacks(self, what: str, remedy: str) -> InputError:
        """Return the refusal for a missing part. What was passed over may be it, misnamed."""
        lines = [f"{self.label} has {what}.", *self.layout.notices[:3]]
        return InputError("\n".join(lines), remedy=remedy)


@dataclass(frozen=True, eq=False)
class MeasurementFiles:
    """The sources of a measurement. Without passes it is a direct one.

    Attributes:
        states: "free", then each shield, then each reseated shield.
        passes: For each pass, its sweep at each position. Those of the bench come first.
        files: The same, as the names to show. So too `direct_files`.
        hybrid_ports: The 4-port's own number for each of the paper's ports.
        receiver: The reflection of the analyzer's port 2, which a one-path calibration leaves in.
        standards: By file, the low-loss reflections that were read directly in the antenna's place.
    """

    states: tuple[str, ...]
    direct: Mapping[str, Source]
    direct_files: Mapping[str, str]
    passes: Mapping[str, Mapping[float, Source]]
    files: Mapping[str, Mapping[float, str]]
    notices: tuple[str, ...]
    route: Route | None = None
    hybrid: "Source | None" = None
    hybrid_ports: tuple[int, ...] = _PAPER_ORDER
    receiver: "Source | None" = None
    standards: Mapping[str, Source] = field(default_factory=dict)


def find_files(own: RunIndex, setup: Setup, unfinished: str = "") -> MeasurementFiles:
    """Choose the route and its files, or name the part that is missing.

    Args:
        own: The run's sweeps.
        setup: Its config.
        unfinished: The remedy for a missing part, if the run stopped early.
    """
    remedy = unfinished or "Add its sweeps, each named for its position, such as 05.0mm.s2p."
    notices = list(own.layout.notices)
    if not own.layout.passes and own.layout.direct:
        states = _states(own, list(own.layout.direct), setup, f"{names.DIRECT}/{{}}.s1p", remedy)
        direct = {state: own.sources[own.layout.direct[state]] for state in states}
        read = own.layout.direct_standards
        if unfinished and (missing := [n for n in setup.antenna.standards if n not in read]):
            raise own.lacks(f"no {names.standard_name(missing[0])}", remedy)
        standards = {file: own.sources[file] for file in read.values()}
        return MeasurementFiles(
            states, direct, own.layout.direct, {}, {}, tuple(notices), standards=standards
        )

    hybrid = setup.hybrid or HybridSection()
    states = _states(own, list(own.layout.passes), setup, "sweeps in {}/", remedy)
    bench = RunIndex.of(hybrid.run) if hybrid.source == "run" and hybrid.run else own
    route = route_of(bench, hybrid)
    rim = own if own.layout.within(names.RIM) else bench
    indexes = {
        **dict.fromkeys(bench_passes(route), bench),
        **dict.fromkeys(rim.layout.within(names.RIM), rim),
        **dict.fromkeys(states, own),
    }
    files = {name: index.require(name, remedy) for name, index in indexes.items()}
    passes = {
        name: {position: indexes[name].sources[file] for position, file in by_position.items()}
        for name, by_position in files.items()
    }
    direct = _direct_beside(own, states, notices)
    source, ports = _four_port(bench, hybrid, unfinished) if route == "measured" else (None, ())
    receiver = own.sources.get(names.RECEIVER)
    return MeasurementFiles(
        states,
        direct,
        own.layout.direct,
        passes,
        files,
        tuple(notices),
        route,
        source,
        ports,
        receiver,
    )


def bench_passes(route: Route) -> tuple[str, ...]:
    """Return the passes that describe the bench on a route, without any offset standards."""
    return names.STANDARD_PASSES if route == "standards" else (names.REFERENCE,)


def route_of(bench: RunIndex, hybrid: HybridSection) -> Route:
    """Return how the bench is known: as the config says, or else by what was measured."""
    if hybrid.source in ("standards", "ideal"):
        return hybrid.source
    if hybrid.source == "file" or bench.layout.hybrid:
        return "measured"
    if bench.layout.within(names.STANDARDS):
        return "standards"
    return "ideal" if hybrid.source == "run" and hybrid.delays_s else "measured"


def _four_port(
    bench: RunIndex, hybrid: HybridSection, unfinished: str
) -> tuple[Source, tuple[int, ...]]:
    if hybrid.source == "file" and hybrid.file:
        return hybrid.file, hybrid.file_order
    if bench.layout.hybrid is None:
        raise bench.lacks(
            f"no {names.HYBRID}",
            unfinished
            or "Add the hybrid's 4-port or passes in standards/, or give --config a hybrid.source.",
        )
    return bench.sources[bench.layout.hybrid], hybrid.file_ports or _PAPER_ORDER


def _states(
    own: RunIndex, found: list[str], setup: Setup, form: str, remedy: str
) -> tuple[str, ...]:
    planned = {name.casefold(): rank for rank, name in enumerate(setup.shields)}
    shields = sorted(
        (name for name in found if name.startswith(names.CAP)),
        key=lambda name: (planned.get(name.casefold(), len(planned)), natural_order(name)),
    )
    for name, present in ((names.FREE, names.FREE in found), (names.CAP, shields)):
        if not present:
            raise own.lacks(f"no {form.format(name)}", remedy)
    again = [names.RESEAT + name for name in shields if names.RESEAT + name in found]
    return (names.FREE, *shields, *again)


def _direct_beside(own: RunIndex, states: tuple[str, ...], notices: list[str]) -> dict[str, Source]:
    """Return the direct readings, if they are enough for an efficiency of their own."""
    files = own.layout.direct
    first = states[:2]
    used = [state for state in states if state in files] if set(first) <= set(files) else []
    notices += [
        f"{file} was not used: it needs a pass of that name, and readings of {' and '.join(first)}."
        for state, file in files.items()
        if state not in used
    ]
    return {state: own.sources[files[state]] for state in used}


@dataclass(frozen=True, eq=False)
class Measurement:
    """Every sweep of one antenna, on one grid.

    Attributes:
        states: "free", then each shield, then each reseated shield.
        direct: The direct reading of each state that has one, in that order.
        passes: Every pass by its name, those that describe the bench first.
        files: For each pass, the file of each position.
        feed: The 2-port to take off the antenna's reflections.
        direct_files: The file of each direct reading.
        standards: By file, the low-loss reflections that were read in the antenna's place.
        uncorrected: The files that needed the analyzer's correction, and say that it was off.
    """

    frequency_hz: Reals
    states: tuple[str, ...]
    direct: Mapping[str, Complexes]
    bench: Bench | None = None
    route: Route | None = None
    passes: Mapping[str, Pass] = field(default_factory=dict)
    rim: tuple[RimStandard, ...] = ()
    files: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    direct_files: Mapping[str, str] = field(default_factory=dict)
    standards: Mapping[str, Complexes] = field(default_factory=dict)
    feed: Complexes | None = None
    has_phase: bool = True
    simulated: bool = False
    uncorrected: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


def read_direct(
    sources: Mapping[str, Source],
    setup: Setup,
    standards: Mapping[str, Source] | None = None,
    *,
    port: int | None = None,
    allow_magnitude_only: bool = False,
) -> Measurement:
    """Read the antenna's reflection in each state.

    Args:
        sources: By state, free space first.
        setup: The config.
        standards: By the name to show, low-loss reflections in the antenna's place.
        port: The antenna's port in each file; by default the lowest that was measured.
        allow_magnitude_only: Take files that have no phase, unless a cable must be removed.
    """
    standards, notices = standards or {}, []
    section = None if standards else setup.antenna.feed
    if standards and setup.antenna.feed:
        notices.append("antenna.feed is not used: the standards take the whole cable out.")
    if setup.antenna.standards and not standards:
        notices.append("The config names antenna.standards, but no sweep of one was given.")
    named = {**sources, **{f"standard {name}": source for name, source in standards.items()}}
    magnitudes_do = allow_magnitude_only and not standards and section is None
    read = antenna_reflections(list(named.values()), port, allow_magnitude_only=magnitudes_do)
    sweeps = Sweeps()
    for (name, source), data in zip(named.items(), read, strict=True):
        sweeps.keep(name, source, data)
    has_phase = sweeps.has_phase
    feed = section and Cable("feed cable", section, sweeps)
    frequency_hz, aligned, of_reading = sweeps.align()
    direct = {state: aligned[state][:, 0, 0] for state in sources}
    return Measurement(
        frequency_hz,
        tuple(sources),
        direct if has_phase else {state: np.abs(gamma) + 0j for state, gamma in direct.items()},
        direct_files={state: _name(source, state) for state, source in sources.items()},
        standards={name: aligned[f"standard {name}"][:, 0, 0] for name in standards},
        feed=feed.s(frequency_hz, aligned) if feed else None,
        has_phase=has_phase,
        simulated=sweeps.simulated,
        uncorrected=tuple(sweeps.uncorrected),
        notices=(*notices, *of_reading),
    )


def _name(source: Source, state: str) -> str:
    return str(source) if isinstance(source, Path) else state


def read_run(found: MeasurementFiles, setup: Setup) -> Measurement:
    """Read the files of a run."""
    if not found.passes:
        direct = read_direct(
            {state: found.direct[state] for state in found.states}, setup, found.standards
        )
        both = (*found.notices, *direct.notices)
        return replace(direct, direct_files=found.direct_files, notices=both)

    hybrid = setup.hybrid or HybridSection()
    sweeps = _read_sweeps(found, hybrid)
    feed = setup.antenna.feed and Cable("feed cable", setup.antenna.feed, sweeps)
    adapter = hybrid.adapter and Cable("adapter", hybrid.adapter, sweeps)
    frequency_hz, aligned, notices = sweeps.align()

    passes = {name: _stack(name, files, aligned) for name, files in found.files.items()}
    if adapter and (reference := passes.get(names.REFERENCE)):
        at_port_3 = deembed(adapter.s(frequency_hz, aligned), reference.values)
        passes[names.REFERENCE] = replace(reference, values=at_port_3)
    return Measurement(
        frequency_hz,
        found.states,
        {state: aligned[f"{names.DIRECT}/{state}"][:, 0, 0] for state in found.direct},
        bench=_bench(found, hybrid, passes, frequency_hz, aligned),
        route=found.route,
        passes=passes,
        rim=_rim(hybrid, passes),
        files=found.files,
        direct_files=found.direct_files,
        feed=feed.s(frequency_hz, aligned) if feed else None,
        simulated=sweeps.simulated,
        uncorrected=() if found.route == "standards" else tuple(sweeps.uncorrected),
        notices=(*found.notices, *notices),
    )


def _read_sweeps(found: MeasurementFiles, hybrid: HybridSection) -> Sweeps:
    sweeps = Sweeps()
    # The first sweep sets the grid, and the antenna's own should not be interpolated.
    for name in sorted(found.passes, key=lambda name: name != names.FREE):
        pick: Pick = reflection if name == names.REFERENCE else transmission
        for position_mm, source in found.passes[name].items():
            sweeps.add(found.files[name][position_mm], source, pick)
        sweeps.require_uncut(found.files[name].values())
    for state, source in found.direct.items():
        sweeps.add(f"{names.DIRECT}/{state}", source, reflection)
    if found.hybrid is not None:
        sweeps.add(names.HYBRID, found.hybrid, with_ports(4, "the hybrid"))
    if found.receiver is not None:
        sweeps.add(names.RECEIVER, found.receiver, reflection)
    if found.route == "standards":
        for standard, (path, pick) in kit_files(hybrid.kit).items():
            sweeps.add(standard, path, pick)
    return sweeps


def _stack(name: str, files: Mapping[float, str], aligned: dict[str, Complexes]) -> Pass:
    positions_mm = sorted(files)
    values = np.stack([aligned.pop(files[position_mm])[:, 0, 0] for position_mm in positions_mm])
    return Pass(name, np.array(positions_mm), values)


def in_paper_order(s: Complexes, file_ports: Sequence[int]) -> Complexes:
    """Renumber a 4-port, given the file's port for each of the paper's."""
    order = np.array(file_ports) - 1
    return s[:, order[:, None], order]


def _bench(
    found: MeasurementFiles,
    hybrid: HybridSection,
    passes: Mapping[str, Pass],
    frequency_hz: Reals,
    aligned: Mapping[str, Complexes],
) -> Bench:
    if found.route == "ideal" and found.receiver is None:
        return IdealHybrid(hybrid.delays_s or (), passes[names.REFERENCE])
    if found.route != "standards":
        if found.route == "ideal":
            s = ideal_four_port(frequency_hz, hybrid.delays_s or ())
        else:
            s = in_paper_order(aligned[names.HYBRID], found.hybrid_ports)
        if found.receiver is not None:
            s = with_receiver_match(s, aligned[names.RECEIVER][:, 0, 0])
        # Unless it is known to be of pairs, it gets the wider interval of a 4-port analyzer's.
        one_sweep = found.hybrid is not None and names.PAIRS_MARK not in comments_of(found.hybrid)
        return MeasuredHybrid(s, passes[names.REFERENCE], one_sweep)
    gamma = [
        aligned[name][:, 0, 0]
        if name in aligned
        else np.full(len(frequency_hz), PERFECT_REFLECTS[name] + 0j)
        for name in names.STANDARD_NAMES
    ]
    standards = [passes[name] for name in names.STANDARD_PASSES]
    return PortStandards(standards, np.stack(gamma))


def _rim(hybrid: HybridSection, passes: Mapping[str, Pass]) -> tuple[RimStandard, ...]:
    found = {
        name.partition("/")[2].casefold(): measured
        for name, measured in passes.items()
        if name.startswith(f"{names.RIM}/")
    }
    losses_db = {standard.name.casefold(): standard.loss_db for standard in hybrid.rim}
    if found and (
        unknown := [name for name, loss in losses_db.items() if loss and name not in found]
    ):
        raise InputError(
            f"hybrid.rim gives a loss for {unknown[0]}, but the run has no rim/{unknown[0]}/.",
            remedy=f"Use the folders' names: {', '.join(found)}.",
        )
    return tuple(
        RimStandard(measured, 10 ** (-losses_db.get(name, 0.0) / 20))
        for name, measured in found.items()
    )
