"""Simulated NanoVNAs of both families."""

from collections.abc import Callable, Mapping

from vnactl_sim.analyzers.nanovna.binary import BinaryNanoVna
from vnactl_sim.analyzers.nanovna.shell import ShellNanoVna
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import Instrument

TWINS: Mapping[str, Callable[[AnalyzerSetup], Instrument]] = {
    "nanovna": ShellNanoVna,
    "nanovna-v2": BinaryNanoVna,
}
