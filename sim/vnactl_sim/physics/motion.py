"""Hands at the antenna: putting a cap on, lifting it and changing the sample, sweep by sweep.

Time is counted in sweeps, each of `Hands.sweep_s`, so what an analyzer sees does not depend on
how fast the simulation runs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from vnactl_sim.physics.circuits import Complexes

_HAND_OHM = 8 + 15j  # What a hand right at the antenna adds to its impedance.
_TREMOR_S = 0.15  # The correlation time of a hand's tremor.
_MOVEMENT_S = (0.8, 1.6)
_CREEP_SLOWNESS = 4.0
_ASKEW_GAP = 0.12  # Of a cap at its first touch-down, as a share of the way to free space.


@dataclass(frozen=True)
class Hands:
    """An operator's habits."""

    slowness: float = 1.0  # At 1 a movement or a pause takes 0.8 to 1.6 s.
    pause_chance: float = 0.5  # Of stopping on the way, with the hand still near.
    twice_chance: float = 0.3  # Of setting the cap down askew, and then again.
    rest_s: float = 0.0  # Hands are away so long from a cap that is askew, or an uncovered sample.
    sweep_s: float = 0.4  # How much of their time one sweep takes.
    tremor: float = 0.1  # Of a hand held still: the standard deviation of its relative effect.
    creep: float = 0.0  # The gap that a cap closes by itself once let go, as on a soft gasket.


@dataclass(frozen=True)
class Pose:
    """Where everything at the antenna is at one instant."""

    sample: str | None = None
    shield: str | None = None  # The cap that `cover` refers to.
    cover: float = 0.0  # From 0 in free space to 1 with the cap seated.
    hand: float = 0.0  # From 0 far away to 1 at the antenna.
    contact: float = 1.0  # From 0 unplugged to 1 plugged in.


@dataclass(frozen=True)
class Moment:
    """What happens at the antenna during one sweep."""

    start: Pose
    end: Pose
    moving: bool = False  # A hand that only trembles is not.
    unplugged: bool = False  # The port is open, between one sample and the next.

    @property
    def hand_near(self) -> bool:
        """Whether a hand is close enough to change the reading."""
        return max(self.start.hand, self.end.hand) > 0

    @property
    def askew(self) -> bool:
        """Whether the cap is neither off nor seated."""
        return 0 < self.end.cover < 1

    @property
    def disturbed(self) -> bool:
        """Whether a sweep taken now is worthless."""
        return self.moving or self.hand_near or self.unplugged or self.askew

    def reflection(self, free: Complexes, capped: Complexes) -> Complexes:
        """Return what is read, shape (n_freq,). The pose changes as the frequency sweeps."""
        first, last = ((p.cover, p.hand, p.contact) for p in (self.start, self.end))
        cover, hand, contact = np.linspace(first, last, len(free)).T
        free_z, capped_z = ((1 + gamma) / (1 - gamma) for gamma in (free, capped))
        z = (1 - cover) * (free_z + hand * _HAND_OHM / 50) + cover * capped_z
        return np.asarray(contact * (z - 1) / (z + 1) + 1 - contact, dtype=np.complex128)


def movement(start: Pose, goal: Pose, hands: Hands, random: np.random.Generator) -> list[Moment]:
    """Return the sweeps that it takes to get from one pose at rest to another."""
    script = _Script(start, hands, random)
    new_sample = start.sample != goal.sample or start.contact < 1
    script.hold()  # The operator takes a moment to react.
    if start.cover and (new_sample or start.shield != goal.shield):
        script.move(cover=0.5, hand=1.0)
        script.move(cover=0.0)
    if new_sample:
        script.change_sample(goal.sample)
    if goal.cover and not script.pose.cover:
        script.put_cap_on(goal.shield)
    elif script.pose.hand:
        script.withdraw()
    return script.moments


class _Script:
    def __init__(self, pose: Pose, hands: Hands, random: np.random.Generator) -> None:
        self.pose = pose
        self.moments: list[Moment] = []
        self._hands, self._random = hands, random

    def change_sample(self, sample: str | None) -> None:
        if self.pose.contact:
            self.rest()
            self.move(hand=1.0)
            self.move(contact=0.0)
        self.move(hand=0.0)
        self.hold()  # The open port is perfectly steady while the next one is fetched.
        self.pose = replace(self.pose, sample=sample)
        self.move(contact=1.0, hand=1.0)

    def put_cap_on(self, shield: str | None) -> None:
        self.pose = replace(self.pose, shield=shield)
        self.move(cover=0.5, hand=1.0)
        if self._random.random() < self._hands.pause_chance:
            self.hold()
        if self._random.random() < self._hands.twice_chance:
            self.move(cover=1 - _ASKEW_GAP)
            self.hold()
            self.rest()
            self.move(cover=0.6, hand=1.0)
        # A seated cap shields the antenna from the hand.
        self.move(cover=1 - self._hands.creep, hand=0.0)
        if self._hands.creep:
            self.move(_CREEP_SLOWNESS, cover=1.0)

    def withdraw(self) -> None:
        if self._random.random() < self._hands.pause_chance:
            self.move(hand=self._random.uniform(0.15, 0.5))
            self.hold()
        self.move(hand=0.0)

    def move(self, slowness: float = 1.0, **goal: float) -> None:
        """Speed up and slow down again, as a hand does."""
        start, sweeps = self.pose, self._sweeps(slowness)
        for done in (1 - np.cos(np.pi * np.arange(1, sweeps + 1) / sweeps)) / 2:
            values = {k: float((1 - done) * getattr(start, k) + done * v) for k, v in goal.items()}
            self._add(replace(start, **values), moving=True)  # type: ignore[arg-type]

    def hold(self) -> None:
        """Keep still, as well as a hand can: it trembles, and so does a cap that it holds."""
        rest, sway = self.pose, self._random.normal()
        kept = math.exp(-self._hands.sweep_s / _TREMOR_S)
        for fresh in self._random.normal(size=self._sweeps()).tolist():
            sway = kept * sway + math.sqrt(1 - kept**2) * fresh
            tremor = math.exp(self._hands.tremor * sway)
            cover = 1 - (1 - rest.cover) * tremor if rest.cover else 0.0
            self._add(replace(rest, cover=max(cover, 0.0), hand=rest.hand * tremor), moving=False)

    def rest(self) -> None:
        """Let go half-way, and leave everything perfectly still."""
        if self._hands.rest_s:
            self.move(hand=0.0)
            for _ in range(round(self._hands.rest_s / self._hands.sweep_s)):
                self._add(self.pose, moving=False)

    def _sweeps(self, slowness: float = 1.0) -> int:
        duration_s = slowness * self._hands.slowness * self._random.uniform(*_MOVEMENT_S)
        return max(1, round(duration_s / self._hands.sweep_s))

    def _add(self, pose: Pose, *, moving: bool) -> None:
        self.moments.append(Moment(self.pose, pose, moving, unplugged=pose.contact < 1))
        self.pose = pose
