"""How close each route comes on many random benches, and how often its interval holds the truth.

    python -m benchmarks.reflections [BENCHES]

All figures are simulated. The error is that of eq. 5 from 1.35 to 2 GHz, against eq. 5 on the true
reflections, in percentage points. Coverage is counted over the whole band. The second table tries
other sweeps, positions and hybrids on a quarter as many benches, with the error over each band.
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks import benches, rough
from benchmarks.benches import BAND_HZ, POSITIONS_MM, RAW, SCATTER, TYPICAL
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.hybrid import choose_positions
from vnactl.solver.types import ErrorModel
from vnactl.solver.uncertainty import direct_reflections
from vnactl_sim.physics.antennas import Monopole
from vnactl_sim.physics.rough import ROUGH_FAULTS

BENCHES = 200
SLIP_MM = 5.0
SLIPPING_PASSES = ("free", "cap", "reference")
COVERAGE = (0.90, 0.99)
GAIN_OVER_CIRCLE = 5


@dataclass(frozen=True)
class Case:
    errors_label: str
    route_label: str
    errors: ErrorModel
    method: str = "joint"  # Or "circle", or "direct".
    target: float | None = None
    slip: bool = False
    options: Mapping = field(default_factory=dict)
    faults: tuple[str, ...] | None = None  # If given, the bench is the simulator's, with these.
    sweep_hz: tuple[float, float, int] | None = None  # Start, stop and points, if not `BAND_HZ`.


@dataclass(frozen=True)
class Score:
    error: float
    coverage: float
    named: int  # Benches whose slip was named, and nothing else.
    false_alarms: int  # Benches with an outlier, flag or notice of drift that should not be there.


SCATTERED, ALL = "noise, drift, hand-set positions", "all typical"
RIM, STANDARDS = {"rim_count": 4}, {"standards": True}
QUICK = {**RIM, "positions_mm": choose_positions(BAND_HZ[0], BAND_HZ[-1], POSITIONS_MM[-1])}
WANDER, ROUGH = ("wander", "jump"), "all typical, and every rough fault"
CIRCLE = Case(SCATTERED, "circle", SCATTER, "circle")
JOINT = Case(SCATTERED, "joint", SCATTER, target=0.20)
CASES = (
    CIRCLE,
    JOINT,
    Case("the same, one position 5 mm off", "joint", SCATTER, target=0.22, slip=True),
    Case("the same, 0.2 % of drift within each pass", "joint", SCATTER, options={"ramp": 0.002}),
    Case(ALL, "direct reading", TYPICAL, "direct"),
    Case(ALL, "direct reading, no drift", replace(TYPICAL, drift_gain_db=0), "direct"),
    Case(ALL, "circle", TYPICAL, "circle"),
    Case(ALL, "joint", TYPICAL),
    Case(ALL, "joint, 4-port in one sweep", TYPICAL, options={"one_sweep": True}),
    Case(ALL, "joint, four offset shorts and opens", TYPICAL, target=0.25, options=RIM),
    Case("raw analyzer, motor", "standards at port 4", RAW, target=0.40, options=STANDARDS),
    Case(
        "raw analyzer, by hand",
        "standards at port 4",
        replace(RAW, position_mm=0.2),
        options=STANDARDS,
    ),
    Case(
        ALL,
        "`quick`: five positions, and those four",
        TYPICAL,
        target=0.30,
        options=QUICK,
        faults=(),
    ),
    Case(
        f"{SCATTERED}; wander and jumps in the passes through the hybrid",
        "joint",
        SCATTER,
        target=0.25,
        options={"steady_calibration": True},
        faults=WANDER,
    ),
    Case("the same, in the 4-port and reference pass too", "joint", SCATTER, faults=WANDER),
    Case(
        ROUGH,
        "joint, four offset shorts and opens",
        TYPICAL,
        target=0.40,
        options=RIM,
        faults=ROUGH_FAULTS,
    ),
    Case(ROUGH, "`quick`", TYPICAL, options=QUICK, faults=ROUGH_FAULTS),
    Case(
        "the same, one position 5 mm off",
        "`quick`",
        TYPICAL,
        slip=True,
        options=QUICK,
        faults=ROUGH_FAULTS,
    ),
)


def other(label, sweep_hz=(1.35e9, 2e9, 51), errors=TYPICAL, **options):
    """Return a case with rim standards, unless it has standards at port 4."""
    options = options if "standards" in options else RIM | options
    return Case(label, "", errors, options=options, sweep_hz=sweep_hz)


def other_band(label, start_hz, stop_hz, stroke_mm):
    """Return a case with a monopole for that band, and the positions of `auto`."""
    antenna = Monopole(5.0, (start_hz + stop_hz) / 2)
    positions_mm = choose_positions(start_hz, stop_hz, stroke_mm)
    return other(label, (start_hz, stop_hz, 51), antenna=antenna, positions_mm=positions_mm)


OTHERS = (
    other("3 positions", positions_mm=(0, 28, 56)),
    other("4 positions", positions_mm=(0, 24, 47, 71)),
    other("6 positions", positions_mm=range(0, 76, 15)),
    other("3 points", (1.35e9, 2e9, 3)),
    other("a sweep 20 MHz wide", (1.75e9, 1.77e9, 51)),
    other("a 90° hybrid", quadrature=True),
    other_band("400 to 470 MHz, `auto` over 300 mm", 400e6, 470e6, 300),
    other_band("5 to 6.5 GHz, `auto`", 5e9, 6.5e9, 75),
    other("standards at port 4, raw analyzer, motor", errors=RAW, **STANDARDS),
)


def score(case: Case, count: int) -> Score:
    """Run a case on the benches of seeds 0 to `count` - 1."""
    errors, held, named, false_alarms = [], [], 0, 0
    frequency_hz = np.linspace(*case.sweep_hz) if case.sweep_hz else BAND_HZ
    counted = frequency_hz >= (0 if case.sweep_hz else 1.35e9)
    positions_mm = case.options.get("positions_mm", POSITIONS_MM)
    for seed in range(count):
        slip = (SLIPPING_PASSES[seed % 3], positions_mm[seed % len(positions_mm)])
        slips_mm = {slip: SLIP_MM * (-1) ** (seed // 16)} if case.slip else {}
        options = {"slips_mm": slips_mm, **case.options}
        if case.faults is None:
            gamma = benches.monopole(frequency_hz)
            measured = benches.measure(frequency_hz, gamma, case.errors, seed, **options)
        else:
            measured = rough.measure(frequency_hz, case.errors, seed, rough=case.faults, **options)
        accepted = 1 - np.abs(measured.truth) ** 2
        truth = 1 - accepted[1] / accepted[0]
        if case.method == "direct":
            reflections, outliers = (
                direct_reflections(frequency_hz, measured.direct, case.errors),
                (),
            )
            drifted = False
        else:
            solution = measured.solve(case.method)
            reflections, outliers = solution.reflections, solution.outliers
            drifted = any("drifted" in notice for notice in solution.notices)
        found = {(outlier.pass_name, outlier.position_mm) for outlier in outliers}
        flagged = any(where.any() for where in reflections.flags.values())
        named += case.slip and found == {slip}
        drifted &= not ("ramp" in case.options or case.faults)
        false_alarms += flagged or bool(found - set(slips_mm)) or drifted
        efficiency = estimate_efficiency(reflections, "power", cross_check=False)
        errors.append(np.abs(efficiency.value - truth)[counted])
        held.append(np.abs(efficiency.value - truth) <= efficiency.u95)
    return Score(100 * np.mean(errors), np.mean(held), named, false_alarms)


def misses(case: Case, result: Score, count: int) -> list[str]:
    """Return what a case falls short of."""
    checks = {
        "error": case.target is None or result.error <= case.target,
        "coverage": COVERAGE[0] <= result.coverage <= COVERAGE[1],
        "slips named": not case.slip or result.named == count,
        "false alarms": not result.false_alarms,
    }
    return [name for name, met in checks.items() if not met]


def main(count: int = BENCHES) -> int:
    """Print the table of routes, and return 1 if any target is missed."""
    print("| errors | route | mean error | target | interval holds |\n" + "|---" * 5 + "|")
    results, missed = [], []
    for case in CASES:
        results.append(result := score(case, count))
        target = "" if case.target is None else f"{case.target:.2f}"
        print(
            f"| {case.errors_label} | {case.route_label} | {result.error:.2f} | {target} "
            f"| {100 * result.coverage:.0f} % |"
        )
        missed += [
            f"{case.errors_label}, {case.route_label}: {name}"
            for name in misses(case, result, count)
        ]
    gain = results[CASES.index(CIRCLE)].error / results[CASES.index(JOINT)].error
    missed += ["joint against circle"] * bool(gain < GAIN_OVER_CIRCLE)
    print(
        f"\nSimulated, {count} benches a row. The joint fit is {gain:.1f} times closer than circle."
    )
    print(f"Slips named: {sum(r.named for r in results)} of {count * sum(c.slip for c in CASES)}.")
    print(f"Benches with a false alarm: {sum(result.false_alarms for result in results)}.")
    print(f"Missed: {'; '.join(missed)}." if missed else "Every target is met.")
    return int(bool(missed))


def print_others(count: int) -> None:
    """Print the error and the coverage of the other benches, smooth and rough."""
    print("\n| bench | all typical | and every rough fault | false alarms |\n" + "|---" * 4 + "|")
    for case in OTHERS:
        both = [score(replace(case, faults=x), count) for x in ((), ROUGH_FAULTS)]
        cells = " | ".join(f"{each.error:.2f}, {100 * each.coverage:.0f} %" for each in both)
        print(f"| {case.errors_label} | {cells} | {sum(each.false_alarms for each in both)} |")


if __name__ == "__main__":
    bench_count = int(sys.argv[1]) if sys.argv[1:] else BENCHES
    status = main(bench_count)
    print_others(max(bench_count // 4, 1))
    sys.exit(status)
