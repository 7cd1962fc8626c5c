"""Simulated stage controllers, written from the manuals and not from the drivers."""

from collections.abc import Callable

from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.grbl import Grbl
from vnactl_sim.wire import Instrument

TWINS: dict[str, Callable[[Carriage], Instrument]] = {
    "grbl": Grbl,
}
"""The controller that each driver talks to, by the driver's name."""
