"""Follows a session's events on standard output."""

import threading
from typing import TextIO

from rich.console import Console

from vnactl.bench import Prompt, Wiring
from vnactl.session import events
from vnactl.ui import words
from vnactl.ui.layout import arrange
from vnactl.ui.live_screen import LiveScreen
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
        self._unseen: Prompt | None = None  # Asked, but not put to a person here.
        self._wiring: Wiring | None = None

    def hear(self, event: events.Event) -> None:
        """Show what `event` means to the operator."""
        with self._lock:
            match event:
                case events.StepStarted():
                    self._screen.progress(event)
                case events.Asked(prompt):
                    self._unseen = prompt
                case events.Answered():
                    self._log_unseen()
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
                layout = arrange(prompt.wiring, self._wiring)
            self._unseen, self._wiring = None, prompt.wiring or self._wiring
            self._screen.prompt(prompt, layout)

    def withdraw(self) -> None:
        """Take the prompt away."""
        with self._lock:
            self._screen.clear()

    def say(self, text: str, tone: Tone = "plain") -> None:
        """Add an unbroken line to the log."""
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

    def _log_unseen(self) -> None:
        """Give one line to a prompt that was answered elsewhere, but none to each position."""
        prompt, self._unseen = self._unseen, None
        if prompt is None:
            return
        if prompt.alert:
            self.say("  " + " ".join((prompt.instruction, *prompt.details)), "warning")
        elif not self._only_a_position(prompt):
            self.say(f"  {prompt.instruction}", "quiet")
        self._wiring = prompt.wiring or self._wiring

    def _only_a_position(self, prompt: Prompt) -> bool:
        return prompt.setting is not None and prompt.wiring in (None, self._wiring)
