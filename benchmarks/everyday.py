"""From `init` to an answer at any band, and how surely `verify` tells a sound cap from a leaky one.

Run it as `python -m benchmarks.everyday [init] [verify] [routes] [--first-seed N]`. Every bench is
simulated, with a typical analyzer's errors.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import vnactl
from vnactl.analysis.verification import Cause, Subject
from vnactl.config.shipped import shipped_config

# The frequencies, the antenna's size and the analyzer.
ANTENNAS = (
    (["169 MHz"], "100 x 60 x 20 mm", "nanovna"),
    (["315 MHz"], "40 x 25 x 5 mm", "nanovna"),
    (["433.92 MHz"], "50 x 30 x 8 mm", "nanovna"),
    (["868 MHz"], "50 x 30 x 8 mm", "nanovna"),
    (["915 MHz"], "120 x 60 x 10 mm", "nanovna-v2"),
    (["1575.42 MHz"], "25 x 25 x 4 mm", "keysight-ena"),
    (["2440 MHz"], "50 x 30 x 8 mm", "nanovna"),
    (["2440 MHz"], "100 x 60 x 8 mm", "nanovna-v2"),
    (["3.5 GHz"], "30 x 20 x 3 mm", "librevna"),
    (["5.5 GHz"], "50 x 30 x 8 mm", "litevna"),
    (["5.5 GHz"], "15 x 10 x 2 mm", "auto"),
    (["433.92 MHz", "868 MHz"], "50 x 30 x 8 mm", "nanovna"),
    (["868 MHz", "2440 MHz"], "50 x 30 x 8 mm", "nanovna-v2"),
    (["2440 MHz", "5.5 GHz"], "30 x 20 x 3 mm", "litevna"),
)
INIT_SEEDS = 10
BENCHES = 100
OTHER_BENCHES = 20
LEAK = {"faults": [{"kind": "cap-leak", "step": 1}]}


def simulated(config: Path, seed: int, **more: Any) -> dict[str, Any]:
    """Return a config's data, on the simulated bench of that seed."""
    data = yaml.safe_load(config.read_text(encoding="utf-8"))
    data["simulation"] = data.get("simulation", {}) | {"seed": seed, "time_scale": 0} | more
    return dict(data)


def init_rows(first_seed: int) -> Iterator[str]:
    """Yield the error at the frequencies asked for, after `init` and `run --simulate`."""
    yield "| frequency | antenna | analyzer | cap | unflagged | within 3 points | worst, points |"
    yield "|---" * 7 + "|"
    for row, (frequencies, size, analyzer) in enumerate(ANTENNAS):
        errors, unflagged = [], []
        with tempfile.TemporaryDirectory() as folder:
            config = vnactl.init(
                "direct", folder, frequency=frequencies, antenna_size=size, analyzer=analyzer
            )
            for seed in first_seed + row * INIT_SEEDS + np.arange(INIT_SEEDS):
                data = simulated(config.path, int(seed))
                result = vnactl.run(data, Path(folder, str(seed)), simulate=True, report=False)
                for target in result.summary["targets"]:
                    at_hz = target["frequency_hz"]
                    truth = np.interp(at_hz, result.frequency_hz, result.outcome.true_efficiency)
                    errors.append(100 * abs(target["efficiency"] - truth))
                    unflagged.append(target["trusted"])
        count, near = len(errors), sum(error <= 3 for error in errors)
        yield (
            f"| {', '.join(frequencies)} | {size} | `{analyzer}` | {config.setup.caps[0].size} "
            f"| {sum(unflagged)} of {count} | {near} of {count} | {max(errors):.1f} |"
        )


def verify_row(label: str, config: Path, seeds: range, **options: Any) -> str:
    """Return how many sound benches fail, and how many leaky ones are caught, as a leak."""
    counts, tolerances = Counter[str](), []
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            sound, leaky = (
                vnactl.verify(
                    simulated(config, seed, **fault),
                    Path(folder, f"{seed}-{len(fault)}"),
                    simulate=True,
                    report=False,
                    **options,
                )
                for fault in ({}, LEAK)
            )
            counts["failed"] += not sound.passed
            counts["caught"] += not leaky.passed
            counts["named"] += any(each.cause is Cause.LEAK for each in leaky.assessment.trials)
            trials = sound.assessment.trials
            tolerances += [t.high - t.expected for t in trials if t.subject is Subject.EFFICIENCY]
    cells = (label, len(seeds), counts["failed"], counts["caught"], counts["named"])
    return f"| {' | '.join(map(str, cells))} | ±{100 * np.median(tolerances):.1f} |"


def route_rows(seeds: range) -> Iterator[str]:
    """Yield `verify_row` for an attenuator, a pigtail and a hybrid."""
    direct = shipped_config("direct")
    yield verify_row("`direct`, with a 3 dB attenuator", direct, seeds, attenuator="3 dB")
    yield verify_row("`nanovna-direct`", shipped_config("nanovna-direct"), seeds)
    with tempfile.TemporaryDirectory() as folder:
        board = vnactl.init("direct", folder, frequency="868 MHz", analyzer="nanovna", pigtail=True)
        yield verify_row("868 MHz, a pigtail and its open end", board.path, seeds)
    yield verify_row("`quick`, a hybrid", shipped_config("quick"), seeds)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["init", "verify", "routes"])
    parser.add_argument("--first-seed", type=int, default=1001)
    arguments = parser.parse_args()
    first = arguments.first_seed
    for row in init_rows(first) if "init" in arguments.parts else ():
        print(row, flush=True)
    if {"verify", "routes"} & set(arguments.parts):
        print("\n| config | benches | sound ones fail | leaks caught | named so | tolerance |")
        print("|---" * 6 + "|")
    if "verify" in arguments.parts:
        print(verify_row("`direct`", shipped_config("direct"), range(first, first + BENCHES)))
    if "routes" in arguments.parts:
        for row in route_rows(range(first, first + OTHER_BENCHES)):
            print(row, flush=True)


if __name__ == "__main__":
    main()
