import numpy as np
import pytest
from numpy.testing import assert_allclose

from vnactl.errors import InputError
from vnactl.solver.circle_fit import fit_circles


@pytest.mark.parametrize("count", [3, 4, 16])
def test_exact_points_give_their_circle_however_they_are_spaced(count):
    rng = np.random.default_rng(count)
    centre, radius = rng.normal(size=200) + 1j * rng.normal(size=200), rng.uniform(0.01, 2, 200)
    angles = np.cumsum(rng.uniform(0.05, 6 / count, (count, 200)), axis=0)

    found = fit_circles(centre + radius * np.exp(1j * angles))

    assert_allclose(found.centre, centre, atol=1e-9)
    assert_allclose(found.radius, radius, atol=1e-9)


def test_a_noisy_half_circle_is_neither_shrunk_nor_shifted():
    rng = np.random.default_rng(0)
    noise = 0.05 * (rng.normal(size=(16, 50_000)) + 1j * rng.normal(size=(16, 50_000)))

    centre, radius = fit_circles(np.exp(1j * np.linspace(0, np.pi, 16))[:, None] + noise)

    # The plain algebraic fit is 0.014 off in its centre here.
    assert abs(centre.mean()) < 1e-3
    assert abs(radius.mean() - 1) < 1e-3


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("points", [[0, 0, 0], [1j, 1j, 1j], [0, 1 + 1j, 2 + 2j], [1, 1, 2j, 2j]])
def test_points_that_fix_no_circle_give_nan(points):
    centre, radius = fit_circles(np.array(points, complex)[:, None])

    assert np.isnan(centre).all()
    assert np.isnan(radius).all()


def test_two_points_are_refused():
    with pytest.raises(InputError, match="three or more"):
        fit_circles(np.ones((2, 5), complex))
