"""The deviations against Monte Carlo on benches that are built without the solver's equations."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import benches, reflections
from benchmarks.benches import NONE, POSITIONS_MM, RAW, SCATTER, TYPICAL
from tests.support.passes import FREQUENCY_HZ, GAMMA, measure, standard_uncertainty
from vnactl import diagnostics as flags
from vnactl.errors import InputError
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.hybrid import predict_reflections
from vnactl.solver.types import ErrorModel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CALIBRATION = replace(NONE, noise=2e-5, directivity=0.004, match=0.008, tracking=0.003)
ROUTES = {
    "joint": ("joint", TYPICAL, {}),
    "circle": ("circle", TYPICAL, {}),
    "rim": ("joint", TYPICAL, {"rim_count": 4}),
    "standards": ("joint", RAW, {"standards": True}),
}
SOURCES = {
    "noise": ("joint", replace(NONE, noise=2e-4), {}),
    "noise, circle": ("circle", replace(NONE, noise=1e-3), {}),
    "drift, circle": ("circle", replace(SCATTER, noise=1e-5), {}),
    "position": ("joint", SCATTER, {}),
    "calibration, one sweep": ("joint", CALIBRATION, {"one_sweep": True}),
    "calibration, rim": ("joint", CALIBRATION, {"rim_count": 3}),
    "connector": ("joint", replace(NONE, connector=1e-3), {}),
    "connector, standards": ("joint", replace(NONE, connector=1e-3), {"standards": True}),
    "rim_loss": ("joint", replace(NONE, rim_loss=1e-3), {"rim_count": 4}),
    "standards by hand": ("joint", replace(RAW, position_mm=0.2), {"standards": True}),
    "standards, circle": ("circle", RAW, {"standards": True}),
}


def eq5(found):
    return estimate_efficiency(found, "power", cross_check=False)


def scatter_over_prediction(method, errors, options, count):
    """Return the rms error over the rms stated uncertainty, of the reflections and of eq. 5."""
    truth = 1 - (1 - abs(GAMMA[1]) ** 2) / (1 - abs(GAMMA[0]) ** 2)
    of_gamma, of_efficiency = [], []
    for seed in range(count):
        found = measure(errors, seed, **options).solve(method).reflections
        of_gamma.append((abs(found.gamma - GAMMA), standard_uncertainty(found)))
        of_efficiency.append(([eq5(found).value - truth], [eq5(found).u95 / 1.96]))
    squares = (np.mean(np.square(pairs), axis=0) for pairs in (of_gamma, of_efficiency))
    return [np.sqrt((error / stated).mean()) for error, stated in squares]


@pytest.mark.parametrize("route", ROUTES)
def test_propagation_agrees_with_monte_carlo(route):
    assert scatter_over_prediction(*ROUTES[route], count=30) == pytest.approx([1, 1], abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("source", SOURCES)
def test_each_source_agrees_with_monte_carlo(source):
    assert scatter_over_prediction(*SOURCES[source], count=80) == pytest.approx([1, 1], abs=0.2)


@pytest.mark.slow
def test_the_table_of_routes_meets_its_targets():
    assert reflections.main(60) == 0


@pytest.mark.parametrize(("method", "errors", "options"), ROUTES.values())
def test_noise_is_estimated_where_none_is_stated(method, errors, options):
    solution = measure(errors, **options).solve(method, replace(errors, noise=None))

    assert solution.noise == pytest.approx(errors.noise, rel=0.1)


def test_sources_have_their_documented_names_and_drift_hardly_reaches_the_joint_fit():
    joint, circle = (
        eq5(measure(rim_count=4).solve(method).reflections).budget for method in ("joint", "circle")
    )

    common = {"noise", "directivity", "match", "tracking", "connector", "drift", "formula"}
    assert set(joint) | {"drift"} == common | {"position", "rim_loss"}
    assert set(circle) == common
    assert np.median(joint.get("drift", 0) / circle["drift"]) < 0.05


@pytest.mark.parametrize(("key", "said"), [("noise", "noise"), ("position_mm", "position")])
def test_an_understated_uncertainty_gives_way_to_the_observed_one(key, said):
    measured = measure(SCATTER)

    understated = measured.solve(errors=replace(SCATTER, **{key: getattr(SCATTER, key) / 20}))

    assert understated.notices[0].startswith(f"uncertainty.{said} is")
    found, right = (eq5(x.reflections).budget[said] for x in (understated, measured.solve()))
    assert found.mean() == pytest.approx(right.mean(), rel=0.3)


def test_uncertainties_stated_as_zero_give_no_interval_but_a_notice():
    solution = measure(TYPICAL, rim_count=4).solve(errors=NONE)

    assert not solution.reflections.components
    assert not solution.reflections.independent
    assert "The intervals leave it out" in solution.notices[0]


@pytest.mark.parametrize(("method", "errors", "options"), ROUTES.values())
def test_the_prediction_is_close_to_what_a_measurement_gets(method, errors, options):
    route = "standards" if "standards" in options else "measured"
    rim_count = options.get("rim_count", 0)

    predicted = predict_reflections(
        FREQUENCY_HZ, POSITIONS_MM, GAMMA, errors, route=route, rim_count=rim_count, method=method
    )

    measured = measure(errors, **options).solve(method).reflections
    assert np.array_equal(predicted.gamma, GAMMA)
    assert np.median(eq5(predicted).u95 / eq5(measured).u95) == pytest.approx(1, abs=0.25)


def test_the_prediction_shows_what_fewer_positions_cost():
    many, few = (
        eq5(predict_reflections(FREQUENCY_HZ, x, GAMMA, RAW, route="standards")).budget["noise"]
        for x in (POSITIONS_MM, POSITIONS_MM[::5])
    )

    assert np.median(few / many) == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("route", ["measured", "ideal", "standards"])
def test_the_prediction_flags_a_stroke_that_is_too_short(route):
    frequency_hz = np.array([1e5, 1.5e9])

    predicted = predict_reflections(
        frequency_hz, POSITIONS_MM, benches.monopole(frequency_hz), ErrorModel(), route=route
    )

    assert predicted.flags[flags.SHORT_ARC].tolist() == [True, False]


def test_a_plan_of_two_positions_is_refused():
    with pytest.raises(InputError, match="three or more"):
        predict_reflections(FREQUENCY_HZ, np.array([0, 5.0]), GAMMA, TYPICAL, route="measured")
