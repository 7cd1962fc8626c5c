"""Which of a capped sweep's resonances are the cap's."""

import pytest

from vnactl.solver.formulas.cap_resonances import cap_resonances
from vnactl.solver.formulas.vector_fit import Resonance


def resonance(centre, half_width, coupling):
    return Resonance(centre + 1j * half_width, centre + 1j * (half_width - 2 * coupling))


ANTENNA, RIPPLE = resonance(1, 0.03, 0.015), resonance(0.92, 0.05, 0.001)
CAPPED_ANTENNA, CAVITY = resonance(1.02, 0.018, 0.015), resonance(0.9, 0.006, 0.004)


@pytest.mark.parametrize("free", [[ANTENNA], [RIPPLE, ANTENNA]], ids=["clean", "rippled"])
def test_a_sharp_resonance_with_no_counterpart_in_free_space_is_the_caps(free):
    assert list(cap_resonances({0: free, 1: [CAVITY, CAPPED_ANTENNA]}, {})[1]) == [CAVITY]


def test_a_broad_one_is_not():
    assert cap_resonances({0: [], 1: [resonance(1.1, 0.09, 0.08)]}, {}) == {1: {}}


def test_the_more_of_the_antennas_coupling_a_resonance_has_the_less_it_is_the_caps():
    parts = [resonance(1.01, 0.01, share * 0.015) for share in (0, 0.1, 0.3, 0.49)]

    degrees = list(cap_resonances({0: [ANTENNA], 1: parts}, {})[1].values())

    assert degrees == sorted(set(degrees), reverse=True)
    assert (degrees[0], degrees[-1]) == pytest.approx((1, 0), abs=0.01)
