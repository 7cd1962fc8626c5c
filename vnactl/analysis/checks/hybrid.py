"""Checks of the hybrid's own S-parameters, and of what they predict for a pass."""

import numpy as np

from vnactl.analysis.checks.data import CheckData, Finding, typical
from vnactl.solver.types import Complexes, ErrorModel

OPEN_PORT = 0.9  # No port of a usable hybrid reflects this much across the band.
_WEAK_ARM = 0.15
_SAMPLES = 200


def check_connection(s: Complexes, errors: ErrorModel) -> list[Finding]:
    """Check a sweep of the hybrid's ports or of a load, shape (n_freq, n_port, n_port)."""
    s = s[:: max(1, len(s) // _SAMPLES)]
    for port in range(s.shape[-1]):
        if typical(s[:, port, port]) > OPEN_PORT:
            cause = f"Port {port + 1} reflects nearly everything: its cable is probably open."
            return [Finding("open", cause, "Check each joint on that port.")]
    gain = np.percentile(np.linalg.norm(s, ord=2, axis=(1, 2)), 90)
    if gain > 1.02 + 2 * (errors.directivity + errors.match + errors.tracking):
        cause = (
            f"The hybrid is not passive: it gives out up to {gain**2:.2f} times the power put in. "
            "The calibration is off or stale, or a cable moved between connections."
        )
        return [Finding("active", cause, "Calibrate at the cables' ends, and measure it again.")]
    return []


def check_hybrid(evidence: CheckData) -> list[Finding]:
    """Check the whole 4-port."""
    s = evidence.hybrid
    if s is None:
        return []
    findings = check_connection(s, evidence.errors)
    arms = [typical(s[:, 1, port] * s[:, port, 0]) for port in (2, 3)]
    if not findings and min(arms) < _WEAK_ARM * max(*arms, typical(s[:, 1, 0]) ** 2):
        cause = (
            f"Almost nothing passes from the hybrid's port 1 by way of port {3 + np.argmin(arms)} "
            "to port 2, so its ports are probably not numbered as vnactl needs."
        )
        remedy = "Ports 1 and 2 must be isolated from each other. Check hybrid.ports in the config."
        findings.append(Finding("ports", cause, remedy))
    return findings


def arms_swapped(s: Complexes, reference_step: Complexes, step: Complexes) -> bool:
    """Whether T21's change from one position to another came through port 4 instead of port 3."""
    third, fourth = (
        typical(step / (reference_step * s[:, 1, port] * s[:, port, 0]) - 1) for port in (2, 3)
    )
    return fourth < 0.5 and third > max(0.15, 2.5 * fourth)


def antenna_reflection(s: Complexes, reference: Complexes, t21: Complexes) -> Complexes:
    """Return Γx from a single position, taking the analyzer's gain as 1."""
    echo = reference / (1 - s[:, 2, 2] * reference)

    def ended(row: int, column: int) -> Complexes:
        return s[:, row, column] + s[:, row, 2] * echo * s[:, 2, column]

    rest = t21 - ended(1, 0)
    return rest / (ended(1, 3) * ended(3, 0) + ended(3, 3) * rest)
