"""The faults of a rough bench: what a real one adds to the stated error model.

Sizes are standard deviations. x is frequency over its mean, and u runs from -1 to 1 over the sweep.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from vnactl.errors import InputError
from vnactl_sim.physics.circuits import Complexes, Reals
from vnactl_sim.physics.draws import Draws

RoughFault: TypeAlias = Literal[
    "wander", "jump", "contact", "step", "flex", "compression", "leakage"
]
ROUGH_FAULTS: tuple[RoughFault, ...] = get_args(RoughFault)

_WANDER = np.array([0.005, 0.002, 0.1, 0.02])  # Each step: dB, dB·u, degrees·x, degrees.
_JUMP_SCALE = 6.0
_JUMP_CHANCE = 0.03
_CONTACT_LOSS = 0.003
_STEP_REFLECTION = 0.02
_FLEX_S = 2e-12
_FLEX_DB = 0.01
_COMPRESSION_DB = 0.05
_LEAKAGE = 0.001


@dataclass(frozen=True)
class Roughness:
    """The faults that are switched on. One that is off changes nothing, not even a last bit."""

    faults: Collection[RoughFault]
    draws: Draws  # Of this session.
    fixed: Draws  # Of the bench.

    def __post_init__(self) -> None:
        if unknown := sorted(set(self.faults) - set(ROUGH_FAULTS)):
            raise InputError(
                f"A rough bench has no fault {unknown[0]!r}.",
                remedy=f"Choose from {', '.join(ROUGH_FAULTS)}.",
            )

    def gain(self, frequency_hz: Reals, step: int) -> Complexes:
        """Return the analyzer's gain at a step of the plan, shape (n_freq,).

        `wander` is a random walk from 1 at step 0. A `jump` is a nudged cable, and it stays.
        """
        walk = np.zeros(4)
        if "wander" in self.faults:
            walk += self.draws.generator("wander").normal(size=(step, 4)).sum(axis=0)
        if "jump" in self.faults:
            nudged = self.draws.generator("nudged").random(step) < _JUMP_CHANCE
            walk += _JUMP_SCALE * nudged @ self.draws.generator("jump").normal(size=(step, 4))
        level_db, tilt_db, delay_deg, phase_deg = _WANDER * walk
        x = frequency_hz / frequency_hz.mean()
        u = (2 * frequency_hz - frequency_hz[0] - frequency_hz[-1]) / (np.ptp(frequency_hz) or 1.0)
        return _factor(level_db + tilt_db * u, np.radians(delay_deg * x + phase_deg))

    def contact(self, *attempt: object) -> float:
        """Return the share of the stretcher's reflection that its sliding contact lets by."""
        if "contact" not in self.faults:
            return 1.0
        return 1 - _CONTACT_LOSS * abs(self.draws.normal("contact", *attempt))

    def slider_step(self, frequency_hz: Reals) -> Complexes | None:
        """Return the lossless discontinuity that travels with the slider, shape (n_freq, 2, 2)."""
        if "step" not in self.faults:
            return None
        half_susceptance = _STEP_REFLECTION * frequency_hz / frequency_hz.mean()
        reflection = 1j * half_susceptance / (1 - 1j * half_susceptance)
        return np.asarray(reflection[:, None, None] + 1 - np.eye(2), dtype=np.complex128)

    def flexed(self, frequency_hz: Reals, hybrid: Complexes) -> Complexes:
        """Return the hybrid, shape (n_freq, 4, 4), with cables that moved since it was measured."""
        if "flex" not in self.faults:
            return hybrid
        delay, loss = self.draws.generator("flex").normal(size=(2, 4))
        cables = _factor(_FLEX_DB * loss, 2 * np.pi * np.outer(frequency_hz, _FLEX_S * delay))
        return hybrid * cables[:, :, None] * cables[:, None, :]

    def received(self, frequency_hz: Reals, t21: Complexes) -> Complexes:
        """Return a pass's T21 with the leakage round the hybrid and the receiver's compression."""
        if "leakage" in self.faults:
            t21 = t21 + _LEAKAGE * self.fixed.ripple("leakage").at(frequency_hz)
        if "compression" in self.faults:
            t21 = t21 * 10 ** (-_COMPRESSION_DB * np.abs(t21) ** 2 / 20)
        return t21


def _factor(gain_db: Reals, phase_rad: Reals) -> Complexes:
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * phase_rad), dtype=np.complex128)
