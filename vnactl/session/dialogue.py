"""The session's side of talking to the operator."""

import time
from collections.abc import Callable
from dataclasses import replace

from vnactl.bench import Answer, Choice, Operator, Prompt
from vnactl.errors import InputError, Stopped
from vnactl.session import events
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
