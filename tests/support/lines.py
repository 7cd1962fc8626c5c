"""Error-free benches with any stretcher, joined by scikit-rf, for the checks and their use."""

import numpy as np
from skrf.network import connect_s

from benchmarks import benches
from vnactl.analysis.checks import CheckData
from vnactl.solver.hybrid import ideal_four_port
from vnactl.solver.types import ErrorModel, Pass

FREQUENCY_HZ = np.linspace(1e9, 2e9, 21)
HYBRID = 0.95 * ideal_four_port(FREQUENCY_HZ, (0.3e-9, 0.5e-9, 0.2e-9, 0.6e-9))
MOTOR = ErrorModel(position_mm=0.01)


def ended(s, port, gamma):
    return connect_s(s, port, gamma.reshape(-1, 1, 1), 0)


def stretcher(length_mm, loss_db=0.0, mismatch=0.0):
    """Return a padded short behind a line that loses `loss_db` one way in 75 mm."""
    turn = np.exp(-4j * np.pi * FREQUENCY_HZ * length_mm / benches.LIGHT_MM_S)
    through = np.sqrt(1 - mismatch**2)
    step = np.tile([[mismatch, through], [through, -mismatch]], (len(turn), 1, 1)) + 0j
    return ended(step, 1, -0.5 * 10 ** (-loss_db * length_mm / 750) * turn)[:, 0, 0]


def evidence(positions_mm=benches.POSITIONS_MM, stood=None, loads=None, **line):
    """Return a run's three passes. `stood` maps a pass's name to its true positions."""
    positions_mm = np.asarray(positions_mm, dtype=float)
    free, cap = benches.monopole(FREQUENCY_HZ) if loads is None else loads
    passes = {}
    for name, load in (("reference", None), ("free", free), ("cap", cap)):
        values = [stretcher(x, **line) for x in (stood or {}).get(name, positions_mm)]
        if load is not None:
            values = [ended(ended(HYBRID, 3, load), 2, gamma)[:, 1, 0] for gamma in values]
        passes[name] = Pass(name, positions_mm, np.array(values))
    return CheckData(FREQUENCY_HZ, MOTOR, HYBRID, passes)
