"""A measurement as the solver takes it, from a run's files or from direct readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vnactl.analysis.parts import Parts
from vnactl.analysis.sweeps import Line, Pick, Source, Sweeps, comments_of, kit_files, with_ports
from vnactl.config.parts import HybridSection
from vnactl.config.setup import Setup
from vnactl.errors import InputError
from vnactl.files import run_names as names
from vnactl.files.networks import reflection, transmission
from vnactl.solver.calibration import PERFECT_REFLECTS, with_receiver_match
from vnactl.solver.hybrid import (
    Bench,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    Route,
)
from vnactl.solver.hybrid.benches import ideal_four_port
from vnactl.solver.planes import deembed
from vnactl.solver.types import Complexes, Pass, Reals


@dataclass(frozen=True, eq=False)
class Measurement:
    """Every sweep of one antenna, on one grid.

    Attributes:
        states: "free", then each shield, then each reseated shield.
        direct: The direct reading of each state that has one, in that order.
        passes: Every pass by its name, those that describe the bench first.
        files: For each pass, the file of each position.
        feed: The 2-port to take off the antenna's reflections.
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
    feed: Complexes | None = None
    has_phase: bool = True
    simulated: bool = False
    uncorrected: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


def read_direct(
    sources: Mapping[str, Source], setup: Setup, *, allow_magnitude_only: bool = False
) -> Measurement:
    """Read the antenna's reflection in each state, free space first."""
    sweeps = Sweeps(allow_magnitude_only and setup.antenna.feed is None)
    for state, source in sources.items():
        sweeps.add(state, source, reflection)
    has_phase = sweeps.has_phase
    feed = setup.antenna.feed and Line("feed cable", setup.antenna.feed, sweeps)
    frequency_hz, aligned, notices = sweeps.align()
    direct = {state: aligned[state][:, 0, 0] for state in sources}
    return Measurement(
        frequency_hz,
        tuple(sources),
        direct if has_phase else {state: np.abs(gamma) + 0j for state, gamma in direct.items()},
        feed=feed.s(frequency_hz, aligned) if feed else None,
        has_phase=has_phase,
        simulated=sweeps.simulated,
        uncorrected=tuple(sweeps.uncorrected),
        notices=tuple(notices),
    )


def read_run(parts: Parts, setup: Setup) -> Measurement:
    """Read the parts of a run."""
    if not parts.passes:
        direct = read_direct({state: parts.direct[state] for state in parts.states}, setup)
        return replace(direct, notices=(*parts.notices, *direct.notices))

    hybrid = setup.hybrid or HybridSection()
    sweeps = _read_sweeps(parts, hybrid)
    feed = setup.antenna.feed and Line("feed cable", setup.antenna.feed, sweeps)
    adapter = hybrid.adapter and Line("adapter", hybrid.adapter, sweeps)
    frequency_hz, aligned, notices = sweeps.align()

    passes = {name: _stack(name, files, aligned) for name, files in parts.files.items()}
    if adapter and (reference := passes.get(names.REFERENCE)):
        at_port_3 = deembed(adapter.s(frequency_hz, aligned), reference.values)
        passes[names.REFERENCE] = replace(reference, values=at_port_3)
    return Measurement(
        frequency_hz,
        parts.states,
        {state: aligned[f"{names.DIRECT}/{state}"][:, 0, 0] for state in parts.direct},
        bench=_bench(parts, hybrid, passes, frequency_hz, aligned),
        route=parts.route,
        passes=passes,
        rim=_rim(hybrid, passes),
        files=parts.files,
        feed=feed.s(frequency_hz, aligned) if feed else None,
        simulated=sweeps.simulated,
        uncorrected=() if parts.route == "standards" else tuple(sweeps.uncorrected),
        notices=(*parts.notices, *notices),
    )


def _read_sweeps(parts: Parts, hybrid: HybridSection) -> Sweeps:
    sweeps = Sweeps()
    # The first sweep sets the grid, and the antenna's own should not be interpolated.
    for name in sorted(parts.passes, key=lambda name: name != names.FREE):
        pick: Pick = reflection if name == names.REFERENCE else transmission
        for position_mm, source in parts.passes[name].items():
            sweeps.add(parts.files[name][position_mm], source, pick)
        sweeps.require_uncut(parts.files[name].values())
    for state, source in parts.direct.items():
        sweeps.add(f"{names.DIRECT}/{state}", source, reflection)
    if parts.hybrid is not None:
        sweeps.add(names.HYBRID, parts.hybrid, with_ports(4, "the hybrid"))
    if parts.receiver is not None:
        sweeps.add(names.RECEIVER, parts.receiver, reflection)
    if parts.route == "standards":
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
    parts: Parts,
    hybrid: HybridSection,
    passes: Mapping[str, Pass],
    frequency_hz: Reals,
    aligned: Mapping[str, Complexes],
) -> Bench:
    if parts.route == "ideal" and parts.receiver is None:
        return IdealHybrid(hybrid.delays_s or (), passes[names.REFERENCE])
    if parts.route != "standards":
        if parts.route == "ideal":
            s = ideal_four_port(frequency_hz, hybrid.delays_s or ())
        else:
            s = in_paper_order(aligned[names.HYBRID], parts.hybrid_ports)
        if parts.receiver is not None:
            s = with_receiver_match(s, aligned[names.RECEIVER][:, 0, 0])
        # Unless it is known to be of pairs, it gets the wider interval of a 4-port analyzer's.
        one_sweep = parts.hybrid is not None and names.PAIRS_MARK not in comments_of(parts.hybrid)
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
