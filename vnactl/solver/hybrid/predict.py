"""The uncertainty that a plan would give, before anything is measured."""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from vnactl.solver.hybrid.benches import (
    Bench,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    ideal_four_port,
)
from vnactl.solver.hybrid.network import Network
from vnactl.solver.hybrid.solve import solve_checked
from vnactl.solver.hybrid.stretcher import Stretcher
from vnactl.solver.hybrid.validation import check_positions
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals, Reflections
from vnactl.solver.uncertainty import TYPICAL_NOISE

Route: TypeAlias = Literal["measured", "ideal", "standards"]

_PAD = 0.5  # A 3 dB pad, passed twice.
_NO_DELAYS = (0.0, 0.0, 0.0, 0.0)


def predict_reflections(
    frequency_hz: Reals,
    positions_mm: Reals,
    gamma: Complexes,
    errors: ErrorModel,
    *,
    route: Route,
    rim_count: int = 0,
    method: str = "joint",
    one_sweep: bool = False,
) -> Reflections:
    """Return `gamma`, shape (n_state, n_freq), with the deviations and flags a plan would give it.

    The bench is taken to be a lossless hybrid and an air line behind a 3 dB pad, and the rim
    standards to be evenly spread. Without a stated noise, a typical one is used.
    """
    positions_mm = np.sort(np.asarray(positions_mm, dtype=float))
    check_positions("planned", positions_mm)
    s = ideal_four_port(frequency_hz, _NO_DELAYS)
    network = Network.from_four_port(s)
    track = -_PAD * Stretcher.ideal(frequency_hz, 1.0).phasors(positions_mm)
    reference = Pass("reference", positions_mm, track)

    def measure(load: Complexes | complex) -> Pass:
        return Pass(
            "planned", positions_mm, network.locus(load * np.ones_like(track[0])).t21(track)
        )

    known = np.outer([-1, 1, 0], np.ones_like(track[0]))
    bench: Bench
    if route == "standards":
        bench = PortStandards([measure(load) for load in known], known)
    elif route == "ideal":
        bench = IdealHybrid(_NO_DELAYS, reference)
    else:
        bench = MeasuredHybrid(s, reference, one_sweep)
    rim = [RimStandard(measure(np.exp(2j * np.pi * n / rim_count))) for n in range(rim_count)]
    if errors.noise is None:
        errors = replace(errors, noise=TYPICAL_NOISE)
    states = [measure(load) for load in gamma]
    solution = solve_checked(frequency_hz, bench, states, errors, rim, method)
    return replace(solution.reflections, gamma=np.asarray(gamma, dtype=np.complex128))
