"""`solve` and `--help`, each timed as a whole process beside its baseline. It needs POSIX."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.figures import Figure, table

VNACTL = [sys.executable, "-m", "vnactl"]
READ_WITH_SKRF = """
import pathlib, sys, skrf
for path in pathlib.Path(sys.argv[1]).rglob("*.s?p"):
    skrf.Network().read_touchstone(str(path))
"""
CONFIG = """
analyzer: {{driver: simulated}}
sweep: {{points: {points}}}
cap: {{size: 150 x 150 x 75 mm}}
hybrid: {{source: measure}}
session: {{checks: false}}
simulation: {{time_scale: 0, ports: 4}}
"""


def best_of(repeats, command):
    """Return a command's shortest wall time in seconds, and its peak memory in GB."""
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        times_s.append(time.perf_counter() - started_s)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
    return min(times_s), usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def simulated_run(root, points):
    """Return a run of 16 positions, with no results in it."""
    config, folder = root / f"{points}.yaml", root / f"run-{points}"
    config.write_text(CONFIG.format(points=points))
    best_of(1, [*VNACTL, "run", config, "--out", folder, "--no-report"])
    (folder / "results").rename(root / f"results-{points}")
    return folder


def measure():
    """Return the figures of `solve` at two sizes, and of `--help`."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        solve = [*VNACTL, "solve", "--no-report", "--out", root / "out"]
        small, large = simulated_run(root, 10_001), simulated_run(root, 100_001)
        reading_s, _ = best_of(3, [sys.executable, "-c", READ_WITH_SKRF, small])
        small_s, _ = best_of(3, [*solve, small])
        large_s, large_gb = best_of(2, [*solve, large])
    imports_s, _ = best_of(7, [sys.executable, "-c", "import skrf, pyvisa"])
    help_s, _ = best_of(7, [*VNACTL, "--help"])

    def at_most(work, baseline, measured, base, unit, ratio):
        return Figure(work, baseline, measured, base, unit, f"≤ {ratio}", measured <= ratio * base)

    return [
        at_most(
            "`solve`, 10,001 points", "scikit-rf reading the files", small_s, reading_s, "s", 2
        ),
        at_most("`solve`, 100,001 points", "10,001 points", large_s, small_s, "s", 11),
        at_most("its peak memory", "the limit", large_gb, 1.5, "GB", 1),
        at_most("`vnactl --help`", "importing skrf and pyvisa", help_s, imports_s, "s", 1),
    ]


if __name__ == "__main__":
    print(table(measure()))
