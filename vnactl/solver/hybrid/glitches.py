"""Single points that spoil an otherwise good sweep: interference, or a contact that resonates."""

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import MoebiusFit
from vnactl.solver.hybrid.offsets import HARMLESS, Rows

_LEAST_SWEEPS = 6
_GLITCH = 40.0  # Times the variance of the other points at its frequency, and of the whole pass.


def without_glitches(fit: MoebiusFit) -> tuple[MoebiusFit, Rows]:
    """Replace each glitch by what the other sweeps predict, and return the rows that had one."""
    count = len(fit.values)
    none = np.array([], dtype=np.intp)
    if count < _LEAST_SWEEPS:
        return fit, none
    squares = abs2(fit.residuals(fit.best_pole)).sum(axis=0)
    usual = np.fmax(
        np.median(np.nan_to_num(squares)) / (count - 3),
        HARMLESS**2 * abs2(fit.straight[1]) * fit.regression.spread / count,
    )
    columns = np.flatnonzero(squares > _GLITCH * usual)
    if not columns.size:
        return fit, none

    part = MoebiusFit(fit.track[:, columns], fit.values[:, columns])
    worst = np.argmax(abs2(part.residuals(part.best_pole)) / (1 - part.leverage()), axis=0)
    others = (np.arange(count - 1)[:, None] + worst + 1) % count
    rest = MoebiusFit(fit.track[others, columns], fit.values[others, columns])
    left = abs2(rest.residuals(rest.best_pole)).sum(axis=0)
    variance = np.fmax(left / (count - 4) * (1 + 100 / (count - 4) ** 2), usual[columns])
    glitch = squares[columns] - left > _GLITCH * variance
    if not glitch.any():
        return fit, none

    offset, slope = rest.line(rest.best_pole)
    track = fit.track[worst, columns]
    values = fit.values.copy()
    predicted = (offset + slope * track) / (1 - rest.best_pole * track)
    values[worst[glitch], columns[glitch]] = predicted[glitch]
    return MoebiusFit(fit.track, values), np.unique(worst[glitch])
