"""The session's side of talking to the operator: prompts, and findings as alerts."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from vnactl.bench import Answer, Choice, Operator, Prompt
from vnactl.diagnostics import Code, Finding
from vnactl.errors import CalibrationError, InputError, Stopped
from vnactl.session import events
from vnactl.session.plan import Plan, Step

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
        self, operator: Operator | None, emit: events.Listener, *, yes: bool = False
    ) -> None:
        # The last finished step, and how many of its section are finished.
        self.looking_back: Callable[[], tuple[Step, int] | None] = lambda: None
        self.away = False  # The operator keeps clear of the antenna until the bell.
        self._operator = operator
        self._emit = emit
        self._yes = yes

    def ask(self, prompt: Prompt, until: Callable[[], bool] | None = None) -> Answer:
        """Return once the operator has done as `prompt` says, or `until` sees that they have."""
        choices = list(prompt.choices)
        if behind := self.looking_back():
            choices += [Choice(Answer.RETAKE, f"Retake {behind[0].label}"), back_choice(*behind)]
        answer = self.choose(replace(prompt, choices=(*choices, PAUSE)), until)
        if answer is Answer.STOP:
            raise Stopped("Paused.")
        if answer is not Answer.CONTINUE:
            raise Rewind(answer)
        return answer

    def choose(self, prompt: Prompt, until: Callable[[], bool] | None = None) -> Answer:
        """Return whichever of the prompt's own choices the operator picks."""
        if self._yes and not prompt.needs_hands:
            self._emit(events.Notice(prompt.instruction))
            return prompt.choices[0].answer
        if self._operator is None:
            raise Stopped(f"Nobody is there to answer: {prompt.instruction}")
        self.call_back()
        self._emit(events.Asked(prompt))
        ask_until = getattr(self._operator, "ask_until", None)  # A lab's own may have only `ask`.
        given = ask_until(prompt, until) if until and ask_until else self._operator.ask(prompt)
        offered = [choice.answer for choice in prompt.choices]
        if given not in offered:
            raise InputError(
                f"The operator answered {given!r} to: {prompt.instruction}",
                remedy=f"`ask` must return one of the prompt's choices: {', '.join(offered)}.",
            )
        self._emit(events.Answered(Answer(given)))
        return Answer(given)

    def step_away(self, countdown_s: float) -> None:
        """Give the operator time to leave the antenna, unless they are away already."""
        if self.away or not countdown_s:
            return
        self.away = True
        left_s = countdown_s
        while left_s > 0:
            self._emit(events.Countdown(max(1, round(left_s))))
            time.sleep(min(1.0, left_s))
            left_s -= 1
        self._emit(events.Countdown(0))

    def warn(self, text: str) -> None:
        """Show a warning beside the open prompt, and ring."""
        self._emit(events.Notice(text, warning=True))
        self._emit(events.ComeBack())

    def call_back(self) -> None:
        """Ring for an operator who stepped away."""
        if self.away:
            self.away = False
            self._emit(events.ComeBack())


def back_choice(step: Step, finished: int) -> Choice:
    """Return the choice that takes the whole of a step's section again."""
    section = step.section[0].lower() + step.section[1:]
    return Choice(Answer.BACK, f"Restart the {section} ({finished} sweep{'s' * (finished > 1)})")


MOST_TRIES = 3  # Then Enter pauses, so that a foot switch or a script cannot go round for ever.
_CHEAP_RESTART = 3  # Sweeps. With so few, any of them could be the wrong one.
_NEVER_KEPT = (Code.CORRECTION_SWITCHED, Code.CALIBRATION_MISFIT)
_KEEP = Choice(Answer.CONTINUE, "Keep it anyway")


class Alerts:
    """Puts findings to the operator. Enter gives the likeliest remedy, the next, then a pause."""

    def __init__(self, dialogue: Dialogue, plan: Plan) -> None:
        self._dialogue = dialogue
        self._plan = plan
        self._kept: list[Finding] = []
        self._tries: Counter[str] = Counter()

    def is_new(self, finding: Finding) -> bool:
        """Whether the operator has not kept it already. A finding on a pass grows with the pass."""
        return not any(
            kept.code is finding.code and set(kept.files) <= set(finding.files)
            for kept in self._kept
        )

    def forget(self, retaken: list[Step]) -> None:
        """Let the sweeps that are taken again be judged afresh."""
        files = {step.file for step in retaken}
        self._kept = [kept for kept in self._kept if files.isdisjoint(kept.files)]

    def decide(self, finding: Finding, step: Step, section: list[Step]) -> list[Step] | None:
        """Return the steps to take again, or `None` if the operator keeps the sweep.

        Args:
            finding: What looks wrong.
            step: The step that raised it.
            section: The finished steps of its pass.
        """
        self._tries[step.file] += 1
        tries, steps = self._tries[step.file], self._plan.steps_of(finding.files)
        back, wider = back_choice(step, len(section)), section
        if tries > 1 and (conflicting := self._plan.steps_of(finding.conflicting)):
            wider = list(dict.fromkeys((*conflicting, *section)))
            back = Choice(Answer.BACK, f"Retake the earlier one too ({len(wider)} sweeps)")
        remedies = [_retake_choice(steps, step), back]
        cheap = len(section) <= _CHEAP_RESTART and bool(steps)
        if step.type.in_pass and (finding.code is Code.NOT_REPEATED or (tries > 1 and cheap)):
            remedies.reverse()
        choices = remedies[:1] if finding.code in _NEVER_KEPT else [*remedies, _KEEP]
        choices.insert(len(choices) if tries < MOST_TRIES else 0, PAUSE)

        prompt = Prompt(finding.cause, (finding.remedy,), alert=True, choices=tuple(choices))
        answer = self._dialogue.choose(prompt)
        if answer is Answer.STOP and finding.code is Code.CALIBRATION_MISFIT:
            raise CalibrationError(finding.cause, remedy=finding.remedy)
        if answer is Answer.STOP:
            raise Stopped(f"Paused at {step.file}. {finding.cause}", remedy=finding.remedy)
        if answer is Answer.CONTINUE:
            self._kept += [finding] if finding.files else []
            return None
        return wider if answer is Answer.BACK else steps


def _retake_choice(steps: list[Step], step: Step) -> Choice:
    labels = [each.label for each in steps]
    what = " and ".join(labels) if len(labels) < 3 else f"these {len(labels)} sweeps"
    return Choice(Answer.RETAKE, f"Retake {what}" if labels else f"Try {step.label} again")
