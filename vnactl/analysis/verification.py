"""Judges a bench by what it made of the reference wire.

Each test compares a measured figure with what it should be. It passes if the two differ by no more
than `COVERAGE` standard uncertainties, and if that tolerance is narrow enough to mean something.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from pathlib import Path
from typing import Literal

import numpy as np

from vnactl.analysis.evaluate import evaluate
from vnactl.analysis.load import RunIndex, find_files, read_run
from vnactl.analysis.outcome import Outcome
from vnactl.config.models import Setup, VerificationSection
from vnactl.diagnostics import CAP_MODE
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.solver.circle_fit import abs2
from vnactl.solver.types import Reals
from vnactl.solver.uncertainty import propagate
from vnactl.solver.verification import ReferenceWire, attenuator_efficiency

COVERAGE = 3.0
WIDEST_TOLERANCE = 0.08  # Any wider, and a leak of ten points would often pass.
_WIDEST_WITH_ATTENUATOR = 0.2
_U_WIRE = 0.005  # For its connector, its solder and the cap's walls, which are not calculated.
_U_SEATING = 0.003  # Of a sound cap that is put on by hand.
_OWN_TO_A_SWEEP = ("noise", "drift", "position")
_NEAR = 0.1  # Of the frequency. A wire that is cut with a ruler resonates this near.
_LEAST_ACCEPTED = 0.5
_WELL_MATCHED = 0.85  # Of the most that the wire accepts.
_NEARLY_AS_SURE = 1.15
_OFF_RESONANCE = 0.75
_FLAT = 0.7  # A loss that keeps this share of itself off resonance does not lie in the wire.


class Subject(StrEnum):
    """What a test is of."""

    MATCH = auto()
    EFFICIENCY = auto()
    PASSIVITY = auto()
    RESEATING = auto()
    ATTENUATOR = auto()


class Cause(StrEnum):
    """The likely reason why a test did not pass."""

    NOT_RESONANT = auto()
    LEAK = auto()
    CABLE = auto()
    LEAK_OR_CABLE = auto()
    GAIN = auto()
    SEATING = auto()
    NO_ATTENUATOR = auto()
    ATTENUATOR = auto()
    TOO_UNCERTAIN = auto()


@dataclass(frozen=True)
class Trial:
    """One test. Its figures are fractions.

    Attributes:
        shield: The cap that it is about, by its state's name.
        expected: What a sound bench gives; `low` to `high` passes.
        cause: `None` if it passed.
    """

    subject: Subject
    shield: str
    measured: float
    expected: float | None
    low: float
    high: float
    cause: Cause | None

    @property
    def verdict(self) -> Literal["pass", "fail", "undecided"]:
        """It is undecided if it could not have shown a fault."""
        if self.cause in (Cause.TOO_UNCERTAIN, Cause.NOT_RESONANT):
            return "undecided"
        return "fail" if self.cause else "pass"


@dataclass(frozen=True, eq=False)
class Assessment:
    """A bench's tests, and what they rest on.

    Attributes:
        outcome: The wire, worked out as any antenna's run is.
        frequency_hz: The point of the sweep at which the bench is judged.
        seatings: The wire by each seating of each cap alone, under its state's name.
        attenuated: The wire behind the attenuator, if there was one.
    """

    outcome: Outcome
    section: VerificationSection
    frequency_hz: float
    trials: tuple[Trial, ...]
    seatings: dict[str, Outcome]
    attenuated: Outcome | None

    @property
    def wire(self) -> ReferenceWire:
        """The reference."""
        return self.section.wire


def assess(folder: Path, outcome: Outcome, section: VerificationSection) -> Assessment:
    """Test the bench of the run in `folder`, whose ordinary result is `outcome`."""
    index = RunIndex.of(folder)
    walls = [name for name in outcome.shields if name.startswith(names.cap_name("wall-"))]
    groups = {name: [name] for name in outcome.shields if name not in walls}
    groups |= {names.cap_name("wall"): walls} if walls else {}
    measured = {*index.layout.direct, *index.layout.passes}
    seatings = {}
    for shield, states in groups.items():
        seatings[shield] = _with_only(index, index, outcome.setup, states)
        if names.RESEAT + shield in measured:
            again = _with_only(index, index, outcome.setup, states, names.RESEAT)
            seatings[names.RESEAT + shield] = again
    attenuated, first = None, next(iter(groups))
    if section.attenuator_db is not None:
        attenuated = _with_only(index, _attenuated_sweeps(folder), outcome.setup, groups[first])

    parts = [*seatings.values(), *filter(None, [attenuated])]
    at = _judged_point(outcome, parts, section.frequency_hz)
    trials = [_match(outcome, at)]
    if trials[0].cause is None:
        for shield in groups:
            both = [seatings[name] for name in (shield, names.RESEAT + shield) if name in seatings]
            trials += _of_one_cap(shield, both, at, section.wire.efficiency)
        trials += [_attenuator(first, attenuated, outcome, at, section)] if attenuated else []
    frequency_hz = float(outcome.main.reflections.frequency_hz[at])
    return Assessment(outcome, section, frequency_hz, tuple(trials), seatings, attenuated)


def _with_only(
    bench: RunIndex, own: RunIndex, setup: Setup, shields: Sequence[str], prefix: str = ""
) -> Outcome:
    """Work out a result from free space and `shields` alone, as `own` has them after `prefix`."""
    saved_as = {names.FREE: names.FREE} | {shield: prefix + shield for shield in shields}
    layout = bench.layout
    of_bench = {name: files for name, files in layout.passes.items() if not names.state_name(name)}
    direct = {state: own.layout.direct.get(saved) for state, saved in saved_as.items()}
    passes = {state: own.layout.passes.get(saved) for state, saved in saved_as.items()}
    chosen = replace(
        layout,
        direct={state: file for state, file in direct.items() if file},
        passes=of_bench | {state: files for state, files in passes.items() if files},
    )
    part = RunIndex(own.label, {**bench.sources, **own.sources}, chosen)
    return evaluate(read_run(find_files(part, setup), setup), setup)


def _attenuated_sweeps(folder: Path) -> RunIndex:
    if not (folder / names.ATTENUATED).is_dir():
        raise InputError(
            f"{folder} has no sweeps with the attenuator.",
            remedy=f"If it is unfinished, go on with `{names.resume_command(folder)}`.",
        )
    return RunIndex.of(folder / names.ATTENUATED)


def _judged_point(outcome: Outcome, parts: Sequence[Outcome], wire_hz: float) -> int:
    """Return the point nearest the wire's frequency of those where the `parts` are surest.

    A cap whose size is not known may resonate at the very frequency that the wire was cut for.
    """
    u95 = np.sum([part.main.estimate.u95 for part in parts], axis=0)
    away = np.abs(outcome.main.reflections.frequency_hz / wire_hz - 1)
    accepted = np.where(away <= max(_NEAR, away.min()), _accepted(outcome)[0], -np.inf)
    usable = (accepted >= _WELL_MATCHED * accepted.max()) & np.isfinite(u95)
    usable &= ~outcome.main.estimate.flags.get(CAP_MODE, np.zeros_like(usable))
    if usable.any():
        away = np.where(usable & (u95 <= _NEARLY_AS_SURE * u95[usable].min()), away, np.inf)
    return int(away.argmin())


def _accepted(outcome: Outcome) -> Reals:
    """Return 1 − |Γ|² in each state, shape (n_state, n_freq)."""
    return np.nan_to_num(1 - abs2(outcome.main.reflections.gamma))


def _match(outcome: Outcome, at: int) -> Trial:
    accepted = float(_accepted(outcome)[0, at])
    cause = None if accepted >= _LEAST_ACCEPTED else Cause.NOT_RESONANT
    return Trial(Subject.MATCH, "", accepted, None, _LEAST_ACCEPTED, math.inf, cause)


def _of_one_cap(shield: str, seatings: list[Outcome], at: int, expected: float) -> Iterator[Trial]:
    estimates = [seating.main.estimate for seating in seatings]
    values = [float(estimate.value[at]) for estimate in estimates]
    # Most of the error is common to the seatings, so their mean is hardly surer than one.
    u = math.hypot(min(float(estimate.u95[at]) for estimate in estimates) / 1.96, _U_WIRE)
    mean = sum(values) / len(values)
    cause = Cause.GAIN if mean > expected else _where_the_loss_lies(seatings[0], at)
    yield _compared(Subject.EFFICIENCY, shield, mean, expected, u, cause)
    yield _passivity(shield, seatings[0])
    if len(values) == 2:
        own = (e.budget[key][at] for e in estimates for key in _OWN_TO_A_SWEEP if key in e.budget)
        u = math.hypot(*own, _U_SEATING, _U_SEATING)
        yield _compared(Subject.RESEATING, shield, values[1] - values[0], 0.0, u, Cause.SEATING)


def _compared(
    subject: Subject,
    shield: str,
    measured: float,
    expected: float,
    u: float,
    if_off: Cause,
    widest: float = WIDEST_TOLERANCE,
) -> Trial:
    tolerance, off = COVERAGE * u, abs(measured - expected)
    if tolerance <= widest and math.isfinite(off):
        cause = if_off if off > tolerance else None
    else:  # It cannot pass, so a fault that is merely likely is worth naming.
        tolerance = max(1.96 * u, widest)
        cause = if_off if off > tolerance else Cause.TOO_UNCERTAIN
    return Trial(
        subject, shield, measured, expected, expected - tolerance, expected + tolerance, cause
    )


def _where_the_loss_lies(seating: Outcome, at: int) -> Cause:
    """Tell a loss in the cap, which follows the wire's current, from a cable's, which is flat."""
    free, capped = _accepted(seating)[:2]
    off_resonance = free < _OFF_RESONANCE * free[at]
    if off_resonance.sum() < 3:
        return Cause.LEAK_OR_CABLE
    root_hz = np.sqrt(seating.main.reflections.frequency_hz)  # A cable's loss grows as this does.
    loss = capped / root_hz
    flat = np.quantile(loss[off_resonance], 0.25) > _FLAT * np.median(loss[~off_resonance])
    return Cause.CABLE if flat else Cause.LEAK


def _passivity(shield: str, seating: Outcome) -> Trial:
    """Test that the capped wire reflects no more than it receives, over the sweep as a whole.

    A formula may hold its result to 100 %, and so hide a gain that would flatter a real antenna.
    """
    reflections = seating.main.reflections
    gradient = np.stack([np.zeros_like(reflections.free), 2 * reflections.shielded[0]])
    u = np.sqrt(sum(each**2 for each in propagate(gradient, reflections).values()))
    reflected = float(np.nanmedian(abs2(reflections.shielded[0])))
    most = 1 + COVERAGE * math.hypot(np.nanmedian(u), _U_SEATING)
    cause = Cause.GAIN if reflected > most else None
    return Trial(Subject.PASSIVITY, shield, reflected, None, -math.inf, most, cause)


def _attenuator(
    shield: str, attenuated: Outcome, bare: Outcome, at: int, section: VerificationSection
) -> Trial:
    gamma, estimate = complex(bare.main.reflections.free[at]), attenuated.main.estimate
    loss_db, wire = section.attenuator_db or 0.0, section.wire.efficiency
    expected = wire * attenuator_efficiency(loss_db, gamma)
    # Its loss is anywhere within the tolerance: a rectangular distribution.
    u_db = section.attenuator_tolerance_db / math.sqrt(3)
    u_loss = wire * attenuator_efficiency(loss_db + u_db, gamma) - expected
    u = math.hypot(estimate.u95[at] / 1.96, u_loss, expected * _U_WIRE)
    measured = float(estimate.value[at])
    cause = Cause.NO_ATTENUATOR if measured > (expected + 3 * wire) / 4 else Cause.ATTENUATOR
    widest = _WIDEST_WITH_ATTENUATOR
    return _compared(Subject.ATTENUATOR, shield, measured, expected, u, cause, widest)
