"""Seeded random benches with the errors of docs/method.md, for any antenna's reflections.

Networks are joined by solving for their waves, so nothing here shares the solver's equations.

    measured = measure(frequency_hz, gamma, TYPICAL, seed=1, rim_count=4)
    reflections = measured.solve().reflections
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from vnactl.solver.hybrid import MeasuredHybrid, PortStandards, RimStandard, solve_reflections
from vnactl.solver.types import ErrorModel, Pass, Solution

TYPICAL = ErrorModel(noise=2e-4)
NONE = ErrorModel(0, 0, 0, 0, 0, 0, 0, 0, 0)
SCATTER = replace(NONE, noise=2e-4, drift_gain_db=0.05, drift_phase_deg=1.0, position_mm=0.2)
RAW = replace(SCATTER, noise=5e-4, directivity=0.1, match=0.1, tracking=0.2, position_mm=0.01)

BAND_HZ = np.linspace(1e9, 2e9, 101)
POSITIONS_MM = np.arange(0.0, 76.0, 5.0)
RIM_NAMES = ("short", "open", "offset-short", "offset-open")
LIGHT_MM_S = 299_792_458e3


def monopole(frequency_hz, loss_ohm=5.0):
    """Return the free and capped reflections of a circuit like a 40 mm monopole with loss."""
    angle = 2 * np.pi * frequency_hz * 40 / LIGHT_MM_S
    radiation = 36 * (frequency_hz / 1.78e9) ** 2.9
    reactance = -190 / np.tan(angle * 1.05)
    z = np.array([radiation + 1j * reactance, 1j * (reactance + 6 * angle)]) + loss_ohm
    return (z - 50) / (z + 50)


@dataclass(frozen=True)
class Measured:
    """All that a session would save, in the solver's types."""

    frequency_hz: np.ndarray
    bench: MeasuredHybrid | PortStandards
    states: list[Pass]
    rim: list[RimStandard]
    errors: ErrorModel
    truth: np.ndarray  # The antenna's reflections, shape (n_state, n_freq).
    direct: np.ndarray | None = None  # The same, read directly.

    def solve(self, method="joint", errors=None) -> Solution:
        """Solve the passes, stating the errors that were put in unless others are given."""
        stated = errors or self.errors
        return solve_reflections(
            self.frequency_hz, self.bench, self.states, stated, rim=self.rim, method=method
        )


def measure(
    frequency_hz,
    gamma,
    errors: ErrorModel = TYPICAL,
    seed: int = 0,
    *,
    rim_count: int = 0,
    standards: bool = False,
    one_sweep: bool = False,
    positions_mm=POSITIONS_MM,
    slips_mm: Mapping[tuple[str, float], float] | None = None,
    scale: float = 1.0,
    ramp: complex = 0,
    hardware_seed: int | None = None,
) -> Measured:
    """Measure an antenna of reflections `gamma`, shape (n_state, n_freq), on a random bench.

    Args:
        standards: Use a short, an open and a load at port 4 in place of the 4-port and reference.
        one_sweep: Measure the 4-port on a 4-port analyzer, not as six pairs.
        slips_mm: By pass and position, how much too far out the stretcher is set.
        scale: The line's electrical length per millimetre of position.
        ramp: The relative change of gain from a pass's first sweep to its last, of either sign.
        hardware_seed: Keeps one hybrid and stretcher while `seed` varies the errors.
    """
    hardware = Draws(frequency_hz, [seed if hardware_seed is None else hardware_seed, 0])
    bench = RandomBench(hardware, Draws(frequency_hz, [seed, 1]), errors, scale)
    draws, positions_mm = bench.draws, np.asarray(positions_mm, dtype=float)

    def sweep(name, load=None):
        slips = [(slips_mm or {}).get((name, position), 0.0) for position in positions_mm]
        true_mm = positions_mm + slips + errors.position_mm * draws.rng.normal(size=len(slips))
        values = bench.reference(true_mm) if load is None else bench.t21(true_mm, load)
        if ramp:
            progress = draws.rng.choice([-1, 1]) * np.linspace(-0.5, 0.5, len(values))
            values = values * np.exp(ramp * progress)[:, None]
        return Pass(name, positions_mm, values)

    def lossy(load):
        return load * (1 - errors.rim_loss * abs(draws.rng.normal())) + bench.joint()

    antenna = np.asarray(gamma) + bench.joint()
    names = ["free", "cap"] + [f"cap-{n}" for n in range(2, len(antenna))]
    states = [sweep(name, load) for name, load in zip(names, antenna, strict=False)]
    if standards:
        known = np.outer([-1, 1, 0], np.ones(len(frequency_hz), complex))
        names = ["standards/short", "standards/open", "standards/load"]
        route = PortStandards(
            [sweep(n, lossy(x)) for n, x in zip(names, known, strict=True)], known
        )
    else:
        s = bench.four_port() if one_sweep else bench.six_pairs()
        route = MeasuredHybrid(s, sweep("reference"), one_sweep)
    # The offset pair is a quarter turn from the flush pair in the middle of the band.
    offset = np.exp(-0.5j * np.pi * frequency_hz / np.mean(frequency_hz))
    loads = zip(RIM_NAMES[:rim_count], (-1, 1, -offset, offset), strict=False)
    rim = [RimStandard(sweep(f"rim/{name}", lossy(load))) for name, load in loads]
    joint = bench.joint()
    direct = np.array([bench.read(load + joint, bench.drift()) for load in gamma])
    return Measured(frequency_hz, route, states, rim, errors, np.asarray(gamma), direct)


class Draws:
    """Random complex terms over a sweep."""

    def __init__(self, frequency_hz, seed):
        self.frequency_hz, self.rng = frequency_hz, np.random.default_rng(seed)

    def white(self, rms, shape=()):
        return rms * (self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)) / np.sqrt(2)

    def delay(self, shortest_s, longest_s):
        return np.exp(-2j * np.pi * self.frequency_hz * self.rng.uniform(shortest_s, longest_s))

    def smooth(self, rms):
        """Return a circular Gaussian term that ripples as three echoes within 2 ns do."""
        return sum(self.white(rms / np.sqrt(3)) * self.delay(0, 2e-9) for _ in range(3))


class RandomBench:
    """An imperfect hybrid and stretcher, on an analyzer with residual errors at four ports."""

    def __init__(self, hardware: Draws, draws: Draws, errors: ErrorModel, scale: float):
        self.draws, self.errors = draws, errors
        self.hybrid = _hybrid(hardware)
        frequency_hz = draws.frequency_hz
        loss_per_mm = 1.5e-4 * np.sqrt(frequency_hz / frequency_hz.mean())  # 0.1 dB in 75 mm.
        self.propagation = loss_per_mm + 2j * np.pi * scale * frequency_hz / LIGHT_MM_S
        self.short = -0.5 * hardware.delay(0.2e-9, 0.6e-9) + hardware.smooth(0.01)
        through = 0.99 * hardware.delay(0.3e-9, 0.6e-9)
        self.entrance = _two_port(hardware.smooth(0.02), through, through, hardware.smooth(0.04))
        self.boxes = [self._error_box() for _ in range(4)]
        self.stretcher_joint = self.joint()
        self.seen = self.hybrid
        for port in (0, 1):
            self.seen = _behind(self.boxes[port], self.seen, port)

    def _error_box(self):
        smooth, errors = self.draws.smooth, self.errors
        out, back = (1 + smooth(errors.tracking / np.sqrt(2)) for _ in range(2))
        return _two_port(smooth(errors.directivity), back, out, smooth(errors.match))

    def joint(self):
        return self.draws.white(self.errors.connector)

    def drift(self):
        gain_db, phase_deg = self.draws.rng.normal(size=2)
        gain = 10 ** (gain_db * self.errors.drift_gain_db / 20)
        return gain * np.exp(1j * np.radians(phase_deg * self.errors.drift_phase_deg))

    def _noisy(self, values):
        return values + self.draws.white(self.errors.noise or 0.0, values.shape)

    def _stretcher(self, true_mm):
        load = self.short * np.exp(-2 * np.outer(true_mm, self.propagation))
        return _terminate(self.entrance, load)[..., 0, 0]

    def read(self, load, gain=1.0):
        """Return a 1-port reading at the analyzer's first port."""
        return self._noisy(gain * _terminate(self.boxes[0], load)[..., 0, 0])

    def reference(self, true_mm):
        return self.read(self._stretcher(true_mm) + self.joint())

    def four_port(self):
        s = self.seen
        for port in (2, 3):
            s = _behind(self.boxes[port], s, port)
        return self._noisy(s)

    def six_pairs(self):
        """Return the 4-port from a 2-port analyzer, with each reflection the mean of three.

        The idle ports' loads are corrected for, which leaves the error of reading them.
        """
        loads = [self.draws.smooth(self.errors.directivity) for _ in range(4)]
        s = np.zeros_like(self.hybrid)
        for pair in combinations(range(4), 2):
            order = [*pair, *(port for port in range(4) if port not in pair)]
            joined = self.hybrid[:, order][:, :, order]
            for port in (0, 1):
                joined = _behind(self.boxes[port], joined, port)
            two_port = _terminate(_terminate(joined, loads[order[3]]), loads[order[2]])
            s[:, *np.ix_(pair, pair)] += self._noisy(two_port) / (1 + 2 * np.eye(2))
        return s

    def t21(self, true_mm, load):
        three_port = _terminate(self.seen, load * np.ones(len(self.seen)))
        stretcher = self._stretcher(true_mm) + self.stretcher_joint
        return self._noisy(
            self.drift() * np.array([_terminate(three_port, x)[:, 1, 0] for x in stretcher])
        )


def _hybrid(draws: Draws):
    """Return a 180° hybrid with 0.6 dB of loss, 28 dB of isolation and a cable at each port."""
    core = 0.66 * np.array([[0, 0, 1, 1], [0, 0, 1, -1], [1, 1, 0, 0], [1, -1, 0, 0]])
    s = np.empty((len(draws.frequency_hz), 4, 4), complex)
    for i, j in zip(*np.triu_indices(4), strict=True):
        s[:, i, j] = s[:, j, i] = core[i, j] + draws.smooth(0.02 if core[i, j] else 0.04)
    cables = np.stack([0.98 * draws.delay(0.3e-9, 2e-9) for _ in range(4)], axis=1)
    return s * cables[:, :, None] * cables[:, None, :]


def _two_port(s11, s12, s21, s22):
    return np.moveaxis(np.array([[s11, s12], [s21, s22]]), -1, 0)


def _terminate(s, load):
    """Return the network that is left when the last port of `s` ends in `load`."""
    echo = (load / (1 - s[..., -1, -1] * load))[..., None, None]
    return s[..., :-1, :-1] + s[..., :-1, -1:] * echo * s[..., -1:, :-1]


def _behind(box, s, port):
    """Return `s` as it reads through a 2-port `box` at one of its ports."""
    e00, e01, e10, e11 = (np.tile(np.eye(4) * rest + 0j, (len(s), 1, 1)) for rest in (0, 1, 1, 0))
    for matrix, term in zip((e00, e01, e10, e11), box.reshape(-1, 4).T, strict=True):
        matrix[:, port, port] = term
    return e00 + e01 @ np.linalg.solve(np.eye(4) - s @ e11, s @ e10)
