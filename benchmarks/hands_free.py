"""Whether `--hands-free` ever saves a sweep in motion: `python -m benchmarks.hands_free`.

Each row is whole lots on the virtual bench, which knows what happened during every sweep. Each lot
draws its own antenna, sweep, noise and cap. The thresholds were set on seeds below 2000.
"""

import argparse
import statistics
import tempfile
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import vnactl
from vnactl.api import lot, station
from vnactl.session import events
from vnactl_sim.physics.motion import Hands

SLOW = {"slowness": (3, 8), "pause_chance": 1, "twice_chance": 1}
CASES = {  # The fields of `Hands`. A pair is a range, from which each lot draws.
    "usual hands": {"slowness": (0.5, 2)},
    "slow hands, cap set down twice": SLOW,
    "the same, sweeps of 50 to 150 ms": SLOW | {"sweep_s": (0.05, 0.15)},
    "the same, sweeps of 1 to 5 s": SLOW | {"sweep_s": (1, 5)},
    "the same, a fifth of the tremor": SLOW | {"tremor": 0.02},
    "cap creeps shut for 3 to 13 s": {"slowness": (1, 2), "creep": (0.01, 0.05)},
    "last sample left uncovered for 5 to 20 s": {"twice_chance": 0, "rest_s": (5, 20)},
    "cap left askew for 1 to 2 s": {"twice_chance": 1, "rest_s": (1, 2)},
    "cap left askew for 5 to 10 s": {"twice_chance": 1, "rest_s": (5, 10)},
}


def between(random, low, high):
    """Draw evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def draw(case, seed):
    """Return the config of one lot, and its operator's hands."""
    random = np.random.default_rng(seed)
    ranges = {"sweep_s": (0.2, 1)} | case
    hands = {k: between(random, *v) if isinstance(v, tuple) else v for k, v in ranges.items()}
    at_mhz, bandwidth = between(random, 400, 5800), between(random, 0.01, 0.1)
    half_span = between(random, 1.5 * bandwidth, 0.35)
    antenna = {
        "frequency": f"{at_mhz:.0f} MHz",
        "efficiency": f"{random.uniform(15, 95):.0f} %",
        "bandwidth": f"{100 * bandwidth:.1f} %",
    }
    config = {
        "analyzer": {"driver": "simulated"},
        "sweep": {
            "start": f"{at_mhz * (1 - half_span):.0f} MHz",
            "stop": f"{at_mhz * (1 + half_span):.0f} MHz",
            "points": int(random.choice((51, 101, 201))),
        },
        "cap": {"reseat": bool(random.random() < 0.25)},
        "calibration": {"check": False},
        "simulation": {
            "seed": seed,
            "antenna": antenna,
            "errors": {"noise": between(random, 1e-4, 2e-3)},
            "time_scale": 0,
        },
    }
    if random.random() < 0.5:
        config["simulation"]["pigtail"] = {"loss": "0.3 dB", "delay": "0.7 ns"}
    return config, Hands(**hands)


@dataclass
class Tally:
    """Follows the simulated bench, and judges each direct reading as it is saved."""

    saved: int = 0
    moving: int = 0
    held: int = 0  # A hand was near, and only trembled.
    early: int = 0  # All was still and hands were away, but the operator had not finished.
    keys: int = 0
    waits_s: list[float] = field(default_factory=list)

    def measure(self, config, hands, samples):
        """Measure one lot, and leave the solving out."""
        make_rig, rigs = station.make_rig, []

        def kept_rig(*arguments, **options):
            rigs.append(make_rig(*arguments, **options))
            rigs[-1].operator.hands = hands
            return rigs[-1]

        def listener(event):
            if isinstance(event, events.Saved) and event.section == "Direct readings":
                self._judge(rigs[-1])

        with (
            tempfile.TemporaryDirectory() as folder,
            mock.patch.object(station, "make_rig", kept_rig),
            mock.patch.object(lot._Results, "solve"),
            mock.patch.object(lot._Results, "_publish"),
        ):
            vnactl.lot(config, folder, samples=samples, hands_free=True, listener=listener)
        self.keys += rigs[-1].operator.keys_pressed
        return self

    def _judge(self, rig):
        moments = rig.bench.moments
        self.saved += 1
        if moments[-1].moving:
            self.moving += 1
        elif moments[-1].hand_near:
            self.held += 1
        elif rig.bench.in_motion:
            self.early += 1
        still = next((n for n, moment in enumerate(reversed(moments)) if moment.disturbed), 0)
        self.waits_s.append(still * rig.operator.hands.sweep_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--lots", type=int, default=12)
    parser.add_argument("--samples", type=int, default=3)
    options = parser.parse_args()
    headings = "case | readings | in motion | hand held near | too early | needed a key | wait"
    print(f"| {headings} |\n" + "|---" * 7 + "|")
    for number, (name, case) in enumerate(CASES.items()):
        tally, first = Tally(), options.first_seed + number * options.lots
        for seed in range(first, first + options.lots):
            tally.measure(*draw(case, seed), options.samples)
        counts = (tally.saved, tally.moving, tally.held, tally.early, tally.keys)
        wait = f"{statistics.median(tally.waits_s):.1f} s"
        print(f"| {' | '.join(map(str, (name, *counts, wait)))} |", flush=True)


if __name__ == "__main__":
    main()
