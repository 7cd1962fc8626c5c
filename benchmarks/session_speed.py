"""How much time vnactl adds to a motorized session, with sweeps and moves in real time."""

import tempfile
import time
from pathlib import Path

import vnactl
from benchmarks.figures import Figure, table
from vnactl.config.manifest import read_manifest
from vnactl.session import events

SPEED_MM_S, SETTLE_S, BACKOFF_MM, STROKE_MM = 5.0, 0.3, 1.0, 75.0
PASSES, POSITIONS = 3, 16
CONFIG = {
    "analyzer": {"driver": "keysight-pna"},
    "sweep": {"start": "1 GHz", "stop": "2 GHz", "points": 201, "if_bandwidth": "1 kHz"},
    "stage": {
        "driver": "grbl",
        "limits": [f"{-BACKOFF_MM} mm", f"{STROKE_MM} mm"],
        "speed": f"{SPEED_MM_S} mm/s",
        "settle": f"{SETTLE_S} s",
        "backoff": f"{BACKOFF_MM} mm",
    },
    "hybrid": {"source": "measure"},
    "session": {"direct": False},
    "simulation": {"time_scale": 1, "link_delay": "1 ms"},
}


def measure():
    """Time the reference, free and cap passes, from the first move to the last sweep saved."""
    moments_s = {}

    def listener(event):
        if isinstance(event, events.Asked) and event.prompt.setting:
            moments_s["zeroed"] = time.perf_counter()
        elif isinstance(event, events.Saved):
            moments_s["saved"] = time.perf_counter()

    with tempfile.TemporaryDirectory() as folder:
        vnactl.run(CONFIG, folder, simulate=True, listener=listener, report=False)
        two_port_s = read_manifest(Path(folder)).metadata.settings.sweep_time_s

    # A 2-port calibration drives both ports, even for the reference pass's one reflection.
    sweeps_s = PASSES * POSITIONS * two_port_s
    travel_mm = (2 * PASSES - 1) * STROKE_MM + PASSES * 2 * BACKOFF_MM
    needed_s = sweeps_s + travel_mm / SPEED_MM_S + PASSES * POSITIONS * SETTLE_S
    taken_s = moments_s["saved"] - moments_s["zeroed"]
    work, baseline = "motorized session, 3 × 16 sweeps", "its sweeps, moves and settling"
    return [Figure(work, baseline, taken_s, needed_s, "s", "≤ 1.03", taken_s <= 1.03 * needed_s)]


if __name__ == "__main__":
    print(table(measure()))
