"""What either method finds, before standards correct it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from vnactl.solver.types import Complexes, Mask, Outlier, PassFit, Reals
from vnactl.solver.uncertainty import ErrorComponents

Term: TypeAlias = Complexes | complex
# How Γx moves when T21 changes by a + b·u + c·u², with u as in `Locus`.
Response: TypeAlias = Callable[[Term, Term, Term], Complexes]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The load on port 4 in every pass. Arrays are (n_pass, n_freq), unless said otherwise.

    Attributes:
        scatter: Yields the moves due to the passes' noise and positions.
        noise: As the residuals show it, shape (n_freq,).
        position_mm: The scatter of one setting, as far as the passes prove it.
        gain: The size of each circle over that which the bench should give, and its turn.
        gain_error: The standard uncertainty of `gain` due to noise and positions.
        misfit: The rms residual over the circle's radius.
    """

    gamma: Complexes
    respond: Response
    scatter: Callable[[], ErrorComponents]
    noise: Reals
    position_mm: float
    gain: Complexes
    gain_error: Reals
    misfit: Reals
    short_arc: Mask
    fits: tuple[PassFit, ...]
    outliers: tuple[Outlier, ...] = ()
    notices: tuple[str, ...] = ()
