"""Checks for slips at the bench. A live session and `solve` make the same ones."""

from vnactl.analysis.checks.data import CheckData, Finding, Kind
from vnactl.analysis.checks.hybrid import check_connection, check_hybrid
from vnactl.analysis.checks.passes import check_direct, check_pass
from vnactl.analysis.checks.repeat import check_repeat

__all__ = [
    "CheckData",
    "Finding",
    "Kind",
    "check_connection",
    "check_direct",
    "check_hybrid",
    "check_pass",
    "check_repeat",
]
