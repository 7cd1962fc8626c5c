"""Before anything is measured: where to set the stretcher, and how sure the result will be."""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.hybrid.model import (
    Bench,
    BenchModel,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    StretcherFit,
    ideal_four_port,
)
from vnactl.solver.hybrid.solve import solve_checked
from vnactl.solver.hybrid.validation import check_positions
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals, Reflections
from vnactl.solver.uncertainty import TYPICAL_NOISE
from vnactl.units import SPEED_OF_LIGHT_MM_S

Route: TypeAlias = Literal["measured", "ideal", "standards"]

_PAD = 0.5  # A 3 dB pad, passed twice.
_HYBRID_LOSS = 0.92  # 0.7 dB, with its cables.
_NO_DELAYS = (0.0, 0.0, 0.0, 0.0)
_COUNTS = range(5, 13)  # With under 5, a bad contact cannot be singled out.
_STEPS_MM = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_MOST_CANDIDATES = 150
_GOOD_ENOUGH = 2.0  # Times the variance that a sweep leaves when the whole stroke is filled.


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
    """Return `gamma`, shape (n_state, n_freq), with the components and flags a plan would give it.

    The bench is taken to be a well-isolated hybrid and an air line behind a 3 dB pad, and the rim
    standards to be evenly spread. Without a stated noise, a typical one is used.
    """
    positions_mm = np.sort(np.asarray(positions_mm, dtype=float))
    check_positions("planned", positions_mm)
    s = ideal_four_port(frequency_hz, _NO_DELAYS) * (1.0 if route == "ideal" else _HYBRID_LOSS)
    model = BenchModel.from_four_port(s)
    gamma_ref = -_PAD * StretcherFit.ideal(frequency_hz).phasors(positions_mm)
    reference = Pass("reference", positions_mm, gamma_ref)

    def measure(load: Complexes | complex) -> Pass:
        return Pass(
            "planned", positions_mm, model.locus(load * np.ones_like(gamma_ref[0])).t21(gamma_ref)
        )

    known = np.outer([-1, 1, 0], np.ones_like(gamma_ref[0]))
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


def choose_positions(start_hz: float, stop_hz: float, stroke_mm: float) -> tuple[float, ...]:
    """Return ascending positions of an air line, from 0 to at most `stroke_mm`, in round numbers.

    A locus is a + b·w + c·w², with w = exp(-2jβx). Positions are exchanged one at a time so that
    the summed variance of a, b and c is small at every frequency (an A-optimal design).
    The count is the least from 5 to 12 that leaves no frequency ill served.
    """
    if not (0 <= start_hz <= stop_hz and stop_hz > 0 and stroke_mm > 0):
        raise InputError(
            "Choosing positions takes a band, and a stroke above zero.",
            remedy="Check the sweep and the stretcher's stroke, or list the positions.",
        )
    # One wavelength at the low end is two turns, and more would only be further to move.
    span_mm = min(stroke_mm, SPEED_OF_LIGHT_MM_S / max(start_hz, stop_hz / 20))
    finest_mm = min(SPEED_OF_LIGHT_MM_S / stop_hz / 20, span_mm / (3 * _COUNTS[-1]))
    step_mm = next((step for step in _STEPS_MM if step <= finest_mm), finest_mm)
    steps = np.linspace(0, int(span_mm / step_mm + 1e-9), _MOST_CANDIDATES)
    candidates_mm = np.unique(steps.round()) * step_mm
    turns = 2 * span_mm * (stop_hz - start_hz) / SPEED_OF_LIGHT_MM_S
    frequency_hz = np.linspace(start_hz, stop_hz, 8 + int(12 * turns))
    phases_rad = 4 * np.pi * np.outer(candidates_mm, frequency_hz) / SPEED_OF_LIGHT_MM_S
    for count in _COUNTS:
        chosen, worst = _exchange(phases_rad, count)
        if worst < _GOOD_ENOUGH:
            break
    return tuple(np.round(candidates_mm[chosen] - candidates_mm[chosen[0]], 6).tolist())


def _exchange(phases_rad: Reals, count: int) -> tuple[list[int], float]:
    """Return the best rows of `phases_rad`, and their worst variance over that of all rows."""
    powers = np.exp(1j * np.multiply.outer([1, 2], phases_rad))
    filled, rows = _variance(powers.mean(axis=1)), np.arange(len(phases_rad))
    chosen = np.linspace(0, rows[-1], count).round().astype(int).tolist()
    for _ in range(4 * count):
        others = chosen[1:]
        ratios = _variance((powers[:, others].sum(axis=1, keepdims=True) + powers) / count) / filled
        crowded = np.abs(rows[:, None] - others).min(axis=1) < len(rows) // (3 * count)
        chosen = [*others, int(np.where(crowded, np.inf, (ratios**4).sum(axis=1)).argmin())]
    return sorted(chosen), float(ratios[chosen[-1]].max())


def _variance(moments: np.ndarray) -> Reals:
    """Return the trace of the inverse Gram matrix of 1, w and w², from the means of w and w²."""
    first, second = np.abs(moments) ** 2
    diagonal = 1.001  # A little over 1, so that an arc that fixes nothing does not decide.
    crossed = 2 * (moments[0] ** 2 * moments[1].conj()).real
    determinant = diagonal**3 - diagonal * (2 * first + second) + crossed
    return np.asarray((3 * diagonal**2 - 2 * first - second) / determinant)
