"""Sessions on the simulator's bench, whose rough faults owe nothing to the solver.

The antenna is the simulator's monopole, unless another is given:

    measured = measure(frequency_hz, TYPICAL, seed=1, rough=ROUGH_FAULTS, rim_count=4)
"""

from dataclasses import asdict
from itertools import combinations, count

import numpy as np

from benchmarks.benches import POSITIONS_MM, RIM_NAMES, Measured
from vnactl.bench import Connector, Wiring
from vnactl.solver.hybrid import MeasuredHybrid, PortStandards, RimStandard
from vnactl.solver.multiport import assemble_four_port
from vnactl.solver.types import ErrorModel, Pass
from vnactl_sim.physics.bench import Errors, Inventory, VirtualBench
from vnactl_sim.physics.draws import Draws
from vnactl_sim.physics.parts import real_hybrid

ANALYZER = (Connector("analyzer", "1"), Connector("analyzer", "2"))
PORTS = {port: Connector("hybrid", str(port)) for port in (1, 2, 3, 4)}
LOADS = (Connector("load", "A"), Connector("load", "B"))
STRETCHER = Connector("stretcher")
KNOWN = {"short": -1 + 0j, "open": 1 + 0j, "load": 0j}


def measure(
    frequency_hz,
    errors: ErrorModel,
    seed: int,
    *,
    rough=(),
    rim_count: int = 0,
    positions_mm=POSITIONS_MM,
    slips_mm=None,
    steady_calibration: bool = False,
    standards: bool = False,
    quadrature: bool = False,
    **parts,
) -> Measured:
    """Measure an antenna on a random bench, with the 4-port from six pairs.

    Args:
        rough: The faults to switch on.
        slips_mm: By pass and position, how much too far out the stretcher is set.
        steady_calibration: The gain wanders only in the passes through the hybrid, and not while
            the 4-port and the reference pass are measured.
        standards: Use a short, an open and a load at port 4 in place of the 4-port and reference.
        quadrature: The hybrid is a 90° one.
        parts: Others than the usual ones, such as an `antenna`.
    """
    stock = {"rough": rough, "rim_loss_db": dict.fromkeys(RIM_NAMES, 0.0), **parts}
    if quadrature:
        hybrid, lines = real_hybrid(Draws(seed)), np.array([1, 1j, 1, 1j])
        stock["hybrid"] = lambda frequency_hz: hybrid(frequency_hz) * np.outer(lines, lines)
    bench = VirtualBench(Inventory(seed, seed, Errors(**asdict(errors)), **stock))
    steps, positions_mm = count(), np.asarray(positions_mm, dtype=float)

    def sweep(name, joints, shield=None, position_mm=0.0):
        steady = steady_calibration and name in ("hybrid", "reference")
        bench.turn_to(0 if steady else next(steps), name)
        bench.wiring = Wiring(tuple(joints), shield=shield)
        slip_mm = (slips_mm or {}).get((name, position_mm), 0.0)
        bench.gauges["stretcher"] = lambda: position_mm + slip_mm
        return bench.measure(frequency_hz, corrected=True)

    def through_hybrid(name, end, shield=None):
        joints = list(zip((*ANALYZER, STRETCHER, end), PORTS.values(), strict=True))
        sweeps = [sweep(name, joints, shield, x)[:, 1, 0] for x in positions_mm]
        return Pass(name, positions_mm, np.array(sweeps))

    def four_port():
        loads = [sweep("hybrid", [(ANALYZER[0], load)])[:, 0, 0] for load in LOADS]
        pairs, idle = {}, {}
        for pair in combinations(PORTS, 2):
            others = [port for port in PORTS if port not in pair]
            ends = [PORTS[port] for port in (*pair, *others)]
            pairs[pair] = sweep("hybrid", zip((*ANALYZER, *LOADS), ends, strict=True))
            idle[pair] = dict(zip(others, loads, strict=True))
        joint = [(ANALYZER[0], STRETCHER)]
        sweeps = [sweep("reference", joint, None, x)[:, 0, 0] for x in positions_mm]
        reference = Pass("reference", positions_mm, np.array(sweeps))
        return MeasuredHybrid(assemble_four_port(pairs, idle), reference)

    def port_standards():
        passes = [through_hybrid(f"standards/{x}", Connector("standard", x)) for x in KNOWN]
        return PortStandards(passes, np.outer(list(KNOWN.values()), np.ones(len(frequency_hz))))

    route = port_standards() if standards else four_port()
    names = RIM_NAMES[:rim_count]
    rim = [RimStandard(through_hybrid(f"rim/{name}", Connector("rim", name))) for name in names]
    shields = {"free": None, "cap": ""}
    states = [through_hybrid(name, Connector("antenna"), cap) for name, cap in shields.items()]
    truth = np.array([bench.reflection(frequency_hz, cap, 0.0) for cap in shields.values()])
    return Measured(frequency_hz, route, states, rim, errors, truth)
