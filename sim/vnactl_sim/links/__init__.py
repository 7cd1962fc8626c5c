"""The links that carry a simulated analyzer's messages: VXI-11, HiSLIP and GPIB."""

from collections.abc import Callable, Mapping
from typing import Protocol

from vnactl_sim.links.exchange import MessageExchange
from vnactl_sim.links.hislip import HislipServer
from vnactl_sim.links.prologix import PrologixAdapter
from vnactl_sim.links.vxi11 import Vxi11Server
from vnactl_sim.wire import Wire


class Link(Protocol):
    """A protocol between a client and an instrument's message exchange."""

    def resource(self, host: str, port: int) -> str:
        """Return the name by which a client reaches the instrument."""
        ...

    def serve(self, wire: Wire) -> None:
        """Talk over one connection until `wire` raises `Hangup`. Others may be open meanwhile."""
        ...


LINKS: Mapping[str, Callable[[MessageExchange], Link]] = {
    "vxi11": Vxi11Server,
    "hislip": HislipServer,
    "prologix": PrologixAdapter,
}
