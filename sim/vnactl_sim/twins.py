"""The simulated instrument that each driver talks to."""

from vnactl.bench import StageSettings
from vnactl.errors import InputError
from vnactl_sim import stages
from vnactl_sim.analyzers import hp8753, nanovna, scpi
from vnactl_sim.receivers import AnalyzerSetup, FixedNetwork
from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.wire import Instrument

ANALYZER_TWINS = {**scpi.TWINS, **hp8753.TWINS, **nanovna.TWINS, "auto": scpi.TWINS["keysight-pna"]}
STAGE_TWINS = stages.TWINS

_FOUR_PORT = ("keysight-pna", "rohde-schwarz")


def standalone(driver: str, ports: int | None, model: str | None, time_scale: float) -> Instrument:
    """Return one instrument with no bench behind it. An analyzer measures a fixed network."""
    if driver in STAGE_TWINS:
        return STAGE_TWINS[driver](Carriage(StageSettings(), time_scale=time_scale))
    if driver not in ANALYZER_TWINS:
        raise InputError(
            f"There is no simulated instrument for {driver}.",
            remedy=f"Choose one of {', '.join([*ANALYZER_TWINS, *STAGE_TWINS])}.",
        )
    network = FixedNetwork(ports or (4 if driver in _FOUR_PORT else 2))
    return ANALYZER_TWINS[driver](AnalyzerSetup(network, time_scale=time_scale, model=model))
