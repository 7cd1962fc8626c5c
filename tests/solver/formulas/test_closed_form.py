"""The closed formulas, each on the circuit for which it is exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.antenna_circuits import BAND_HZ, errors, from_impedance, patch, wire
from vnactl import diagnostics
from vnactl.errors import InputError
from vnactl.solver.formulas import FORMULAS, estimate_efficiency
from vnactl.solver.types import Reflections

WALLS_OHM = (-150, -60, -20, 15, 50, 140)


def shunt_loss():
    x = BAND_HZ / 1.5e9
    own = 0.004 + 0.05j * (x - 1 / x)
    return from_impedance(BAND_HZ, 1 / np.array([own + 0.012, own + 0.01j]), 0.75)


def test_power_is_the_share_of_accepted_power_that_the_cap_returns():
    reflections = Reflections(np.array([1e9]), np.array([[0.6j], [-0.9]]))

    assert estimate_efficiency(reflections, "power").value == pytest.approx((0.81 - 0.36) / 0.64)


@pytest.mark.parametrize(("formula", "antenna"), [("series", wire()), ("parallel", shunt_loss())])
def test_resistance_formulas_are_exact_for_their_own_loss(formula, antenna):
    result = estimate_efficiency(antenna.reflections, formula)

    assert (result.formula, result.reason) == (formula, "")
    assert_allclose(result.value, antenna.truth, atol=1e-12)


@pytest.mark.parametrize("delay_s", [0, 0.23e-9, 4e-9])
@pytest.mark.parametrize("antenna", [wire(), shunt_loss()], ids=["series", "shunt"])
def test_rotation_finds_a_lossless_line(antenna, delay_s):
    antenna = antenna.behind_line(delay_s, 0)

    assert errors(antenna, estimate_efficiency(antenna.reflections, "rotation")).max() < 0.002


@pytest.mark.parametrize("walls", [3, 6])
def test_circle_is_exact_behind_a_lossy_line(walls):
    antenna = wire(shields_ohm=WALLS_OHM[:walls]).behind_line(1e-9, 2.0)

    assert_allclose(estimate_efficiency(antenna.reflections, "circle").value, antenna.truth)


def test_circle_flags_shields_that_bunch():
    result = estimate_efficiency(wire(shields_ohm=(20, 21, 22)).reflections, "circle")

    assert result.flags[diagnostics.SHIELDS_ALIKE].all()


def test_circle_flags_a_shield_that_leaks():
    antenna = wire(shields_ohm=WALLS_OHM)
    antenna.gamma[3] *= 0.6

    result = estimate_efficiency(antenna.reflections, "circle", cross_check=False)

    wrong = np.abs(result.value - antenna.truth) > 0.05
    assert wrong.any()
    assert np.any(list(result.flags.values()), axis=0)[wrong].all()


@pytest.mark.parametrize(
    ("formula", "antenna", "cause"),
    [
        ("circle", wire(shields_ohm=(10, 40)), "3 or more caps or wall positions, but there are 2"),
        ("rotation", wire(BAND_HZ[:4]), "5 or more frequencies"),
        ("q", wire(BAND_HZ[:4]), "5 or more frequencies"),
        ("wheeler", wire(), "no formula named 'wheeler'"),
        ("auto", wire(shields_ohm=()), "a capped one"),
        ("auto", wire(BAND_HZ[:0]), "one point or more"),
    ],
)
def test_a_formula_that_cannot_work_is_refused_with_a_remedy(formula, antenna, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        estimate_efficiency(antenna.reflections, formula)

    assert refusal.value.remedy


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_missing_reading_spoils_only_its_own_point(formula):
    antenna = wire(shields_ohm=WALLS_OHM)
    whole = estimate_efficiency(antenna.reflections, formula, cross_check=False)
    antenna.gamma[0, 40], antenna.gamma[1, 90] = np.nan, np.inf

    result = estimate_efficiency(antenna.reflections, formula, cross_check=False)

    missing = np.isnan(result.value) | np.isinf(result.value)
    assert np.flatnonzero(missing).tolist() == [40, 90]
    assert result.flags[diagnostics.OUT_OF_RANGE][missing].all()
    assert_allclose(result.value[~missing], whole.value[~missing], atol=0.003)


@pytest.mark.parametrize("delay_s", [0, 3e-9])
def test_q_is_the_ratio_of_the_unloaded_qs_behind_any_lossless_line(delay_s):
    antenna = patch(quality=30, efficiency=0.6).behind_line(delay_s, 0)

    result = estimate_efficiency(antenna.reflections, "q")

    assert result.value[100] == pytest.approx(0.6, abs=0.01)
    assert not np.any(result.flags.get(diagnostics.FORMULA_BIAS, False) & antenna.scored)


def test_q_comes_from_the_impedances_slope_where_the_resonance_is_broad():
    antenna = wire(shields_ohm=(0,))

    assert errors(antenna, estimate_efficiency(antenna.reflections, "q")).max() < 0.02


def test_q_is_flagged_where_it_departs_from_auto():
    antenna = patch().behind_line(1e-9, 1.0)

    result = estimate_efficiency(antenna.reflections, "q")

    error = np.abs(result.value - antenna.truth)
    assert (error > 0.05).any()
    assert result.flags[diagnostics.FORMULA_BIAS][error > 0.05].all()
