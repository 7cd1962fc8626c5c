import http.client
import io
import json
import re
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import pytest

from tests.support import scripted_session as script
from tests.support.pty_program import PATIENCE_S, SCRIPTED, on_terminal
from vnactl.errors import InputError, Stopped
from vnactl.session import events
from vnactl.ui.console import open_console
from vnactl.ui.operator import PromptBroker
from vnactl.ui.web import connections, server, state

ADDRESS = r"http://127\.0\.0\.1:(\d+)/\?token=(\w+)\s"
ROUTES = [
    "GET /",
    "GET /static/page.js",
    "GET /events",
    "POST /stop",
    "POST /answer/1/continue",
    "POST /text/1",
]


class Client:
    def __init__(self, printed):
        port, self.token = re.search(ADDRESS, printed + "\n").groups()
        self.port = int(port)

    def send(self, route, token=None, **headers):
        method, path = route.split()
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        query = f"?token={self.token if token is None else token}" * (token != "")
        connection.request(method, path + query, headers={"Connection": "close", **headers})
        return connection.getresponse()

    def status(self, route, token=None, **headers):
        with self.send(route, token, **headers) as reply:
            return reply.status

    def states(self):
        with self.send("GET /events") as reply:
            yield from (json.loads(line[5:]) for line in reply if line.startswith(b"data:"))

    def until(self, part):
        with closing(self.states()) as states:
            return next(each[part] for each in states if each[part])


@pytest.fixture(scope="module")
def idle():
    broker = PromptBroker(interrupt=pytest.fail)
    broker.open(script.CONNECT)
    with server.serve(broker, "127.0.0.1", 0, pytest.fail) as page:
        yield Client(page.urls[0])
    assert broker.given is None


@pytest.mark.parametrize("route", ROUTES)
def test_everything_needs_the_token_the_host_and_the_origin(idle, route):
    for token in ("", idle.token[:-1], "%C3%9C"):
        assert idle.status(route, token) == 403
    for host in ("elsewhere.invalid", "127.0.0.1.invalid", "elsewhere@127.0.0.1", "["):
        assert idle.status(route, Host=host) == 403
    for origin in ("http://elsewhere.invalid", "null", f"http://127.0.0.1:{idle.port + 1}"):
        assert idle.status(route, Origin=origin) == 403


def test_the_page_and_all_that_it_loads_come_from_the_package(idle):
    with idle.send("GET /", Host=f"localhost:{idle.port}") as reply:
        links = re.findall(r'(?:src|href)="([^"]+)"', reply.read().decode())
    paths = [link.removesuffix(f"?token={idle.token}") for link in links if link != "data:,"]
    assert [idle.status(f"GET /{path}") for path in paths] == [200] * 5


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ("GET /stop", 405),
        ("GET /static/..%2Fserver.py", 404),
        ("POST /answer/1/sideways", 404),
        ("POST /answer/1/retake", 409),
        ("POST /answer/2/continue", 409),
        ("POST /text/1", 409),
    ],
)
def test_a_wrong_request_changes_nothing(idle, route, status):
    assert idle.status(route) == status


def test_the_page_answers_when_input_has_ended_and_a_repeat_is_refused(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    with ThreadPoolExecutor() as pool, open_console(attended=True, web=True) as console:
        client = Client(capsys.readouterr().out)

        def tap_twice():
            route = f"POST /answer/{client.until('prompt')['id']}/back"
            return [client.status(route), client.status(route)]

        taps = pool.submit(tap_twice)
        assert script.ask(console, script.position(5)) == "back"
        assert taps.result() == [204, 409]


@pytest.mark.parametrize("ending", ["finished", "halted", "unannounced"])
def test_an_open_page_gets_the_ending_before_the_server_goes(capsys, tmp_path, ending):
    report = tmp_path / "report.html"
    report.write_text("Ü" * 900_000, encoding="utf-8")
    with ThreadPoolExecutor() as pool:
        with open_console(attended=False, web=True) as console:
            states = Client(capsys.readouterr().out).states()
            next(states)
            rest = pool.submit(list, states)
            if ending == "finished":
                console.listener(events.Finished(("91 %.",), report))
            elif ending == "halted":
                console.listener(events.Halted("Cause.", "Remedy."))
        end = rest.result()[-1]["end"]
    first = {"finished": "91 %.", "halted": "Cause.", "unannounced": "The session has ended."}
    assert end["lines"][0] == first[ending]
    assert len(end.get("report", "")) == 900_000 * (ending == "finished")


def test_a_page_that_does_not_read_cannot_keep_the_server_alive(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(server, "FAREWELL_S", 1)
    (tmp_path / "report.html").write_bytes(b"x" * 15_000_000)
    with open_console(attended=False, web=True) as console:
        stalled = Client(capsys.readouterr().out).send("GET /events")
        thread = [thread for thread in threading.enumerate() if thread.name == "page"][-1]
        console.listener(events.Finished((), tmp_path / "report.html"))
    thread.join(PATIENCE_S)
    assert not thread.is_alive()
    stalled.close()


def closed_by_server(connection):
    with suppress(ConnectionError):
        return connection.recv(1) == b""
    return True


def test_idle_connections_are_shed_and_the_operator_keeps_the_page(capsys):
    with open_console(attended=False, web=True) as console, ExitStack() as stack:
        client = Client(capsys.readouterr().out)
        states = stack.enter_context(closing(client.states()))
        next(states)
        idle = [
            stack.enter_context(socket.create_connection(("127.0.0.1", client.port), PATIENCE_S))
            for _ in range(150)
        ]
        assert client.status("GET /") == 200
        for connection in idle[: -connections.MAX_CONNECTIONS]:
            connection.settimeout(connections.IDLE_S / 3)
            assert closed_by_server(connection)
        console.listener(events.Notice("Still here."))
        assert next(each["notices"] for each in states if each["notices"])


def test_a_request_that_is_never_finished_times_out(monkeypatch, capsys):
    monkeypatch.setattr(connections, "IDLE_S", 0.2)
    with open_console(attended=False, web=True):
        address = ("127.0.0.1", Client(capsys.readouterr().out).port)
        with socket.create_connection(address, PATIENCE_S) as connection:
            connection.sendall(b"GET / HT")
            assert closed_by_server(connection)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(state.LivePlots, "add"), (state.PageState, "post"), (server.uvicorn.Server, "serve")],
)
def test_a_page_that_fails_is_one_warning_and_the_session_goes_on(monkeypatch, capsys, owner, name):
    def fail(*_):
        raise OSError("Too many open files")

    monkeypatch.setattr(owner, name, fail)
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n\n"))
    answers = []
    with open_console(attended=True, web=True) as console:
        script.session(console, answers)
        with pytest.raises(Stopped):  # Nobody is left to answer, so it does not wait for ever.
            console.operator.ask(script.CONNECT)
    assert answers == ["continue"] * 3
    assert capsys.readouterr().out.count("Warning: The live page has failed") == 1


def test_stop_interrupts_a_motorized_pass_after_the_keyboard_started_it():
    with on_terminal(*SCRIPTED, "web", "motor") as program:
        client = Client(program.expect(ADDRESS)[0])
        program.expect(r"\[p\] Pause")
        program.type("\r")
        client.until("away")
        assert client.status("POST /stop") == 204
        assert program.wait() == 130
    assert "ended: KeyboardInterrupt" in program.text


def test_a_port_in_use_is_refused_with_a_remedy(idle):
    with (
        pytest.raises(InputError, match=rf"(?s)port {idle.port} on 127.0.0.1 is .*another port"),
        open_console(attended=False, web=True, port=idle.port),
    ):
        pass


@pytest.mark.parametrize(("host", "port"), [("127.0.0.1", 70_000), ("127.0.0.1", -1), ("", 0)])
def test_an_impossible_address_is_refused(host, port):
    with pytest.raises(InputError):
        server.listen(host, port)


@pytest.mark.parametrize(
    ("ips", "host"), [(["127.0.1.1", "192.0.2.7"], "192.0.2.7"), (["127.0.1.1"], "bench.local")]
)
def test_an_open_page_warns_and_prints_an_address_for_a_tablet(monkeypatch, capsys, ips, host):
    monkeypatch.setattr(socket, "gethostname", lambda: "bench")
    monkeypatch.setattr(socket, "gethostbyname_ex", lambda name: (name, [], ips))
    # It really listens on loopback, and is only told otherwise.
    address_of = server.address_of
    monkeypatch.setattr(server, "address_of", lambda h, _, p: address_of(h, "0.0.0.0", p))
    with open_console(attended=False, web=True):
        printed = capsys.readouterr().out
    assert f"Live page: http://{host}:" in printed
    assert "Warning: The live page is open to the network" in printed


def test_the_web_libraries_load_only_for_the_page():
    code = "import sys, vnactl.ui.console; print({'starlette', 'uvicorn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
