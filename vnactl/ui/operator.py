"""The operator, who answers on the keyboard or on the live page: one answer to each prompt."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from vnactl.bench import Answer, Prompt
from vnactl.errors import Stopped
from vnactl.ui.keyboard import Keyboard, edited, entry_of
from vnactl.ui.terminal import Terminal
from vnactl.ui.words import answer_to

POLL_S = 0.03
GAP_S = 0.7  # Outlasts a double tap, and the delay before a held key starts to repeat.
KEY_REPEAT_S = 0.1
MAX_BAD_LINES = 10
MAX_TEXT = 200


@dataclass(frozen=True)
class OpenPrompt:
    """An open prompt. An answer must quote its id, so a late one cannot reach the next prompt."""

    id: int
    prompt: Prompt
    takes_text: bool = False  # Such as a sample's name.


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
        self._answer: Answer | str | None = None
        self._stopping = False

    @property
    def given(self) -> Answer | str | None:
        """The answer to the latest prompt, once there is one."""
        return self._answer

    def open(self, prompt: Prompt, *, takes_text: bool = False) -> OpenPrompt:
        """Start taking answers to `prompt`: its choices, and with `takes_text` any text."""
        with self._lock:
            self._count += 1
            self._open_prompt = OpenPrompt(self._count, prompt, takes_text)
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

    def answer_text(self, prompt_id: int, text: str) -> bool:
        """Answer that prompt with text, if it is still open and takes it. Blank text is refused."""
        text = text.strip()[:MAX_TEXT]
        with self._lock:
            asked = self._open_prompt if self._open_prompt and text else None
            if not asked or asked.id != prompt_id or not asked.takes_text:
                return False
            self._open_prompt, self._answer = None, text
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


class PromptDisplay(Protocol):
    """A second place where prompts are shown and answered: the live page."""

    working: bool

    def post(self, open_prompt: OpenPrompt | None) -> None:
        """Show a prompt, or take it away."""
        ...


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
        page: PromptDisplay | None = None,
    ) -> None:
        self._broker, self._keyboard, self._terminal, self._page = broker, keyboard, terminal, page
        self._input_lost = ""  # Why standard input gives no more answers.
        self._held_line: str | None = None  # Read early, and meant for a later prompt.
        self._next_prompt_at_s = 0.0

    def ask(self, prompt: Prompt) -> Answer:
        """Show `prompt`, wait until it has been carried out, and return one of its choices."""
        return self.ask_until(prompt, None)

    def ask_until(self, prompt: Prompt, done: Callable[[], bool] | None) -> Answer:
        """As `ask`, but the session may see for itself that `prompt` has been carried out.

        Args:
            prompt: What to show.
            done: Is called again and again, in this thread; keys are read between the calls. Once
                it returns true the answer is Continue, unless the operator answered meanwhile.
        """
        with self._showing(prompt, takes_text=False) as asked:
            bad_lines = 0
            while (given := self._broker.given) is None:
                if (typed := self._typed_or_done(asked, done)) is None:
                    continue
                entry = entry_of(typed) if self._keyboard.single_keys else typed.strip().lower()
                if answer := answer_to(prompt, entry):
                    if self._broker.answer(asked.id, answer) and not self._keyboard.single_keys:
                        return answer  # Lines do not bounce, so a script need not wait.
                elif done and not self._keyboard.single_keys:
                    self._held_line = typed
                elif not self._keyboard.single_keys:
                    self._refuse_line(entry, bad_lines := bad_lines + 1)
            self._next_prompt_at_s = time.monotonic() + GAP_S
            return Answer(given)

    def ask_text(self, prompt: Prompt) -> str | Answer:
        """Show `prompt`, and wait for a line that is typed or scanned, such as a sample's name.

        Returns:
            The text, stripped and never empty; or one of the choices, which Enter alone and the
            page's buttons give. `Answer` is a kind of `str`, so test with `isinstance`.
        """
        with self._showing(prompt, takes_text=True) as asked:
            line = ""
            while (given := self._broker.given) is None:
                self._require_input()
                if (typed := self._read(POLL_S)) is None:
                    continue
                single_keys = self._keyboard.single_keys
                line, entered = edited(line, typed) if single_keys else (typed, True)
                line = line[:MAX_TEXT]
                if not entered:
                    self._terminal.echo(line)
                elif not self._broker.answer_text(asked.id, line):
                    self._broker.answer(asked.id, prompt.choices[0].answer)
            if self._keyboard.single_keys or not line:
                self._next_prompt_at_s = time.monotonic() + GAP_S
            return given

    @contextmanager
    def _showing(self, prompt: Prompt, *, takes_text: bool) -> Iterator[OpenPrompt]:
        self._wait_for_release()
        asked = self._broker.open(prompt, takes_text=takes_text)
        try:
            self._terminal.ask(prompt, takes_text=takes_text)
            if self._page:
                self._page.post(asked)
            yield asked
        finally:
            self._broker.close()
            if self._page:
                self._page.post(None)
            self._terminal.withdraw()

    def _typed_or_done(self, asked: OpenPrompt, done: Callable[[], bool] | None) -> str | None:
        """Return what was typed; failing that, give the session its turn to answer."""
        if done is None:
            self._require_input()
            return self._read(POLL_S)
        typed = None if self._held_line is not None else self._read(POLL_S)
        if typed is None and done():
            typed = self._read_key()  # A key that was pressed during the call comes first.
            if typed is None:
                self._broker.answer(asked.id, Answer.CONTINUE)
        return typed

    def _wait_for_release(self) -> None:
        time.sleep(max(0.0, self._next_prompt_at_s - KEY_REPEAT_S - time.monotonic()))
        presses = 0
        while self._read_key(KEY_REPEAT_S) is not None:
            presses += 1
            if presses == 10:
                self._terminal.say("A key or the foot switch is held down. Release it to go on.")

    def _read_key(self, timeout_s: float = 0.0) -> str | None:
        return self._read(timeout_s) if self._keyboard.single_keys else None

    def _read(self, timeout_s: float) -> str | None:
        if self._held_line is not None:
            line, self._held_line = self._held_line, None
            return line
        if self._input_lost:
            time.sleep(timeout_s)
            return None
        try:
            return self._keyboard.read(timeout_s)
        except EOFError:
            self._lose_input("Standard input ended while a prompt was waiting for an answer.")
            return None

    def _refuse_line(self, entry: str, count: int) -> None:
        self._terminal.say(f"{entry!r} is not an answer to this prompt.")
        if count == MAX_BAD_LINES:
            self._lose_input("Standard input gives lines that are not answers.")

    def _lose_input(self, cause: str) -> None:
        self._input_lost = cause
        if self._page and self._page.working:
            self._terminal.say("Standard input gives no more answers. Answer on the live page.")

    def _require_input(self) -> None:
        """Stop if there is nowhere left for an answer to come from."""
        if self._input_lost and not (self._page and self._page.working):
            raise Stopped(
                self._input_lost,
                remedy="Run it in a terminal, add --web to answer on the live page, or give one "
                "line for each prompt (an empty line is Enter).",
            )
