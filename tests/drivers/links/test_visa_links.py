"""What each link does in its own way: END, device clear, long replies and slow ones."""

import sys
import time
from contextlib import closing, contextmanager

import pytest

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError, LinkError
from vnactl_drivers.links.visa import NoReplyError, VisaLink
from vnactl_sim.server import Server

LINKS = ["socket", "vxi11", "hislip", "prologix"]
PAYLOAD = bytes(range(256))


class Talker:
    """`SAY? text`, `BLOCK? bytes` with no line feed after it, and `SLOW? seconds`."""

    speaks_visa = True

    def serve(self, wire):
        heard = b""
        while True:
            while b"\n" not in heard:
                heard += wire.receive()
            message, _, heard = heard.partition(b"\n")
            header, _, argument = message.partition(b" ")
            if header == b"SAY?":
                wire.send(argument + b"\n")
            elif header in (b"BLOCK?", b"LINE?"):
                block = b"#8%08d" % int(argument) + payload(int(argument))
                wire.send(block + b"\n" * (header == b"LINE?"))
            elif header == b"SLOW?":
                due = time.monotonic() + float(argument)
                while time.monotonic() < due:
                    heard += wire.receive(0.01)
                wire.send(b"done\n")


def payload(count):
    return (PAYLOAD * (count // 256 + 1))[:count]


@contextmanager
def served(link, pty=False, **habits):
    with Server(Talker(), link=link, pty=pty) as server:
        for name, value in habits.items():
            assert hasattr(server.link, name)
            setattr(server.link, name, value)
        yield server


def connect(server, **settings):
    return closing(VisaLink(AnalyzerSettings(server.resource, **settings)))


def ask(link, query, timeout_s=10):
    link.write(query)
    return link.read(timeout_s)


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("query", ["BLOCK?", "LINE?"])
def test_a_block_may_end_with_end_alone_and_nothing_is_left_unread(name, query):
    with served(name) as server, connect(server) as link:
        for count in 3, 2**16 - 11, 2**16 - 10, 2**17 - 10, 2**20:  # Some fill a read exactly.
            assert ask(link, f"{query} {count}") == [payload(count)]
            assert ask(link, "SAY? +1") == ["+1"]
        assert server.exchange.interrupted == 0


@pytest.mark.parametrize("name", LINKS)
def test_a_query_that_timed_out_never_answers_the_next_connection(name):
    with served(name) as server:
        with connect(server, timeout_s=2) as link, pytest.raises(NoReplyError):
            ask(link, "SLOW? 600", timeout_s=0.05)
        with connect(server) as link:
            assert ask(link, "SAY? new") == ["new"]


def test_a_hislip_server_that_prefers_overlapped_mode_is_asked_for_synchronized():
    with served("hislip", prefers_overlapped=True) as server, connect(server) as link:
        link.write("A command with no reply")
        assert ask(link, "SAY? 1", timeout_s=3) == ["1"]


def test_a_hislip_server_with_overlapped_mode_only_is_refused():
    with (
        served("hislip", prefers_overlapped=True, has_synchronized=False) as server,
        pytest.raises(InputError, match="overlapped"),
    ):
        connect(server)


def test_a_long_vxi11_reply_in_small_pieces_keeps_its_time():
    with served("vxi11", most_bytes=1024, read_s=0.001) as server, connect(server) as link:
        assert ask(link, f"LINE? {2**18}", timeout_s=5) == [payload(2**18)]


def test_with_no_device_clear_an_old_reply_is_read_away_and_the_trace_says_so():
    heard = []
    with served("vxi11", has_clear=False) as server:
        with connect(server) as link:
            link.write("SAY? old")
        while not server.exchange.status_byte():
            time.sleep(0.01)
        with connect(server, trace=lambda *message: heard.append(message)) as link:
            assert ask(link, "SAY? new") == ["new"]
    assert server.exchange.interrupted == 0
    assert any(kind == "note" and b"no device clear" in data for kind, data in heard)


@pytest.mark.parametrize("name", LINKS)
def test_a_dropped_connection_shows_at_once(name):
    with served(name) as server, connect(server) as link:
        server.inject("drop")
        with pytest.raises(LinkError) as failure:
            ask(link, "SAY? 1", timeout_s=60)
    assert not isinstance(failure.value, NoReplyError)


@pytest.mark.parametrize("pty", [False] if sys.platform == "win32" else [False, True])
def test_a_prologix_adapter_waits_out_a_sweep_stores_nothing_and_frees_the_panel(pty):
    with served("prologix", pty) as server:
        with connect(server, timeout_s=1) as link:
            assert ask(link, "SLOW? 0.7") == ["done"]
            assert server.link.settings["read_tmo_ms"] < 500
            assert server.link.remote
        while server.link.remote:
            time.sleep(0.01)
        assert server.link.eeprom_writes == 0


def test_silence_behind_a_prologix_adapter_points_to_the_gpib_address():
    with served("prologix") as server:
        server.resource = server.resource.replace("::16::", "::17::")
        with connect(server, timeout_s=1) as link, pytest.raises(LinkError, match="GPIB address"):
            ask(link, "SAY? 1", timeout_s=0.05)


@pytest.mark.parametrize(
    "resource", ["PRLGX-TCPIP0::127.0.0.1::INTFC", "PRLGX-TCPIP0::127.0.0.1::1::31::INSTR"]
)
def test_a_prologix_resource_needs_a_gpib_address(resource):
    with pytest.raises(InputError, match="::16::INSTR"):
        VisaLink(AnalyzerSettings(resource))


def test_pyvisa_library_is_honoured_unless_a_library_is_named(monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@nonesuch")
    with served("socket") as server:
        with pytest.raises(InputError, match=r"(?s)@nonesuch.*--visa-library"):
            connect(server)
        with connect(server, visa_library="@py") as link:
            assert ask(link, "SAY? 1") == ["1"]
