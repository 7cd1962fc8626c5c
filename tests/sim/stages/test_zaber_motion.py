"""The maker's own library, unpatched, moves the twin. It is never asked to identify a device."""

import sys
from contextlib import closing

import pytest
from zaber_motion import CommandFailedException, MovementFailedException
from zaber_motion.ascii import Connection

from tests.support.stages import driver, rig


def connect(server, pty):
    if pty:
        return Connection.open_serial_port(server.resource, direct=True)
    return Connection.open_tcp("127.0.0.1", server.port)


@pytest.mark.parametrize("pty", [False] if sys.platform == "win32" else [False, True])
def test_zaber_motion_and_our_driver_agree_on_where_the_twin_is(pty):
    with rig("zaber", pty=pty) as bench:
        with connect(bench.server, pty) as connection:
            connection.default_request_timeout = 10_000
            axis = connection.get_device(1).get_axis(1)
            with pytest.raises(CommandFailedException):
                axis.move_absolute(700_000)
            axis.home()
            axis.move_absolute(700_000)

        assert bench.carriage.position_mm() == pytest.approx(25)
        with closing(driver("zaber")(bench.settings)) as stage:
            assert stage.open().position_mm == pytest.approx(25)
            stage.move_to(40)

        with connect(bench.server, pty) as connection:
            connection.default_request_timeout = 10_000
            axis = connection.get_device(1).get_axis(1)
            assert axis.get_position() == 1_000_000
            bench.inject("stall")
            with pytest.raises(MovementFailedException):
                axis.move_absolute(1_200_000)
