"""Simulated SCPI analyzers, one for each driver."""

from collections.abc import Callable

from vnactl_sim.analyzers.scpi.anritsu import AnritsuTwin
from vnactl_sim.analyzers.scpi.ena import CopperMountainTwin, EnaTwin, SiglentTwin
from vnactl_sim.analyzers.scpi.fieldfox import FieldFoxTwin
from vnactl_sim.analyzers.scpi.librevna import LibreVnaTwin
from vnactl_sim.analyzers.scpi.pna import PnaTwin
from vnactl_sim.analyzers.scpi.rohde_schwarz import RohdeSchwarzTwin
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import Instrument

TWINS: dict[str, Callable[[AnalyzerSetup], Instrument]] = {
    "keysight-pna": PnaTwin,
    "keysight-ena": EnaTwin,
    "keysight-fieldfox": FieldFoxTwin,
    "rohde-schwarz": RohdeSchwarzTwin,
    "copper-mountain": CopperMountainTwin,
    "siglent-sna": SiglentTwin,
    "anritsu-shockline": AnritsuTwin,
    "librevna": LibreVnaTwin,
}
