"""Direct readings with no key to press: the trace shows when the operator has finished.

A sweep is taken for a step only when two things hold. The trace is steady, which no hand can
imitate for long; and it looks as the step's state should, since an open port and the last sample
are steady too. Where the trace leaves a doubt, the session waits for a key.
"""

import time
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from vnactl.bench import Answer, Choice, Prompt, Sweep
from vnactl.config.models import SessionSection
from vnactl.files import run_layout as names
from vnactl.session.instruments import Instruments
from vnactl.session.plan import DIRECT, DIRECT_STANDARD, PASS, Step
from vnactl.session.prompts import Dialogue
from vnactl.session.recorder import Recorder, trace_of
from vnactl.solver.types import Complexes, spread_evenly

Expectation: TypeAlias = Callable[[Complexes], bool]
"""Sees each trace in turn, shape (n_freq,), and says whether it shows the state that is wanted."""

_FREE_FILE = f"{names.DIRECT}/{names.FREE}.s1p"
_HINT = "Hands-free: it measures once the trace is steady, and rings. If it does not, press Enter."
_UNSTEADY = Prompt(
    "The trace is not steady, so nothing is saved yet.",
    ("Take your hands away, and see that no cable swings. It measures by itself then.",),
    choices=(Choice(Answer.CONTINUE, "Measure anyway"),),
)
_UNPLUGGED = (
    "The port seems to have been open since the reading in free space, so this one waits for a "
    "key. If the antenna was changed, retake free space."
)
_PATIENCE, _PATIENT_SWEEPS = 3.0, 8  # Times `steady_time`, and sweeps, before it says so.


class HandsFree:
    """Sweeps while a prompt is open, and answers it when the bench is ready.

    Args:
        clock: Gives the time in seconds. A simulated bench has its own.
    """

    def __init__(
        self,
        instruments: Instruments,
        dialogue: Dialogue,
        session: SessionSection,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._instruments = instruments
        self._dialogue = dialogue
        self._session = session
        self._clock = clock
        self._last_sample: Mapping[str, Complexes] = {}
        self._swap_is_due = False
        self._step: Step | None = None
        self._expected: Expectation | None = None
        self._ready: Sweep | None = None  # The last sweep, if it will do for the step.
        self._start(None, None)

    def follow(self, last_sample: Mapping[str, Complexes], *, swapped: bool) -> None:
        """Give the direct readings of a lot's last sample, by file, and whether it is swapped."""
        self._last_sample, self._swap_is_due = last_sample, swapped

    def ask(self, prompt: Prompt, step: Step, recorder: Recorder) -> None:
        """Return once the trace, or the operator, says that `prompt` has been carried out."""
        self._start(step, self._expectation(step, recorder))
        if self._expected is None:
            self._dialogue.ask(prompt)
            return
        hinted = replace(prompt, details=(*prompt.details, _HINT))
        self._dialogue.ask(hinted, until=lambda: self._look(step, recorder) is not None)
        if self._ready is None:
            self._expected = None  # The operator's word settles what is there, not that it rests.
        if step.positions_mm or self._session.countdown_s:
            self._ready = None  # There is more to come before the sweep.

    def steady_sweep(self, step: Step, recorder: Recorder) -> Sweep | None:
        """Return the very sweep that was found steady, or `None` if the step is no direct one."""
        if step.type not in (DIRECT, DIRECT_STANDARD):
            return None
        if step is not self._step:
            self._start(step, None)
        sweep, sweeps = self._ready, 0
        end_s = self._clock() + _PATIENCE * self._session.steady_time_s
        while sweep is None and (sweeps < _PATIENT_SWEEPS or self._clock() < end_s):
            sweep, sweeps = self._look(step, recorder), sweeps + 1
        if sweep is None:
            self._dialogue.ask(_UNSTEADY, until=lambda: self._look(step, recorder) is not None)
            sweep = self._ready or self._instruments.measure(step.ports)
        self._start(None, None)
        self._swap_is_due = self._swap_is_due and step.part != names.FREE
        self._dialogue.away = True
        return sweep

    def _start(self, step: Step | None, expected: Expectation | None) -> None:
        self._step, self._expected = step, expected
        self._steadiness = Steadiness(self._session.steady_time_s, self._session.steady_within)
        self._ready = None

    def _look(self, step: Step, recorder: Recorder) -> Sweep | None:
        """Take a sweep, and return it if it will do for the step."""
        sweep = self._instruments.measure(step.ports)
        trace = trace_of(step, recorder.corrected(step, sweep))
        steady = self._steadiness.add(trace, self._clock())
        as_expected = self._expected is None or self._expected(trace)
        self._ready = sweep if steady and as_expected else None
        return self._ready

    def _expectation(self, step: Step, recorder: Recorder) -> Expectation | None:
        """Return how to know the step's state from the trace, if it can be known."""
        if step.type is DIRECT_STANDARD:
            # Only an earlier reading tells the pigtail's open end from the analyzer's own.
            known = self._last_sample.get(step.file)
            capped = _first_cap(self._last_sample)
            return None if known is None or capped is None else AsBefore(known, capped)
        if step.type is not DIRECT:
            return None
        own = {file: trace for file, trace in recorder.traces.items() if file != step.file}
        if step.part != names.FREE:
            last = recorder.last_step()
            after_cap = last is not None and last.type is DIRECT and last.part != names.FREE
            lifted = own.get(last.file) if last and after_cap else None
            if _FREE_FILE not in own:
                return None
            warn = partial(self._dialogue.warn, _UNPLUGGED)
            return Capped(own[_FREE_FILE], lifted, self._last_sample.get(step.file), warn)
        if any(other.type is PASS for other in recorder.plan.steps):
            return None  # A hybrid's input can look like any antenna.
        old_free, old_capped = self._last_sample.get(_FREE_FILE), _first_cap(self._last_sample)
        if old_free is None or old_capped is None:
            return Connected(_first_cap(own))
        uncovered = Uncovered(old_free, old_capped)
        if not self._swap_is_due or step.number > 1:  # Its standards were read in its place.
            return uncovered
        return Swapped(uncovered)


def _first_cap(traces: Mapping[str, Complexes]) -> Complexes | None:
    start = f"{names.DIRECT}/{names.CAP}"
    return next((trace for file, trace in traces.items() if file.startswith(start)), None)


@dataclass(frozen=True)
class _Criterion:
    """So many sweeps in a row, over so many times `steady_time`, within so many `steady_within`."""

    sweeps: int
    duration: float
    tolerance: float


_CRITERIA = (
    _Criterion(sweeps=7, duration=1, tolerance=1),  # In fewer, a trembling hand may seem still.
    _Criterion(sweeps=14, duration=2, tolerance=1),  # Noise hides more, so it is watched longer.
    _Criterion(sweeps=4, duration=3, tolerance=1),  # A slow analyzer.
    _Criterion(sweeps=20, duration=5, tolerance=6),  # A room in which people move about.
)
_ROWS = 14  # The most sweeps that are compared.
_RANGE_PER_RMS = 2.5
_NOISE_SIGMAS = 4.0  # Noise alone then passes for a movement in about one look of ten.
_MOST_BLOCKS = 128
_NOISE_REACH = 8  # Points on either side. A NanoVNA's noise changes along its sweep.


class Steadiness:
    """Tells when a trace has stopped moving.

    Sweeps from all over the time are compared, so a slow movement shows however fast the analyzer
    is. Single ones show a tremor, and their means over time show a creep that the noise would hide.

    Args:
        time_s: How long the trace must stay put.
        within: How far Γ may move meanwhile, beyond its noise.
    """

    def __init__(self, time_s: float, within: float) -> None:
        self._time_s, self._within = time_s, within
        self._times_s: list[float] = []
        self._traces: list[Complexes] = []

    def add(self, trace: Complexes, now_s: float) -> bool:
        """Take in the next trace, shape (n_freq,), and return whether it is steady."""
        self._times_s.append(now_s)
        self._traces.append(trace)
        noisy = _noise(trace - self._traces[-2:][0]) / np.sqrt(2) > self._within
        criteria = _CRITERIA[1:] if noisy else _CRITERIA
        starts = [self._start(criterion) for criterion in criteria]
        steady = any(
            start >= 0 and _stays(self._traces[start:], criterion.tolerance * self._within)
            for start, criterion in zip(starts, criteria, strict=True)
        )
        outdated = slice(max(0, min(starts)))
        del self._times_s[outdated], self._traces[outdated]
        return steady

    def _start(self, criterion: _Criterion) -> int:
        """Return the index of the first trace that counts; negative if there are too few."""
        since_s = self._times_s[-1] - criterion.duration * self._time_s
        return min(bisect_right(self._times_s, since_s) - 1, len(self._traces) - criterion.sweeps)


def _stays(traces: Sequence[Complexes], within: float) -> bool:
    picks = spread_evenly(len(traces), _ROWS)
    if not movement(np.array([traces[pick] for pick in picks])) <= within:
        return False
    parts = np.array_split(np.array(traces), len(picks))
    return movement(np.array([part.mean(axis=0) for part in parts])) <= within


def movement(traces: Complexes) -> float:
    """Return how far Γ moved beyond what noise explains, at the worst place in the band.

    A movement is smooth over frequency and noise is not. So in a block of points, the covariance
    over time of the odd points' mean a and the even points' mean b is the movement's mean square:
    c = Σ Re(a·b*)/(n − 1). Noise of power σ² in each gives it a mean of 0 and a standard deviation
    of σ²/√(2(n − 1)). Blocks of every size are tried, to suit narrow resonances and wide ones.

    Args:
        traces: Reflections at n ≥ 2 times, shape (n, n_freq).
    """
    mean, n = traces.mean(axis=0), len(traces)
    change = (traces - mean) * _unwinding(mean)
    if len(mean) < 3:  # Then nothing tells noise from a movement.
        return float(2 * np.abs(change).max())
    # A second difference holds six times the noise power.
    rough = (np.abs(np.diff(change, 2)) ** 2).sum(axis=0) / (6 * (n - 1))
    kernel = np.full(2 * _NOISE_REACH + 1, 1 / (2 * _NOISE_REACH + 1))
    noise = np.convolve(np.pad(rough, _NOISE_REACH + 1, "reflect"), kernel, "valid")
    a, b, power, excess = change[:, :-1:2], change[:, 1::2], noise[1::2], [0.0]
    while len(power):
        if len(power) <= _MOST_BLOCKS:
            covariance = (a * b.conj()).real.sum(axis=0) / (n - 1)
            excess.append((covariance - _NOISE_SIGMAS * power / np.sqrt(2 * (n - 1))).max())
        a, b = ((half[:, :-1:2] + half[:, 1::2]) / 2 for half in (a, b))
        power = (power[:-1:2] + power[1::2]) / 4
    return float(_RANGE_PER_RMS * np.sqrt(np.max(excess)))


def _noise(values: Complexes) -> float:
    """Return a trace's rms noise, from the median of its second differences."""
    if len(values) < 3:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 2))) / np.sqrt(6 * np.log(2)))


def _unwinding(trace: Complexes) -> Complexes:
    """Return what undoes a cable's delay in `trace`."""
    turn_rad = np.angle(np.vdot(trace[:-1], trace[1:]))
    return np.asarray(np.exp(-1j * turn_rad * np.arange(len(trace))), dtype=np.complex128)


# These three are distances in Γ.
_SAME = 0.02  # One sample, read twice.
_CHANGED = 0.1  # More than a person near the antenna does, and less than a cap.
_MATCHED = 0.5  # At its best, for an antenna that nobody was seen to connect.
_DRIFT_NEPER, _DRIFT_RAD = 0.03, 0.08  # The most that is put down to the analyzer.
_SPURS = 0.01  # This share of the points may be off, as at a NanoVNA's band switches.


def distance(trace: Complexes, other: Complexes) -> float:
    """Return the greatest distance between two traces, less what drift and noise explain."""
    gain = np.log(np.vdot(other, trace) / (np.vdot(other, other).real + 1e-30) or 1)
    drift = np.clip(gain.real, -_DRIFT_NEPER, _DRIFT_NEPER)
    drift += 1j * np.clip(gain.imag, -_DRIFT_RAD, _DRIFT_RAD)
    change = trace - np.exp(drift) * other
    return float(np.quantile(np.abs(change), 1 - _SPURS) - 2 * _noise(change))


def has_dip(trace: Complexes) -> bool:
    """Whether |Γ| varies as an antenna's does. That of a standard or a bare cable is level."""
    magnitude = np.abs(trace)
    return bool(np.ptp(magnitude) > 0.2 * magnitude.mean() + 0.03)


def is_bare(trace: Complexes) -> bool:
    """Whether the trace is that of an open cable: level, with the phase of a mere delay."""
    unwound = trace * _unwinding(trace)
    return not has_dip(trace) and bool(np.abs(unwound - unwound.mean()).max() < 2 * _CHANGED)


def accepted(trace: Complexes) -> float:
    """Return the mean of 1 − |Γ|² over the band.

    For a resonance it grows with the antenna's losses, radiation among them, whatever the match.
    So a cap lowers it, and a hand raises it.
    """
    return float(1 - np.mean(np.abs(trace) ** 2))


@dataclass(frozen=True, eq=False)
class AsBefore:
    """A standard that was read for the last sample too, and not that sample under its cap."""

    standard: Complexes
    capped: Complexes

    def __call__(self, trace: Complexes) -> bool:
        return distance(trace, self.standard) < _CHANGED < distance(trace, self.capped)


class Connected:
    """An antenna in free space, of which nothing is known but perhaps its reading under the cap."""

    def __init__(self, capped: Complexes | None) -> None:
        self._capped = capped
        self._first: Complexes | None = None

    def __call__(self, trace: Complexes) -> bool:
        self._first = trace if self._first is None else self._first
        if self._capped is not None and distance(trace, self._capped) < _CHANGED:
            return False
        # What was there all along, and is poorly matched, may well be under the cap.
        changed = distance(trace, self._first) > _CHANGED
        return has_dip(trace) and (changed or bool(np.abs(trace).min() < _MATCHED))


@dataclass(frozen=True, eq=False)
class Uncovered:
    """An antenna in free space, of a design whose readings without and with the cap are known."""

    free: Complexes
    capped: Complexes

    def __call__(self, trace: Complexes) -> bool:
        low, high = accepted(self.capped), accepted(self.free)
        # The cap takes little from a poor radiator, and then the power tells nothing.
        radiates = high < 1.2 * low or accepted(trace) > low + 0.3 * (high - low)
        return has_dip(trace) and radiates and distance(trace, self.capped) > _CHANGED


class Swapped:
    """The next sample of a lot, and not the last one with its cap off.

    Samples may be as alike as two readings of one, so the proof is an open port between them.
    If that may have gone unseen, as before the first trace, the new one must read differently.
    """

    def __init__(self, last: Uncovered) -> None:
        self._last = last
        self._unplugged, self._maybe_unplugged = False, True

    def __call__(self, trace: Complexes) -> bool:
        last = self._last
        same = distance(trace, last.free) < _SAME
        if distance(trace, last.capped) < _CHANGED or same:
            self._maybe_unplugged = False
        elif is_bare(trace) and not is_bare(last.capped):
            self._unplugged = True
        elif is_bare(trace):
            self._maybe_unplugged = True  # In a narrow band a detuned antenna looks bare too.
        return last(trace) and (self._unplugged or self._maybe_unplugged)


class Capped:
    """The same antenna under a cap. After an open port it may be another, and is never taken.

    Args:
        free: Its reading in free space.
        lifted: Its reading under a cap that has to come off first, if there is one.
        usual: The last sample's reading under this cap, if there is one.
        warn: Is called once, if only the open port holds the reading up.
    """

    def __init__(
        self,
        free: Complexes,
        lifted: Complexes | None,
        usual: Complexes | None,
        warn: Callable[[], None],
    ) -> None:
        self._free, self._lifted, self._usual, self._warn = free, lifted, usual, warn
        self._unplugged = self._warned = False

    def __call__(self, trace: Complexes) -> bool:
        if self._lifted is not None:
            if distance(trace, self._lifted) < distance(self._free, self._lifted) / 2:
                return False
            self._lifted = None
        if is_bare(trace):
            # In a narrow band a cap may leave the trace as bare as an open port's.
            if self._usual is not None and is_bare(self._usual):
                return distance(trace, self._usual) < _CHANGED
            self._unplugged = True
            return False
        changed = distance(trace, self._free) > _CHANGED
        capped = changed and accepted(trace) < accepted(self._free)
        if capped and self._unplugged and not self._warned:
            self._warned = True
            self._warn()
        return capped and not self._unplugged
