"""A verification in words: its verdict, the likely causes, its page and `verification.json`."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from vnactl.analysis.verification import COVERAGE, Assessment, Cause, Subject, Trial
from vnactl.files import atomic
from vnactl.files import run_layout as names
from vnactl.report import text
from vnactl.report.files import has_mark
from vnactl.report.targets import VERDICTS, Verdict
from vnactl.units import format_frequency

PAGE_NAME = "verification.html"
JSON_NAME = "verification.json"

_SUBJECTS = {
    Subject.MATCH: "power that the wire accepts",
    Subject.EFFICIENCY: "efficiency of the wire",
    Subject.PASSIVITY: "power reflected under the cap",
    Subject.RESEATING: "change on reseating",
    Subject.ATTENUATOR: "efficiency with the attenuator",
}
_SEAL = (
    "Clean the cap's rim, and close every gap, also round the cable, with copper tape or clamps."
)
_CAUSES = {
    Cause.NOT_RESONANT: "The wire does not resonate, so nothing else could be tested. Check its "
    "length, its connection, and that the cap was off.",
    Cause.LEAK: f"The cap leaks, or touches its ground plane poorly. {_SEAL}",
    Cause.CABLE: "A cable or an adapter beyond the calibration plane loses power, or the "
    "calibration has drifted: the loss is much the same across the sweep. {cable}",
    Cause.LEAK_OR_CABLE: f"The cap leaks, or a cable loses power; a wider sweep would tell which. "
    f"{_SEAL} {{cable}}",
    Cause.GAIN: "The calibration is wrong or has drifted, or a cable's loss is taken out twice: "
    "more power comes back than a passive antenna can return. Calibrate again, and check "
    "antenna.feed and any port extension.",
    Cause.SEATING: f"The cap does not seat the same way twice, or a cable moves with it. {_SEAL}",
    Cause.NO_ATTENUATOR: "The attenuator was not in place, or has far less loss than was stated.",
    Cause.ATTENUATOR: "The attenuator's loss is not what was stated, or the calibration's load is "
    "poor. Check the loss, and calibrate again.",
    Cause.TOO_UNCERTAIN: "The measurement is too uncertain to show a fault. {uncertain}",
}


@dataclass(frozen=True, eq=False)
class Verification:
    """Whether a bench can be believed.

    Attributes:
        assessment: Each test's figures, and the results behind them.
        folder: Where `verification.json` was written, beside the wire's ordinary results.
        page: The page, unless it was left out.
    """

    HEADINGS: ClassVar = ("test", "measured %", "calculated %", "passes")

    assessment: Assessment
    folder: Path
    page: Path | None

    def __repr__(self) -> str:
        return f"<Verification {self.headlines[0]}>"

    @property
    def verdict(self) -> Verdict:
        """The worst of the tests' verdicts: `fail`, `undecided` or `pass`."""
        return min((trial.verdict for trial in self.assessment.trials), key=VERDICTS.index)

    @property
    def passed(self) -> bool:
        """Whether every test passed."""
        return self.verdict == "pass"

    @property
    def causes(self) -> tuple[str, ...]:
        """The likely cause of each test that did not pass, with its remedy."""
        setup = self.assessment.outcome.setup
        key = "hybrid.rim" if setup.hybrid else "antenna.standards"
        remedies = {
            "cable": f"Calibrate again, at the wire's connector, or take the cable out with {key}.",
            "uncertain": "Sweep more widely, calibrate at the wire's connector, or move the wire "
            "away from the cap's resonances with --frequency. report.html has the budget.",
        }
        failed = [trial for trial in self.assessment.trials if trial.verdict == self.verdict]
        sentences = (
            f"{self._cap(trial, 'Cap {}: ')}{_CAUSES[trial.cause].format(**remedies)}"
            for trial in failed
            if trial.cause
        )
        return tuple(dict.fromkeys(sentences))

    @property
    def headlines(self) -> tuple[str, ...]:
        """The verdict, and then any likely causes."""
        at = format_frequency(self.assessment.frequency_hz, 4)
        mark = "Simulated. " * self.assessment.outcome.simulated
        of_wire = [t for t in self.assessment.trials if t.subject is Subject.EFFICIENCY]
        if self.passed:
            limit = text.percent(max((trial.high - trial.low) / 2 for trial in of_wire))
            seen = f"It reads the wire's efficiency rightly, to within the test's {limit} points."
            return (f"{mark}PASS: the bench can be believed at {at}. {seen}",)
        if self.verdict == "undecided":
            return (f"{mark}UNDECIDED: the bench could not be verified at {at}.", *self.causes)
        causes = (f"Likely cause: {cause}" for cause in self.causes)
        return (f"{mark}FAIL: the bench cannot be believed at {at}.", *causes)

    @property
    def reference(self) -> str:
        """The wire, as a sentence."""
        wire = self.assessment.wire
        return (
            f"{wire}, for {format_frequency(wire.frequency_hz)}. By calculation it radiates "
            f"{text.percent(wire.efficiency)} % of the power that it accepts."
        )

    @property
    def rows(self) -> list[tuple[list[str], Verdict]]:
        """Each test's cells under `HEADINGS`, and its verdict."""
        return [
            (
                [
                    _SUBJECTS[trial.subject] + self._cap(trial, " ({})"),
                    text.percent(trial.measured),
                    "" if trial.expected is None else text.percent(trial.expected),
                    _passing_range(trial),
                ],
                trial.verdict,
            )
            for trial in self.assessment.trials
        ]

    @property
    def not_tested(self) -> tuple[str, ...]:
        """What a pass says nothing about, as phrases."""
        return tuple(self._not_tested())

    def _not_tested(self) -> Iterator[str]:
        subjects = {trial.subject for trial in self.assessment.trials}
        if Subject.EFFICIENCY not in subjects:
            yield "the cap and the calibration"
        if Subject.ATTENUATOR not in subjects:
            yield "a lossy antenna, which --attenuator stands in for"
        if Subject.RESEATING not in subjects:
            yield "reseating"
        yield "other frequencies"
        yield "your own antenna's cable currents, battery and housing"
        yield "how near the cap's walls are to your own antenna"

    def _cap(self, trial: Trial, form: str) -> str:
        """Name a test's cap, if there are several."""
        several = len({each.shield for each in self.assessment.trials} - {""}) > 1
        label = trial.shield.removeprefix(f"{names.CAP}-")
        return form.format(label) if several and label else ""

    @property
    def summary(self) -> dict[str, Any]:
        """What `verification.json` holds. Its figures are fractions."""
        assessment, wire = self.assessment, self.assessment.wire
        return {
            "format": 1,
            "simulated": assessment.outcome.simulated,
            "verdict": self.verdict,
            "headlines": list(self.headlines),
            "frequency_hz": assessment.frequency_hz,
            "wire": vars(wire) | {"length_mm": wire.length_mm, "efficiency": wire.efficiency},
            "attenuator_db": assessment.section.attenuator_db,
            "tests": [
                {key: _finite(value) for key, value in vars(trial).items()}
                | {"verdict": trial.verdict}
                for trial in assessment.trials
            ],
            "not_tested": list(self.not_tested),
            "warnings": list(assessment.outcome.warnings),
        }


def _passing_range(trial: Trial) -> str:
    if trial.high == math.inf:
        return f"over {text.percent(trial.low)}"
    if trial.low == -math.inf:
        return f"under {text.percent(trial.high)}"
    return f"{text.percent(trial.low)} to {text.percent(trial.high)}"


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_verification(assessment: Assessment, out: Path, *, page: bool = True) -> Verification:
    """Write `verification.json` into the folder `out`, and with `page` the page too."""
    verification = Verification(assessment, out, out / PAGE_NAME if page else None)
    contents: dict[Path, str | bytes] = {}
    if verification.page:
        contents[verification.page] = _page(verification)
    contents[out / JSON_NAME] = json.dumps(verification.summary, indent=2) + "\n"
    earlier = [out / PAGE_NAME] * has_mark(out / PAGE_NAME, text.page_mark("verification"))
    atomic.replace_all(contents, remove=earlier)
    return verification


def _page(verification: Verification) -> bytes:
    from vnactl.report.html import record_values, render
    from vnactl.report.plots.verification import verification_plots

    assessment = verification.assessment
    return render(
        "verification",
        verification=verification,
        assessment=assessment,
        outcome=assessment.outcome,
        coverage=COVERAGE,
        plots=verification_plots(assessment),
        **record_values(assessment.outcome),
    )
