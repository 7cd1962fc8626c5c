"""The joint fit beside a general sparse least-squares routine, on the same problem."""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from benchmarks import benches, rough
from benchmarks.figures import Figure, table
from vnactl.solver.hybrid.model import BenchModel

TARGET = 5
ROUNDS = 3
AGREEMENT = 0.005
# The general routine is told the scatter of gain, tilt, phase, delay, contact and position.
SCATTER = np.array([6e-4, 2.3e-4, 3.5e-4, 1.7e-3, 1e-4, 0.2])


def measure() -> list[Figure]:
    """Time both on a free and a capped pass of 201 points and 16 positions, with wander."""
    frequency_hz = np.linspace(1e9, 2e9, 201)
    measured = rough.measure(
        frequency_hz, benches.SCATTER, 1, rough=["wander"], steady_calibration=True
    )
    ours_s = theirs_s = np.inf
    for _ in range(ROUNDS):  # In turn, so that a busy spell of the machine cannot hit one alone.
        time_s, theirs = _timed(_general, measured)
        theirs_s = min(theirs_s, time_s)
        for _ in range(5):
            time_s, ours = _timed(lambda m: m.solve().reflections.gamma, measured)
            ours_s = min(ours_s, time_s)
    if np.abs(ours - theirs).max() > AGREEMENT:
        raise AssertionError("The two fits disagree, so their times cannot be compared.")
    return [
        Figure(
            "joint fit with its intervals, two passes of 201 × 16 points",
            "sparse `scipy.optimize.least_squares`",
            1e3 * ours_s,
            1e3 * theirs_s,
            "ms",
            f"at most {1 / TARGET:g}",
            theirs_s >= TARGET * ours_s,
        )
    ]


def _timed(fit, measured):
    start_s = time.process_time()
    gamma = fit(measured)
    return time.process_time() - start_s, gamma


def _general(measured):
    """Fit Γx and a gain at each frequency and six terms for each sweep, from a good start."""
    model, reference = BenchModel.from_four_port(measured.bench.s), measured.bench.reference.values
    t21 = np.array([state.values for state in measured.states])
    (n_pass, n_position, n_freq), frequency_hz = t21.shape, measured.frequency_hz
    x, rate = frequency_hz / frequency_hz.mean(), -4j * np.pi * frequency_hz / benches.LIGHT_MM_S
    shapes = np.array([x**0, np.linspace(-1, 1, n_freq), 1j * x**0, 1j * x, -(x**0), rate])
    walk = np.eye(n_position) - np.eye(n_position, k=-1)
    slider = np.eye(n_position) / np.sqrt(2)  # The reference has its errors too.
    blocks = [rows / size for rows, size in zip([walk] * 4 + [slider] * 2, SCATTER, strict=True)]
    priors = sparse.block_diag(blocks * n_pass, format="csr")
    priors.eliminate_zeros()
    n_local = 4 * n_pass * n_freq

    def residuals(unknowns):
        gamma, gain = (
            np.ascontiguousarray(unknowns[:n_local]).view(complex).reshape(2, n_pass, 1, -1)
        )
        terms = unknowns[n_local:].reshape(n_pass, 6, n_position).swapaxes(1, 2)
        moved = reference * np.exp(terms[..., 4:] @ shapes[4:])
        fitted = gain * np.exp(terms[..., :4] @ shapes[:4]) * model.locus(gamma).t21(moved)
        misfit = (t21 - fitted).ravel().view(float) * np.sqrt(2) / measured.errors.noise
        return np.concatenate([misfit, priors @ unknowns[n_local:]])

    def each_pass(block):
        return sparse.kron(sparse.eye(n_pass), block)

    same_frequency = sparse.kron(sparse.eye(n_freq), np.ones((2, 2)))
    local = each_pass(sparse.kron(np.ones((n_position, 1)), same_frequency))
    same_sweep = sparse.kron(sparse.eye(n_position), np.ones((2 * n_freq, 1)))
    pattern = sparse.bmat(
        [[local, local, each_pass(sparse.hstack([same_sweep] * 6))], [None, None, priors]]
    )
    gamma = model.invert(reference, t21).mean(axis=1)
    start = np.append(np.array([gamma, gamma**0]).view(float), np.zeros(priors.shape[1]))
    fit = least_squares(residuals, start, jac_sparsity=pattern, x_scale="jac", ftol=1e-4)
    return fit.x[: n_local // 2].view(complex).reshape(n_pass, n_freq)


if __name__ == "__main__":
    print(table(measure()))
