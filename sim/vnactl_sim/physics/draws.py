"""Random draws that depend on what they are for, not on the order of asking.

A resumed simulation therefore meets the same bench as an unbroken one.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Draws:
    """All the randomness of one virtual bench."""

    seed: int

    def generator(self, *purpose: object) -> np.random.Generator:
        """Return the same stream whenever seed and `purpose` are the same."""
        digest = hashlib.sha256(repr((self.seed, *purpose)).encode()).digest()
        return np.random.default_rng(int.from_bytes(digest[:16]))

    def normal(self, *purpose: object) -> float:
        """Return one standard normal number."""
        return float(self.generator(*purpose).normal())

    def circular(self, shape: tuple[int, ...], *purpose: object) -> NDArray[np.complex128]:
        """Return circular complex normal numbers of rms magnitude 1."""
        real, imaginary = self.generator(*purpose).normal(size=(2, *shape))
        return np.asarray((real + 1j * imaginary) / np.sqrt(2), dtype=np.complex128)

    def ripple(self, *purpose: object) -> "Ripple":
        """Return a smooth complex function of frequency, of rms magnitude 1 over benches."""
        delays_s = self.generator("delays", *purpose).uniform(0, 2e-9, 3)
        return Ripple(self.circular((3,), "sizes", *purpose) / np.sqrt(3), delays_s)


@dataclass(frozen=True, eq=False)
class Ripple:
    """A few echoes, as a cable's joints give."""

    sizes: NDArray[np.complex128]
    delays_s: NDArray[np.float64]

    def at(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return its values, shape (n_freq,)."""
        echoes = self.sizes * np.exp(-2j * np.pi * np.outer(frequency_hz, self.delays_s))
        return np.asarray(echoes.sum(axis=1), dtype=np.complex128)
