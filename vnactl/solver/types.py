"""The values that pass between the solver's two halves: sweeps to reflections to efficiency."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]


def spread_evenly(size: int, count: int) -> Indices:
    """Return up to `count` indices spread evenly over `range(size)`."""
    return np.linspace(0, size - 1, min(size, count)).round().astype(np.intp)


@dataclass(frozen=True)
class ErrorModel:
    """Standard uncertainties (k = 1) of a bench. A complex term's value is its rms magnitude."""

    noise: float | None = None  # None: estimate it from the data.
    directivity: float = 0.004
    match: float = 0.008
    tracking: float = 0.003
    drift_gain_db: float = 0.05
    drift_phase_deg: float = 1.0
    position_mm: float = 0.2
    connector: float = 2e-4
    rim_loss: float = 3e-4


@dataclass(frozen=True, eq=False)
class Pass:
    """One sweep at each stretcher position: T21, or Γr in the reference pass."""

    name: str  # Its folder, such as "free" or "rim/short".
    positions_mm: Reals  # Ascending, shape (n_position,).
    values: Complexes  # Shape (n_position, n_freq).


@dataclass(frozen=True, eq=False)
class Reflections:
    """An antenna's reflections in every state, with their correlated errors.

    Attributes:
        gamma: Shape (n_state, n_freq). State 0 is free space; the rest are the shields.
        components: For each source of error, shape (n_component, n_state, n_freq): how far
            `gamma` moves when one real, independent input moves by its standard uncertainty.
            A component acts on all states at once, which keeps their correlation.
        flags: For each flag word, where it is raised, shape (n_freq,).
        independent: As `components`, but each state's row has an input of its own, as with noise.
            So memory grows in step with the states. A source may appear in both.
    """

    frequency_hz: Reals
    gamma: Complexes
    components: Mapping[str, Complexes] = field(default_factory=dict)
    flags: Mapping[str, Mask] = field(default_factory=dict)
    independent: Mapping[str, Complexes] = field(default_factory=dict)

    @property
    def free(self) -> Complexes:
        """The reflection in free space, shape (n_freq,)."""
        free: Complexes = self.gamma[0]
        return free

    @property
    def shielded(self) -> Complexes:
        """The reflections under the shields, shape (n_shield, n_freq)."""
        return self.gamma[1:]

    def mapped(self, gamma: Complexes, slope: Complexes) -> Self:
        """Return these reflections after an analytic map to `gamma`, of derivative `slope`."""
        return replace(
            self,
            gamma=gamma,
            components={source: each * slope for source, each in self.components.items()},
            independent={source: each * slope for source, each in self.independent.items()},
        )


@dataclass(frozen=True, eq=False)
class Efficiency:
    """Radiation efficiency by one formula, as fractions, never clipped. Arrays are (n_freq,).

    Attributes:
        formula: The formula that gave the values; never "auto".
        reason: A sentence on why `auto` chose it; empty if it was asked for by name.
        u95: Half-width of the 95 % interval.
        budget: Standard uncertainty by source; "formula" is the model uncertainty.
        flags: For each flag word, where it is raised. Those of the reflections are included.
        total_u95: Half-width of the 95 % interval of the total efficiency, η (1 - |Γ_free|²).
        accepted_u95: The same for the accepted power, 1 - |Γ_free|².
        resonances_hz: The best match of each band in free space, lowest first. Each is one of
            the sweep's frequencies. Empty if the match has no dip inside the sweep.
        lossy_objects_seen: The sweeps suggest a lossy object under the cap.
        lossy_objects_declared: The user declared one, and the intervals allow for it.
    """

    formula: str
    reason: str
    value: Reals
    u95: Reals
    budget: Mapping[str, Reals]
    flags: Mapping[str, Mask]
    total_u95: Reals | None = None
    accepted_u95: Reals | None = None
    resonances_hz: tuple[float, ...] = ()
    lossy_objects_seen: bool = False
    lossy_objects_declared: bool = False


@dataclass(frozen=True, eq=False)
class PassFit:
    """How well one pass fits its model."""

    measured: Pass
    centre: Complexes  # Of the fitted circle, shape (n_freq,).
    radius: Reals  # Shape (n_freq,).
    residuals: Complexes  # Measured less fitted, shape (n_position, n_freq).


@dataclass(frozen=True)
class Outlier:
    """A sweep that does not fit its pass."""

    pass_name: str
    position_mm: float  # As its file is named.
    cause: str  # A clause, such as "the stretcher stood 5.0 mm further out than its name says".


@dataclass(frozen=True, eq=False)
class Solution:
    """The reflections found through the hybrid, and what the fit noticed."""

    reflections: Reflections
    method: str  # The one used, after any fallback.
    fits: tuple[PassFit, ...]
    noise: float  # As stated, or as estimated from the residuals.
    outliers: tuple[Outlier, ...] = ()
    notices: tuple[str, ...] = ()  # Whole sentences for the user.
