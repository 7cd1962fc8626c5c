"""The operator, who answers on the keyboard or on the live page: one answer to each prompt."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from vnactl.bench import Answer, Prompt
from vnactl.errors import Stopped
from vnactl.ui.keyboard import Keyboard
from vnactl.ui.terminal import Terminal
from vnactl.ui.words import answer_to

POLL_S = 0.03
GAP_S = 0.7  # Outlasts a double tap, and the delay before a held key starts to repeat.
KEY_REPEAT_S = 0.1
MAX_BAD_LINES = 10


@dataclass(frozen=True)
class OpenPrompt:
    """An open prompt. An answer must quote its id, so a late one cannot reach the next prompt."""

    id: int
    prompt: Prompt


def offers(prompt: Prompt, answer: Answer) -> bool:
    """Tell whether `answer` is among the prompt's choices."""
    return any(choice.answer == answer for choice in prompt.choices)


def interrupt_main() -> None:
    """Do what Ctrl-C does. Unlike `_thread.interrupt_main`, it also ends a blocking call."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    elif (ident := threading.main_thread().ident) is not None:
        signal.pthread_kill(ident, signal.SIGINT)


class PromptBroker:
    """Holds at most one open prompt, and takes the first valid answer from any thread."""

    def __init__(self, interrupt: Callable[[], None] = interrupt_main) -> None:
        self._interrupt = interrupt
        self._lock = threading.RLock()
        self._count = 0
        self._open_prompt: OpenPrompt | None = None
        self._answer: Answer | None = None
        self._stopping = False

    @property
    def given(self) -> Answer | None:
        """The answer to the latest prompt, once there is one."""
        return self._answer

    def open(self, prompt: Prompt) -> OpenPrompt:
        """Start taking answers to `prompt`."""
        with self._lock:
            self._count += 1
            self._open_prompt = OpenPrompt(self._count, prompt)
            self._answer, self._stopping = None, False
            return self._open_prompt

    def close(self) -> None:
        """Take no more answers until the next `open`."""
        with self._lock:
            self._open_prompt = None

    def answer(self, prompt_id: int, answer: Answer) -> bool:
        """Answer that prompt if it is still open and offers `answer`. Tell whether it counted."""
        with self._lock:
            open_prompt = self._open_prompt
            if (
                not open_prompt
                or open_prompt.id != prompt_id
                or not offers(open_prompt.prompt, answer)
            ):
                return False
            self._open_prompt, self._answer = None, answer
            self._stopping = answer == Answer.STOP
            return True

    def stop(self) -> None:
        """Stop the session, whatever it is doing. A second call leaves its clean-up alone."""
        with self._lock:
            if self._stopping or (
                self._open_prompt and self.answer(self._open_prompt.id, Answer.STOP)
            ):
                return
            self._open_prompt, self._stopping = None, True
            self._interrupt()

    def end(self) -> None:
        """Note that the session is over, so that there is nothing left to stop."""
        with self._lock:
            self._open_prompt, self._stopping = None, True


class ConsoleOperator:
    """An `Operator` who shows each prompt and waits for the first answer to it.

    A prompt appears only `GAP_S` after the last press that answered, and what was typed until
    then is dropped. So one press never answers twice, and a press at a visible prompt counts.
    """

    def __init__(
        self,
        broker: PromptBroker,
        keyboard: Keyboard,
        terminal: Terminal,
        show_on_page: Callable[[OpenPrompt | None], None] | None = None,
    ) -> None:
        self._broker = broker
        self._keyboard: Keyboard | None = keyboard
        self._single_keys = keyboard.single_keys
        self._terminal = terminal
        self._show_on_page = show_on_page
        self._next_prompt_at_s = 0.0

    def ask(self, prompt: Prompt) -> Answer:
        """Show `prompt`, wait until it has been carried out, and return one of its choices."""
        self._wait_for_release()
        open_prompt = self._broker.open(prompt)
        try:
            self._terminal.ask(prompt)
            self._post(open_prompt)
            return self._wait_for_answer(open_prompt)
        finally:
            self._broker.close()
            self._post(None)
            self._terminal.withdraw()

    def _post(self, open_prompt: OpenPrompt | None) -> None:
        if self._show_on_page:
            self._show_on_page(open_prompt)

    def _wait_for_release(self) -> None:
        time.sleep(max(0.0, self._next_prompt_at_s - KEY_REPEAT_S - time.monotonic()))
        if not self._single_keys:
            return
        presses = 0
        while self._read(KEY_REPEAT_S) is not None:
            presses += 1
            if presses == 10:
                self._terminal.say("A key or the foot switch is held down. Release it to go on.")

    def _wait_for_answer(self, open_prompt: OpenPrompt) -> Answer:
        bad_lines = 0
        while (given := self._broker.given) is None:
            if (entry := self._read(POLL_S)) is None:
                continue
            if answer := answer_to(open_prompt.prompt, entry):
                if self._broker.answer(open_prompt.id, answer) and not self._single_keys:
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
