"""Tells the two NanoVNA families apart, for the `auto` driver."""

from vnactl.bench import Analyzer, AnalyzerSettings
from vnactl_drivers.analyzers.nanovna import NanoVna
from vnactl_drivers.analyzers.nanovna_base import family_at
from vnactl_drivers.analyzers.nanovna_v2 import NanoVnaV2


def identify(settings: AnalyzerSettings) -> Analyzer:
    """Return an unopened driver for the NanoVNA at `settings.resource`, changing nothing on it."""
    return NanoVna(settings) if family_at(settings) == NanoVna.family else NanoVnaV2(settings)
