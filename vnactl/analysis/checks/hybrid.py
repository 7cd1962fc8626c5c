"""Checks of the hybrid's own S-parameters, and of what they predict for a pass."""

from collections.abc import Iterator
from itertools import combinations, compress, product

import numpy as np

from vnactl.analysis.checks.data import CheckData, HybridSweeps, median_magnitude
from vnactl.diagnostics import OPEN_PORT, Code, Finding
from vnactl.files import run_layout as names
from vnactl.solver.multiport import PAIRS, PORTS, Pair, Pairs, with_perfect_loads
from vnactl.solver.types import Complexes, ErrorModel

_WEAK_ARM = 0.15
_SAMPLES = 200
_MOST_GAIN = 1.1  # Of a wave, at any frequency. Real sweeps of a passive hybrid have reached 1.09.
_ODD_REFLECTION = 0.15  # Uncorrected 20 dB loads give up to 0.1; a forgotten load gives 0.5.
_CLEARLY_BETTER = 0.5  # Of the disagreement as named.
_LEAST_DISAGREEMENT = 0.005  # Less does no harm, and may be rounding.


def check_hybrid(data: CheckData, part: str = "") -> list[Finding]:
    """Check each connection of the hybrid, then the connections together, then the 4-port.

    A fault at one stage would show at the later ones too, so those pass over what it explains.
    """
    connections, s = data.connections, data.hybrid
    findings = [
        finding
        for file, sweep in connections.sweeps.items()
        for finding in check_network(sweep, (file,), data.errors)
    ]
    named = {file for finding in findings for file in finding.files}
    findings += [each for each in _check_pairs(connections) if named.isdisjoint(each.files)]
    if s is not None:
        files = tuple(connections.sweeps) or data.files_of(names.HYBRID)
        if faults := check_network(s, files, data.errors):
            return findings or faults
        findings += _check_numbering(s, files)
    return findings


def check_network(s: Complexes, files: tuple[str, ...], errors: ErrorModel) -> list[Finding]:
    """Check that `s`, shape (n_freq, n_port, n_port), has no open port and is passive."""
    s = s[:: max(1, len(s) // _SAMPLES)]
    for port in range(s.shape[-1]):
        if median_magnitude(s[:, port, port]) > OPEN_PORT:
            cause = f"Port {port + 1} reflects nearly everything: its cable is probably open."
            return [Finding(Code.PORT_OPEN, files, cause, "Check each connection on that port.")]
    gain = np.linalg.norm(s, ord=2, axis=(1, 2))
    allowed = 1.02 + 2 * (errors.directivity + errors.match + errors.tracking)
    if np.percentile(gain, 90) > allowed or gain.max() > max(_MOST_GAIN, allowed):
        cause = (
            f"The hybrid is not passive: it gives out up to {gain.max() ** 2:.2f} times the power "
            "put in. The calibration is off or stale, or a cable moved between connections."
        )
        remedy = "Calibrate at the cables' ends, and measure it again."
        return [Finding(Code.NOT_PASSIVE, files, cause, remedy)]
    return []


def _check_numbering(s: Complexes, files: tuple[str, ...]) -> list[Finding]:
    arms = [median_magnitude(s[:, 1, port] * s[:, port, 0]) for port in (2, 3)]
    if min(arms) >= _WEAK_ARM * max(*arms, median_magnitude(s[:, 1, 0]) ** 2):
        return []
    cause = (
        f"Almost nothing passes from the hybrid's port 1 by way of port {3 + np.argmin(arms)} "
        "to port 2, so its ports are probably not numbered as vnactl needs."
    )
    remedy = "Ports 1 and 2 must be isolated from each other. Check hybrid.ports in the config."
    return [Finding(Code.PORTS_MISNUMBERED, files, cause, remedy)]


def _check_pairs(connections: HybridSweeps) -> Iterator[Finding]:
    """Compare the three readings of each port's reflection.

    Two well-matched ports that were exchanged reflect alike, and go unnoticed.
    """
    if not connections.pairs:
        return
    pairs = with_perfect_loads(connections.pairs, connections.idle)
    if reversed_pairs := _reversed_pairs(pairs):
        files = tuple(file for pair in reversed_pairs for file in connections.files[pair])
        cause = "The reflections agree far better with the two port numbers exchanged."
        yield Finding(Code.PAIR_REVERSED, files, cause, "Check which cable went to which port.")
    elif odd := max(_odd_readings(pairs), default=None):
        gap, port, pair = odd
        cause = (
            f"The reflection of port {port} differs by {gap:.2f} between connection "
            f"{pair[0]}-{pair[1]} and the two others: an idle port had no load, a connector was "
            "loose, or a cable was on the wrong port."
        )
        yield Finding(Code.ODD_CONNECTION, connections.files[pair], cause, "Check that connection.")


def _odd_readings(pairs: Pairs) -> Iterator[tuple[float, int, Pair]]:
    """Yield the distance, port and connection of each reflection that differs from both others."""
    for port in PORTS:
        readings = {p: s[:, p.index(port), p.index(port)] for p, s in pairs.items() if port in p}
        for pair, reading in readings.items():
            one, other = (values for key, values in readings.items() if key != pair)
            gap = min(median_magnitude(reading - one), median_magnitude(reading - other))
            if gap > max(_ODD_REFLECTION, 2 * median_magnitude(one - other)):
                yield gap, port, pair


def _reversed_pairs(pairs: Pairs) -> list[Pair]:
    """Return the connections that agree far better with the others when taken the other way round.

    Such a pair's two reflections belong to each other's ports.
    """
    ends = [(pair, end) for pair in pairs for end in (0, 1)]
    reflections = {(pair, end): pairs[pair][:, end, end] for pair, end in ends}
    gaps = {
        (one, other): median_magnitude(reflections[one] - reflections[other])
        for one, other in combinations(ends, 2)
    }

    def disagreement(turned: list[Pair]) -> float:
        port = {(pair, end): pair[1 - end if pair in turned else end] for pair, end in ends}
        return float(np.mean([gap for (a, b), gap in gaps.items() if port[a] == port[b]]))

    choices = (list(compress(pairs, turns)) for turns in product((0, 1), repeat=len(PAIRS)))
    best, as_named = min(choices, key=disagreement), disagreement([])
    clear = as_named > _LEAST_DISAGREEMENT and disagreement(best) < _CLEARLY_BETTER * as_named
    return best if clear else []


def arms_swapped(s: Complexes, reference_step: Complexes, step: Complexes) -> bool:
    """Whether T21's change from one position to another came through port 4 instead of port 3."""
    third, fourth = (
        median_magnitude(step / (reference_step * s[:, 1, port] * s[:, port, 0]) - 1)
        for port in (2, 3)
    )
    return fourth < 0.5 and third > max(0.15, 2.5 * fourth)


def antenna_reflection(s: Complexes, reference: Complexes, t21: Complexes) -> Complexes:
    """Return Γx from a single position, taking the analyzer's gain as 1."""
    mismatch_term = reference / (1 - s[:, 2, 2] * reference)

    def ended(row: int, column: int) -> Complexes:
        return s[:, row, column] + s[:, row, 2] * mismatch_term * s[:, 2, column]

    rest = t21 - ended(1, 0)
    return rest / (ended(1, 3) * ended(3, 0) + ended(3, 3) * rest)
