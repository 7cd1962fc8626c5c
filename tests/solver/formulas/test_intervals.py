"""The budget and `u95`, against errors that are really drawn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.antenna_circuits import BAND_HZ, patch, wire
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import ErrorModel, Reflections
from vnactl.solver.uncertainty import direct_reflections

WALLS_OHM = (-150, -60, -20, 15, 50, 140)


def with_errors(antenna, scale=1):
    """Give the antenna a directivity common to its states, and a gain of each state's own."""
    common = np.array([np.full_like(antenna.gamma, part) for part in (1e-3, 1e-3j)])
    own = np.eye(len(antenna.gamma))[:, :, None] * antenna.gamma
    deviations = {"directivity": common, "drift": np.concatenate([5e-4 * own, 2e-3j * own])}
    scaled = {source: scale * moves for source, moves in deviations.items()}
    return Reflections(antenna.frequency_hz, antenna.gamma, scaled)


def scatter(reflections, formula, source, count):
    rng, moves = np.random.default_rng(0), reflections.components[source]
    values = []
    for _ in range(count):
        gamma = reflections.gamma + np.tensordot(rng.normal(size=len(moves)), moves, 1)
        drawn = Reflections(reflections.frequency_hz, gamma)
        values.append(estimate_efficiency(drawn, formula, cross_check=False).value)
    return np.std(values, axis=0)


@pytest.mark.parametrize("source", ["directivity", "drift"])
@pytest.mark.parametrize("formula", ["power", "series", "parallel", "circle"])
def test_the_budget_agrees_with_monte_carlo(formula, source):
    reflections = with_errors(wire(BAND_HZ[50:160:20], WALLS_OHM))

    budget = estimate_efficiency(reflections, formula, cross_check=False).budget

    assert_allclose(budget[source], scatter(reflections, formula, source, 600), rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["directivity", "drift"])
def test_the_loss_fits_budget_is_what_refitting_shows_for_an_analyzers_errors(source):
    reflections = with_errors(wire(), scale=8)

    budget = estimate_efficiency(reflections, "loss-fit").budget

    assert 0.5 < budget[source].mean() / scatter(reflections, "loss-fit", source, 40).mean() < 2


@pytest.mark.slow
def test_small_errors_move_the_fit_among_rival_circuits_within_its_allowance():
    reflections = with_errors(wire())

    allowance = estimate_efficiency(reflections, "loss-fit").budget["formula"]

    assert (scatter(reflections, "loss-fit", "directivity", 40) < allowance).all()


@pytest.mark.parametrize("formula", ["power", "series", "parallel", "rotation", "circle", "q"])
def test_a_named_formula_has_an_interval_of_measurement_errors_alone(formula):
    result = estimate_efficiency(
        with_errors(wire(shields_ohm=WALLS_OHM)), formula, cross_check=False
    )

    assert not result.budget["formula"].any()
    assert_allclose(
        result.u95, 1.96 * np.hypot(result.budget["directivity"], result.budget["drift"])
    )


@pytest.mark.parametrize("formula", ["auto", "loss-fit"])
def test_a_fit_allows_for_itself_on_exact_data(formula):
    result = estimate_efficiency(wire().reflections, formula)

    assert (result.u95 > 0.005).all()
    assert_allclose(result.u95, 1.96 * result.budget["formula"])


def test_an_error_common_to_both_states_cancels_where_they_are_alike():
    gamma = np.array([[0.70], [0.71]], dtype=complex)
    common, apart = np.full((1, 2, 1), 0.01 + 0j), 0.01 * np.eye(2, dtype=complex)[:, :, None]
    reflections = Reflections(BAND_HZ[:1], gamma, {"common": common, "apart": apart})

    budget = estimate_efficiency(reflections, "power").budget

    assert budget["common"] < budget["apart"] / 20


def test_stating_larger_errors_changes_no_value_and_narrows_no_interval():
    gamma = patch().behind_line(1e-9, 0.3).gamma
    benches = (ErrorModel(0, 0, 0, 0, 0, 0), ErrorModel(), ErrorModel(0.003, 0.02, 0.03, 0.02, 0.2))

    results = [estimate_efficiency(direct_reflections(BAND_HZ, gamma, b)) for b in benches]

    assert (np.ptp([result.value for result in results], axis=0) == 0).all()
    assert (np.diff([result.u95 for result in results], axis=0) > 0).all()


def test_the_intervals_of_total_efficiency_and_accepted_power_agree_with_monte_carlo():
    reflections = with_errors(wire(BAND_HZ[50:160:20]))
    components = np.concatenate(list(reflections.components.values()))
    draws = np.random.default_rng(0).normal(size=(4000, len(components)))
    free, capped = np.abs(reflections.gamma + np.tensordot(draws, components, 1)).swapaxes(0, 1)

    result = estimate_efficiency(reflections, "power", cross_check=False)

    assert_allclose(result.total_u95, 1.96 * np.std(capped**2 - free**2, axis=0), rtol=0.05)
    assert_allclose(result.accepted_u95, 1.96 * np.std(free**2, axis=0), rtol=0.05)


def test_errors_of_each_states_own_count_the_same_however_they_are_stored():
    antenna = wire(shields_ohm=(25,))
    own = 1e-3 * antenna.gamma[None]
    separate = Reflections(BAND_HZ, antenna.gamma, {"drift": np.eye(2)[:, :, None] * own})
    compact = Reflections(BAND_HZ, antenna.gamma, independent={"drift": own})

    assert_allclose(estimate_efficiency(compact).u95, estimate_efficiency(separate).u95)
