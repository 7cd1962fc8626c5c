"""What a run of a config would do."""

from dataclasses import dataclass

from vnactl.analysis.forecast import Forecast
from vnactl.bench import AnalyzerState
from vnactl.config.setup import Setup
from vnactl.session.plan import Plan


@dataclass(frozen=True)
class Preview:
    """The answer of `vnactl check`.

    Attributes:
        instruments: A line on each.
        state: The settings that the analyzer would sweep with.
        duration_s: About how long the plan takes.
    """

    setup: Setup
    simulated: bool
    instruments: tuple[str, ...]
    state: AnalyzerState
    plan: Plan
    duration_s: float
    forecast: Forecast
    warnings: tuple[str, ...]
