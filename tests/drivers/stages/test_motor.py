"""What the drivers on the wire do beyond the contract."""

import random
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.stages import SETTINGS, driver, rig
from vnactl.errors import InputError, LinkError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.travel import route
from vnactl_sim.stages import TWINS
from vnactl_sim.stages.carriage import Carriage


def test_a_route_keeps_the_limits_and_ends_alike_from_wherever_it_starts():
    draw = random.Random(1)
    for _ in range(300):
        settings = replace(SETTINGS, limits_mm=(0.0, 3.0), backoff_mm=draw.uniform(0.3, 4))
        target_mm, ends_mm = draw.choice([0, 0.1, 3, draw.uniform(0, 3)]), []
        for start_mm in (0, target_mm, draw.uniform(0, 3), 3):
            carriage = Carriage(settings, time_scale=0, play_mm=0.25, start_mm=start_mm)
            for stop_mm in route(settings, start_mm, target_mm, approached=False):
                assert 0 <= stop_mm <= 3
                carriage.drive(stop_mm - start_mm)
                carriage.position_mm()
            ends_mm.append(carriage.position_mm())

        assert ends_mm == pytest.approx([max(target_mm, 0.25)] * 4)


@pytest.mark.parametrize("name", TWINS)
def test_a_controller_homed_earlier_is_kept_by_a_new_driver(name):
    with rig(name) as bench:
        bench.stage.open()
        bench.stage.home()
        bench.stage.move_to(30)
        bench.stage.close()

        with closing(driver(name)(bench.settings)) as stage:
            assert stage.open().referenced
            stage.move_to(20)

        assert bench.carriage.position_mm() == pytest.approx(20, abs=0.005)


@pytest.mark.parametrize("name", TWINS)
def test_a_move_that_outlives_its_link_keeps_a_hand_set_zero_or_the_homing(name):
    with rig(name) as bench:
        bench.stage.open()
        bench.stage.home() if name == "newport-smc" else bench.zero_at(0)
        bench.stage.move_to(5)
        bench.carriage.during_next_move(lambda: bench.inject("drop"))
        with pytest.raises(LinkError):
            bench.stage.move_to(70)

        bench.carriage.hurry(time_scale=0.005)
        assert bench.stage.open().position_mm == pytest.approx(70, abs=0.005)
        bench.stage.move_to(8)

        assert bench.carriage.position_mm() == pytest.approx(8, abs=0.005)


@pytest.mark.parametrize("name", ["zaber", "newport-smc"])
def test_a_target_beyond_the_controllers_travel_names_the_origin(name):
    with rig(name, origin_mm=0.0) as bench:
        bench.stage.open()
        bench.stage.home()

        with pytest.raises(InputError, match=r"stage\.origin"):
            bench.stage.move_to(0)


def test_an_smc_that_is_not_homed_cannot_be_zeroed():
    with rig("newport-smc") as bench:
        bench.stage.open()

        with pytest.raises(InputError, match="reference to home"):
            bench.stage.set_position(0)


def test_a_zaber_scale_that_leaves_too_little_travel_is_questioned():
    with rig("zaber") as bench:
        stage = driver("zaber")(replace(bench.settings, counts_per_mm=2e5))
        with closing(stage):
            assert "travels 15 mm" in stage.open().warnings[0]


@pytest.mark.parametrize("coupling", [{}, {"direction": -1, "line_per_travel": 2.0}], ids=str)
def test_a_zaber_zeroed_by_hand_has_room_for_its_limits_and_is_not_taken_for_homed(coupling):
    with rig("zaber", origin_mm=0.0, **coupling) as bench:
        bench.stage.open()
        bench.zero_at(0)
        for position_mm in (75, -2, 0):
            bench.stage.move_to(position_mm)
        assert bench.carriage.position_mm() == pytest.approx(0, abs=0.005)

        with closing(driver("zaber")(bench.settings)) as stage:
            assert not stage.open().referenced


@pytest.mark.parametrize("name", TWINS)
def test_closing_reconnects_to_stop_a_move_that_has_outlived_its_link(name):
    with rig(name) as bench:
        bench.stage.open()
        bench.stage.home()
        bench.stage.move_to(5)
        bench.carriage.during_next_move(lambda: bench.inject("drop"))
        with pytest.raises(LinkError):
            bench.stage.move_to(75)

        bench.stage.close()

        assert bench.carriage.time_left_s() == 0
        assert bench.carriage.position_mm() < 70


@pytest.mark.parametrize("fault", [None, "drop"])
def test_an_apt_backlash_distance_is_off_for_our_moves_and_then_put_back(fault):
    with rig("thorlabs-apt") as bench:
        twin = bench.server.instrument
        for _ in range(2):  # The second time must not take our own zero for the user's.
            bench.stage.open()
            bench.stage.home()
            bench.stage.move_to(5)
        assert twin.backlash_mm == 0
        assert bytes.fromhex("80 04 01 00 50 01") in bench.sent  # A stepper's status request.
        if fault:
            bench.inject(fault)
            with pytest.raises(LinkError):
                bench.stage.move_to(10)

        bench.stage.close()

        assert twin.backlash_mm == pytest.approx(0.05)


def test_closing_a_stage_that_is_gone_says_what_is_left_undone():
    with rig("thorlabs-apt") as bench:
        bench.server.line.unplug_s = 600
        bench.stage.open()
        bench.stage.home()
        bench.carriage.during_next_move(lambda: bench.inject("unplug"))
        with pytest.raises(LinkError):
            bench.stage.move_to(75)

        with pytest.raises(LinkError, match="still be moving and its backlash distance was not"):
            bench.stage.close()


def test_an_apt_servo_is_driven_as_well_as_a_stepper():
    with rig("thorlabs-apt", twin={"servo": True}, address=0x21) as bench:
        assert "KDC101" in bench.stage.open().identity
        bench.stage.home()
        bench.stage.move_to(5)

        assert bench.carriage.position_mm() == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("grbl", {"resource": " "}, "stage.resource"),
        ("grbl", {"axis": "1"}, "stage.axis"),
        ("zaber", {"axis": "X"}, "stage.axis"),
        ("zaber", {"counts_per_mm": None, "moves": "wall"}, "wall_stage.counts_per_mm"),
        ("thorlabs-apt", {"counts_per_mm": None}, "stage.counts_per_mm"),
        ("thorlabs-apt", {"address": 208}, "stage.address"),
    ],
)
def test_unusable_settings_are_refused_by_key_before_a_port_is_opened(name, changes, key):
    with pytest.raises(InputError, match=key):
        driver(name)(replace(SETTINGS, **changes)).open()


@pytest.mark.parametrize(
    ("name", "other"), [("zaber", "grbl"), ("thorlabs-apt", "zaber"), ("newport-smc", "grbl")]
)
def test_another_familys_controller_is_a_clear_failure_and_is_not_moved(name, other):
    with rig(other, timeout_s=0.1) as bench:
        with pytest.raises(LinkError, match=r"stage\.driver, baud and address"):
            driver(name)(bench.settings).open()

        assert bench.carriage.strokes_mm == []


@pytest.mark.parametrize("ignores", [{0x0480}, {0x0490}, {0x0480, 0x0490}], ids=str)
def test_an_lts_is_polled_with_whichever_request_it_answers(ignores):
    with rig("thorlabs-apt", twin={"ignores": ignores}, timeout_s=2.0) as bench:
        bench.stage.open()
        bench.stage.home()
        bench.stage.move_to(5)

        assert bench.carriage.position_mm() == pytest.approx(5)


@pytest.mark.parametrize("cts", [True, False])
def test_apt_uses_rts_cts_only_if_the_unit_drives_cts(cts, monkeypatch):
    ports = []
    monkeypatch.setattr(SerialLink, "has_modem_lines", lambda link: not ports.append(link.port))
    monkeypatch.setattr("serial.urlhandler.protocol_socket.Serial.cts", cts)
    with rig("thorlabs-apt") as bench:
        bench.stage.open()

        assert ports[0].rtscts is cts


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("thorlabs-apt", {"identity": (40000001, b"BSC201")}),
        ("newport-smc", {"version": "CONEX-CC 2.0.1"}),
    ],
)
def test_a_model_that_the_driver_was_not_written_for_is_not_claimed(name, twin):
    with rig(name, twin=twin) as other, rig(name) as known:
        assert "--trace" in other.stage.open().warnings[0]
        assert known.stage.open().warnings == ()
