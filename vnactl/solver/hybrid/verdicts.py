"""The flags and notices that a solution earns."""

from collections.abc import Sequence

import numpy as np

from vnactl import diagnostics as flags
from vnactl.solver.hybrid.estimate import Estimate
from vnactl.solver.types import ErrorModel, Mask, Pass, Reals
from vnactl.solver.uncertainty import drifts, understated
from vnactl.units import format_band

_SIGMAS = 5.0
_MISFIT = 0.08  # Of the circle's radius.
_ACTIVE = 1.1
# The gain that each method bears, as (nepers, radians). The circle method takes it all as
# error, but its stretcher need not have kept its zero.
_GAIN_LIMITS = {"joint": (0.25, 0.06), "circle": (0.04, 0.5)}
_WORTH_SAYING_NOISE = 5e-5
_WORTH_SAYING_MM = 0.1


class Verdicts:
    """Collects flags, each with a notice that says where and why."""

    def __init__(self, frequency_hz: Reals) -> None:
        self._frequency_hz = frequency_hz
        self.flags: dict[str, Mask] = {}
        self.notices: list[str] = []

    def raised(self, word: str) -> Mask:
        """Return where a flag stands so far."""
        return self.flags.get(word, np.zeros(len(self._frequency_hz), dtype=bool))

    def flag(self, word: str, where: Mask, finding: str) -> None:
        """Raise a flag. A misfit over most of the band taints the rest: it hides there."""
        fresh = where & ~self.raised(word)
        if word == flags.BENCH_MISFIT:
            fresh &= ~self.raised(flags.SHORT_ARC)
            where = fresh | (fresh.mean() > 0.5)
        self.flags[word] = self.raised(word) | where
        if fresh.any():
            band = format_band(self._frequency_hz[fresh].min(), self._frequency_hz[fresh].max(), 4)
            self.notices.append(
                f"{finding} at {fresh.sum()} of {len(fresh)} frequencies ({band}). "
                f"{flags.FLAGS[word].remedy}"
            )


def judge_fit(
    verdicts: Verdicts, estimate: Estimate, passes: Sequence[Pass], method: str, errors: ErrorModel
) -> None:
    """Flag where the passes are too short or do not behave as the bench says they should."""
    verdicts.flag(
        flags.SHORT_ARC,
        np.asarray(estimate.short_arc.any(axis=0)),
        "The stretcher's positions draw too little of the circle",
    )
    nepers, radians = _GAIN_LIMITS[method]
    drift = complex(sum(drifts(errors)))
    slack = _SIGMAS * (estimate.gain_error + errors.tracking)
    gain = np.log(estimate.gain)
    resized = ~(np.abs(gain.real) < nepers + slack + _SIGMAS * drift.real)
    turned = np.abs(gain.imag) > radians + slack + _SIGMAS * drift.imag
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
        verdicts.flag(
            flags.BENCH_MISFIT, np.asarray(wrong.any(axis=0)), finding.format(repr(worst.name))
        )


def judge_scatter(verdicts: Verdicts, estimate: Estimate, errors: ErrorModel) -> None:
    """Say so if the data scatter by clearly more than the stated uncertainties."""
    noise = float(np.median(estimate.noise))
    for key, stated, observed, least, unit in (
        ("noise", errors.noise, noise, _WORTH_SAYING_NOISE, ""),
        ("position", errors.position_mm, estimate.position_mm, _WORTH_SAYING_MM, " mm"),
    ):
        if stated is not None and observed > least and understated(stated, observed):
            outcome = "The intervals use that" if stated else "The intervals leave it out"
            verdicts.notices.append(
                f"uncertainty.{key} is {stated:.2g}{unit}, but the sweeps show "
                f"{observed:.2g}{unit}. {outcome}."
            )
