import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from vnactl.errors import InputError
from vnactl.solver.deembed import deembed, deembed_reflections, line_network
from vnactl.solver.types import Reflections

FREQUENCY_HZ = np.array([1e9, 2e9, 4e9])


def random_complex(*shape):
    rng = np.random.default_rng(len(shape))
    return 0.3 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def test_a_load_comes_back_from_behind_an_asymmetric_two_port():
    s2, load = random_complex(3, 2, 2), random_complex(3)
    feed, antenna = (skrf.Network(f=FREQUENCY_HZ, f_unit="Hz", s=s) for s in (s2, load))

    assert_allclose(deembed(s2, (feed**antenna).s[:, 0, 0]), load)


def test_a_lines_loss_is_flat_unless_it_is_given_at_a_frequency():
    flat, growing = (line_network(FREQUENCY_HZ, 0.3, 0.25e-9, at) for at in (None, 1e9))

    assert_allclose(20 * np.log10(abs(flat[:, 1, 0])), -0.3)
    assert_allclose(20 * np.log10(abs(growing[[0, 2], 0, 1])), [-0.3, -0.6])
    assert np.angle(flat[0, 1, 0], deg=True) == pytest.approx(-90)


def test_deviations_move_with_the_plane():
    s2, gamma, move = random_complex(3, 2, 2), random_complex(2, 3), 1e-8 * random_complex(1, 2, 3)
    flags = {"short-arc": np.array([True, False, False])}

    moved = deembed_reflections(s2, Reflections(FREQUENCY_HZ, gamma, {"noise": move}, flags))

    assert_allclose(moved.components["noise"], deembed(s2, gamma + move) - moved.gamma, rtol=1e-5)
    assert moved.flags is flags


def test_a_two_port_measured_one_way_is_refused():
    s2 = line_network(FREQUENCY_HZ, 0.3, 1e-9)
    s2[:, 0, 1] = 0

    with pytest.raises(InputError, match="passes nothing"):
        deembed(s2, np.zeros(3, complex))
