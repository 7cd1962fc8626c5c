"""Calibration on the host, for an analyzer that gives raw S11 and S21."""

from collections.abc import Mapping

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.types import Complexes, Mask, Reals
from vnactl.units import format_frequency

PERFECT_REFLECTS = {"short": -1.0, "open": 1.0, "load": 0.0}
_PERFECT_THRU = np.array([[0, 1], [1, 0]], dtype=np.complex128)


class HostCalibration:
    """The forward error terms of an analyzer, from raw sweeps of known standards.

    Leakage between the ports is left alone: its reading on a load is mostly noise.

    Args:
        frequency_hz: Shape (n_freq,).
        measured: Raw sweeps of "short", "open" and "load", shape (n_freq, 1, 1) or
            (n_freq, 2, 2), and of "thru" if transmissions are to be corrected.
        ideals: What the standards really are: shape (n_freq,) for a reflection and
            (n_freq, 2, 2) for the thru. One that is left out is taken as perfect.
    """

    def __init__(
        self,
        frequency_hz: Reals,
        measured: Mapping[str, Complexes],
        ideals: Mapping[str, Complexes] | None = None,
    ) -> None:
        ideals = ideals or {}
        self._directivity, self._source_match, self._reflection_tracking = _one_port_terms(
            frequency_hz, measured, ideals
        )
        self._thru_terms: tuple[Complexes, Complexes] | None = None
        if "thru" in measured:
            thru = measured["thru"]
            if thru.shape[1:] != (2, 2):
                raise InputError(
                    "The sweep of the thru holds no S21.", remedy="Save it as a 2-port file."
                )
            _require(np.abs(thru[:, 1, 0]) > 0, frequency_hz, "The thru shows no transmission")
            self._thru_terms = self._solve_thru(thru, ideals.get("thru", _PERFECT_THRU))

    @property
    def load_match(self) -> Complexes:
        """The reflection of the analyzer's port 2, shape (n_freq,)."""
        return self._need_thru()[0]

    def correct(self, s: Complexes) -> Complexes:
        """Correct a reflection (n_freq, 1, 1), or a forward sweep (n_freq, 2, 2).

        A forward sweep gets the enhanced response: S11 and S21 of the device with its port 2
        ending in `load_match`. S12 and S22 are zero. See `with_receiver_match`.
        """
        corrected = np.zeros(s.shape, dtype=np.complex128)
        incident, reflected = self._waves_at_port_1(s)
        corrected[:, 0, 0] = reflected / incident
        if s.shape[-1] > 1:
            corrected[:, 1, 0] = s[:, 1, 0] / self._need_thru()[1] / incident
        return corrected

    def correct_pair(
        self, forward: Complexes, flipped: Complexes, reverse: "HostCalibration | None" = None
    ) -> Complexes:
        """Return the whole 2-port from a forward sweep and one with the device turned round.

        An analyzer that drives port 2 instead has other errors that way, which `reverse` holds.
        """
        reverse = reverse or self
        # Each sweep is one column of waves, so S = B / A. Turning round swaps the rows.
        columns = self.correct(forward)[:, :, 0], reverse.correct(flipped)[:, ::-1, 0]
        outgoing = np.stack(columns, -1)
        matches = np.stack([self.load_match, reverse.load_match], -1)
        incoming = np.eye(2) + matches[:, None, :] * outgoing * (1 - np.eye(2))
        return np.asarray(outgoing @ np.linalg.inv(incoming), dtype=np.complex128)

    def _waves_at_port_1(self, s: Complexes) -> tuple[Complexes, Complexes]:
        reflected = (s[:, 0, 0] - self._directivity) / self._reflection_tracking
        return 1 + self._source_match * reflected, reflected

    def _solve_thru(self, raw: Complexes, ideal: Complexes) -> tuple[Complexes, Complexes]:
        """Return the load match and the transmission tracking."""
        s11, s12, s21, s22 = (ideal[..., row, column] for row in (0, 1) for column in (0, 1))
        incident, reflected = self._waves_at_port_1(raw)
        mismatch_term = reflected / incident - s11
        load_match = mismatch_term / (s12 * s21 + s22 * mismatch_term)
        arriving = incident * s21 / (1 - s22 * load_match)
        return load_match, raw[:, 1, 0] / arriving

    def _need_thru(self) -> tuple[Complexes, Complexes]:
        if self._thru_terms is None:
            raise InputError(
                "The calibration has no thru, so it can correct reflections only.",
                remedy="Add a raw sweep of the two cables joined to each other.",
            )
        return self._thru_terms


def with_receiver_match(s: Complexes, load_match: Complexes) -> Complexes:
    """Fold the receiver's mismatch into a hybrid's port 2, shape (n_freq, 4, 4).

    The enhanced response leaves that mismatch in T21. With b = S (a + G b), where G holds it at
    port 2 alone, (1 - S G)^-1 S is the hybrid that gives the same T21 into a perfect receiver.
    """
    mismatch_term = load_match / (1 - s[:, 1, 1] * load_match)
    folded: Complexes = s + s[:, :, 1:2] * mismatch_term[:, None, None] * s[:, 1:2, :]
    return folded


def _one_port_terms(
    frequency_hz: Reals, measured: Mapping[str, Complexes], ideals: Mapping[str, Complexes]
) -> tuple[Complexes, Complexes, Complexes]:
    """Return directivity, source match and reflection tracking."""
    import skrf
    from skrf.calibration import OnePort

    if missing := [name for name in PERFECT_REFLECTS if name not in measured]:
        raise InputError(
            f"The calibration has no sweep of the {' or the '.join(missing)}.",
            remedy="It needs a short, an open and a load.",
        )
    raw = {name: measured[name][:, 0, 0] for name in PERFECT_REFLECTS}
    known = {
        name: np.broadcast_to(ideals.get(name, perfect), frequency_hz.shape).astype(np.complex128)
        for name, perfect in PERFECT_REFLECTS.items()
    }
    for one, other in (("short", "open"), ("short", "load"), ("open", "load")):
        for values, verb in ((raw, "read"), (known, "are defined")):
            apart = np.abs(values[one] - values[other]) > 1e-9
            _require(apart, frequency_hz, f"The {one} and the {other} {verb} the same")

    frequency = skrf.Frequency.from_f(frequency_hz, unit="Hz")
    terms = OnePort(
        measured=[skrf.Network(frequency=frequency, s=gamma) for gamma in raw.values()],
        ideals=[skrf.Network(frequency=frequency, s=gamma) for gamma in known.values()],
    ).coefs
    return terms["directivity"], terms["source match"], terms["reflection tracking"]


def _require(sound: Mask, frequency_hz: Reals, fault: str) -> None:
    if not sound.all():
        raise InputError(
            f"{fault} at {format_frequency(frequency_hz[~sound][0])}, so no calibration exists.",
            remedy="Check that each sweep and each kit file is of the standard that it names.",
        )
