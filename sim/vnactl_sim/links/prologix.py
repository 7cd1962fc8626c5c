"""A Prologix GPIB-USB or GPIB-ETHERNET controller, with one instrument on its bus."""

import re
import threading
import time

from vnactl_sim.links.exchange import MessageExchange
from vnactl_sim.wire import Hangup, Wire

ADDRESS = 16

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_ESCAPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)  # A bare plus sign is dropped.
_TERMINATORS = (b"\r\n", b"\r", b"\n", b"")
_RANGES = {
    "addr": range(31),
    "auto": range(2),
    "eoi": range(2),
    "eos": range(4),
    "eot_char": range(256),
    "eot_enable": range(2),
    "mode": range(2),
    "read_tmo_ms": range(1, 3001),
    "savecfg": range(2),
}


class PrologixAdapter:
    """Obeys lines that start with `++`, and passes the others to the addressed instrument.

    It starts as another program might have left it. A read gives up after `read_tmo_ms`.

    Attributes:
        settings: By the name of the command that sets each.
        eeprom_writes: How many changes it has stored, which wears a real one out.
        remote: Whether the instrument's front panel is locked.
    """

    def __init__(self, exchange: MessageExchange) -> None:
        self.settings = dict.fromkeys(_RANGES, 1) | {"addr": 5, "eot_char": 42, "read_tmo_ms": 500}
        self.eeprom_writes = 0
        self.remote = False
        self._exchange = exchange
        self._client: Wire | None = None
        self._busy = threading.Lock()

    def resource(self, host: str, port: int) -> str:
        """Return the resource of the instrument behind a GPIB-ETHERNET."""
        return f"PRLGX-TCPIP0::{host}::{port}::{ADDRESS}::INSTR"

    def serve(self, wire: Wire) -> None:
        """Talk over one connection, until a newer one ousts it."""
        self._client, typed = wire, b""
        while True:
            while line := _LINE.match(typed):
                typed = typed[line.end() :]
                with self._busy:  # An old client's read ends before a new client is heard.
                    if self._client is not wire:
                        raise Hangup
                    self._take(wire, line[1])
            typed += wire.receive(1.0)

    def _take(self, wire: Wire, line: bytes) -> None:
        if line.startswith(b"++"):
            name, _, argument = line[2:].decode("latin-1").partition(" ")
            self._obey(wire, name, argument.strip())
        elif line:
            self._pass_on(wire, _ESCAPED.sub(rb"\1", line))

    @property
    def _addressed(self) -> bool:
        return self.settings["mode"] == 1 and self.settings["addr"] == ADDRESS

    def _obey(self, wire: Wire, name: str, argument: str) -> None:
        if name in _RANGES and not argument:
            wire.send(b"%d\r\n" % self.settings[name])
        elif name in _RANGES and argument.isdecimal() and int(argument) in _RANGES[name]:
            self.settings[name] = int(argument)
            self.eeprom_writes += self.settings["savecfg"]
        elif name == "read":
            self._read(wire, until_eoi=argument == "eoi")
        elif name == "ver":
            wire.send(b"Prologix GPIB Controller, simulated by vnactl\r\n")
        elif name not in ("clr", "loc", "spoll", "ifc", "trg"):
            wire.send(b"Unrecognized command\r\n")
        elif self._addressed and name == "clr":
            self._exchange.clear()
        elif self._addressed and name == "loc":
            self.remote = False
        elif self._addressed and name == "spoll":
            wire.send(b"%d\r\n" % self._exchange.status_byte())

    def _pass_on(self, wire: Wire, data: bytes) -> None:
        if self._addressed:
            self.remote = True
            data += _TERMINATORS[self.settings["eos"]]
            self._exchange.write(data, end=bool(self.settings["eoi"]))
        if self.settings["auto"]:
            self._read(wire, until_eoi=True)

    def _read(self, wire: Wire, *, until_eoi: bool) -> None:
        timeout_s = self.settings["read_tmo_ms"] / 1e3
        if not self._addressed:
            time.sleep(timeout_s)
            return
        while True:
            data, eoi = self._exchange.read(2**16, timeout_s)
            marked = eoi and self.settings["eot_enable"]
            wire.send(data + (bytes([self.settings["eot_char"]]) if marked else b""))
            if not data or (eoi and until_eoi):
                return
