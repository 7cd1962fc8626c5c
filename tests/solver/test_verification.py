import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0

from vnactl.solver.verification import ReferenceWire, attenuator_efficiency


def test_the_wires_loss_is_its_resistance_weighted_by_its_current():
    wire = ReferenceWire(868e6)
    depth_m = 66.1e-3 / np.sqrt(868e6)  # Copper's skin depth.
    ohm_per_m = 1.724e-8 / (depth_m * np.pi * 1e-3)
    current = np.cos(np.linspace(0, np.pi / 2, 1001))

    assert wire.length_mm == pytest.approx(82.4, abs=0.1)
    assert wire.loss_ohm == pytest.approx(ohm_per_m * 82.4e-3 * np.mean(current**2), rel=0.01)
    assert wire.efficiency == pytest.approx(0.997, abs=0.001)


def test_a_bent_wire_radiates_less():
    straight = ReferenceWire(433e6)
    bent = ReferenceWire(433e6, bend_mm=straight.wavelength_mm / 8)

    assert bent.radiation_ohm == pytest.approx(straight.radiation_ohm / 2)
    assert 0.99 < bent.efficiency < straight.efficiency


@pytest.mark.parametrize("gamma", [0, -0.2, 0.3 + 0.6j])
def test_the_attenuators_share_agrees_with_its_voltages_and_currents(gamma):
    pad = DefinedGammaZ0(skrf.Frequency(1, 1, 1, "GHz")).attenuator(-3)
    load = np.array([50 * (1 + gamma) / (1 - gamma), 1])
    source = pad.a[0] @ load

    share = load[0].real / (source[0] * source[1].conjugate()).real

    assert attenuator_efficiency(3, gamma) == pytest.approx(share)
