"""Direct readings through an unknown pigtail, corrected by low-loss standards at its end.

    python -m benchmarks.pigtail [DATA]

Each computed wire is read through fresh seeded cables: 0.2 to 0.6 dB and 0.5 to 1.2 ns one way, a
mismatched connector at each end, a calibration with the typical errors, and a gain that wanders
from sweep to sweep. DATA holds the `pigtail` set, and adds its rows. Errors are in percentage
points, where the antenna accepts at least 20 % of the power. The exit status is 1 on a miss.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks import antennas, formulas
from benchmarks.antennas import Antenna
from benchmarks.benches import TYPICAL, Draws
from benchmarks.formulas import Score, Target
from vnactl.solver import rim
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import ErrorModel, Reflections
from vnactl.solver.uncertainty import direct_reflections

STANDARDS = ("open", "short", "offset-open", "offset-short")
CABLES = 3  # For each wire.
WANDER_DB, WANDER_DEG = 0.005, 0.1  # Of each step of a random walk, one step a sweep.
JUMP, JUMP_CHANCE = 6, 0.03  # A nudged cable.


@dataclass(frozen=True)
class Session:
    """An antenna, as it is at the cable's end, and the readings of it and of the standards."""

    antenna: Antenna
    readings: np.ndarray
    standards: dict[str, np.ndarray]

    def corrected(self, count: int, errors: ErrorModel = TYPICAL) -> Reflections:
        """Return the antenna's reflections, corrected by the first `count` standards."""
        direct = direct_reflections(self.antenna.frequency_hz, self.readings, errors)
        return rim.correct_reflections(direct, dict(list(self.standards.items())[:count]), errors)


def through_pigtail(
    antenna: Antenna, seed: int, errors: ErrorModel = TYPICAL, *, drifting: bool = False
) -> Session:
    """Read the antenna and the standards. `drifting` gives each sweep the full stated drift."""
    frequency_hz = antenna.frequency_hz
    draws, x = Draws(frequency_hz, seed), frequency_hz / frequency_hz.mean()
    rng = draws.rng
    offset = np.exp(-0.5j * np.pi * x)
    gamma = np.vstack([np.ones_like(x), -np.ones_like(x), offset, -offset, antenna.gamma])

    def behind_connector(load: np.ndarray) -> np.ndarray:
        admittance = 1j * rng.normal(scale=0.05) * x
        return (2 * load - admittance * (1 + load)) / (2 + admittance * (1 + load))

    cable = 10 ** (-rng.uniform(0.2, 0.6) * np.sqrt(x) / 10) * draws.delay(1e-9, 2.4e-9)
    gamma = behind_connector(cable * behind_connector(gamma))
    tracking, match = 1 + draws.smooth(errors.tracking), draws.smooth(errors.match)
    gamma = draws.smooth(errors.directivity) + tracking * gamma / (1 - match * gamma)
    steps = rng.normal(size=(2, len(gamma), 1))
    if drifting:
        gain_db, phase_deg = errors.drift_gain_db * steps[0], errors.drift_phase_deg * steps[1]
    else:
        walk = np.cumsum(steps * np.where(rng.random((len(gamma), 1)) < JUMP_CHANCE, JUMP, 1), 1)
        gain_db, phase_deg = WANDER_DB * walk[0], WANDER_DEG * walk[1] * x
    gamma = gamma * 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    gamma += draws.white(errors.noise, gamma.shape)
    return Session(antenna, gamma[len(STANDARDS) :], dict(zip(STANDARDS, gamma, strict=False)))


def saved_sessions(data: Path) -> Iterator[Session]:
    """Yield the `pigtail` set, whose antennas are those of the same names among the wires."""
    for case in antennas.full_set(data / "pigtail"):
        folder = data / "pigtail" / case.name
        standards = {name: antennas.read_s1p(folder / f"{name}.s1p") for name in STANDARDS}
        antenna = replace(antennas.shipped("fullwave")[case.name], truth=case.truth)
        yield Session(antenna, case.gamma, standards)


def score(sessions: list[Session], count: int) -> Score:
    """Score `auto` after a correction by `count` standards."""
    return formulas.score((s.antenna, estimate_efficiency(s.corrected(count))) for s in sessions)


def main(data: Path | None) -> int:
    wires = list(enumerate(formulas.wires() * CABLES))
    sets = {"fresh cables": [through_pigtail(wire, seed) for seed, wire in wires]}
    if data:
        sets["`pigtail` set"] = list(saved_sessions(data))
    drifting = [through_pigtail(wire, seed, drifting=True) for seed, wire in wires]
    rows = []
    for name, sessions in sets.items():
        rows += [
            (f"{name}, no standard", score(sessions, 0), Target()),
            (f"{name}, the open end", score(sessions, 1), Target(mean=1.5, covered=90)),
            (f"{name}, four standards", score(sessions, 4), Target(mean=1, covered=90)),
        ]
    rows += [
        ("0.05 dB of drift, the open end", score(drifting, 1), Target(covered=90)),
        ("0.05 dB of drift, four standards", score(drifting, 4), Target(covered=90)),
    ]
    return 0 if formulas.print_scores(rows) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else None))
