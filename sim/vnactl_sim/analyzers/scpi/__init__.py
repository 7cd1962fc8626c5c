"""Simulated SCPI analyzers, one for each driver."""

from collections.abc import Callable

from vnactl_sim.analyzers.scpi.pna import PnaTwin
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import Instrument

TWINS: dict[str, Callable[[AnalyzerSetup], Instrument]] = {
    "keysight-pna": PnaTwin,
}
