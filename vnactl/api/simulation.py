"""The virtual bench that a config describes."""

from collections.abc import Sequence
from dataclasses import asdict, astuple

import numpy as np

from vnactl.analysis.load import RunIndex, in_paper_order
from vnactl.analysis.sweeps import Pick, Source, comments_of, kit_files, with_ports
from vnactl.bench import Operator, SweepRequest
from vnactl.config.models import CapSection, HybridSection, KitSection, LineSection, Setup
from vnactl.files import run_layout as names
from vnactl.files.network import reflection
from vnactl.session.connections import WAVEGUIDE
from vnactl.solver.deembed import deembed
from vnactl.solver.types import Reals
from vnactl_sim.physics import parts
from vnactl_sim.physics.antennas import Antenna, Band, Monopole, TunedAntenna
from vnactl_sim.physics.bench import Errors, Inventory, VirtualBench
from vnactl_sim.physics.circuits import Response, line, tabulated
from vnactl_sim.physics.motion import Hands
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
        hands=Hands(**dict(simulation.hands)),
    )


def calibrated_sweep(setup: Setup) -> SweepRequest:
    """Return the sweep that the simulated analyzer has been calibrated for."""
    sweep = setup.sweep
    bands_hz = [band.frequency_hz for band in setup.simulation.antenna] or [1.5e9]
    stop_hz = sweep.stop_hz or max(max(bands_hz) * 4 / 3, 2 * (sweep.start_hz or 0))
    return SweepRequest(
        sweep.start_hz or min(min(bands_hz) * 2 / 3, stop_hz / 2), stop_hz, sweep.points or 201
    )


def truth_text(setup: Setup, frequency_hz: Reals) -> str:
    """Return `truth.csv`: the simulated antenna itself, in free space and under the first cap."""
    bench = VirtualBench(_inventory(setup))
    bench.sample = setup.antenna.name if setup.simulation.scatter else None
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
    earlier = RunIndex.of(hybrid.run) if hybrid.source == "run" and hybrid.run else None
    verification = setup.verification
    return Inventory(
        seed=simulation.seed,
        bench_seed=simulation.seed_of_bench,
        errors=Errors(**{key: size for key, size in asdict(sizes).items() if size is not None}),
        ports=4 if hybrid.connections == 1 else simulation.ports,
        antenna_loss_ohm=simulation.antenna_loss_ohm,
        antenna=_antenna(setup),
        reference=Monopole(resonance_hz=verification.frequency_hz) if verification else None,
        attenuator_db=(verification.attenuator_db if verification else None) or 0.0,
        reseating=float(verification is not None or simulation.scatter),
        pigtail=_pigtail(setup),
        rough=simulation.rough,
        caps_mm=_caps_mm(setup),
        hybrid=_hybrid(hybrid, earlier, setup),
        stretcher=_stretcher(hybrid, earlier, setup),
        feed=_line(setup.antenna.feed),
        adapter=_line(hybrid.adapter),
        analyzer_kit=_kit(setup.calibration.kit),
        hybrid_kit=_kit(hybrid.kit),
        rim_loss_db={standard.name: standard.loss_db for standard in hybrid.rim}
        | dict.fromkeys(setup.antenna.standards, 0.0),
    )


def _antenna(setup: Setup) -> Antenna | None:
    bands = [Band(**dict(band)) for band in setup.simulation.antenna]
    return TunedAntenna.of(bands) if bands else None


def _pigtail(setup: Setup) -> parts.Pigtail | None:
    if pigtail := setup.simulation.pigtail:
        return parts.Pigtail(**dict(pigtail))
    return parts.Pigtail() if setup.antenna.standards and not setup.antenna.feed else None


def _caps_mm(setup: Setup) -> dict[str, tuple[float, ...]]:
    sizes_mm, antenna = {}, _antenna(setup)
    scale = antenna.cap_scale if antenna else 1.0
    for index, cap in enumerate(setup.caps or (() if setup.wall else (CapSection(),))):
        side_mm = _CAP_SIDES_MM[index % len(_CAP_SIDES_MM)] + index // len(_CAP_SIDES_MM)
        usual_mm = (scale * side_mm, scale * side_mm, scale * 75.0)
        sizes_mm[cap.name or ""] = astuple(cap.size) if cap.size else usual_mm
    return sizes_mm


def _hybrid(hybrid: HybridSection, earlier: RunIndex | None, setup: Setup) -> Response | None:
    """Return the hybrid that the config or the earlier run gives, unless the seed does."""
    if hybrid.source == "file" and hybrid.file:
        return _four_port(hybrid.file, hybrid.file_order)
    if earlier and earlier.layout.hybrid:
        source = earlier.sources[earlier.layout.hybrid]
        order = hybrid.file_ports or (1, 2, 3, 4)
        return None if _follows_from_seed(source, setup) else _four_port(source, order)
    if hybrid.source in ("ideal", "run") and hybrid.delays_s:
        return parts.ideal_hybrid(hybrid.delays_s)
    return None


def _four_port(source: Source, file_ports: Sequence[int]) -> Response:
    as_saved = _file(source, with_ports(4, "the hybrid"))
    return lambda frequency_hz: in_paper_order(as_saved(frequency_hz), file_ports)


def _stretcher(
    hybrid: HybridSection, earlier: RunIndex | None, setup: Setup
) -> dict[float, Response]:
    """Return the earlier run's stretcher at each of its positions, unless the seed gives it."""
    if earlier is None:
        return {}
    adapter = _line(hybrid.adapter) or line(0.0, 0.0)

    def at_port_3(source: Source) -> Response:
        as_read = _file(source, reflection)
        return lambda hz: deembed(adapter(hz), as_read(hz)[:, 0, 0])[:, None, None]

    files = earlier.layout.passes.get(names.REFERENCE, {})
    sources = {position_mm: earlier.sources[file] for position_mm, file in files.items()}
    return {mm: at_port_3(s) for mm, s in sources.items() if not _follows_from_seed(s, setup)}


def _follows_from_seed(source: Source, setup: Setup) -> bool:
    return setup.simulation.bench_seed is not None and names.SIMULATED_MARK in comments_of(source)


def _line(section: LineSection | None) -> Response | None:
    if section is None:
        return None
    if section.file is not None:
        return _file(section.file, with_ports(2, "a cable"))
    return line(section.loss_db or 0.0, section.delay_s or 0.0, section.loss_at_hz)


def _kit(kit: KitSection) -> dict[str, Response]:
    return {name: _file(path, pick) for name, (path, pick) in kit_files(kit).items()}


def _file(source: Source, pick: Pick) -> Response:
    data = pick(source)
    return tabulated(data.frequency_hz, data.s)
