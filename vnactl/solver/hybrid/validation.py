"""What is wrong with the passes: refusals before a fit, and flags and notices after it."""

from collections.abc import Sequence

import numpy as np

from vnactl.diagnostics import BENCH_MISFIT, FLAGS, SHORT_ARC
from vnactl.errors import InputError
from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.budget import PassEstimate
from vnactl.solver.hybrid.model import Bench, MeasuredHybrid, PortStandards, RimStandard
from vnactl.solver.types import ErrorModel, Mask, Pass, Reals
from vnactl.solver.uncertainty import drifts, understated
from vnactl.units import format_band

_LARGEST_VALUE = 1e6
_STILL = 3e-3  # Of the readings' size: less than a stroke of half a degree gives.
_FAINT = 0.1
_LEAST_SEPARATION = 0.02
_SIGMAS = 5.0
_MISFIT = 0.08  # Of the circle's radius.
_ACTIVE = 1.1
# The gain that each method bears, as (nepers, radians). The circle method takes it all as
# error, but its stretcher need not have kept its zero.
_GAIN_LIMITS = {"joint": (0.25, 0.06), "circle": (0.04, 0.5)}
_MENDED_RAD = 0.5  # More is no flexed cable, but a wrong one or a wrong port.
_FEW = 0.1  # Of the frequencies.
_WORTH_SAYING_NOISE = 5e-5
_WORTH_SAYING_MM = 0.1


def check_positions(name: str, positions_mm: Reals) -> None:
    """Refuse fewer than three positions, or one that is repeated."""
    distinct = np.unique(positions_mm[np.isfinite(positions_mm)])
    if len(distinct) < max(3, len(positions_mm)):
        raise InputError(
            f"The pass {name!r} has {len(positions_mm)} sweeps at {len(distinct)} different "
            "positions. It needs three or more, with one sweep at each.",
            remedy="Measure the missing positions, or remove the repeated ones.",
        )


def check_input(
    frequency_hz: Reals, bench: Bench, states: Sequence[Pass], rim: Sequence[RimStandard]
) -> None:
    """Raise `InputError` for a missing, misshapen or motionless part."""
    n_freq = len(frequency_hz)
    if not (states and n_freq and np.isfinite(frequency_hz).all()):
        raise InputError("There is no sweep to solve.", remedy="Measure the antenna's passes.")
    own = bench.passes if isinstance(bench, PortStandards) else [bench.reference]
    for measured in (*own, *states, *(standard.measured for standard in rim)):
        check_positions(measured.name, measured.positions_mm)
        shape = (len(measured.positions_mm), n_freq)
        _check_values(f"The pass {measured.name!r}", measured.values, shape)
        _check_motion(measured)
    if isinstance(bench, PortStandards):
        _check_values("The table of standards", bench.gamma, (len(own), n_freq))
        _check_standards(bench)
    elif isinstance(bench, MeasuredHybrid):
        _check_values("The hybrid's 4-port", bench.s, (n_freq, 4, 4))
    else:
        _check_values("The list of the hybrid's delays", np.asarray(bench.delays_s), (4,))
    for standard in rim:
        if not 0.5 <= standard.magnitude <= 1:
            raise InputError(
                f"The standard {standard.measured.name!r} is said to reflect "
                f"{standard.magnitude:.3g}, but it must lie between 0.5 and 1.",
                remedy="State its loss as 0 to 6 dB, there and back.",
            )


def _check_values(what: str, values: np.ndarray, shape: tuple[int, ...]) -> None:
    if values.shape != shape:
        raise InputError(
            f"{what} has shape {values.shape}, where {shape} is needed.",
            remedy="Measure every part over the same sweep.",
        )
    if not (np.abs(values) < _LARGEST_VALUE).all():
        raise InputError(
            f"{what} holds a value that is not a number, or far too large.",
            remedy="Check its files, or measure it again.",
        )


def _check_motion(measured: Pass) -> None:
    values = measured.values
    first = np.arange(0, max(values.shape[1] - 1, 1), 1 + values.shape[1] // 200)
    here, beside = (x - x.mean(axis=0) for x in (values[:, first], values[:, first - 1]))
    motion = np.sqrt(abs2(here).sum() / (abs2(values[:, first]).sum() + 1e-300))
    # True motion is much the same at the next frequency; noise is not.
    alike = abs(np.vdot(here, beside)) / (np.linalg.norm(here) * np.linalg.norm(beside) + 1e-300)
    if motion < _STILL or (motion < _FAINT and alike < 0.3 and len(first) >= 10):
        raise InputError(
            f"The sweeps of the pass {measured.name!r} do not move with the stretcher.",
            remedy="Check that the stretcher is connected and was set to each position, that its "
            "stroke suits this band, and that the files are not copies of one sweep.",
        )


def _check_standards(bench: PortStandards) -> None:
    gamma = bench.gamma
    apart = np.abs(gamma[:, None] - gamma) > _LEAST_SEPARATION
    new = [apart[row, :row].all(axis=0) for row in range(len(gamma))]
    if not (np.sum(new, axis=0) >= 3).any():
        raise InputError(
            "The standards at port 4 do not include three different reflections.",
            remedy="Measure a short, an open and a load, and check their kit files.",
        )


class FlagSet:
    """Collects flags, each with a notice that says where and why."""

    def __init__(self, frequency_hz: Reals) -> None:
        self._frequency_hz = frequency_hz
        self.masks: dict[str, Mask] = {}
        self.notices: list[str] = []

    def raised(self, word: str) -> Mask:
        """Return where a flag stands so far."""
        return self.masks.get(word, np.zeros(len(self._frequency_hz), dtype=bool))

    def add(self, word: str, where: Mask, finding: str) -> None:
        """Raise a flag. A misfit over most of the band taints the rest: it hides there."""
        fresh = where & ~self.raised(word)
        if word == BENCH_MISFIT:
            fresh &= ~self.raised(SHORT_ARC)
            where = fresh | (fresh.mean() > 0.5)
        self.masks[word] = self.raised(word) | where
        if fresh.any():
            band = format_band(self._frequency_hz[fresh].min(), self._frequency_hz[fresh].max(), 4)
            self.notices.append(
                f"{finding} at {fresh.sum()} of {len(fresh)} frequencies ({band}). "
                f"{FLAGS[word].remedy}"
            )


def check_fit(
    flags: FlagSet,
    estimate: PassEstimate,
    passes: Sequence[Pass],
    method: str,
    errors: ErrorModel,
    *,
    has_rim: bool = False,
) -> None:
    """Flag where the passes are too short or do not behave as the bench says they should.

    Args:
        has_rim: Rim standards are among the passes. They mend the magnitudes after a turn that all
            passes share, so that gets only a notice.
    """
    flags.add(
        SHORT_ARC,
        np.asarray(estimate.short_arc.any(axis=0)),
        "The stretcher's positions draw too little of the circle",
    )
    nepers, radians = _GAIN_LIMITS[method]
    drift = complex(sum(drifts(errors)))
    slack = _SIGMAS * (estimate.u_gain + errors.tracking)
    gain = np.log(estimate.gain)
    resized = ~(np.abs(gain.real) < nepers + slack + _SIGMAS * drift.real)
    allowed_rad = radians + slack + _SIGMAS * drift.imag
    shared_rad = np.nan_to_num(np.median(gain.imag, axis=0))
    shared_rad *= has_rim and np.percentile(np.abs(shared_rad), 90) < _MENDED_RAD
    turned = np.abs(gain.imag - shared_rad) > allowed_rad
    if np.mean(np.abs(shared_rad) > allowed_rad) > _FEW and turned.any(axis=0).mean() < 0.5:
        flags.notices.append(
            f"Every circle is turned by up to {np.degrees(np.abs(shared_rad).max()):.0f}°, as when "
            "a cable or the stretcher's zero has moved. The offset shorts and opens mend the "
            "reflections' magnitudes, but their phases may be off by as much."
        )
    for wrong, finding in (
        (resized, "The circle of {} is not of the size that the bench should give"),
        (
            turned,
            "The circle of {} is turned more than drift can explain, as when a cable or the "
            "stretcher's zero has moved,",
        ),
        (~(estimate.misfit < _MISFIT), "The sweeps of {} do not lie where the bench puts them"),
        (~(np.abs(estimate.gamma) < _ACTIVE), "More power comes back in {} than goes in"),
    ):
        worst = passes[int(wrong.sum(axis=1).argmax())]
        flags.add(BENCH_MISFIT, np.asarray(wrong.any(axis=0)), finding.format(repr(worst.name)))


def check_scatter(flags: FlagSet, estimate: PassEstimate, errors: ErrorModel) -> None:
    """Say so if the data scatter by clearly more than the stated uncertainties."""
    noise = float(np.median(estimate.noise))
    for key, stated, observed, least, unit in (
        ("noise", errors.noise, noise, _WORTH_SAYING_NOISE, ""),
        ("position", errors.position_mm, estimate.position_mm, _WORTH_SAYING_MM, " mm"),
    ):
        if stated is not None and observed > least and understated(stated, observed):
            outcome = "The intervals use that" if stated else "The intervals leave it out"
            flags.notices.append(
                f"uncertainty.{key} is {stated:.2g}{unit}, but the sweeps show "
                f"{observed:.2g}{unit}. {outcome}."
            )
