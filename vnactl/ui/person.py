"""The person at the bench, who answers on the keyboard or on the live page."""

import time
from collections.abc import Callable

from vnactl.bench import Answer, Prompt
from vnactl.errors import Stopped
from vnactl.ui.keyboard import Keyboard
from vnactl.ui.switchboard import Question, Switchboard
from vnactl.ui.terminal import Terminal
from vnactl.ui.words import answer_to

POLL_S = 0.03
GAP_S = 0.7  # Outlasts a double tap, and the delay before a held key starts to repeat.
KEY_REPEAT_S = 0.1
MAX_BAD_LINES = 10


class Person:
    """An `Operator` who shows each prompt and waits for the first answer to it.

    A prompt appears only `GAP_S` after the last press that answered, and what was typed until
    then is dropped. So one press never answers twice, and a press at a visible prompt counts.
    """

    def __init__(
        self,
        switchboard: Switchboard,
        keyboard: Keyboard,
        terminal: Terminal,
        show_on_page: Callable[[Question | None], None] | None = None,
    ) -> None:
        self._switchboard = switchboard
        self._keyboard: Keyboard | None = keyboard
        self._single_keys = keyboard.single_keys
        self._terminal = terminal
        self._show_on_page = show_on_page
        self._next_prompt_at_s = 0.0

    def ask(self, prompt: Prompt) -> Answer:
        """Show `prompt`, wait until it has been carried out, and return one of its choices."""
        self._wait_for_release()
        question = self._switchboard.open(prompt)
        try:
            self._terminal.ask(prompt)
            self._post(question)
            return self._wait_for_answer(question)
        finally:
            self._switchboard.close()
            self._post(None)
            self._terminal.withdraw()

    def _post(self, question: Question | None) -> None:
        if self._show_on_page:
            self._show_on_page(question)

    def _wait_for_release(self) -> None:
        time.sleep(max(0.0, self._next_prompt_at_s - KEY_REPEAT_S - time.monotonic()))
        if not self._single_keys:
            return
        presses = 0
        while self._read(KEY_REPEAT_S) is not None:
            presses += 1
            if presses == 10:
                self._terminal.say("A key or the foot switch is held down. Release it to go on.")

    def _wait_for_answer(self, question: Question) -> Answer:
        bad_lines = 0
        while (given := self._switchboard.given) is None:
            if (entry := self._read(POLL_S)) is None:
                continue
            if answer := answer_to(question.prompt, entry):
                if self._switchboard.answer(question.id, answer) and not self._single_keys:
                    return answer  # Lines do not bounce, so a script need not wait.
            elif not self._single_keys:
                self._terminal.say(f"{entry!r} is not an answer to this prompt.")
                bad_lines += 1
                if bad_lines == MAX_BAD_LINES:
                    self._lose_keyboard("Standard input gives lines that are not answers.")
        self._next_prompt_at_s = time.monotonic() + GAP_S
        return given

    def _read(self, timeout_s: float) -> str | None:
        if self._keyboard is None:
            time.sleep(timeout_s)
            return None
        try:
            return self._keyboard.read(timeout_s)
        except EOFError:
            self._lose_keyboard("Standard input ended while a prompt was waiting for an answer.")
            return None

    def _lose_keyboard(self, cause: str) -> None:
        if not self._show_on_page:
            raise Stopped(
                cause,
                remedy="Run it in a terminal, add --web to answer on the live page, or give one "
                "line for each prompt (an empty line is Enter).",
            )
        self._keyboard = None
        self._terminal.say("Standard input gives no more answers. Answer on the live page.")
