import sys
from contextlib import closing, contextmanager

import pytest

from vnactl.errors import InputError, LinkError
from vnactl_drivers.links.serial import SerialLink
from vnactl_sim.server import Server


class Echo:
    speaks_visa = False

    def serve(self, wire):
        while True:
            if received := wire.receive():
                wire.send(received)


@contextmanager
def echoing(pty=False, trace=None):
    with (
        Server(Echo(), pty=pty) as server,
        closing(SerialLink(server.resource, baud=115200, trace=trace)) as link,
    ):
        yield link, server


@pytest.fixture(params=["socket"] if sys.platform == "win32" else ["socket", "pty"])
def link(request):
    with echoing(request.param == "pty") as (link, _):
        yield link


def test_a_reply_in_pieces_is_put_together_and_the_rest_is_kept(link):
    link.write(b"x" * 700 + b"\r\nrest")

    assert link.read_until(b"\r\n", 10) == b"x" * 700 + b"\r\n"
    assert link.read(4, 10) == b"rest"
    assert not link.has_data()


def test_half_a_line_is_not_a_line(link):
    link.write(b"o")
    assert link.has_data(10)
    assert not link.has_line(0.02)
    with pytest.raises(LinkError, match="no complete answer"):
        link.read_until(b"\n", 0.02)

    link.write(b"k\n")
    assert link.has_line(10)


def test_neither_a_socket_nor_a_pseudo_terminal_has_modem_lines(link):
    assert not link.has_modem_lines()


def test_a_dropped_link_is_a_link_error_and_is_traced():
    heard = []
    with echoing(trace=lambda kind, data: heard.append(kind)) as (link, server):
        server.inject("drop")
        link.write(b"?")
        with pytest.raises(LinkError, match="disconnected"):
            link.read(1, 10)

    assert heard == ["note", "sent", "note"]


def test_a_port_that_cannot_be_opened_says_why(tmp_path):
    with pytest.raises(LinkError, match="Cannot open"):
        SerialLink(str(tmp_path / "absent"), baud=115200)
    with pytest.raises(InputError, match="not a serial port"):
        SerialLink("nonsense://port", baud=115200)
