"""The session's side of talking to the operator."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from vnactl.bench import Answer, Choice, Operator, Prompt
from vnactl.errors import InputError, Stopped
from vnactl.session import events
from vnactl.session.live_checks import Alert
from vnactl.session.plan import Step

PAUSE = Choice(Answer.STOP, "Pause")


class Rewind(Exception):
    """The operator wants the last sweep, or its whole pass, taken again."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        self.answer = answer


class Dialogue:
    """An `Operator` that adds retake, back and pause to each prompt, and tells the listener.

    Those answers leave as exceptions, so a stage that prompts need know nothing of them.
    """

    def __init__(
        self, operator: Operator | None, tell: events.Listener, *, yes: bool = False
    ) -> None:
        # The last finished step, and how many of its section are finished.
        self.looking_back: Callable[[], tuple[Step, int] | None] = lambda: None
        self._operator = operator
        self._tell = tell
        self._yes = yes
        self._away = False

    def ask(self, prompt: Prompt) -> Answer:
        """Return once the operator has done as `prompt` says."""
        choices = list(prompt.choices)
        if behind := self.looking_back():
            choices += [Choice(Answer.RETAKE, f"Retake {behind[0].label}"), back_choice(*behind)]
        answer = self.choose(replace(prompt, choices=(*choices, PAUSE)))
        if answer is Answer.STOP:
            raise Stopped("Paused.")
        if answer is not Answer.CONTINUE:
            raise Rewind(answer)
        return answer

    def choose(self, prompt: Prompt) -> Answer:
        """Return whichever of the prompt's own choices the operator picks."""
        if self._yes and not prompt.needs_hands:
            self._tell(events.Notice(prompt.instruction))
            return prompt.choices[0].answer
        if self._operator is None:
            raise Stopped(f"Nobody is there to answer: {prompt.instruction}")
        self.call_back()
        self._tell(events.Asked(prompt))
        given = self._operator.ask(prompt)
        offered = [choice.answer for choice in prompt.choices]
        if given not in offered:
            raise InputError(
                f"The operator answered {given!r} to: {prompt.instruction}",
                remedy=f"`ask` must return one of the prompt's choices: {', '.join(offered)}.",
            )
        self._tell(events.Answered(Answer(given)))
        return Answer(given)

    def step_away(self, countdown_s: float) -> None:
        """Give the operator time to leave the antenna, unless they are away already."""
        if self._away or not countdown_s:
            return
        self._away = True
        left_s = countdown_s
        while left_s > 0:
            self._tell(events.Countdown(max(1, round(left_s))))
            time.sleep(min(1.0, left_s))
            left_s -= 1
        self._tell(events.Countdown(0))

    def call_back(self) -> None:
        """Ring for an operator who stepped away."""
        if self._away:
            self._away = False
            self._tell(events.ComeBack())


def back_choice(step: Step, finished: int) -> Choice:
    """Return the choice that takes the whole of a step's section again."""
    section = step.section[0].lower() + step.section[1:]
    return Choice(Answer.BACK, f"Restart the {section} ({finished} sweep{'s' * (finished > 1)})")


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
