"""A 4-port from six 2-port measurements, corrected for the loads on the idle ports.

In the waves a - Γb and b, a port that ends in Γ is matched. So each pair, written in those waves,
is a block of the whole 4-port written in them (the renormalization of Tippet and Speciale, 1982).
Where a port's load differs between connections, the difference is taken out by iteration.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from vnactl.errors import InputError
from vnactl.solver.types import Complexes

Pair: TypeAlias = tuple[int, int]
Pairs: TypeAlias = Mapping[Pair, Complexes]
IdleLoads: TypeAlias = Mapping[Pair, Mapping[int, Complexes]]

PORTS = (1, 2, 3, 4)
PAIRS = tuple(combinations(PORTS, 2))

_MAX_ROUNDS = 200
_SETTLED = 1e-13


def assemble_four_port(pairs: Pairs, idle: IdleLoads | None = None) -> Complexes:
    """Return the 4-port, shape (n_freq, 4, 4). Each port's three reflections are averaged.

    Args:
        pairs: Six 2-ports, shape (n_freq, 2, 2). That of (i, j) had its port 1 on port i.
        idle: `idle[i, j][k]` is the reflection, shape (n_freq,), of the load on port k while
            (i, j) was measured. A load that is left out is taken as perfect.
    """
    return _merge(with_perfect_loads(pairs, idle))


def both_ways(forward: Complexes, flipped: Complexes) -> Complexes:
    """Return the 2-port of two corrected one-path sweeps, the second with the device turned."""
    return np.stack([forward[:, :, 0], flipped[:, ::-1, 0]], axis=-1)


def with_perfect_loads(pairs: Pairs, idle: IdleLoads | None) -> Pairs:
    """Return the six `pairs` as they would have read with perfect loads in place of `idle`."""
    if sorted(tuple(sorted(pair)) for pair in pairs) != list(PAIRS):
        found = ", ".join(f"{i}-{j}" for i, j in pairs) or "none"
        raise InputError(f"A 4-port needs each of its six pairs of ports once, not {found}.")
    if not idle:
        return pairs
    n_freq = len(next(iter(pairs.values())))
    loads = {pair: _loads(pair, idle, n_freq) for pair in pairs}
    usual = np.sum(list(loads.values()), axis=0) / 3  # Each port is idle three times.
    blocks = {pair: _fed_back(s, usual[:, _indices(pair)]) for pair, s in pairs.items()}
    unusual = {pair: (loads[pair] - usual) * ~np.isin(PORTS, pair) for pair in pairs}

    whole = _merge(blocks)
    for _ in range(_MAX_ROUNDS):
        before = whole
        whole = _merge({p: blocks[p] - _load_effect(whole, unusual[p], p) for p in pairs})
        if np.abs(whole - before).max() < _SETTLED:
            s = _fed_back(whole, -usual)
            return {pair: pairs[pair] - _load_effect(s, loads[pair], pair) for pair in pairs}
    raise InputError(
        "The idle ports' loads reflect too much, and too differently, to be corrected for.",
        remedy="Check that their sweeps are of 50 ohm loads.",
    )


def _loads(pair: Pair, idle: IdleLoads, n_freq: int) -> Complexes:
    """Return what ends each port in one connection, shape (n_freq, 4)."""
    known = idle.get(pair) or idle.get((pair[1], pair[0])) or {}
    loads = np.zeros((n_freq, len(PORTS)), dtype=np.complex128)
    for port in set(known) - set(pair):
        loads[:, port - 1] = known[port]
    return loads


def _fed_back(s: Complexes, gamma: Complexes) -> Complexes:
    """Return (1 - SΓ)^-1 S: the network with `gamma` of each outgoing wave sent back in."""
    identity = np.eye(s.shape[-1])
    return np.asarray(np.linalg.solve(identity - s * gamma[:, None, :], s), dtype=np.complex128)


def _load_effect(s: Complexes, loads: Complexes, pair: Pair) -> Complexes:
    indices = _indices(pair)
    return (_fed_back(s, loads) - s)[:, indices[:, None], indices]


def _merge(pairs: Pairs) -> Complexes:
    s = np.zeros((len(next(iter(pairs.values()))), 4, 4), dtype=np.complex128)
    for pair, block in pairs.items():
        indices = _indices(pair)
        s[:, indices[:, None], indices] += block * [[1 / 3, 1], [1, 1 / 3]]
    return s


def _indices(pair: Pair) -> NDArray[np.intp]:
    return np.array([port - 1 for port in pair])
