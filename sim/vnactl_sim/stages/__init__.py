"""Simulated stage controllers, written from the manuals and not from the drivers."""

from collections.abc import Callable

from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.grbl import Grbl
from vnactl_sim.stages.newport_smc import NewportSmc
from vnactl_sim.stages.thorlabs_apt import ThorlabsApt
from vnactl_sim.stages.zaber import Zaber
from vnactl_sim.wire import Instrument

TWINS: dict[str, Callable[[Carriage], Instrument]] = {
    "grbl": Grbl,
    "zaber": Zaber,
    "thorlabs-apt": ThorlabsApt,
    "newport-smc": NewportSmc,
}
"""The controller that each driver talks to, by the driver's name."""
