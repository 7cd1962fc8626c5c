"""GRBL's own traps, against its twin."""

from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.stages import SETTINGS, driver, rig
from vnactl.errors import InputError, InstrumentError, PositionLostError
from vnactl_drivers.links.serial import SerialLink
from vnactl_sim.server import Server
from vnactl_sim.stages import TWINS
from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.grbl import Grbl
from vnactl_sim.stages.grbl_variants import FluidNc, Grbl09, GrblHal

FIRMWARES = [Grbl, GrblHal, FluidNc]
HARD_LIMITS = {10: 511, 21: 1}


@pytest.mark.parametrize("settings", [{13: 1}, {10: 0}, {10: 2, 13: 1}], ids=str)
def test_reports_in_inches_or_work_coordinates_are_understood(settings):
    with rig("grbl", twin={"settings": settings}) as bench:
        with closing(SerialLink(bench.server.resource, baud=115200)) as sender:
            sender.write(b"G10 L20 P1 X7\n")
            sender.read_until(b"ok\r\n", 10)
        bench.stage.open()
        bench.stage.home()
        bench.stage.move_to(40)

        assert bench.carriage.position_mm() == pytest.approx(40, abs=0.005)


def test_a_locked_board_is_unlocked_only_when_zeroed_and_nothing_is_stored():
    with rig("grbl", twin={"locks": True}, axis="y") as bench:
        bench.stage.open()
        assert set(bench.sent) == {b"?", b"$I\n", b"$$\n"}

        bench.zero_at(0)
        bench.stage.move_to(5)

        assert bench.carriage.position_mm() == pytest.approx(5)
        assert not [line for line in bench.sent if b"=" in line or b"G10" in line]


def test_an_arduino_that_resets_on_reconnecting_has_lost_its_position():
    with rig("grbl", twin={"resets_on_connect": True}) as bench:
        bench.stage.open()
        bench.zero_at(0)
        bench.stage.move_to(5)

        assert bench.stage.open().position_mm is None
        with pytest.raises(PositionLostError):
            bench.stage.move_to(10)


def test_a_reset_is_noticed_even_if_its_banner_is_lost():
    with rig("grbl") as bench:
        bench.stage.open()
        bench.zero_at(0)
        bench.stage.move_to(5)
        bench.inject("timeout")
        bench.inject("controller-reset")

        with pytest.raises(PositionLostError, match=r"jumped from 5\.000 to 0\.000"):
            bench.stage.move_to(10)


def test_a_real_port_is_left_in_peace_until_the_board_has_booted(monkeypatch):
    class Arduino:
        speaks_visa = False

        def serve(self, wire):
            self.heard_while_booting = wire.receive(0.5)
            TWINS["grbl"](Carriage(SETTINGS)).serve(wire)

    monkeypatch.setattr(SerialLink, "has_modem_lines", lambda link: True)
    with (
        Server(board := Arduino()) as server,
        closing(driver("grbl")(replace(SETTINGS, resource=server.resource))) as stage,
    ):
        assert stage.open().identity.startswith("GRBL 1.1h")

    assert board.heard_while_booting == b""


def test_a_board_made_deaf_by_a_limit_switch_is_reset_and_has_lost_its_position(monkeypatch):
    monkeypatch.setattr("vnactl_drivers.stages.grbl._BOOT_S", 0.1)
    with rig("grbl", timeout_s=0.7) as bench:
        bench.stage.open()
        bench.stage.home()
        bench.inject("timeout")
        bench.inject("stage-alarm")

        assert not bench.stage.open().referenced
        bench.stage.home()
        bench.stage.move_to(5)
        assert bench.carriage.position_mm() == pytest.approx(5)


def test_a_soft_limit_that_the_board_enforces_names_the_keys_to_check():
    with rig("grbl") as bench:
        bench.stage.open()
        bench.zero_at(0)
        bench.server.instrument.settings[20] = 1

        with pytest.raises(InputError, match=r"soft limits.\nCheck stage\.origin"):
            bench.stage.move_to(5)


def test_homing_that_is_switched_off_suggests_a_zero():
    with rig("grbl", twin={"settings": {22: 0}}) as bench:
        bench.stage.open()

        with pytest.raises(InputError, match="reference: zero"):
            bench.stage.home()


def test_steps_coarser_than_the_tolerance_are_named():
    with rig("grbl", twin={"settings": {100: 10.0}}) as bench:
        bench.stage.open()
        bench.zero_at(0)

        with pytest.raises(InstrumentError, match=r"stage\.tolerance"):
            bench.stage.move_to(5.06)


def test_an_axis_that_the_board_lacks_is_refused():
    with rig("grbl", axis="A") as bench, pytest.raises(InputError, match="no axis 'A'"):
        bench.stage.open()


def test_a_stall_goes_unnoticed_because_steps_are_only_counted():
    with rig("grbl") as bench:
        bench.stage.open()
        bench.zero_at(0)
        bench.inject("stall")
        bench.stage.move_to(5)
        bench.stage.move_to(10)

        assert bench.carriage.position_mm() == pytest.approx(5)


def test_homing_with_the_default_origin_does_not_lead_through_the_switch():
    with rig("grbl", origin_mm=0.0) as bench:
        bench.stage.open()
        bench.stage.home()

        with pytest.raises(InputError, match=r"range.*-200 to -0\.5 mm"):
            bench.stage.move_to(5)

        assert bench.carriage.coordinate_mm() == pytest.approx(-1)


@pytest.mark.parametrize(
    ("firmware", "twin", "origin_mm", "range_mm"),
    [
        (Grbl, {"settings": {130: 100.0, 27: 3.0}}, -90, (-100, -1.5)),
        (Grbl, {"settings": {130: 100.0, 23: 1}}, -90, (-99.5, 0)),
        (Grbl, {"settings": {23: 1}, "home_is_zero": True}, 2, (0, 200)),
        (Grbl, {"home_is_zero": True}, -75, (-200, 0)),
        (GrblHal, {"settings": {10: 511, 20: 1, 21: 1}}, -90, (-199, -1)),
        (FluidNc, {"settings": {23: 1}}, 12, (10, 210)),
        (FluidNc, {}, -70, (-190, 10)),
    ],
)
def test_the_range_follows_the_boards_homing_settings(firmware, twin, origin_mm, range_mm):
    with rig("grbl", firmware=firmware, twin=twin, origin_mm=origin_mm, reference="home") as bench:
        bench.server.instrument.home_mpos_mm = 10.0

        assert bench.stage.open().range_mm == range_mm
        bench.stage.home()
        for position_mm in (-2, 75):
            bench.stage.move_to(position_mm)
        assert bench.carriage.position_mm() == pytest.approx(75)


def test_a_board_that_homes_to_zero_without_saying_so_is_not_driven_through_its_switch():
    class Untold(Grbl):
        def _build_info(self):
            return super()._build_info()[:1]

    twin = {"settings": {23: 1}, "home_is_zero": True}
    with rig("grbl", firmware=Untold, twin=twin, origin_mm=-90, reference="home") as bench:
        bench.stage.open()
        bench.stage.home()

        with pytest.raises(InputError, match="0 to 200 mm"):
            bench.stage.move_to(0)


def test_a_fluidnc_that_does_not_tell_its_home_coordinate_shows_it_by_homing():
    class Silent(FluidNc):
        def _system(self, command):
            return Grbl._system(self, command)

    with rig("grbl", firmware=Silent, origin_mm=0.0, reference="home") as bench:
        info = bench.stage.open()
        assert info.range_mm is None
        assert "range" in info.warnings[0]
        bench.stage.home()

        with pytest.raises(InputError, match="-200 to 0 mm"):
            bench.stage.move_to(5)


def trip_upper_switch(bench):
    bench.fit_switches(-20, 30)
    bench.stage.open()
    bench.zero_at(0)
    with pytest.raises(PositionLostError, match="limit switch"):
        bench.stage.move_to(35)


@pytest.mark.parametrize("firmware", FIRMWARES)
@pytest.mark.parametrize("reconnect", [False, True])
def test_a_pressed_switch_is_neither_unlocked_nor_homed_from(firmware, reconnect, monkeypatch):
    monkeypatch.setattr("vnactl_drivers.stages.grbl._BOOT_S", 0.1)
    silent = reconnect and firmware is Grbl
    options = {"twin": {"settings": HARD_LIMITS}, "timeout_s": 0.7 if silent else 10}
    with rig("grbl", firmware=firmware, **options) as bench:
        trip_upper_switch(bench)
        if reconnect:
            assert "limit switch" in bench.stage.open().warnings[-1]

        for reference in (lambda: bench.stage.set_position(0), bench.stage.home):
            with pytest.raises(InstrumentError, match="switch is pressed"):
                reference()
        assert b"$X\n" not in bench.sent
        assert bench.carriage.position_mm() == pytest.approx(30)

        bench.zero_at(0)
        bench.stage.move_to(5)
        assert bench.carriage.position_mm() == pytest.approx(5)


@pytest.mark.parametrize("firmware", [GrblHal, FluidNc])
@pytest.mark.parametrize("reference", ["zero", "home"])
def test_a_board_that_reports_in_a_critical_alarm_is_reset_first(firmware, reference):
    with rig("grbl", firmware=firmware, twin={"settings": HARD_LIMITS}) as bench:
        trip_upper_switch(bench)
        bench.fit_switches(-200, 200)
        bench.stage.open()

        bench.zero_at(0) if reference == "zero" else bench.stage.home()
        bench.stage.move_to(5)

        assert bench.carriage.position_mm() == pytest.approx(5)


@pytest.mark.parametrize("reconnect", [False, True])
def test_a_grblhal_that_hides_its_switches_stays_locked_after_a_hard_limit(reconnect):
    with rig("grbl", firmware=GrblHal, twin={"settings": {10: 1, 21: 1}}) as bench:
        trip_upper_switch(bench)
        if reconnect:
            bench.stage.open()

        with pytest.raises(InstrumentError, match=r"\$10=511"):
            bench.stage.set_position(0)


def test_a_switch_stops_a_move_even_with_hard_limits_off():
    with rig("grbl", time_scale=1.0) as bench:
        bench.fit_switches(-20, 0.5)
        bench.stage.open()
        bench.zero_at(-2)

        with pytest.raises(PositionLostError, match="limit switch"):
            bench.stage.move_to(75)

        assert bench.carriage.time_left_s() == 0
        assert bench.carriage.position_mm() < 70


def test_a_board_with_no_switches_whose_inputs_all_read_as_pressed_still_moves():
    with rig("grbl", twin={"settings": {5: 1, 22: 0}}) as bench:
        assert "$5" in bench.stage.open().warnings[0]
        bench.zero_at(0)
        bench.stage.move_to(5)

        assert bench.carriage.position_mm() == pytest.approx(5)


@pytest.mark.parametrize("inches", [0, 1])
def test_a_grblhal_that_reports_no_work_offset_is_asked_for_it(inches):
    with rig("grbl", firmware=GrblHal, twin={"settings": {10: 0, 13: inches}}) as bench:
        bench.server.instrument._work_offset_mm = 7.0
        bench.stage.open()
        bench.stage.home()
        bench.stage.move_to(40)

        assert bench.carriage.position_mm() == pytest.approx(40, abs=0.005)
        assert bench.sent.count(b"$#\n") == 1


@pytest.mark.parametrize("reference", ["zero", None])
def test_a_grblhal_that_must_be_homed_says_so_when_zeroed(reference):
    with rig("grbl", firmware=GrblHal, twin={"settings": {22: 5}}, reference=reference) as bench:
        if reference is None:
            bench.stage.open()

        with pytest.raises(InputError, match=r"\$22(.|\n)*stage\.reference to home"):
            bench.stage.open() if reference else bench.stage.set_position(0)


@pytest.mark.parametrize("banner", [True, False])
def test_grbl_0_9_is_refused_by_name(banner):
    with rig("grbl", firmware=Grbl09, timeout_s=0.5) as bench:
        bench.server.instrument._had_client = not banner

        with pytest.raises(InputError, match=r"older than GRBL 1\.1"):
            bench.stage.open()


@pytest.mark.parametrize(
    ("settings", "reference", "cause"),
    [({22: 0}, "home", "homing is off"), ({20: 1}, "zero", r"\$20=0")],
)
def test_a_reference_that_the_board_rules_out_is_refused_on_opening(settings, reference, cause):
    with (
        rig("grbl", twin={"settings": settings}, reference=reference) as bench,
        pytest.raises(InputError, match=cause),
    ):
        bench.stage.open()


def test_a_hand_set_zero_owes_nothing_to_a_range_that_the_board_does_not_enforce():
    with rig("grbl", twin={"settings": {130: 50.0}}, origin_mm=0.0, reference="zero") as bench:
        info = bench.stage.open()
        bench.zero_at(-2)
        bench.stage.move_to(75)

        assert (info.travel_mm, info.range_mm) == ((0, 77), None)
        assert bench.carriage.position_mm() == pytest.approx(75)


@pytest.mark.parametrize("firmware", [Grbl, GrblHal])
def test_a_zero_on_a_board_that_was_left_homed_does_not_lead_through_the_switch(firmware):
    with rig("grbl", firmware=firmware) as bench:
        bench.stage.open()
        bench.stage.home()
        bench.stage.close()
        towards = replace(bench.settings, reference="zero", positions_mm=(0.0, 75.0))

        with pytest.raises(InputError, match=r"seems to be homed.*-2 to 74 mm"):
            driver("grbl")(towards).open()
        away = replace(towards, direction=-1, limits_mm=(0.0, 75.0))
        with closing(driver("grbl")(away)) as stage:
            assert stage.open().travel_mm == (-76, -1)
