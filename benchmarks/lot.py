"""Whether a sample takes longer in a long lot: `python -m benchmarks.lot`.

The bench is simulated and instant, so this is the computer's share alone: saving, checking and
solving each sample, and writing its report and the lot's table. Times are the processor's.
"""

import argparse
import statistics
import tempfile
import time
from itertools import pairwise

import vnactl
from vnactl.session import events

CONFIG = {
    "analyzer": {"driver": "simulated"},
    "sweep": {"start": "650 MHz", "stop": "1100 MHz", "points": 201},
    "calibration": {"source": "host"},
    "report": {"targets": [{"frequency": "868 MHz", "minimum": "60 %", "minimum_total": "55 %"}]},
    "simulation": {
        "antenna": {"frequency": "868 MHz", "efficiency": "70 %", "bandwidth": "4 %"},
        "time_scale": 0,
    },
}


def measure(samples, folder):
    """Return the time of each sample but the first, of `lot.html`, and of reading the lot back."""
    marks_s = []

    def listener(event):
        if isinstance(event, events.SampleFinished):
            marks_s.append(time.process_time())

    vnactl.lot(CONFIG, folder, samples=samples, listener=listener)
    ended_s = time.process_time()
    vnactl.resume(folder)
    each_s = [later - earlier for earlier, later in pairwise(marks_s)]
    return each_s, ended_s - marks_s[-1], time.process_time() - ended_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[20, 200])
    print("| samples | each, median | the last ten | `lot.html` | `resume`, with the page |")
    print("|---" * 5 + "|")
    for samples in parser.parse_args().sizes:
        with tempfile.TemporaryDirectory() as folder:
            each_s, *once_s = measure(samples, folder)
        times_s = (statistics.median(each_s), statistics.median(each_s[-10:]), *once_s)
        print(f"| {samples} | {' | '.join(f'{each:.2f} s' for each in times_s)} |", flush=True)


if __name__ == "__main__":
    main()
