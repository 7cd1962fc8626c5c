"""T21 as a function of the two reflections: eq. 3, for any bench."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vnactl.solver.types import Complexes


@dataclass(frozen=True, eq=False)
class Locus:
    """T21 = f1 + sweep·u, where u = Γr / (1 - f3·Γr): eq. 3 for one load on port 4."""

    f1: Complexes
    sweep: Complexes
    f3: Complexes

    def of(self, row: int) -> Self:
        """Return the locus of one pass among several."""
        return type(self)(self.f1[row], self.sweep[row], self.f3[row])

    def t21(self, reference: Complexes) -> Complexes:
        """Return T21 for the given Γr."""
        return self.f1 + self.sweep * reference / (1 - self.f3 * reference)


@dataclass(frozen=True, eq=False)
class Network:
    """F1, F2 and F3, each a bilinear function of Γx. Every array has shape (n_freq,).

    Fi = (constant[i] + linear[i]·Γx) / (1 - match·Γx), for i = 0, 1, 2.
    """

    constant: tuple[Complexes, Complexes, Complexes]
    linear: tuple[Complexes, Complexes, Complexes]
    match: Complexes

    @classmethod
    def from_four_port(cls, s: Complexes) -> Self:
        """Terminate port 4 of `s`, shape (n_freq, 4, 4). It need not be reciprocal."""
        (s21, _, s23, s24), (s31, _, s33, s34), (s41, _, s43, s44) = s[:, 1:].transpose(1, 2, 0)
        f2 = s23 * s31 - s21 * s33
        via_4 = s23 * s34 * s41 + s24 * s43 * s31 - s21 * s34 * s43 - s24 * s41 * s33
        return cls(
            (s21, f2, s33), (s24 * s41 - s21 * s44, via_4 - f2 * s44, s34 * s43 - s33 * s44), s44
        )

    def with_f3_plus(self, change: Complexes) -> Self:
        """Return the network whose F3 is larger by `change`, with F1 and F2 + F1·F3 as before."""
        (a1, a2, a3), (b1, b2, b3) = self.constant, self.linear
        constant = (a1, a2 - change * a1, a3 + change)
        return type(self)(constant, (b1, b2 - change * b1, b3 - change * self.match), self.match)

    def numerators(self, gamma: Complexes) -> list[Complexes]:
        """Return F1, F2 and F3, each times 1 - match·Γx."""
        return [a + b * gamma for a, b in zip(self.constant, self.linear, strict=True)]

    def locus(self, gamma: Complexes) -> Locus:
        """Return the locus that T21 follows with `gamma`, shape (..., n_freq), on port 4."""
        scale = 1 / (1 - self.match * gamma)
        f1, f2, f3 = (numerator * scale for numerator in self.numerators(gamma))
        return Locus(f1, f2 + f1 * f3, f3)

    def slopes(self, gamma: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """Return dT21/dΓx as the coefficients of 1, u and u²."""
        locus = self.locus(gamma)
        scale = 1 / (1 - self.match * gamma) ** 2
        d1, d2, d3 = (
            (b + a * self.match) * scale for a, b in zip(self.constant, self.linear, strict=True)
        )
        return d1, d2 + d1 * locus.f3 + locus.f1 * d3, locus.sweep * d3

    def invert(self, reference: Complexes, t21: Complexes) -> Complexes:
        """Return the Γx that gives `t21` for one Γr."""
        (a1, a2, a3), (b1, b2, b3) = self.constant, self.linear
        top = t21 * (1 - a3 * reference) - a1 - a2 * reference
        return np.asarray(top / (b1 + b2 * reference + t21 * (self.match + b3 * reference)))
