"""The virtual bench that a config describes."""

from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from vnactl.analysis.measurement import in_paper_order
from vnactl.analysis.sweeps import Pick, kit_files, with_ports
from vnactl.bench import Operator, SweepRequest
from vnactl.config.instruments import KitSection
from vnactl.config.parts import CapSection, HybridSection, LineSection
from vnactl.config.setup import Setup
from vnactl.files.networks import read_sweep
from vnactl.session.connections import WAVEGUIDE
from vnactl.solver.types import Complexes, Reals
from vnactl_sim.physics import parts
from vnactl_sim.physics.bench import Errors, Inventory, VirtualBench
from vnactl_sim.physics.circuits import Response, line, tabulated
from vnactl_sim.rig import Fault, Rig

_CAP_SIDES_MM = (150.0, 120.0, 190.0, 90.0, 135.0, 170.0)  # For caps of no stated size.
_TRUTH_COLUMNS = "frequency_hz,efficiency,gamma_free_re,gamma_free_im,gamma_cap_re,gamma_cap_im"


def make_rig(setup: Setup, person: Operator | None, *, faults: bool) -> Rig:
    """Return the simulated bench, with no instrument started yet."""
    simulation = setup.simulation
    return Rig(
        VirtualBench(_inventory(setup)),
        time_scale=simulation.time_scale,
        link_delay_s=simulation.link_delay_s,
        faults=[Fault(**dict(fault)) for fault in simulation.faults if faults],
        person=person,
    )


def calibrated_sweep(setup: Setup) -> SweepRequest:
    """Return the sweep that the simulated analyzer has been calibrated for."""
    sweep = setup.sweep
    stop_hz = sweep.stop_hz or max(2e9, 2 * (sweep.start_hz or 0))
    return SweepRequest(sweep.start_hz or min(1e9, stop_hz / 2), stop_hz, sweep.points or 201)


def truth_text(setup: Setup, frequency_hz: Reals) -> str:
    """Return `truth.csv`: the simulated antenna itself, in free space and in the first shield."""
    bench = VirtualBench(_inventory(setup))
    shield = next(iter(_caps_mm(setup)), WAVEGUIDE)
    wall_mm = setup.wall.positions_mm[0] if setup.wall else 0.0
    free, capped = (bench.reflection(frequency_hz, state, wall_mm) for state in (None, shield))
    efficiency = bench.antenna.efficiency(frequency_hz)
    table = np.column_stack(
        [frequency_hz, efficiency, free.real, free.imag, capped.real, capped.imag]
    )
    rows = (",".join(f"{value:.13g}" for value in row) for row in table.tolist())
    return "\n".join([_TRUTH_COLUMNS, *rows, ""])


def _inventory(setup: Setup) -> Inventory:
    simulation, hybrid = setup.simulation, setup.hybrid or HybridSection()
    sizes = (simulation.errors or setup.uncertainty).error_model(motorized=setup.stage.motorized)
    return Inventory(
        seed=simulation.seed,
        bench_seed=simulation.seed if simulation.bench_seed is None else simulation.bench_seed,
        errors=Errors(**{key: size for key, size in asdict(sizes).items() if size is not None}),
        ports=4 if hybrid.connections == 1 else simulation.ports,
        antenna_loss_ohm=simulation.antenna_loss_ohm,
        caps_mm=_caps_mm(setup),
        hybrid=_hybrid(hybrid),
        feed=_line(setup.antenna.feed),
        adapter=_line(hybrid.adapter),
        analyzer_kit=_kit(setup.calibration.kit),
        hybrid_kit=_kit(hybrid.kit),
        rim_loss_db={standard.name: standard.loss_db for standard in hybrid.rim},
    )


def _caps_mm(setup: Setup) -> dict[str, tuple[float, ...]]:
    sizes_mm = {}
    for index, cap in enumerate(setup.caps or (() if setup.wall else (CapSection(),))):
        side_mm = _CAP_SIDES_MM[index % len(_CAP_SIDES_MM)] + index // len(_CAP_SIDES_MM)
        sizes_mm[cap.name or ""] = astuple(cap.size) if cap.size else (side_mm, side_mm, 75.0)
    return sizes_mm


def _hybrid(hybrid: HybridSection) -> Response | None:
    if hybrid.source in ("ideal", "run") and hybrid.delays_s:
        return parts.ideal_hybrid(hybrid.delays_s)
    if hybrid.source != "file" or hybrid.file is None:
        return None
    as_saved = _file(hybrid.file, with_ports(4, "the hybrid"))

    def response(frequency_hz: Reals) -> Complexes:
        return in_paper_order(as_saved(frequency_hz), hybrid.file_order)

    return response


def _line(section: LineSection | None) -> Response | None:
    if section is None:
        return None
    if section.file is not None:
        return _file(section.file, with_ports(2, "a cable"))
    return line(section.loss_db or 0.0, section.delay_s or 0.0, section.loss_at_hz)


def _kit(kit: KitSection) -> dict[str, Response]:
    return {name: _file(path, pick) for name, (path, pick) in kit_files(kit).items()}


def _file(path: Path, pick: Pick) -> Response:
    data = pick(read_sweep(path))
    return tabulated(data.frequency_hz, data.s)
