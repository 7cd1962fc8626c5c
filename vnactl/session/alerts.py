"""Puts an alert to the operator."""

from collections import Counter

from vnactl.bench import Answer, Choice, Prompt
from vnactl.errors import Stopped
from vnactl.session.dialogue import PAUSE, Dialogue, back_choice
from vnactl.session.plan import Step
from vnactl.session.watch import Alert

_MOST_TRIES = 3
_CHEAP_RESTART = 3  # Sweeps. With so few, any of them could be the wrong one.
_KEEP = Choice(Answer.CONTINUE, "Keep it anyway")


class Alerts:
    """Enter gives the likeliest remedy, then the next likeliest, and at last a pause."""

    def __init__(self, dialogue: Dialogue) -> None:
        self._dialogue = dialogue
        self._kept: set[tuple[str, str, float | None]] = set()
        self._strikes: Counter[str] = Counter()

    def is_new(self, alert: Alert, step: Step) -> bool:
        """Whether the operator has not overruled this alert already."""
        return _key(alert, step) not in self._kept

    def decide(self, alert: Alert, step: Step, section: list[Step]) -> list[Step] | None:
        """Return the steps to take again, or `None` if the operator keeps the sweep.

        Args:
            alert: What looks wrong.
            step: The step that raised it.
            section: The finished steps of its pass.
        """
        finding = alert.finding
        self._strikes[step.file] += 1
        strikes = self._strikes[step.file]
        back, wider = back_choice(step, len(section)), section
        if strikes > 1 and alert.rivals:
            wider = list(dict.fromkeys((*alert.rivals, *section)))
            back = Choice(Answer.BACK, f"Retake the earlier one too ({len(wider)} sweeps)")
        remedies = [_retake_choice(alert, step), back]
        cheap = len(section) <= _CHEAP_RESTART and bool(alert.steps)
        if step.role == "pass" and (finding.kind == "shifted" or (strikes > 1 and cheap)):
            remedies.reverse()
        choices = remedies[:1] if finding.kind == "correction" else [*remedies, _KEEP]
        choices.insert(len(choices) if strikes < _MOST_TRIES else 0, PAUSE)

        prompt = Prompt(finding.cause, (finding.remedy,), alert=True, choices=tuple(choices))
        answer = self._dialogue.choose(prompt)
        if answer is Answer.STOP:
            raise Stopped(f"Paused at {step.file}. {finding.cause}", remedy=finding.remedy)
        if answer is Answer.CONTINUE:
            self._kept.add(_key(alert, step))
            return None
        return wider if answer is Answer.BACK else list(alert.steps)


def _key(alert: Alert, step: Step) -> tuple[str, str, float | None]:
    scope = step.section if step.role in ("pass", "calibration") else step.file
    return scope, alert.finding.kind, alert.finding.position_mm


def _retake_choice(alert: Alert, step: Step) -> Choice:
    labels = [blamed.label for blamed in alert.steps]
    what = " and ".join(labels) if len(labels) < 3 else f"these {len(labels)} sweeps"
    return Choice(Answer.RETAKE, f"Retake {what}" if labels else f"Try {step.label} again")
