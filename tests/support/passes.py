"""Random benches for the solver's tests, and ways to judge what it finds on them."""

import numpy as np

from benchmarks import benches
from vnactl.solver.hybrid import PortStandards

FREQUENCY_HZ = np.linspace(1e9, 2e9, 41)
GAMMA = benches.monopole(FREQUENCY_HZ)


def measure(errors=benches.TYPICAL, seed=1, **options):
    return benches.measure(FREQUENCY_HZ, GAMMA, errors, seed, **options)


def sweeps_of(measured, name):
    """Return the values of the pass called `name`, for a test to spoil in place."""
    bench = measured.bench
    own = bench.passes if isinstance(bench, PortStandards) else [bench.reference]
    passes = [*own, *measured.states, *(standard.measured for standard in measured.rim)]
    return next(one.values for one in passes if one.name == name)


def worst_error(solution, gamma=GAMMA):
    return np.abs(solution.reflections.gamma - gamma).max()


def standard_uncertainty(reflections):
    """Return the rms size of each reflection's error, as its components have it."""
    components = (*reflections.components.values(), *reflections.independent.values())
    return np.sqrt(sum((np.abs(x) ** 2).sum(axis=0) for x in components))


def flagged(solution, word=None):
    """Return where the given flag, or any flag, is raised."""
    raised = solution.reflections.flags
    return raised[word] if word else np.any(list(raised.values()), axis=0)


def named(solution):
    return [(outlier.pass_name, outlier.position_mm) for outlier in solution.outliers]
