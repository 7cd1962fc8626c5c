"""Whether `--hands-free` ever saves a sweep in motion: `python -m benchmarks.hands_free`.

Each row is whole lots on the virtual bench, which knows what happened during every sweep. The
thresholds were set on seeds below 100; `--first-seed` gives others.
"""

import argparse
import statistics
import tempfile
from dataclasses import dataclass, field
from unittest import mock

import vnactl
from vnactl.api import lot, station
from vnactl.session import events

BOARD = {"frequency": "868 MHz", "efficiency": "70 %", "bandwidth": "4 %"}
CONFIG = {
    "analyzer": {"driver": "simulated"},
    "sweep": {"start": "650 MHz", "stop": "1100 MHz", "points": 101},
    "calibration": {"check": False},
    "simulation": {"antenna": BOARD, "time_scale": 0},
}
SLOW = {"slowness": 4, "pause_chance": 1, "twice_chance": 1}
CASES = {
    "usual hands": {},
    "slow hands, cap set down twice": {"hands": SLOW},
    "the same, 20 ms sweeps": {"hands": SLOW | {"sweep_time": "20 ms"}},
    "the same, 1.5 s sweeps": {"hands": SLOW | {"sweep_time": "1.5 s"}},
    "the same, 5 s sweeps": {"hands": SLOW | {"sweep_time": "5 s"}},
    "the same, 20 % efficient": {"hands": SLOW, "antenna": BOARD | {"efficiency": "20 %"}},
    "the same, 10 times the noise": {"hands": SLOW, "errors": {"noise": 0.002}},
    "usual hands, 10 times the noise": {"errors": {"noise": 0.002}},
    "cap left askew for 2 s": {"hands": {"twice_chance": 1, "rest": "2 s"}},
    "last sample left uncovered for 10 s": {"hands": {"twice_chance": 0, "rest": "10 s"}},
    "cap left askew for 5 s": {"hands": {"twice_chance": 1, "rest": "5 s"}},
}


@dataclass
class Tally:
    """Follows the simulated bench, and judges each direct reading as it is saved."""

    saved: int = 0
    moving: int = 0  # Or with a hand near.
    premature: int = 0  # All was still, but the operator had not finished.
    keys: int = 0
    waits_s: list[float] = field(default_factory=list)

    def measure(self, config, samples):
        """Measure one lot, and leave the solving out."""
        make_rig, rigs = station.make_rig, []

        def kept_rig(*arguments, **options):
            rigs.append(make_rig(*arguments, **options))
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
        if moments[-1].moving or moments[-1].hand_near:
            self.moving += 1
        elif rig.bench.in_motion:
            self.premature += 1
        still = next((n for n, moment in enumerate(reversed(moments)) if moment.disturbed), 0)
        self.waits_s.append(still * rig.operator.hands.sweep_s)


def config_of(case, seed):
    """Return the config of a case: the keys that it adds to `simulation`."""
    return CONFIG | {"simulation": CONFIG["simulation"] | case | {"seed": seed}}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--lots", type=int, default=10)
    parser.add_argument("--samples", type=int, default=10)
    options = parser.parse_args()
    print("| case | readings | in motion | still, but too early | needed a key | median wait |")
    print("|---" * 6 + "|")
    for number, (name, case) in enumerate(CASES.items()):
        tally, first = Tally(), options.first_seed + number * options.lots
        for seed in range(first, first + options.lots):
            tally.measure(config_of(case, seed), options.samples)
        wait = f"{statistics.median(tally.waits_s):.1f} s"
        cells = (name, tally.saved, tally.moving, tally.premature, tally.keys, wait)
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
