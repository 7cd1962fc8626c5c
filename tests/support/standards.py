"""Raw sweeps of calibration standards, real and simulated."""

import numpy as np

from tests.support.shared import shared
from vnactl_sim.physics.analyzer_errors import ErrorBoxes
from vnactl_sim.physics.draws import Draws

HZ = np.linspace(1e9, 2e9, 201)
THRU = np.tile([[0j, 1], [1, 0]], (len(HZ), 1, 1))
ORDER = ("short", "open", "load", "thru")


def reflect(gamma, n_freq=None):
    s = np.zeros((n_freq or len(HZ), 2, 2), complex)
    s[:, 0, 0] = gamma
    return s


def columns(relative):
    table = np.loadtxt(shared(relative), comments=["!", "#"])
    return table[:, 0], table[:, 1::2] + 1j * table[:, 2::2]


def two_ports(pattern, names):
    tables = [columns(pattern.format(name)) for name in names]
    return tables[0][0], [values.reshape(-1, 2, 2).transpose(0, 2, 1) for _, values in tables]


def real_standards(source):
    if source.endswith(".cal"):
        frequency_hz, values = columns(f"standards/{source}")
        sweeps = list(values.T[:3, :, None, None])
    elif source == "long cable":
        pattern = "standards/raw_osl_offset_short_long_cable/{}cal.s2p"
        frequency_hz, sweeps = two_ports(pattern, ORDER[:3])
    else:
        pattern = "standards/nanovna_v2_raw_solt/cal_{}_raw.s2p"
        frequency_hz, sweeps = two_ports(pattern, ("short", "open", "match", "thru"))
    return frequency_hz, dict(zip(ORDER, sweeps, strict=False))


def simulated_standards(seed, frequency_hz=HZ):
    boxes, n_freq = ErrorBoxes.raw(Draws(seed), 2), len(frequency_hz)
    truths = [reflect(gamma, n_freq) for gamma in (-1, 1, 0)] + [np.tile(THRU[0], (n_freq, 1, 1))]
    return {
        name: boxes.embed(frequency_hz, s) + 2e-4 * Draws(seed).circular(s.shape, name)
        for name, s in zip(ORDER, truths, strict=True)
    }
