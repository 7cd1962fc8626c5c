"""Where the keyboard and the live page meet, so that each prompt is answered exactly once."""

import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass

from vnactl.bench import Answer, Prompt


@dataclass(frozen=True)
class Question:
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


class Switchboard:
    """Holds at most one question, and takes the first valid answer from any thread."""

    def __init__(self, interrupt: Callable[[], None] = interrupt_main) -> None:
        self._interrupt = interrupt
        self._lock = threading.RLock()
        self._count = 0
        self._question: Question | None = None
        self._answer: Answer | None = None
        self._stopping = False

    @property
    def given(self) -> Answer | None:
        """The answer to the latest question, once there is one."""
        return self._answer

    def open(self, prompt: Prompt) -> Question:
        """Start taking answers to `prompt`."""
        with self._lock:
            self._count += 1
            self._question = Question(self._count, prompt)
            self._answer, self._stopping = None, False
            return self._question

    def close(self) -> None:
        """Take no more answers until the next `open`."""
        with self._lock:
            self._question = None

    def answer(self, question_id: int, answer: Answer) -> bool:
        """Answer that question if it is still open and offers `answer`. Tell whether it counted."""
        with self._lock:
            question = self._question
            if not question or question.id != question_id or not offers(question.prompt, answer):
                return False
            self._question, self._answer = None, answer
            self._stopping = answer == Answer.STOP
            return True

    def stop(self) -> None:
        """Stop the session, whatever it is doing. A second call leaves its clean-up alone."""
        with self._lock:
            if self._stopping or (self._question and self.answer(self._question.id, Answer.STOP)):
                return
            self._question, self._stopping = None, True
            self._interrupt()

    def end(self) -> None:
        """Note that the session is over, so that there is nothing left to stop."""
        with self._lock:
            self._question, self._stopping = None, True
