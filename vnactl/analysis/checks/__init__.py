"""Checks for slips at the bench.

A check takes all that is measured so far and the name of one part of it, and returns findings. The
live session runs one on each part as it grows; `solve`, `check` and `assemble` run them all.
"""

from collections.abc import Callable
from typing import TypeAlias

from vnactl.analysis.checks.antenna import check_direct, check_direct_standard
from vnactl.analysis.checks.data import CheckData, HybridSweeps, RawStandards
from vnactl.analysis.checks.hybrid import check_hybrid
from vnactl.analysis.checks.passes import check_pass
from vnactl.analysis.checks.repeat import check_repeat
from vnactl.analysis.checks.standards import check_kept_calibration, check_standards
from vnactl.diagnostics import Finding

__all__ = [
    "Check",
    "CheckData",
    "HybridSweeps",
    "RawStandards",
    "check_all",
    "check_direct",
    "check_direct_standard",
    "check_hybrid",
    "check_kept_calibration",
    "check_pass",
    "check_repeat",
    "check_standards",
]

Check: TypeAlias = Callable[[CheckData, str], list[Finding]]


def check_all(data: CheckData) -> list[Finding]:
    """Return the findings of every check on every part of `data`, in the order of measuring."""
    parts: list[tuple[Check, str]] = [
        (check, "") for check in (check_standards, check_kept_calibration, check_hybrid)
    ]
    parts += [(check_pass, name) for name in data.passes]
    parts += [(check_direct_standard, name) for name in data.direct_standards]
    parts += [(check_direct, state) for state in data.direct]
    return [finding for check, part in parts for finding in check(data, part)]
