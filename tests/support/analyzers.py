"""A driver joined to its simulated analyzer, and a bare SCPI client."""

import socket
import time
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points

import numpy as np

from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl.errors import CalibrationError, InstrumentError
from vnactl_sim.analyzers import hp8753, nanovna, scpi
from vnactl_sim.analyzers.scpi.grammar import ScpiError
from vnactl_sim.receivers import AnalyzerSetup, FixedNetwork
from vnactl_sim.server import Server

SCPI = list(scpi.TWINS)
TWINS = {**scpi.TWINS, **hp8753.TWINS, **nanovna.TWINS}
CALIBRATED = SweepRequest(1e9, 2e9, 21)
KEEP = SweepRequest()
NOISE = 2e-3  # Ten times the trace noise.


@cache
def driver_class(name):
    return entry_points(group="vnactl.analyzers")[name].load()


@dataclass
class Rig:
    analyzer: object
    network: FixedNetwork
    twin: object = None
    server: Server | None = None
    messages: list = field(default_factory=list)

    def inject(self, fault, after_replies=0):
        if self.server is None:
            self.analyzer.suffer(fault)
        else:
            self.server.inject(fault, after_replies=after_replies)

    def start(self, requested=KEEP, ports=2):
        self.info = self.analyzer.open()
        return self.analyzer.configure(requested, ports)

    def measure(self, ports=2):
        self.analyzer.sweep(ports)
        return self.analyzer.read()

    def insist(self, action, requested=KEEP, tries=40):
        """Reconnect after each fault, as a session does. Return the result and the faults."""
        faults = []
        while len(faults) < tries:
            try:
                if faults:
                    time.sleep(0.02 * len(faults))
                    self.start(requested)
                return action(), faults
            except CalibrationError:
                raise
            except InstrumentError as fault:
                faults.append(fault)
        raise faults[-1]

    def error(self, sweep):
        """Return how far `sweep` is from what is connected now."""
        exact = FixedNetwork(self.network.ports, noise=0)
        exact.gain, ports = self.network.gain, sweep.s.shape[1]
        truth = exact.measure(sweep.frequency_hz, corrected=sweep.corrected is not False)
        truth = truth[:, :ports, :ports]
        if self.info.one_path:
            truth[:, :, 1:] = 0
        return np.abs(sweep.s - truth).max()

    def sent(self):
        return [data.decode().strip() for kind, data in self.messages if kind == "sent"]


@contextmanager
def rig(kind, *, network=None, calibrated=CALIBRATED, time_scale=0.02, pty=False, **settings):
    """`kind` is `driver[/model][@link]`. `driver=` pits another driver against its twin."""
    kind, _, link = kind.partition("@")
    link = settings.pop("link", link or "socket")
    name, _, model = kind.partition("/")
    setup = AnalyzerSetup(network or FixedNetwork(), calibrated, time_scale, model or None)
    driver, messages = driver_class(settings.pop("driver", name)), []
    settings = {"timeout_s": 20, "trace": lambda *message: messages.append(message), **settings}
    if name == "simulated":
        yield Rig(driver(AnalyzerSettings(**settings), setup), setup.receivers)
        return
    twin = TWINS[name](setup)
    with Server(twin, pty=pty, link=link) as server:
        analyzer = driver(AnalyzerSettings(server.resource, **settings))
        try:
            yield Rig(analyzer, setup.receivers, twin, server, messages)
        finally:
            analyzer.close()


class Client:
    """Lines over a plain socket, with nothing of the drivers in it."""

    def __init__(self, server):
        self._socket = socket.create_connection(("127.0.0.1", server.port), timeout=20)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self._socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.file.close()
        self._socket.close()

    def write(self, message):
        self._socket.sendall(message.encode("latin-1") + b"\n")

    def ask(self, query):
        self.write(query)
        return self.file.readline().decode().strip()

    def numbers(self, query):
        return np.array(self.ask(query).split(","), dtype=float)

    def trace(self, query):
        return self.numbers(query).view(complex)

    def block(self, query):
        """Return a block's header and its payload."""
        self.write(query)
        header = self.file.read(2)
        header += self.file.read(int(header[1:]))
        payload = self.file.read(int(header[2:]))
        assert self.file.read(1) == b"\n"
        return header, payload

    def error(self):
        return int(self.ask("SYST:ERR?").split(",")[0])


def operate(bench, *commands):
    """Set a twin up as an operator would, before a driver connects."""
    with Client(bench.server) as client:
        for command in commands:
            client.write(command)
        assert int(client.ask("*ESR?")) == 0


def refuse(call):
    """Stand in for a command that a twin is to lack."""
    raise ScpiError(-113)


def assert_measures(bench, requested=KEEP):
    """Require fresh, right data, and the front panel as it was found."""
    found = deepcopy(bench.twin.panel)
    state = bench.start(requested)
    for bench.network.gain in 1, -1:
        assert bench.error(bench.measure()) < NOISE
    bench.analyzer.close()
    assert bench.twin.panel == found
    return state
