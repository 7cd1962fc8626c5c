"""The resonances of a capped sweep that are the cap's, and not the antenna's.

A cavity mode has its own field, which passes through the substrate and along the walls. The power
that it loses there has no counterpart in free space. Yet its loop crosses the whole Smith chart, so
a loss model that is made to follow it learns more from it than from the antenna.
"""

from typing import TypeAlias

import numpy as np

from vnactl.solver.formulas.modal_model import MAX_DETUNING
from vnactl.solver.formulas.sweep import ScaledSweep
from vnactl.solver.formulas.vector_fit import Resonance
from vnactl.solver.types import Mask, Reals

# By capped state, each resonance and how far it is the cap's, from 0 to 1.
CapResonances: TypeAlias = dict[int, dict[Resonance, float]]

_LEAST_Q = 20
_OWN_COUPLING = 0.5  # The antenna's resonance keeps at least this share of its coupling.
_LEAST_LOOP = 0.05  # Radius on the Smith chart. A smaller one in free space may be ripple.
_PEAK_SHARE = 0.5
_REACH = 3  # Half-widths.


def cap_resonances(
    found: dict[int, list[Resonance]], modes: dict[int, list[Resonance]]
) -> CapResonances:
    """Return, for each capped state, its sharp resonances that free space does not have.

    Cavity modes in the antenna's band split its resonance, and the parts share its coupling to the
    port. They are all that the cap shows of the band, so each is the cap's only by degrees: wholly
    with none of that coupling, and falling smoothly to not at all with `_OWN_COUPLING` of it.

    Args:
        found: Every resonance of each state. State 0 is free space.
        modes: Those already known to be the antenna's.
    """

    def coupling_kept(capped: Resonance) -> float:
        shares = (
            abs(capped.coupling / free.coupling)
            for free in found[0]
            if abs(capped.centre / free.centre - 1) < MAX_DETUNING
            and abs(free.coupling) > _LEAST_LOOP * free.half_width
        )
        return max(shares, default=0.0)

    return {
        state: {
            resonance: (1 - kept / _OWN_COUPLING) ** 2
            for resonance in found[state]
            if resonance.quality > _LEAST_Q
            and resonance not in modes.get(state, ())
            and (kept := coupling_kept(resonance)) < _OWN_COUPLING
        }
        for state in found
        if state
    }


def cap_mode_share(sweep: ScaledSweep, resonances: CapResonances) -> Reals:
    """Return `sweep.cap_mode_share`: a Lorentzian, as a mode's stored energy is, for each one."""
    share = np.zeros_like(sweep.cap_mode_share)
    for state, of_state in resonances.items():
        for resonance, degree in of_state.items():
            distance = (sweep.x - resonance.centre) / (_REACH * resonance.half_width)
            share[state - 1] += _PEAK_SHARE * degree / (1 + distance**2)
    return share


def near_cap_resonance(x: Reals, resonances: CapResonances) -> Mask:
    """Return where some cap resonates."""
    near = np.zeros(len(x), dtype=bool)
    for of_state in resonances.values():
        for resonance in of_state:
            near |= np.abs(x - resonance.centre) < 0.01 + _REACH * resonance.half_width
    return near
