"""Puts an alert to the operator."""

from collections import Counter

from vnactl.bench import Answer, Choice, Prompt
from vnactl.errors import Stopped
from vnactl.session.dialogue import PAUSE, Dialogue, back_choice
from vnactl.session.plan import Step
from vnactl.session.watch import Alert

_MOST_TRIES = 3
_CHEAP_RESTART = 3  # Sweeps. With so few, any of them could be the wrong one.


class Alerts:
    """Enter gives the likeliest remedy, and a pause once that has failed again and again."""

    def __init__(self, dialogue: Dialogue) -> None:
        self._dialogue = dialogue
        self._kept: set[tuple[str, str, float | None]] = set()
        self._strikes: Counter[str] = Counter()

    def decide(self, alert: Alert, step: Step, section: list[Step]) -> list[Step] | None:
        """Return the steps to take again, or `None` if the operator keeps the sweep.

        Args:
            alert: What looks wrong.
            step: The step that raised it.
            section: The finished steps of its pass.
        """
        finding = alert.finding
        key = (step.section, finding.kind, finding.position_mm)
        if step.role not in ("pass", "calibration"):
            key = (step.file, finding.kind, None)
        if key in self._kept:
            return None
        self._strikes[step.file] += 1
        choices = self._choices(alert, step, len(section))
        prompt = Prompt(finding.cause, (finding.remedy,), alert=True, choices=choices)
        answer = self._dialogue.choose(prompt)
        if answer is Answer.STOP:
            raise Stopped(f"Paused at {step.file}. {finding.cause}", remedy=finding.remedy)
        if answer is Answer.CONTINUE:
            self._kept.add(key)
            return None
        return section if answer is Answer.BACK else list(alert.steps)

    def _choices(self, alert: Alert, step: Step, finished: int) -> tuple[Choice, ...]:
        labels = [blamed.label for blamed in alert.steps] or [step.label]
        what = " and ".join(labels) if len(labels) < 3 else f"these {len(labels)} sweeps"
        retake, back = Choice(Answer.RETAKE, f"Retake {what}"), back_choice(step)
        strikes, kind = self._strikes[step.file], alert.finding.kind
        restart = kind == "shifted" or (strikes > 1 and finished <= _CHEAP_RESTART)
        if kind == "correction":
            choices = [retake, PAUSE]
        else:
            remedies = [back, retake] if restart and step.role == "pass" else [retake, back]
            choices = [*remedies, Choice(Answer.CONTINUE, "Keep it anyway"), PAUSE]
        return tuple(choices if strikes < _MOST_TRIES else [PAUSE, *choices[:-1]])
