"""The test of a stored calibration's band, with error terms that scikit-rf worked out."""

import numpy as np
import pytest
import skrf

from vnactl.errors import CalibrationError
from vnactl_drivers.analyzers.nanovna_calibration import require_terms_fit
from vnactl_drivers.analyzers.nanovna_models import Grid
from vnactl_sim.physics.analyzer_errors import ErrorBoxes
from vnactl_sim.physics.draws import Draws

SCREEN = Grid(800_000_000, 1_000_000_000, 11)


def calibrated(errors, frequency_hz):
    def network(s11):
        return skrf.Network(f=frequency_hz, f_unit="Hz", s=s11)

    ideals = [np.full((len(frequency_hz), 1, 1), gamma, complex) for gamma in (-1, 1, 0)]
    measured = [errors.embed(frequency_hz, ideal) for ideal in ideals]
    terms = skrf.calibration.OnePort([*map(network, measured)], [*map(network, ideals)]).coefs
    return np.array(
        [terms[name] for name in ("directivity", "source match", "reflection tracking")]
    )


def check(seed, calibrated_hz):
    """Read an antenna as the firmware does, holding the end's terms beyond the calibration."""
    errors, random = ErrorBoxes.raw(Draws(seed), 1), np.random.default_rng(seed)
    table_hz = np.linspace(*calibrated_hz, SCREEN.points)
    screen_hz = np.linspace(SCREEN.start_hz, SCREEN.stop_hz, SCREEN.points)
    table = calibrated(errors, table_hz)
    directivity, match, tracking = (np.interp(screen_hz, table_hz, term) for term in table)
    antenna = 0.7 * np.exp(-2j * np.pi * screen_hz * 1e-9)[:, None, None]
    noise = random.normal(0, 3e-3, (3, SCREEN.points, 2)) @ [1, 1j]
    raw = errors.embed(screen_hz, antenna)[:, 0, 0] + noise
    readings = (raw - directivity) / (tracking + match * (raw - directivity))
    readings[1] = raw[1]
    require_terms_fit(table, readings, SCREEN)


@pytest.mark.parametrize("seed", range(5))
def test_only_a_calibration_of_the_screens_sweep_passes(seed):
    check(seed, (800e6, 1000e6))
    for other_hz in (50e3, 900e6), (800e6, 950e6), (2.4e9, 2.5e9):
        with pytest.raises(CalibrationError, match="another sweep"):
            check(seed, other_hz)
