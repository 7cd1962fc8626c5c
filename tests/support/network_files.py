"""Write small network files, and read them back."""

import numpy as np
import pytest

from vnactl.errors import InputError
from vnactl.files.network import as_sweep


def saved(folder, content, name="antenna.s1p"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, name="antenna.s1p", **options):
    return as_sweep(saved(folder, content, name), **options)


def refusal(folder, content, name="antenna.s1p"):
    """Return the cause of the refusal, which must name the file and have a remedy."""
    with pytest.raises(InputError) as raised:
        read(folder, content, name)
    assert name in raised.value.cause
    assert raised.value.remedy
    return raised.value.cause


def said(data):
    return " ".join(data.notices)


def random_s(points, ports, seed=0):
    """Return a matrix per point that is neither symmetric nor active."""
    parts = np.random.default_rng(seed).uniform(-0.7, 0.7, (2, points, ports, ports))
    return (parts[0] + 1j * parts[1]) / ports
