"""Make one S-parameter from the columns of a table that tell of it, and check them by each other.

Two columns give it in one of six forms: the real and imaginary parts, or the magnitude and phase,
of S itself, of the impedance or of the admittance, with

    Γ = (Z − Z₀*) / (Z + Z₀),   Z = 1 / Y.

Every such pair is a candidate. Each other column is put in the place of the candidate's own part,
and agrees if Γ then moves no more than the rounding allows. The best supported candidate is taken,
unless what contradicts it leaves a real doubt. Signs and missing units are judged by the whole
sweep, never by a cell.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from vnactl.errors import InputError
from vnactl.files.cells import Series, differing
from vnactl.files.labels import SCALES, Parameter, Quantity
from vnactl.files.sparameters import (
    REFERENCE_OHM,
    Complexes,
    Floats,
    Integers,
    ParsedTrace,
    lacks_phase,
    wraps_as_radians,
)
from vnactl.files.text import Origin, listing, quote

_Scale = Callable[[Floats], Floats]  # From a column's numbers to ratios, radians, ohms or siemens.

# How far Γ may move beyond the rounding. Columns with one label must be the same. Others are
# remarked on past `_CLOSE`, and contradict each other past `_NEAR`. An instrument may work out its
# impedances in a rougher way than its reflections, so between those two the limit is `_ROUGH`.
_SAME, _CLOSE, _NEAR, _ROUGH = 1e-4, 0.005, 0.02, 0.1
_AGREEING_SHARE = 0.9
_JUDGED_POINTS = 500
_MOST_COLUMNS = 16

_LARGEST_RATIO = 1.5  # Uncalibrated readings pass 1, but not by much.
_SMALL_DB = 0.2  # A calibration can lift a capped antenna this far above 0 dB.
_CLEAR_SIGN_DB = 0.5
_SIGN_RATIO = 10  # Of the sums of squares on the two sides of 0 dB.
_PASSIVE_ANGLE_DEG = 95  # A passive impedance stays within ±90°.
_LARGEST_NORMALISED = 10
_FEWEST_SCALAR_POINTS = 3
_USUAL_REFERENCES_OHM = (REFERENCE_OHM, 75.0, 100.0, 25.0, 200.0, 300.0, 450.0, 600.0)
_IMMITTANCE_PENALTY = 10  # They need a reference impedance, so must be far finer to be preferred.
_ONE_SWEEP = "Keep one sweep in a file, or name each column's trace, as in 'S21 (dB)'."


@dataclass(frozen=True, eq=False)
class _Reading:
    """One way to take a column: as a part (real, imaginary, magnitude or phase) of S, Z or Y.

    Attributes:
        scales: The likeliest first. The others serve only to check the column.
        notice: What was inferred.
        error: Why it may check other columns, but not give the trace.
    """

    column: Series
    parameter: Parameter
    part: Quantity
    scales: tuple[_Scale, ...]
    notice: str = ""
    error: InputError | None = None
    is_inferred: bool = False

    @property
    def is_polar(self) -> bool:
        return self.part in (Quantity.MAGNITUDE, Quantity.PHASE)

    @property
    def is_first(self) -> bool:
        return self.part in (Quantity.MAGNITUDE, Quantity.REAL)

    def completes(self, other: "_Reading") -> bool:
        """Whether the two are the parts of one form."""
        is_one_form = (self.parameter, self.is_polar) == (other.parameter, other.is_polar)
        return is_one_form and self.is_first != other.is_first

    def join(self, own: Floats, other: Floats, z0_ohm: Complexes) -> Complexes:
        """Return Γ from this part and the other part of its form."""
        first, second = (own, other) if self.is_first else (other, own)
        value = first * np.exp(1j * second) if self.is_polar else first + 1j * second
        if self.parameter is Parameter.Z:
            value = (value - z0_ohm.conj()) / (value + z0_ohm)
        elif self.parameter is Parameter.Y:
            value = (1 - value * z0_ohm.conj()) / (1 + value * z0_ohm)
        return np.asarray(value, np.complex128)

    def other_part(self, gamma: Complexes, z0_ohm: Complexes) -> Floats:
        """Return the part of Γ that goes with this one in its form."""
        value = gamma
        if self.parameter is not Parameter.S:
            voltage, current = z0_ohm.conj() + z0_ohm * gamma, 1 - gamma
            value = voltage / current if self.parameter is Parameter.Z else current / voltage
        if self.is_polar:
            return np.asarray(np.angle(value) if self.is_first else np.abs(value), np.float64)
        return value.imag if self.is_first else value.real


@dataclass(frozen=True, eq=False)
class _Candidate:
    """The two parts of one form; or a magnitude alone."""

    readings: tuple[_Reading, ...]
    z0_ohm: Complexes

    @property
    def error(self) -> InputError | None:
        return next((reading.error for reading in self.readings if reading.error), None)

    @property
    def columns(self) -> set[Series]:
        return {reading.column for reading in self.readings}

    @property
    def parameter(self) -> Parameter:
        return self.readings[0].parameter

    @cached_property
    def rows(self) -> Integers:
        """The rows that it is judged on. Rows of zeros may never have been swept."""
        rows = np.flatnonzero(np.any([column.values != 0 for column in self.columns], axis=0))
        return rows[:: 1 + rows.size // _JUDGED_POINTS] if rows.size else np.zeros(1, np.intp)

    @cached_property
    def sample(self) -> Complexes:
        return self.gamma(self.rows)

    @cached_property
    def rounding(self) -> Floats:
        """How far the rounding of its cells can move Γ."""
        moved = [self.gamma(self.rows, shifted) for shifted in self.readings]
        return np.asarray(np.abs(np.array(moved) - self.sample).sum(axis=0), np.float64)

    @cached_property
    def is_credible(self) -> bool:
        return not np.any(np.abs(self.sample) > _LARGEST_RATIO)

    def gamma(self, rows: Integers | slice, shifted: _Reading | None = None) -> Complexes:
        """Return Γ, with one column shifted by its rounding if that is asked."""
        first, *second = (
            each.scales[0](each.column.values[rows] + each.column.rounding[rows])
            if each is shifted
            else each.scales[0](each.column.values[rows])
            for each in self.readings
        )
        return self.readings[0].join(first, (second or [np.zeros(1)])[0], self.z0_ohm[rows])

    def misfit(self, reading: _Reading) -> float:
        """Return how far a column moves Γ beyond the rounding, in all but a tenth of the rows."""
        z0_ohm, column = self.z0_ohm[self.rows], reading.column
        values, other = column.values[self.rows], reading.other_part(self.sample, z0_ohm)
        misfits = []
        for scale in reading.scales:
            gamma = reading.join(scale(values), other, z0_ohm)
            shifted = reading.join(scale(values + column.rounding[self.rows]), other, z0_ohm)
            excess = np.abs(gamma - self.sample) - np.abs(shifted - gamma) - self.rounding
            excess = np.sort(excess[np.isfinite(excess + values)])
            misfits.append(excess[int(_AGREEING_SHARE * excess.size)] if excess.size else 0.0)
        return float(min(misfits))


@dataclass(frozen=True, eq=False)
class _Support:
    """What the columns of a trace say of one candidate."""

    candidate: _Candidate
    misfits: dict[Series, float]
    agreeing: set[Series]

    @classmethod
    def of(cls, candidate: _Candidate, readings: list[_Reading]) -> "_Support":
        misfits: dict[Series, float] = {}
        agreeing = set()
        for reading in readings:
            is_own = reading.column in candidate.columns
            misfit = 0.0 if is_own else candidate.misfit(reading)
            misfits[reading.column] = min(misfit, misfits.get(reading.column, np.inf))
            if misfit <= (_NEAR if reading.parameter is candidate.parameter else _ROUGH):
                agreeing.add(reading.column)
        # A lone X or Theta may be anything: it can confirm, but not contradict.
        paired = {r.column for r in readings if not r.error and any(map(r.completes, readings))}
        misfits = {c: m for c, m in misfits.items() if c in paired or not c.label.is_vague}
        return cls(candidate, misfits, agreeing)

    @property
    def apart(self) -> list[Series]:
        """The columns that differ enough to be remarked on."""
        return [column for column, misfit in self.misfits.items() if misfit > _CLOSE]

    def rank(self) -> tuple[float, ...]:
        """Sort the best last: credible, whole, well supported, with nothing inferred, and exact."""
        candidate = self.candidate
        is_inferred = any(reading.is_inferred for reading in candidate.readings)
        rounding = float(np.median(np.nan_to_num(candidate.rounding))) + 1e-12
        return (
            candidate.is_credible,
            -sum(int(np.isnan(column.values).sum()) for column in candidate.columns),
            len(self.agreeing),
            not is_inferred,
            -len(self.apart) * is_inferred,
            -rounding * (1 if candidate.parameter is Parameter.S else _IMMITTANCE_PENALTY),
        )


def best_trace(
    columns: list[Series], z0_ohm: Complexes, origin: Origin, *, is_reflection: bool
) -> ParsedTrace | None:
    """Return the S-parameter that `columns` give, or None if they give too little.

    Args:
        columns: All that tell of one trace, in any order.
        z0_ohm: The reference impedance, shape (n_row,).
        origin: Takes the notices, and words the refusals.
        is_reflection: False for a path between two ports, which may have gain.

    Returns:
        The trace. If it is in doubt or has a bad cell, it carries the refusal.
    """
    readings = _readings(columns[:_MOST_COLUMNS], origin, is_reflection=is_reflection)
    candidates = _candidates(readings, z0_ohm)
    if not candidates:
        return None
    has_phase = len(candidates[0].readings) == 2
    unknown = np.full(z0_ohm.size, np.nan, np.complex128)
    if len(columns) > _MOST_COLUMNS:
        cause = f"{len(columns)} columns, from {quote(columns[0].heading)}, tell of one trace."
        return ParsedTrace(unknown, has_phase, origin.error(cause, _ONE_SWEEP))
    if not has_phase:
        readings = [candidate.readings[0] for candidate in candidates]
    supports = [_Support.of(candidate, readings) for candidate in candidates if not candidate.error]
    if not supports:
        return ParsedTrace(unknown, has_phase, candidates[0].error)
    best = max(supports, key=_Support.rank)
    if error := _contradiction(best, supports, origin):
        return ParsedTrace(unknown, has_phase, error)
    _note_choice(best, origin)
    return ParsedTrace(best.candidate.gamma(slice(None)), has_phase)


def fitting_reference_ohm(columns: list[Series]) -> float:
    """Return 50 Ω, unless impedances and reflections agree only at another usual reference."""
    readings = _readings(columns[:_MOST_COLUMNS], Origin(""), is_reflection=True)
    if len({reading.parameter for reading in readings}) > 1:
        for z0_ohm in _USUAL_REFERENCES_OHM:
            candidates = _candidates(readings, np.full(columns[0].values.size, z0_ohm, complex))
            sound = (each for each in candidates if not each.error and len(each.readings) == 2)
            if any(not _Support.of(candidate, readings).apart for candidate in sound):
                return z0_ohm
    return REFERENCE_OHM


def _candidates(readings: list[_Reading], z0_ohm: Complexes) -> list[_Candidate]:
    """Return every complete form; or, if there is none, every magnitude of S."""
    pairs = [
        _Candidate((first, second), z0_ohm)
        for first, second in product(readings, repeat=2)
        if first.is_first and first.completes(second)
    ]
    magnitudes = [each for each in readings if each.part is Quantity.MAGNITUDE]
    return pairs or [_Candidate((r,), z0_ohm) for r in magnitudes if r.parameter is Parameter.S]


def _contradiction(best: _Support, supports: list[_Support], origin: Origin) -> InputError | None:
    """Return the refusal of the best candidate, if the other columns leave it in doubt."""
    chosen = best.candidate
    for reading, other in product(chosen.readings, best.misfits):
        one = reading.column
        is_twin = _meaning(one) == _meaning(other) and not other.label.is_vague
        if is_twin and best.misfits[other] > _SAME and not other.error:
            return differing(one, other, _ONE_SWEEP, origin)
    credible = [each.candidate for each in supports if each.candidate.is_credible]
    # Columns that give only an impossible S-parameter have been mislabelled.
    impossible = {column for each in supports for column in each.candidate.columns}
    impossible -= (
        {column for each in credible for column in each.columns} if credible else impossible
    )
    against = [column for column in best.apart if column not in best.agreeing | impossible]
    if not against:
        return None
    allies = [each for each in credible if each.columns <= best.agreeing]
    is_confirmed = len({each.parameter for each in allies}) > 1
    has_rival = len(allies) < len(credible)
    if len(best.agreeing) > max(len(chosen.columns), len(against)) and (
        is_confirmed or not has_rival
    ):
        return None
    return origin.error(
        f"{_headings(against)} and {_headings([r.column for r in chosen.readings])} should tell "
        f"of one trace, but differ by {max(best.misfits[column] for column in against):.2g}.",
        "Delete the columns that are wrong, or are of another sweep or reference impedance.",
        line=max(int(against[0].lines[0]) - 1, 1),
    )


def _meaning(column: Series) -> tuple[Parameter, Quantity | None]:
    return column.label.parameter, column.label.quantity


def _note_choice(best: _Support, origin: Origin) -> None:
    chosen = best.candidate
    used = _headings([reading.column for reading in chosen.readings])
    for reading in chosen.readings:
        if reading.notice:
            origin.note(f"{quote(reading.column.heading)} {reading.notice}.")
    if chosen.parameter is not Parameter.S:
        what = "an impedance in ohms" if chosen.parameter is Parameter.Z else "an admittance"
        origin.note(f"{used} are taken as {what}, and converted to a reflection.")
    if best.apart:
        origin.note(
            f"{used} are used. These columns differ from them, by up to "
            f"{max(best.misfits[column] for column in best.apart):.2g}: {_headings(best.apart)}."
        )


def _headings(columns: list[Series]) -> str:
    return listing([*dict.fromkeys(quote(column.heading) for column in columns)])


def _readings(columns: list[Series], origin: Origin, *, is_reflection: bool) -> list[_Reading]:
    readings = []
    for column in columns:
        if column.label.quantity is Quantity.PHASE:
            found = list(_phases(column, columns, origin))
        elif column.label.parameter in (Parameter.Z, Parameter.Y):
            found = list(_immittance(column, origin))
        elif column.label.quantity in (Quantity.REAL, Quantity.IMAGINARY):
            found = list(_cartesian(column, columns))
        else:
            found = [_magnitude(column, origin, is_reflection=is_reflection)]
        readings += [replace(each, error=column.error or each.error) for each in found]
    return readings


def _as_written(values: Floats) -> Floats:
    return values


def _from_db(values: Floats) -> Floats:
    return 10 ** (values / 20)


def _from_loss(values: Floats) -> Floats:
    return 10 ** (-values / 20)


def _from_swr(values: Floats) -> Floats:
    return np.where(values >= 1, 1 - 2 / (values + 1), np.nan)


def _known(column: Series) -> Floats:
    """Return the finite values, or a zero if there are none."""
    finite = column.values[np.isfinite(column.values)]
    return finite if finite.size else np.zeros(1)


def _doubt(column: Series, cause: str, remedy: str, origin: Origin, row: int = 0) -> InputError:
    return origin.error(f"{quote(column.heading)} {cause}.", remedy, line=int(column.lines[row]))


def _immittance(column: Series, origin: Origin) -> Iterator[_Reading]:
    label = column.label
    if label.unit not in ("", "linear", *SCALES):
        return
    size, part = SCALES.get(label.unit, 1.0), label.quantity or Quantity.MAGNITUDE
    reading = _Reading(column, label.parameter, part, (lambda values: size * values,))
    # By custom, r and z in lower case are in units of the reference impedance.
    if column.heading in ("r", "z") and np.abs(_known(column)).max() < _LARGEST_NORMALISED:
        remedy = "Give the impedance in ohms, and add '(ohm)' to the labels."
        error = _doubt(column, "could be in ohms or normalised", remedy, origin)
        reading = replace(reading, error=error)
    yield reading


def _cartesian(column: Series, columns: list[Series]) -> Iterator[_Reading]:
    label = column.label
    # The R of `S11 R` is a real part beside `S11 I`, and a resistance beside `S11 X`.
    has_reactance = (Parameter.Z, Quantity.IMAGINARY) in map(_meaning, columns)
    is_resistance = label.is_vague and label.quantity is Quantity.REAL and has_reactance
    if label.quantity and label.unit in ("", "linear"):
        parameter = Parameter.Z if is_resistance else Parameter.S
        yield _Reading(column, parameter, label.quantity, (_as_written,))


def _magnitude(column: Series, origin: Origin, *, is_reflection: bool) -> _Reading:
    label, values = column.label, _known(column)
    reading = _Reading(column, Parameter.S, Quantity.MAGNITUDE, (_as_written,))
    if label.quantity is Quantity.SWR:
        return _swr(reading, origin)
    if label.quantity is Quantity.LOSS and label.unit != "linear":
        return _loss(reading, origin)
    if label.unit == "db10":
        return replace(reading, scales=(lambda values: _from_db(2 * values),))
    if label.unit in ("db", "db20"):
        if is_reflection and values.min() > -_SMALL_DB and _from_db(values).max() > _LARGEST_RATIO:
            cause = f"lies above 0 dB throughout, by up to {values.max():.3g} dB"
            error = _doubt(column, cause, "If it is a return loss, say so in its label.", origin)
            return replace(reading, scales=(_from_db, _from_loss), error=error)
        return replace(reading, scales=(_from_db,))
    if label.unit == "linear":
        row = int(np.argmax(column.values < 0))
        cause = f"is a linear magnitude, which cannot be {column.values[row]:g}"
        error = _doubt(column, cause, "If it is in dB, say so in its label.", origin, row)
        return replace(reading, error=error if values.min() < 0 else None)
    reading = replace(reading, is_inferred=True)
    # Mixed signs within ±1 may also be a real part, and small positive values decibels.
    if values.min() < 0 and (values.max() <= _SMALL_DB or values.min() < -_LARGEST_RATIO):
        notice = "has no unit; it is negative, so decibels are taken"
        return replace(reading, scales=(_from_db,), notice=notice)
    if values.min() >= 0 and _SMALL_DB < values.max() <= _LARGEST_RATIO:
        notice = "has no unit; a linear magnitude is taken"
        return replace(reading, scales=(_as_written, _from_db, _from_loss), notice=notice)
    remedy = "Add '(dB)', '(linear)', 'real', 'imag' or 'return loss' to the label."
    error = _doubt(column, "does not say what its numbers are", remedy, origin)
    return replace(reading, scales=(_as_written, _from_db, _from_loss, _from_swr), error=error)


def _swr(reading: _Reading, origin: Origin) -> _Reading:
    column, top = reading.column, _known(reading.column).max()
    remedy = "Save S11 itself."
    reading = replace(reading, is_inferred=True)  # It cannot show a reflection above 1.
    if re.fullmatch(r"[125]0+|9{2,}(\.9+)?", f"{top:g}") and np.sum(column.values == top) > 1:
        row = int(np.argmax(column.values == top))
        error = _doubt(column, f"is clipped at {top:g}", remedy, origin, row)
        unclipped = (lambda values: _from_swr(np.where(values < top, values, np.nan)),)
        return replace(reading, scales=unclipped, error=error)
    row = int(np.argmax(column.values < 1))
    cause = f"is a standing-wave ratio, which cannot be {column.values[row]:g}"
    error = _doubt(column, cause, remedy, origin, row)
    return replace(reading, scales=(_from_swr,), error=error if column.values[row] < 1 else None)


def _loss(reading: _Reading, origin: Origin) -> _Reading:
    """People write a loss with either sign. The right one keeps the sweep the more passive."""
    values = _known(reading.column)
    above, below = (np.sum(np.square(side)) for side in (values.clip(0), values.clip(None, 0)))
    scales = (_from_loss, _from_db) if above >= below else (_from_db, _from_loss)
    reading = replace(reading, scales=scales, is_inferred=np.abs(values).max() < _CLEAR_SIGN_DB)
    if max(above, below) < _SIGN_RATIO * min(above, below):
        cause = "lies on both sides of 0 dB, so its sign is in doubt"
        remedy = (
            "If a dip in the reflection is negative there, label it 'S11 (dB)'; else negate it."
        )
        return replace(reading, error=_doubt(reading.column, cause, remedy, origin))
    return reading


def _phases(column: Series, columns: list[Series], origin: Origin) -> Iterator[_Reading]:
    """Yield a phase as that of S, of Z or of Y; a bare one as each that it could be."""
    label, values = column.label, _known(column)
    sizes = [each for each in columns if each.label.quantity is not Quantity.PHASE]
    is_direction = label.is_vague and np.ptp(values) == 0  # A far field's theta or phi.
    if is_direction or any(
        lacks_phase(size.values, column.values, _FEWEST_SCALAR_POINTS)
        for size in sizes[:1]
        if label.parameter is not Parameter.Z
    ):
        return
    reading = _Reading(column, label.parameter, Quantity.PHASE, (np.deg2rad,))
    if label.unit == "rad":
        reading = replace(reading, scales=(_as_written,))
    elif label.unit != "deg" and np.abs(values).max() <= 2 * np.pi:
        remedy = "Add '(deg)' or '(rad)' to the label."
        error = _doubt(column, "could be in degrees or radians", remedy, origin)
        reading = replace(reading, scales=(np.deg2rad, _as_written), error=error)
    elif wraps_as_radians(values):
        reading = replace(reading, notice="is read as degrees, but wraps at ±3.14 as radians do")
    elif label.unit != "deg":
        notice = "has no unit; degrees are taken"
        reading = replace(reading, scales=(np.deg2rad, _as_written), notice=notice)
    if label.parameter is not Parameter.UNNAMED:
        yield reading
        return
    is_acute = np.abs(reading.scales[0](values)).max() <= np.deg2rad(_PASSIVE_ANGLE_DEG)
    has_impedance = any(size.label.parameter is Parameter.Z for size in sizes)
    has_reflection = any(size.label.parameter is not Parameter.Z for size in sizes)
    # Antenna analyzers call the angle of the impedance `Theta`; some call it `Phase`.
    is_taken = any(
        other.label.quantity is Quantity.PHASE
        and (other.label.is_vague or other.label.parameter is Parameter.Z)
        for other in columns
    )
    may_be_impedance = has_impedance and (
        label.is_vague or not has_reflection or (is_acute and not is_taken)
    )
    if may_be_impedance:
        yield replace(reading, parameter=Parameter.Z, is_inferred=has_reflection)
    if label.is_vague and is_acute and not reading.error:
        cause = "could be the angle of the impedance or of the reflection"
        error = _doubt(column, cause, "Label it 'S11 (deg)' or 'Z (deg)'.", origin)
        reading = replace(reading, error=error)
    yield replace(reading, parameter=Parameter.S, is_inferred=may_be_impedance)
