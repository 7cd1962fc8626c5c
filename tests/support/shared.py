"""Public and computed data that lie beside the checkout, in `../shared/data`."""

from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def shared(relative):
    """Return a path under the shared data, or skip the test if it is not there."""
    path = SHARED_DATA / relative
    if not path.exists():
        pytest.skip(f"../shared/data/{relative} is not beside this checkout")
    return path
