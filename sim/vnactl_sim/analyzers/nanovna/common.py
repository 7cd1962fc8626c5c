"""What both simulated families need."""

import time
from collections.abc import Mapping
from typing import TypeVar

from vnactl.errors import InputError
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import Wire

_Model = TypeVar("_Model")


def choose_model(models: Mapping[str, _Model], setup: AnalyzerSetup) -> _Model:
    """Return the model that `setup` names, or else the first."""
    name = setup.model or next(iter(models))
    for known, model in models.items():
        if known.lower() == name.lower():
            return model
    raise InputError(
        f"There is no simulated NanoVNA {name!r} in this family.",
        remedy=f"Choose one of {', '.join(models)}.",
    )


def own_sweep(setup: AnalyzerSetup) -> tuple[int, int, int]:
    """Return the start, stop and points that the device was left with."""
    sweep = setup.calibrated
    return round(sweep.start_hz or 1e9), round(sweep.stop_hz or 2e9), sweep.points or 201


def stay_busy(wire: Wire, duration_s: float) -> bytes:
    """Let `duration_s` pass without answering, and return what arrived meanwhile."""
    deadline, arrived = time.monotonic() + duration_s, b""
    while (left_s := deadline - time.monotonic()) > 0:
        arrived += wire.receive(left_s)
    return arrived
