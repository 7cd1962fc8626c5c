"""Measure a small antenna's radiation efficiency with a network analyzer and a Wheeler cap.

Each name is imported when it is first used, so that `vnactl --help` loads no numerics.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vnactl.errors import (
    CalibrationError,
    InputError,
    InstrumentError,
    Stopped,
    StorageError,
    VnactlError,
)

if TYPE_CHECKING:
    from vnactl.api.assemble import assemble
    from vnactl.api.init import init
    from vnactl.api.lot import Lot, lot
    from vnactl.api.measure import check, resume, run
    from vnactl.api.offline import compare, solve, wheeler
    from vnactl.api.result import Result
    from vnactl.api.station import Display
    from vnactl.api.verify import verify
    from vnactl.bench import Analyzer, Answer, Operator, Prompt, Stage
    from vnactl.files.network import read_network
    from vnactl.solver.formulas import FORMULAS

_HOMES = {
    "vnactl.api.assemble": ("assemble",),
    "vnactl.api.init": ("init",),
    "vnactl.api.verify": ("verify",),
    "vnactl.api.result": ("Result",),
    "vnactl.api.lot": ("Lot", "lot"),
    "vnactl.api.measure": ("check", "resume", "run"),
    "vnactl.api.station": ("Display",),
    "vnactl.api.offline": ("compare", "solve", "wheeler"),
    "vnactl.bench": ("Analyzer", "Answer", "Operator", "Prompt", "Stage"),
    "vnactl.files.network": ("read_network",),
    "vnactl.solver.formulas": ("FORMULAS",),
}

__all__ = [
    "FORMULAS",
    "Analyzer",
    "Answer",
    "CalibrationError",
    "Display",
    "InputError",
    "InstrumentError",
    "Lot",
    "Operator",
    "Prompt",
    "Result",
    "Stage",
    "Stopped",
    "StorageError",
    "VnactlError",
    "assemble",
    "check",
    "compare",
    "init",
    "lot",
    "read_network",
    "resume",
    "run",
    "solve",
    "verify",
    "wheeler",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("vnactl")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'vnactl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
