"""What a driver returns, made plain or refused. A lab's own may give lists and numpy's numbers."""

from dataclasses import asdict, is_dataclass
from typing import TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from vnactl.bench import Sweep
from vnactl.errors import InputError, InstrumentError

_Reply = TypeVar("_Reply")


def plain(reply: object, kind: type[_Reply], call: str) -> _Reply:
    """Return the `kind` that `call` gave, with fields that `run.yaml` can hold."""
    if not isinstance(reply, kind) or not is_dataclass(reply) or isinstance(reply, type):
        raise _unusable(call, f"a {type(reply).__name__}", kind)
    try:
        return TypeAdapter(kind).validate_python(asdict(reply))
    except ValidationError as error:
        raise _unusable(call, f"an unusable {error.errors()[0]['loc'][0]}", kind) from None


def plain_sweep(reply: Sweep, ports: int) -> Sweep:
    """Return ports 1 to `ports` of a reading, as arrays that a file can hold."""
    try:
        frequency_hz = np.array(reply.frequency_hz, dtype=np.float64, ndmin=1)
        s = np.array(reply.s, dtype=np.complex128)  # A copy: the driver may fill its own again.
        corrected = reply.corrected
    except (AttributeError, TypeError, ValueError):
        raise _unusable("Analyzer.read", "no arrays of numbers", Sweep) from None
    s = s.reshape(-1, 1, 1) if s.ndim == 1 else s
    s = s[:, :ports, :ports] if s.ndim == 3 else s
    if s.shape != (*frequency_hz.shape, ports, ports) or not s.size or not np.isfinite(s).all():
        raise InstrumentError(
            f"The analyzer's {ports}-port sweep is incomplete, or holds no numbers.",
            remedy="Check the analyzer's screen for an error or an overload.",
        )
    rising = np.isfinite(frequency_hz).all() and (np.diff(frequency_hz) > 0).all()
    if not rising or frequency_hz[0] < 0:
        raise InstrumentError(
            "The analyzer's frequencies do not rise from point to point.",
            remedy="Set it to an ordinary frequency sweep, with a span.",
        )
    return Sweep(frequency_hz, s, corrected)


def _unusable(call: str, got: str, kind: type) -> InputError:
    return InputError(
        f"{call} returned {got}.",
        remedy=f"It must return a vnactl.bench.{kind.__name__}, as docs/drivers.md shows.",
    )
