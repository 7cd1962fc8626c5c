"""False alarms on healthy simulated benches, and how surely each slip is caught.

python -m benchmarks.alarms [HEALTHY_BENCHES [TRIALS_OF_EACH_SLIP]]
"""

import sys
import tempfile
from dataclasses import dataclass
from itertools import product

import numpy as np

import vnactl
from vnactl.session import events

BANDS_GHZ = ((1.0, 2.0), (1.7, 1.8), (0.8, 3.0), (1.4, 2.4), (2.4, 2.5))
STRETCHERS = (
    {},
    {},
    {"positions": "auto"},
    {"step": "15 mm"},
    {"stop": "40 mm", "step": "2.5 mm"},
    {"positions": ["0 mm", "7 mm", "20 mm", "38 mm", "45 mm", "70 mm"]},
)
HYBRIDS = (
    {"source": "measure"},
    {"source": "measure", "rim": ["short", "open", "offset-short"]},
    {"source": "standards"},
    {"source": "ideal", "delays": ["0.3 ns", "0.5 ns", "0.2 ns", "0.6 ns"]},
)
STANDARDS = ((), (), ("open",), ("open", "short"), ("short", "open", "offset-short", "offset-open"))
SHIELDS = (
    {},
    {"cap": {"reseat": True}},
    {"cap": [{"name": "small"}, {"name": "large"}]},
    {"wall": {"start": "0 mm", "stop": "60 mm", "step": "10 mm"}},
)
# The steps of the paper's plan at which each slip can be made.
SLIPS = {
    "not-moved": range(10, 57),
    "wrong-position": range(9, 57),
    "bad-contact": range(9, 57),
    "cap-off": (41, 58),
    "ports-swapped": (25, 41),
    "cable-open": (3, 5, 8, 9, 25, 41, 57, 58),
}


@dataclass(frozen=True)
class Session:
    sweeps: int
    alerts: list[str]
    warnings: tuple[str, ...]
    retaken: int


def random_bench(seed, *, hybrid=True, rough=False):
    """Return the config of a healthy bench: its band, positions, route, noise and antenna vary."""
    random = np.random.default_rng(seed)

    def any_of(choices):
        return choices[random.integers(len(choices))]

    start_ghz, stop_ghz = any_of(BANDS_GHZ)
    config = {
        "analyzer": {"driver": "simulated"},
        "sweep": {
            "start": start_ghz * 1e9,
            "stop": stop_ghz * 1e9,
            "points": any_of((11, 51, 101)),
        },
        "calibration": {"source": any_of(("auto", "auto", "host"))},
        "report": {"formula": "power"},
        "simulation": {
            "seed": seed,
            "time_scale": 0,
            "antenna_loss": any_of((0, 5, 20, 100)),
            "errors": {"noise": any_of((2e-4, 2e-4, 1e-3))},
            "rough": rough,
        },
    }
    if not hybrid:
        return config | {"antenna": {"standards": any_of(STANDARDS)}} | any_of(SHIELDS)
    return config | {
        "stretcher": any_of(STRETCHERS),
        "stage": {"driver": any_of(("manual", "simulated"))},
        "hybrid": any_of(HYBRIDS),
    }


def slipped_bench(slip, seed):
    """Return the paper's bench, rough at every other seed, with one slip at a random step."""
    faults = [{"kind": slip, "step": int(np.random.default_rng(seed).choice(SLIPS[slip]))}]
    return {
        "analyzer": {"driver": "simulated"},
        "sweep": {"points": 51},
        "hybrid": {},
        "report": {"formula": "power"},
        "simulation": {"seed": seed, "time_scale": 0, "faults": faults, "rough": bool(seed % 2)},
    }


def observe(config):
    """Run a session, and return what it raised."""
    heard = []
    with tempfile.TemporaryDirectory() as folder:
        try:
            warnings = vnactl.run(config, folder, listener=heard.append, report=False).warnings
        except vnactl.VnactlError as error:
            warnings = (error.cause,)
    prompts = [event.prompt for event in heard if isinstance(event, events.Asked)]
    return Session(
        sweeps=sum(isinstance(event, events.Saved) for event in heard),
        alerts=[prompt.instruction for prompt in prompts if prompt.alert],
        warnings=warnings,
        retaken=sum(len(event.files) for event in heard if isinstance(event, events.SetAside)),
    )


def main(healthy=100, each_slip=20):
    """Print both tables, and what each false alarm said."""
    print("| healthy sessions | sweeps | with an alert | with a warning |\n|---|---|---|---|")
    said = []
    for kind, (hybrid, rough) in enumerate(product((True, False), (False, True)), start=1):
        label = f"{'through the hybrid' if hybrid else 'direct'}{', rough' * rough}"
        seeds = range(1000 * kind, 1000 * kind + healthy)
        sessions = {s: observe(random_bench(s, hybrid=hybrid, rough=rough)) for s in seeds}
        print(
            f"| {healthy} {label} | {sum(s.sweeps for s in sessions.values()):,} "
            f"| {sum(bool(s.alerts) for s in sessions.values())} "
            f"| {sum(bool(s.warnings) for s in sessions.values())} |"
        )
        said += [
            f"{label}, seed {seed}: {words}"
            for seed, session in sessions.items()
            for words in [*session.alerts, *session.warnings][:1]
        ]
    print("", *said, sep="\n")
    print("\n| slip | caught at the bench | sweeps retaken, at most | warnings left |")
    print("|---|---|---|---|")
    for slip in SLIPS:
        slipped = [observe(slipped_bench(slip, seed)) for seed in range(each_slip)]
        caught = sum(bool(session.alerts) for session in slipped)
        print(
            f"| {slip} | {caught} of {each_slip} | {max(s.retaken for s in slipped)} "
            f"| {sum(bool(s.warnings) for s in slipped)} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
