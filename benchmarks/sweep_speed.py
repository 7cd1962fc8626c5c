"""What one fresh PNA sweep costs beyond the sweep itself, beside scikit-rf and PyMeasure."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from benchmarks.figures import Figure, table
from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl_drivers.analyzers.keysight_pna import KeysightPna
from vnactl_sim.analyzers.scpi.pna import PnaTwin
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.server import Server

POINTS = 1601
REPEATS = 9

Sweeping = Callable[[], object]


@contextmanager
def _ours(resource: str) -> Iterator[Sweeping]:
    with closing(KeysightPna(AnalyzerSettings(resource))) as pna:
        pna.open()
        pna.configure(SweepRequest(), 1)

        def sweep() -> object:
            pna.sweep(1)
            return pna.read()

        yield sweep


@contextmanager
def _scikit_rf(resource: str) -> Iterator[Sweeping]:
    from skrf.vi.vna.keysight import PNA

    pna = PNA(resource)
    with closing(pna._resource):
        yield lambda: pna.ch1.get_sdata(1, 1)


@contextmanager
def _pymeasure(resource: str) -> Iterator[Sweeping]:
    from pymeasure.instruments.keysight import KeysightPNA

    pna = KeysightPNA(resource, visa_library="@py")

    def sweep() -> object:
        pna.ch_1.single()
        assert pna.complete
        return pna.ch_1.tr_1.y_data_complex

    with closing(pna.adapter):
        yield sweep


def _cost(client: Callable[[str], AbstractContextManager[Sweeping]]) -> tuple[int, float]:
    """Return the round trips of one S11 sweep, and its median time in ms.

    The twin's sweeps take no time, so all that is measured lies beyond them.
    """
    setup = AnalyzerSetup(calibrated=SweepRequest(1e9, 2e9, POINTS), time_scale=0)
    with Server(PnaTwin(setup)) as server, client(server.resource) as sweep:
        times_ms = []
        for _ in range(REPEATS):
            started = time.perf_counter()
            sweep()
            times_ms.append(1e3 * (time.perf_counter() - started))
        spared = server.line.faults = [""] * 1000  # Each reply uses one up.
        sweep()
        return 1000 - len(spared), statistics.median(times_ms)


def measure() -> list[Figure]:
    """Run the three clients against the same simulated PNA on a loopback socket."""
    trips, time_ms = _cost(_ours)
    counted = "round trips for one fresh, error-checked PNA sweep"
    timed = f"time beyond the sweep, {POINTS:,} points"
    figures = []
    for name, client, ratio in ("PyMeasure", _pymeasure, 1), ("scikit-rf", _scikit_rf, 0.1):
        their_trips, their_ms = _cost(client)
        in_time = time_ms <= ratio * their_ms
        figures += [
            Figure(counted, f"{name}, unchecked", trips, their_trips, "", "at most 2", trips <= 2),
            Figure(timed, name, time_ms, their_ms, "ms", f"at most {ratio}×", in_time),
        ]
    return sorted(figures, key=lambda figure: figure.work)


if __name__ == "__main__":
    print(table(measure()))
