"""Correcting the antenna's reflections, and their errors, by the passes with standards."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from vnactl import diagnostics as flags
from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.benches import RimStandard
from vnactl.solver.hybrid.moebius import MoebiusFit, interpolation_weights
from vnactl.solver.hybrid.rim import Rim, fit_rim, loss_moves
from vnactl.solver.hybrid.verdicts import Verdicts
from vnactl.solver.types import Complexes, ErrorModel, Reals, Reflections
from vnactl.solver.uncertainty import ErrorComponents, collect, separately

_LOW_LOSS = 0.9
_WORST_INTERPOLATION = 30.0
_LARGEST_RIM_ERROR = 0.15
_STANDARDS_DISAGREE = 0.02
_RIM_SCATTER = 3.5  # Times the expected rms residual.
_LEAST_RIM_RESIDUAL = 3e-4


@dataclass(frozen=True, eq=False)
class Correction:
    """Reflections, shape (n_pass, n_freq), and their moves. Each step uses up the last passes."""

    gamma: Complexes
    moves: ErrorComponents


def by_standards(
    found: Correction, known: Complexes, errors: ErrorModel, verdicts: Verdicts
) -> Correction:
    """Map the reflections so that those of the standards at port 4 are the known ones."""
    count = len(known)
    fit = MoebiusFit(found.gamma[-count:], known)
    offset, slope = fit.line(fit.best_pole)
    gamma = (offset + slope * found.gamma[:-count]) / (1 - fit.best_pole * found.gamma[:-count])
    weights = interpolation_weights(known, gamma)
    verdicts.flag(
        flags.BENCH_MISFIT,
        ~(abs2(weights).sum(axis=0).max(axis=0) < _WORST_INTERPOLATION**2)
        | ~(np.abs(fit.residuals(fit.best_pole)).max(axis=0) < _STANDARDS_DISAGREE),
        "The standards at port 4 are too much alike, or contradict one another,",
    )
    lossless = np.zeros(found.gamma.shape, dtype=bool)
    lossless[-count:] = np.abs(known) > _LOW_LOSS
    moves = chain(found.moves, loss_moves(found.gamma, lossless, errors.rim_loss))
    return Correction(
        gamma,
        (
            (source, move[:-count] - np.einsum("spf,sf->pf", weights, move[-count:]))
            for source, move in moves
        ),
    )


def by_rim(
    found: Correction,
    standards: Sequence[RimStandard],
    errors: ErrorModel,
    verdicts: Verdicts,
    *,
    one_sweep: bool,
) -> Correction:
    """Map the reflections so that the rim standards have their stated magnitudes."""
    count = len(standards)
    # The share that the terms of `bench_errors.measured_moves` give, at their typical sizes.
    square_share = 0.1 if one_sweep else 0.45
    rim = fit_rim(found.gamma[-count:], np.array([s.magnitude for s in standards]), square_share)
    gamma = rim.correct(found.gamma[:-count])
    verdicts.flag(flags.RIM_BUNCHED, rim.bunched, "The rim standards' phases lie close together")
    verdicts.flag(
        flags.BENCH_MISFIT,
        ~(np.abs(rim.centre) + np.abs(rim.radius - 1) < _LARGEST_RIM_ERROR)
        | (np.abs(rim.residuals).max(axis=0) > _STANDARDS_DISAGREE),
        "The rim standards do not lie near a circle of their stated size",
    )
    lossless = np.zeros(found.gamma.shape, dtype=bool)
    lossless[-count:] = True

    def moves() -> ErrorComponents:
        expected = np.zeros_like(rim.radius)
        for source, move in chain(found.moves, loss_moves(found.gamma, lossless, errors.rim_loss)):
            expected += rim.unexplained(move)
            yield source, rim.carry(gamma, move)
        if loss := _unstated_loss(rim, expected, verdicts):
            for source, move in loss_moves(found.gamma, lossless, loss if errors.rim_loss else 0):
                yield source, rim.carry(gamma, move)

    return Correction(gamma, moves())


def _unstated_loss(rim: Rim, expected: Reals, verdicts: Verdicts) -> float:
    """Return the loss that would explain the standards' residuals, if the stated errors do not."""
    spare = len(rim.residuals) - 3
    usable = np.isfinite(expected) & ~verdicts.raised(flags.SHORT_ARC)
    if not (spare and usable.any()):
        return 0.0
    squares = (rim.residuals**2).sum(axis=0)[usable].mean()
    allowed = _RIM_SCATTER**2 * expected[usable].mean() + spare * _LEAST_RIM_RESIDUAL**2
    if not squares > allowed:
        return 0.0
    loss = float(np.sqrt(squares / spare / (1 - 2 / np.pi)))
    verdicts.notices.append(
        f"The rim standards miss a common circle as if their losses were off by "
        f"{20 * np.log10(1 + loss):.2g} dB. State each one's loss, or clean and measure them again."
    )
    return loss


def finish(frequency_hz: Reals, found: Correction, verdicts: Verdicts) -> Reflections:
    """Gather the moves, and put a flagged stand-in wherever a value could not be found."""
    gamma, deviations = found.gamma.copy(), collect(found.moves)
    lost = np.asarray(~(np.abs(gamma) < 1e3).all(axis=0))
    for moves in deviations.values():
        lost |= ~np.isfinite(moves.sum(axis=(0, 1)))
    verdicts.flag(flags.BENCH_MISFIT, lost, "The passes fix no reflection")
    if lost.any():
        gamma[:, lost] = 0
        for moves in deviations.values():
            moves[..., lost] = 0
        anywhere = (("noise", part * lost * np.ones_like(gamma)) for part in (1, 1j))
        known = (("noise", move) for move in deviations.get("noise", ()))
        deviations |= collect(chain(known, separately(anywhere)))
    return Reflections(frequency_hz, gamma, deviations, verdicts.flags)
