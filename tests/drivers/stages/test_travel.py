"""No family is sent beyond its range or further into a limit switch."""

import random
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.stages import PLAY_MM, SETTINGS, driver, rig
from vnactl.errors import InputError, InstrumentError
from vnactl_drivers.stages import travel
from vnactl_sim.stages import TWINS

PLAN_MM = (0.0, 40.0, 75.0)


def test_the_planned_travel_is_what_the_routes_cover():
    draw = random.Random(2)
    for _ in range(300):
        plan_mm = sorted(draw.uniform(0, draw.choice([0.5, 9])) for _ in range(3))
        limits_mm = (plan_mm[0] - draw.choice([0, 0.4, 5]), plan_mm[-1] + draw.choice([0, 5]))
        settings = replace(SETTINGS, origin_mm=0, limits_mm=limits_mm, positions_mm=tuple(plan_mm))
        stops_mm = [
            stop_mm
            for now_mm in plan_mm
            for target_mm in plan_mm
            for stop_mm in travel.route(settings, now_mm, target_mm, approached=False)
        ]

        assert travel.planned_travel_mm(settings, 0) == pytest.approx(
            (min(stops_mm), max(stops_mm))
        )


@pytest.mark.parametrize(
    ("name", "travel_mm", "range_mm"),
    [
        ("grbl", (-87.5, -49.5), (-200, -0.5)),
        ("zaber", (22.5, 60.5), (0, 150)),
        ("thorlabs-apt", (22.5, 60.5), (-0.25, 150)),
        ("newport-smc", (22.5, 60.5), (0, 150)),
    ],
)
def test_opening_gives_the_plans_travel_and_the_controllers_range(name, travel_mm, range_mm):
    trombone = {"direction": -1, "line_per_travel": 2.0, "room_mm": 60.0}
    with rig(name, reference="home", positions_mm=PLAN_MM, **trombone) as bench:
        info = bench.stage.open()

    assert (info.travel_mm, info.range_mm) == (travel_mm, range_mm)


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("reference", ["home", "keep"])
@pytest.mark.parametrize("origin_mm", [0.0, 100.0, -220.0])
def test_a_plan_that_leaves_the_range_is_refused_on_opening(name, reference, origin_mm):
    with rig(name) as bench:
        plan = {"reference": reference, "origin_mm": origin_mm, "positions_mm": PLAN_MM}
        needs = f"{origin_mm - 1:g} to {origin_mm + 75:g} mm"

        with pytest.raises(InputError, match=rf"{needs}(.|\n)*stage\.origin"):
            driver(name)(replace(bench.settings, **plan)).open()

        assert bench.carriage.strokes_mm == []


@pytest.mark.parametrize("name", TWINS)
def test_limits_wider_than_the_range_serve_a_plan_that_fits(name):
    with rig(name) as bench:
        plan = {"reference": "home", "limits_mm": (-500.0, 500.0), "positions_mm": PLAN_MM}
        with closing(driver(name)(replace(bench.settings, **plan))) as stage:
            stage.open()
            stage.home()
            stage.move_to(75)
            with pytest.raises(InputError, match="range"):
                stage.move_to(400)

        assert bench.carriage.position_mm() == pytest.approx(75, abs=0.005)


@pytest.mark.parametrize("name", ["zaber", "thorlabs-apt", "newport-smc"])
def test_a_zero_on_a_homed_stage_must_leave_room_for_the_plan(name):
    with rig(name) as bench:
        bench.stage.open()
        bench.stage.home()
        bench.stage.close()
        settings = replace(bench.settings, reference="zero", positions_mm=PLAN_MM)
        with closing(driver(name)(settings)) as stage:
            assert "-1 to 75 mm" in stage.open().warnings[-1]

            with pytest.raises(InputError, match="-1 to 75 mm"):
                stage.set_position(0)


@pytest.mark.parametrize("name", ["zaber", "thorlabs-apt"])
def test_a_plan_longer_than_the_stage_is_refused_wherever_its_zero_is(name):
    with rig(name) as bench:
        settings = replace(bench.settings, reference="zero", limits_mm=(0.0, 160.0))

        with pytest.raises(InputError, match="160 mm of travel"):
            driver(name)(settings).open()


@pytest.mark.parametrize("name", ["zaber", "thorlabs-apt"])
@pytest.mark.parametrize(("switches_mm", "into_mm"), [((-20, 30), 40), ((30, 90), 20)])
def test_a_stage_on_a_switch_moves_only_away_from_it(name, switches_mm, into_mm):
    with rig(name, backoff_mm=0.0) as bench:
        bench.fit_switches(*switches_mm)
        bench.stage.open()
        bench.zero_at(30)

        with pytest.raises(InstrumentError, match="switch is pressed"):
            bench.stage.move_to(into_mm)
        assert bench.carriage.strokes_mm == []

        bench.stage.move_to(60 - into_mm)
        assert bench.carriage.position_mm() == pytest.approx(60 - into_mm, abs=1.1 * PLAY_MM)


def test_an_smc_that_homes_on_its_end_of_run_switch_moves_only_away_from_it():
    with rig("newport-smc", room_mm=0.0, backoff_mm=0.0) as bench:
        bench.fit_switches(-150, 0)
        bench.stage.open()
        bench.stage.home()

        with pytest.raises(InstrumentError, match="switch is pressed"):
            bench.stage.move_to(5)

        assert bench.carriage.coordinate_mm() == pytest.approx(0)


def test_an_unhomed_smc_with_a_hand_set_zero_is_refused_on_opening():
    with (
        rig("newport-smc", reference="zero") as bench,
        pytest.raises(InputError, match="reference to home"),
    ):
        bench.stage.open()


@pytest.mark.parametrize("servo", [False, True])
def test_a_thorlabs_stage_of_unknown_length_is_warned_of(servo):
    with rig("thorlabs-apt", twin={"servo": servo}, reference="home") as bench:
        warnings = bench.stage.open().warnings
    assert ["range at both ends" in warning for warning in warnings] == [True] * servo
