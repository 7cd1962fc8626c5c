"""The virtual bench. It knows what is connected where, so a wrong step gives wrong data."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from vnactl.bench import Axis, Connector, Wiring
from vnactl_sim.physics import parts
from vnactl_sim.physics.analyzer_errors import ErrorBoxes
from vnactl_sim.physics.antennas import SEALED, Antenna, Monopole, Seating
from vnactl_sim.physics.circuits import Complexes, Reals, Response, behind, connect
from vnactl_sim.physics.draws import Draws
from vnactl_sim.physics.motion import Hands, Moment, Pose, movement
from vnactl_sim.physics.rough import RoughFault, Roughness

ATTENUATED = "attenuated"
"""The name of an antenna's `Connector` when the attenuator is in front of it."""

_SEATED_LEAK = 0.002  # These three are standard deviations from one seating to the next.
_SEATED_DETUNING = 0.01
_LEAK_SCATTER = 0.1  # Of a leak that is there.
_PERFECT = {"short": -1.0, "open": 1.0, "load": 0.0}
_HYBRID_PORTS = tuple(Connector("hybrid", str(port)) for port in (1, 2, 3, 4))


@dataclass(frozen=True)
class Errors:
    """The sizes of the errors put in (k = 1). A complex term's size is its rms magnitude."""

    noise: float = 2e-4
    directivity: float = 0.004
    match: float = 0.008
    tracking: float = 0.003
    drift_gain_db: float = 0.05
    drift_phase_deg: float = 1.0
    position_mm: float = 0.2
    connector: float = 2e-4
    rim_loss: float = 3e-4


@dataclass(frozen=True)
class Inventory:
    """What lies on the bench. A part that is `None` or left out is the usual one."""

    seed: int = 1
    bench_seed: int = 1  # Picks what stays the same from one antenna to the next.
    errors: Errors = field(default_factory=Errors)
    ports: int = 2
    antenna: Antenna | None = None
    antenna_loss_ohm: float = 5.0  # Of the usual one, the paper's monopole.
    reference: Antenna | None = None  # Stands in its place, on a bench that is built for it.
    # Inner sizes by label. Any other shield is the waveguide with the sliding wall.
    caps_mm: Mapping[str, tuple[float, ...]] = field(default_factory=lambda: {"": (150, 150, 75)})
    hybrid: Response | None = None
    stretcher: Mapping[float, Response] = field(default_factory=dict)  # As measured, by mm.
    feed: Response | None = None
    pigtail: parts.Pigtail | None = None  # Between the feed and the antenna.
    attenuator_db: float = 3.0
    adapter: Response | None = None
    analyzer_kit: Mapping[str, Response] = field(default_factory=dict)
    hybrid_kit: Mapping[str, Response] = field(default_factory=dict)
    rim_loss_db: Mapping[str, float] = field(default_factory=dict)
    rough: Collection[RoughFault] = ()
    reseating: float = 0.0  # How much a cap's seating scatters; 1 for a sound cap put on by hand.


class VirtualBench:
    """An analyzer's test ports, and all that can be connected to them."""

    def __init__(self, inventory: Inventory) -> None:
        self.ports = inventory.ports
        self.wiring = Wiring()
        self.contact_ohm = 0.0  # Of the stretcher's joint.
        self.gauges: dict[Axis, Callable[[], float]] = {}  # Each gives a true position, in mm.
        self.cap_leak = 0.0  # The share of the antenna's radiation that gets out of a cap.
        self.sample: str | None = None  # Of a lot. None is the antenna as designed.
        self.moments: list[Moment] = []  # One for each triggered sweep so far.
        self._motion: deque[Moment] = deque()  # Those still to come.
        self._design = inventory.antenna or Monopole(inventory.antenna_loss_ohm)
        self._inventory = inventory
        self._errors = errors = inventory.errors
        self._draws, self._fixed = Draws(inventory.seed), Draws(inventory.bench_seed)
        self._rough = Roughness(inventory.rough, self._draws, self._fixed)
        self._hybrid = inventory.hybrid or parts.real_hybrid(self._fixed, self._design.bench_scale)
        self._cables = [inventory.feed] if inventory.feed else []  # From the antenna outwards.
        if inventory.pigtail:
            self._cables.insert(0, inventory.pigtail.response(self._draws, self._design.centre_hz))
        self._raw = ErrorBoxes.raw(self._fixed, self.ports)
        self._residual = ErrorBoxes.residual(
            self._fixed,
            self.ports,
            directivity=errors.directivity,
            match=errors.match,
            tracking=errors.tracking,
        )
        self._step, self._section = 0, ""
        self._tries: Counter[int] = Counter()
        self._sweeps = 0

    @property
    def antenna(self) -> Antenna:
        """The antenna on the bench: the present sample, if there is one."""
        return self._antenna_of(self.sample)

    @property
    def pose(self) -> Pose:
        """How the antenna stands once all motion is over."""
        shield = self.wiring.shield
        plugged_in = self._has("antenna")
        return Pose(self.sample, shield, float(shield is not None), contact=float(plugged_in))

    @property
    def in_motion(self) -> bool:
        """Whether the operator has yet to finish."""
        return bool(self._motion)

    def rearrange(self, wiring: Wiring, sample: str | None, hands: Hands | None = None) -> None:
        """Change the wiring and the sample: at once, or with `hands` over the coming sweeps."""
        start = self.pose
        if sample != self.sample:
            self._tries = Counter([self._step])
        self.wiring, self.sample = wiring, sample
        if hands is None or not self._has("antenna"):
            self._motion.clear()
        elif self.pose != start:
            random = self._draws.generator("motion", *self._attempt())
            self._motion.extend(movement(start, self.pose, hands, random))

    def turn_to(self, step: int, section: str) -> None:
        """Tie the coming draws to a step of the plan, so that a resumed run meets the same."""
        self._step, self._section, self._sweeps = step, section, 0
        self._tries[step] += 1

    def measure(self, frequency_hz: Reals, *, corrected: bool, triggered: bool = True) -> Complexes:
        """Return one sweep with its errors and noise, shape (n_freq, ports, ports)."""
        s = self._network(frequency_hz)
        if self._has("hybrid", "stretcher"):
            s[:, 1, 0] = self._rough.received(frequency_hz, s[:, 1, 0]) * self._drift(self._section)
        elif self._has("antenna"):
            s[:, 0, 0] *= self._drift(self._step)
        s = (self._residual if corrected else self._raw).embed(frequency_hz, s)
        s *= self._rough.gain(frequency_hz, self._step)[:, None, None]
        if triggered:
            self._sweeps += 1
            still = Moment(self.pose, self.pose)
            self.moments.append(self._motion.popleft() if self._motion else still)
        noise = self._draws.circular(s.shape, "noise", *self._attempt(), self._sweeps, triggered)
        return s + self._errors.noise * noise

    def reflection(self, frequency_hz: Reals, shield: str | None, wall_mm: float) -> Complexes:
        """Return the antenna's own true reflection, without its cables and in a sound cap."""
        return self._shielded(self.antenna, frequency_hz, shield, wall_mm, SEALED)

    def _has(self, *wanted: str) -> bool:
        return {end.part for joint in self.wiring.joints for end in joint} >= set(wanted)

    def _attempt(self) -> tuple[object, ...]:
        return self._step, self._tries[self._step], *self._of_sample()

    def _of_sample(self) -> tuple[str, ...]:
        """Each sample of a lot has draws of its own, even where the steps' numbers repeat."""
        return () if self.sample is None else (self.sample,)

    def _drift(self, occasion: str | int) -> complex:
        key = occasion, *self._of_sample()
        gain_db = self._errors.drift_gain_db * self._draws.normal("gain", *key)
        phase_deg = self._errors.drift_phase_deg * self._draws.normal("phase", *key)
        return complex(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))

    def _position_mm(self, axis: Axis) -> float:
        return self.gauges[axis]() if axis in self.gauges else 0.0

    def _network(self, frequency_hz: Reals) -> Complexes:
        outer = [Connector("analyzer", str(port + 1)) for port in range(self.ports)]
        networks: list[tuple[tuple[Hashable, ...], Complexes]] = []
        joints: dict[tuple[Hashable, Hashable], Complexes] = {}
        for ends in self.wiring.joints:
            if not all(end in outer for end in ends if end.part == "analyzer"):
                continue
            for end, other in (ends, ends[::-1]):
                if end.part not in ("analyzer", "hybrid"):
                    gamma = self._one_port(frequency_hz, end, other.part == "analyzer")
                    networks.append(((end,), gamma[:, None, None]))
            joints[ends] = self._joint(ends)
        if any(end in _HYBRID_PORTS for ends in joints for end in ends):
            hybrid = self._hybrid(frequency_hz)
            if self._has("stretcher"):
                hybrid = self._rough.flexed(frequency_hz, hybrid)
            networks.append((_HYBRID_PORTS, hybrid))
        s = connect(len(frequency_hz), outer, networks, joints)
        if tuple(outer[:2]) in joints and "thru" in self._inventory.analyzer_kit:
            s[:, :2, :2] = self._inventory.analyzer_kit["thru"](frequency_hz)
        return s

    def _joint(self, ends: tuple[Connector, Connector]) -> Complexes:
        names = [(end.part, end.name) for end in ends]
        reflection = self._errors.connector * self._draws.circular((1,), "joint", names)[0]
        on_stretcher = any(end.part == "stretcher" for end in ends)
        return parts.joint(reflection, self.contact_ohm if on_stretcher else 0.0)

    def _one_port(self, frequency_hz: Reals, end: Connector, on_analyzer: bool) -> Complexes:
        have = self._inventory
        if end.part == "antenna":
            gamma = self._antenna_now(frequency_hz)
            if end.name == ATTENUATED:
                pad = parts.attenuator(self._fixed, have.attenuator_db)
                gamma = behind(pad(frequency_hz), gamma)
            return self._through_cables(frequency_hz, gamma)
        if end.part == "stretcher":
            gamma = self._stretcher(frequency_hz)
            adapter = have.adapter if on_analyzer else None
            return behind(adapter(frequency_hz), gamma) if adapter else gamma
        if end.part == "rim":
            gamma = self._rim_standard(frequency_hz, end.name)
            # On a direct reading it stands in the antenna's place.
            return self._through_cables(frequency_hz, gamma) if on_analyzer else gamma
        if end.part == "load":
            return parts.load(self._fixed, frequency_hz, end.name)
        kit = have.analyzer_kit if on_analyzer else have.hybrid_kit
        if end.name in kit:
            return kit[end.name](frequency_hz)[:, 0, 0]
        return np.full(len(frequency_hz), _PERFECT[end.name], dtype=np.complex128)

    def _antenna_now(self, frequency_hz: Reals) -> Complexes:
        pose = self._motion[0].end if self._motion else self.pose
        antenna, wall_mm = self._antenna_of(pose.sample), self._position_mm("wall")
        gamma = self._shielded(antenna, frequency_hz, pose.shield, wall_mm, self._seating())
        if self._motion:
            return self._motion[0].reflection(antenna.free(frequency_hz), gamma)
        return gamma

    def _antenna_of(self, sample: str | None) -> Antenna:
        antenna = self._inventory.reference or self._design
        return antenna if sample is None else antenna.sample(self._draws, sample)

    def _shielded(
        self,
        antenna: Antenna,
        frequency_hz: Reals,
        shield: str | None,
        wall_mm: float,
        seating: Seating,
    ) -> Complexes:
        if shield is None:
            return antenna.free(frequency_hz)
        if shield in self._inventory.caps_mm:
            return antenna.capped(frequency_hz, self._inventory.caps_mm[shield], seating)
        return antenna.in_guide(frequency_hz, wall_mm)

    def _seating(self) -> Seating:
        """The cap stays where it is for a whole pass, and is put on anew for a direct reading."""
        occasion = self._section if self._has("hybrid") else self._step
        random = self._draws.generator("seating", occasion, *self._of_sample())
        gap, contact, offset = random.normal(size=3).tolist()
        scatter = self._inventory.reseating
        return Seating(
            leak=self.cap_leak * (1 + _LEAK_SCATTER * gap) + scatter * _SEATED_LEAK * abs(contact),
            detuning=1 + scatter * _SEATED_DETUNING * offset,
        )

    def _through_cables(self, frequency_hz: Reals, gamma: Complexes) -> Complexes:
        for cable in self._cables:
            gamma = behind(cable(frequency_hz), gamma)
        return gamma

    def _stretcher(self, frequency_hz: Reals) -> Complexes:
        error_mm = self._errors.position_mm * self._draws.normal("position", *self._attempt())
        position_mm = self._position_mm("stretcher") + error_mm
        if self._inventory.stretcher:
            gamma = parts.measured_stretcher(self._inventory.stretcher, frequency_hz, position_mm)
        else:
            step, scale = self._rough.slider_step(frequency_hz), self._design.bench_scale
            gamma = parts.stretcher(self._fixed, frequency_hz, position_mm, step, scale)
        return gamma * self._rough.contact(*self._attempt())

    def _rim_standard(self, frequency_hz: Reals, name: str) -> Complexes:
        losses_db = self._inventory.rim_loss_db
        shortfall = self._errors.rim_loss * abs(self._fixed.normal("rim", name))
        magnitude = 10 ** (-losses_db.get(name, 0.0) / 20) - shortfall
        index = [*losses_db, name].index(name)
        return magnitude * parts.rim_standard(frequency_hz * self._design.bench_scale, name, index)
