"""Follows a session's events on standard output."""

import threading
from typing import TextIO

from rich.console import Console

from vnactl.bench import Answer, Prompt
from vnactl.session import events
from vnactl.ui import words
from vnactl.ui.layout import arrange
from vnactl.ui.live_screen import LiveScreen
from vnactl.ui.recall import Recall
from vnactl.ui.screen import PlainScreen, Screen, Tone


def screen_for(stream: TextIO) -> Screen:
    """Choose cards for a terminal that can redraw, and plain lines for anything else."""
    if stream.isatty():
        console = Console(file=stream, force_terminal=True, force_jupyter=False)
        if not console.is_dumb_terminal:
            return LiveScreen(console)
    return PlainScreen(stream)


class Terminal:
    """Decides what a screen shows. Any thread may call it."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._lock = threading.RLock()
        self._recall = Recall()
        self._seen = False  # The latest prompt was put to a person here.

    def hear(self, event: events.Event) -> None:
        """Show what `event` means to the operator."""
        with self._lock:
            match event:
                case events.StepStarted():
                    self._screen.progress(event)
                case events.Asked(prompt):
                    self._recall.prompt, self._seen = prompt, False
                case events.Answered(answer):
                    self._log_answer(answer)
                case events.Countdown(left_s):
                    self._screen.countdown(left_s)
                case events.ComeBack():
                    self._screen.come_back()
                case events.Finished() | events.Halted():
                    self._screen.close()
                case _:
                    self._log(event)

    def ask(self, prompt: Prompt) -> None:
        """Show `prompt` in full, until `withdraw`."""
        with self._lock:
            layout = None
            if prompt.wiring and not self._only_a_position(prompt):
                layout = arrange(prompt.wiring, self._recall.wiring)
            self._seen = True
            self._screen.prompt(prompt, layout)

    def withdraw(self) -> None:
        """Take the prompt away."""
        with self._lock:
            self._screen.clear()

    def say(self, text: str, tone: Tone = "plain") -> None:
        """Add a line to the log."""
        with self._lock:
            self._screen.line(text, tone)

    def close(self) -> None:
        """Leave only the log."""
        with self._lock:
            self._screen.close()

    def _log(self, event: events.Event) -> None:
        match event:
            case events.Started():
                self.say(event.antenna + (" (simulated bench)" if event.simulated else ""), "title")
                for line in words.opening(event):
                    self.say(line)
            case events.SetAside(files) if files:
                self.say(words.set_aside(files))
            case events.Notice(text, warning=True):
                self.say(f"Warning: {text}", "warning")
            case events.Notice(text):
                self.say(text)

    def _log_answer(self, answer: Answer) -> None:
        """Keep alerts, and each instruction that was answered elsewhere but for the positions."""
        prompt = self._recall.prompt
        worth_a_line = not self._seen and not self._only_a_position(prompt)
        if alert := self._recall.answered(answer):
            self._log(events.Notice(alert, warning=True))
        elif worth_a_line:
            self.say(f"  {prompt.instruction}", "quiet")

    def _only_a_position(self, prompt: Prompt) -> bool:
        return prompt.setting is not None and prompt.wiring in (None, self._recall.wiring)
