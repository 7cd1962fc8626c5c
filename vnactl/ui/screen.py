"""Where the terminal's words go: what any screen can do, and the one made of plain lines."""

import sys
import time
from contextlib import suppress
from functools import partial
from typing import Literal, Protocol, TextIO, TypeAlias

from vnactl.bench import Prompt
from vnactl.session.events import StepStarted
from vnactl.ui import words
from vnactl.ui.charset import printable
from vnactl.ui.layout import Layout
from vnactl.ui.sketch import diagram

Tone: TypeAlias = Literal["plain", "title", "quiet", "warning"]
PROGRESS_EVERY_S = 10.0


class Screen(Protocol):
    """A log of lines, and what is going on now."""

    def line(self, text: str, tone: Tone = "plain") -> None:
        """Add to the log. A plain line or a title is never broken, so that it can be copied."""
        ...

    def progress(self, step: StepStarted) -> None:
        """Show how far the session is."""
        ...

    def prompt(self, prompt: Prompt, layout: Layout | None) -> None:
        """Show an instruction and the keys that answer it."""
        ...

    def countdown(self, left_s: int) -> None:
        """Tell the operator to step away, or with 0 to stay away."""
        ...

    def come_back(self) -> None:
        """Call the operator back."""
        ...

    def clear(self) -> None:
        """Take the prompt or the countdown away."""
        ...

    def close(self) -> None:
        """Leave only the log."""
        ...


class PlainScreen:
    """Whole lines without escape codes, for a pipe or a log file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._clean = partial(printable, encoding=stream.encoding or "utf-8")
        self._step: StepStarted | None = None
        self._shown: StepStarted | None = None
        self._shown_at_s = 0.0
        self._counting = False

    def line(self, text: str, tone: Tone = "plain") -> None:
        with suppress(OSError):  # A reader that has gone is no reason to end a measurement.
            self._stream.write(self._clean(text) + "\n")
            self._stream.flush()

    def progress(self, step: StepStarted) -> None:
        self._step = step
        new_section = self._shown is None or self._shown.section != step.section
        if new_section or time.monotonic() - self._shown_at_s >= PROGRESS_EVERY_S:
            self._show_step()

    def prompt(self, prompt: Prompt, layout: Layout | None) -> None:
        self._show_step()
        lines = [f"ATTENTION: {prompt.instruction}" if prompt.alert else prompt.instruction]
        lines += [f"  {detail}" for detail in prompt.details]
        if layout:
            lines += [f"    {row.plain}" for row in diagram(layout, sys.maxsize, self._clean)]
        if prompt.caution:
            lines.append(f"  Caution: {prompt.caution}")
        lines.append("  " + "  ".join(f"[{key}] {text}" for key, text in words.key_labels(prompt)))
        self.line("\n".join(lines))

    def countdown(self, left_s: int) -> None:
        if left_s and not self._counting:
            self.line(f"{words.stay_away(left_s)} The sweep starts in {left_s} s.")
        self._counting = left_s > 0

    def come_back(self) -> None:
        self.line("You can come back to the bench.")

    def clear(self) -> None:
        self._counting = False

    def close(self) -> None:
        self._step = None

    def _show_step(self) -> None:
        if self._step and self._step is not self._shown:
            self.line(f"{words.step_name(self._step)} ({words.step_count(self._step)})")
            self._shown, self._shown_at_s = self._step, time.monotonic()
