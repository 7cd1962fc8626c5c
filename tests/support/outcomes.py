"""Outcomes of a series RLC antenna, built by hand so that a test can set any value or flag."""

from dataclasses import replace

import numpy as np

from vnactl.analysis.outcome import Outcome, Reading
from vnactl.config.models import Setup
from vnactl.diagnostics import Code, Finding
from vnactl.report import files
from vnactl.report.summary import summarize
from vnactl.solver.types import Efficiency, Pass, PassFit, Reflections, Solution

AWKWARD_NAME = "<b>Ü $x^$ & {{7*7}}</b>"
RESONANCE_HZ = 1.5e9
RADIATION_OHM, LOSS_OHM = 32.0, 8.0  # At resonance, where the efficiency is thus 80 %.
BUDGET = {"noise": 0.003, "directivity": 0.004}  # Together 0.005.
U95 = 0.01


def outcome(
    points=101, *, config=None, shields=("cap",), hybrid=False, seed=0, warnings=(), **fields
):
    """Return an unflagged outcome from 1 to 2 GHz; `fields` replace those of the Outcome."""
    frequency_hz = np.linspace(1e9, 2e9, points)
    main = _reading(frequency_hz, len(shields), gain=1.0)
    made = Outcome(
        setup=Setup.model_validate(config or {}),
        main=main,
        direct=_reading(frequency_hz, len(shields), gain=0.99) if hybrid else main,
        solution=_solution(main.reflections, seed) if hybrid else None,
        shields=tuple(shields),
        route="through the hybrid" if hybrid else "read directly",
        plane="the antenna's connector",
        findings=tuple(Finding(Code.OVERRULED, (), cause) for cause in warnings),
    )
    return replace(made, **fields)


def write_results(made, out, report=True):
    """Write an outcome's files, and return the report's path."""
    return files.write_results(summarize(made), out, report=report)


def with_estimate(made, **fields):
    """Return `made` with fields of its main estimate replaced."""
    return _with_main(made, estimate=replace(made.main.estimate, **fields))


def with_reflections(made, **fields):
    """Return `made` with fields of its main reflections replaced."""
    return _with_main(made, reflections=replace(made.main.reflections, **fields))


def flagged(made, word, start_hz, stop_hz):
    """Return `made` with a flag raised over a band."""
    frequency_hz = made.main.reflections.frequency_hz
    mask = (frequency_hz >= start_hz) & (frequency_hz <= stop_hz)
    return with_estimate(made, flags={**made.main.estimate.flags, word: mask})


def _with_main(made, **fields):
    main = replace(made.main, **fields)
    return replace(made, main=main, direct=main if made.direct is made.main else made.direct)


def _reading(frequency_hz, shields, gain):
    ratio = frequency_hz / RESONANCE_HZ
    radiation = RADIATION_OHM * ratio**2
    reactance = 150 * (ratio - 1 / ratio)
    impedance = [radiation + LOSS_OHM + 1j * reactance]
    impedance += [LOSS_OHM + 1j * (reactance + 20 + 5 * k) for k in range(shields)]
    gamma = gain * (np.array(impedance) - 50) / (np.array(impedance) + 50)
    reflections = Reflections(frequency_hz, gamma, {"tracking": 0.002 * gamma[np.newaxis]})
    free, cap = np.abs(gamma[:2]) ** 2
    ones = np.ones_like(frequency_hz)
    budget = {source: u * ones for source, u in BUDGET.items()}
    value = gain * radiation / (radiation + LOSS_OHM)
    return Reading(
        reflections,
        Efficiency("series", "", value, U95 * ones, budget, {}),
        Efficiency("power", "", (cap - free) / (1 - free), U95 * ones, budget, {}),
    )


def _solution(reflections, seed):
    rng = np.random.default_rng(seed)
    positions_mm = np.arange(0.0, 80.0, 5.0)
    turn = -0.25 * np.exp(-4j * np.pi * np.outer(positions_mm, reflections.frequency_hz) / 3e11)
    fits = []
    for name, gamma in zip(("free", "cap"), reflections.gamma, strict=False):
        noise = 2e-4 * (rng.normal(size=turn.shape) + 1j * rng.normal(size=turn.shape))
        measured = Pass(name, positions_mm, turn - gamma / 2 + noise)
        fits.append(PassFit(measured, -gamma / 2, np.full(gamma.shape, 0.25), noise))
    return Solution(reflections, "joint", tuple(fits), 2e-4)
