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


def test_a_soft_limit_names_the_keys_to_check():
    with rig("grbl", twin={"settings": {20: 1}}) as bench:
        bench.stage.open()
        bench.stage.home()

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
