"""A scripted instrument: it fails a test on any wrong, missing or extra message."""

from contextlib import contextmanager

from vnactl_sim.server import Server


class _Script:
    def __init__(self, exchanges, speaks_visa):
        self.speaks_visa = speaks_visa
        self.exchanges = list(exchanges)
        self.heard = b""

    def serve(self, wire):
        while True:
            while self.exchanges and self.heard.startswith(self.exchanges[0][0]):
                expected, reply = self.exchanges.pop(0)
                self.heard = self.heard[len(expected) :]
                if reply:
                    wire.send(reply)
            self.heard += wire.receive()


@contextmanager
def transcript(*exchanges, speaks_visa=False):
    """Serve (expected bytes, reply bytes or None) pairs in order, and yield the resource."""
    script = _Script(exchanges, speaks_visa)
    try:
        with Server(script) as server:
            yield server.resource
    finally:
        expected = script.exchanges[0][0] if script.exchanges else b""
        assert script.heard == expected, f"expected {expected!r}, heard {script.heard!r}"
    assert not script.exchanges, f"never asked: {script.exchanges}"
