"""The report: one offline HTML file."""

from html import escape

from vnactl.analysis.outcome import Outcome
from vnactl.report.marks import REPORT_MARK
from vnactl.report.summary import headlines


def report_html(outcome: Outcome) -> str:
    """Return the report."""
    lines = "".join(f"<p>{escape(line)}</p>" for line in headlines(outcome))
    return f'<!doctype html><meta charset="utf-8">{REPORT_MARK}{lines}'
