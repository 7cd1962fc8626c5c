"""Whether a sweep can be repeated after a break."""

import numpy as np

from vnactl.analysis.checks.data import CheckData, rms, turn_rate_rad_mm
from vnactl.diagnostics import Code, Finding
from vnactl.solver.types import Complexes, Pass

_ALLOWED_CHANGE = 0.01  # Of the signal: a little over half a degree.
_REMADE_CONNECTION = 1e-3
_LEAST_PLAY_MM = 0.4


def check_repeat(data: CheckData, saved: Pass, again: Complexes, *, moves: bool) -> Finding | None:
    """Compare `again` with the first sweep of `saved`.

    If the stretcher `moves`, it was set anew. A second sweep in `saved` shows which way that
    shifts the point, so that the setting's own error is not taken for a change of the bench.
    The finding names no file, since the saved sweep is the one that agrees with the rest.
    """
    first = saved.values[0]
    change = again - first
    allowed = _ALLOWED_CHANGE * rms(first) + _REMADE_CONNECTION + 4 * data.noise(saved.values)
    rate_rad_mm = turn_rate_rad_mm(data.frequency_hz)
    play_mm = max(6 * data.errors.position_mm, _LEAST_PLAY_MM)
    if moves and len(saved.values) > 1:
        chord = np.exp(-1j * rate_rad_mm * np.diff(saved.positions_mm)) - 1
        arm = (saved.values[1] - first) * chord.conj() / (np.abs(chord) ** 2 + 1e-4)
        tangent = -1j * rate_rad_mm * arm
        along_mm = np.vdot(tangent, change).real / max(np.vdot(tangent, tangent).real, 1e-30)
        explained = along_mm * tangent
        if rms(change - explained) <= allowed + 0.2 * rms(explained):
            return _misplaced(along_mm) if abs(along_mm) > play_mm else None
    elif moves:
        allowed += play_mm * rms(rate_rad_mm * first)
    if rms(change) <= allowed:
        return None
    cause = (
        f"The last sweep does not repeat: it differs by {rms(change):.3f}, where up to "
        f"{allowed:.3f} is normal. The bench has moved, or the analyzer has drifted."
    )
    remedy = "If a cable has moved, the earlier passes are affected too."
    return Finding(Code.NOT_REPEATED, (), cause, remedy)


def _misplaced(along_mm: float) -> Finding:
    cause = (
        f"The stretcher is about {abs(along_mm):.1f} mm {'longer' if along_mm > 0 else 'shorter'} "
        "than it was for the last sweep, so the bench has moved."
    )
    remedy = "Set it, or its zero, as before: all passes must share one scale."
    return Finding(Code.ZERO_MOVED, (), cause, remedy)
