"""A session on standard output: plain lines for a pipe, and a redrawn card for a terminal."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal, Protocol, TextIO, TypeAlias

import rich.console
from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from vnactl.bench import Answer, Prompt
from vnactl.session import events
from vnactl.ui import wiring, words
from vnactl.ui.wiring import Diagram, WiringState, arrange
from vnactl.ui.words import encodable

Tone: TypeAlias = Literal["plain", "title", "quiet", "warning"]
PROGRESS_EVERY_S = 10.0
MAX_WIDTH = 110
BAR_WIDTH = 16
_STYLES = {"plain": "", "title": "bold", "quiet": "dim", "warning": "bold yellow"}
_VERDICT_STYLES = {"PASS": "bold green", "FAIL": "bold red", "UNDECIDED": "bold yellow"}
_PROSE = ("quiet", "warning")  # Other lines may hold a path or an address to copy.


def highlight_verdicts(line: Text) -> Text:
    """Colour each verdict in `line`, such as the first word of `PASS against`, and return it."""
    for verdict, style in _VERDICT_STYLES.items():
        line.highlight_regex(rf"\b{verdict}(?= against)", style)
    return line


class Screen(Protocol):
    """A log of lines, and what is going on now."""

    def line(self, text: str, tone: Tone = "plain") -> None:
        """Add to the log. A plain line or a title is never broken, so that it can be copied."""
        ...

    def progress(self, step: events.StepStarted) -> None:
        """Show how far the session is."""
        ...

    def prompt(self, prompt: Prompt, diagram: Diagram | None, typed: str | None) -> None:
        """Show an instruction and the keys that answer it, and any text that is being typed."""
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
        self._clean = partial(encodable, encoding=stream.encoding or "utf-8")
        self._step: events.StepStarted | None = None
        self._shown: events.StepStarted | None = None
        self._shown_at_s = 0.0
        self._counting = False

    def line(self, text: str, tone: Tone = "plain") -> None:
        with suppress(OSError):  # A reader that has gone is no reason to end a measurement.
            self._stream.write(self._clean(text) + "\n")
            self._stream.flush()

    def progress(self, step: events.StepStarted) -> None:
        self._step = step
        new_section = self._shown is None or self._shown.section != step.section
        if new_section or time.monotonic() - self._shown_at_s >= PROGRESS_EVERY_S:
            self._show_step()

    def prompt(self, prompt: Prompt, diagram: Diagram | None, typed: str | None) -> None:
        if typed:  # A line cannot be redrawn.
            return
        self._show_step()
        lines = [f"ATTENTION: {prompt.instruction}" if prompt.alert else prompt.instruction]
        lines += [f"  {detail}" for detail in prompt.details]
        if diagram:
            lines += [f"    {row.plain}" for row in wiring.draw(diagram, sys.maxsize, self._clean)]
        if prompt.caution:
            lines.append(f"  Caution: {prompt.caution}")
        keys = words.key_labels(prompt, typed)
        lines.append("  " + "  ".join(f"[{key}] {text}" for key, text in keys))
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


class LiveScreen:
    """Keeps the one thing to do now at the bottom of the terminal, over a progress bar."""

    def __init__(self, console: rich.console.Console) -> None:
        self._console = console
        self._clean = partial(encodable, encoding=console.encoding)
        self._live: Live | None = None
        self._step: events.StepStarted | None = None
        self._card: RenderableType | None = None
        self._asking = False

    def line(self, text: str, tone: Tone = "plain") -> None:
        with suppress(OSError):  # A terminal that has gone is no reason to lose a sweep.
            line = highlight_verdicts(self._text(text, _STYLES[tone]))
            self._console.print(line, soft_wrap=tone not in _PROSE)

    def progress(self, step: events.StepStarted) -> None:
        self._step = step
        self._draw()

    def prompt(self, prompt: Prompt, diagram: Diagram | None, typed: str | None) -> None:
        # In a low window the blank lines go first, then the picture; never the words.
        for picture, airy in ((True, True), (True, False), (False, False)):
            card = self._prompt_card(prompt, diagram, typed, picture=picture, airy=airy)
            if len(self._console.render_lines(card)) + 2 <= self._console.height:
                break
        self._show(card, asking=True)

    def countdown(self, left_s: int) -> None:
        figure = self._large(str(left_s), "s") if left_s else []
        blocks = [[self._text(words.stay_away(left_s), "bold")], figure]
        self._show(self._panel(blocks, "yellow", airy=True))

    def come_back(self) -> None:
        self.clear()
        with suppress(OSError):
            self._console.bell()

    def clear(self) -> None:
        self._show(None)

    def close(self) -> None:
        live, self._live, self._step, self._card = self._live, None, None, None
        if live:
            with suppress(OSError):
                live.update(Group())
                live.stop()

    def _show(self, card: RenderableType | None, *, asking: bool = False) -> None:
        self._card, self._asking = card, asking
        self._draw()

    def _draw(self) -> None:
        parts = [part for part in (self._card, self._bar()) if part is not None]
        with suppress(OSError):
            if self._live is None and parts:
                self._live = Live(
                    console=self._console,
                    auto_refresh=False,
                    transient=True,
                    vertical_overflow="visible",
                    redirect_stdout=False,
                    redirect_stderr=sys.stderr.isatty(),
                )
                self._live.start()
                self._console.show_cursor()  # So that even a killed process leaves it visible.
            if self._live:
                self._live.update(Group(*parts), refresh=True)

    def _bar(self) -> Text | None:
        if (step := self._step) is None:
            return None
        done = BAR_WIDTH * (step.number - 1) // max(step.steps, 1)
        bar = self._text("█" * done + "░" * (BAR_WIDTH - done), "cyan")
        name = self._text(words.step_name(step), "bold")
        hint = Text("" if self._asking else "  Ctrl-C pauses", "dim")
        return Text.assemble(name, "\n", bar, " ", words.step_count(step), hint)

    def _prompt_card(
        self,
        prompt: Prompt,
        diagram: Diagram | None,
        typed: str | None,
        *,
        picture: bool,
        airy: bool,
    ) -> Panel:
        blocks = [[self._text(prompt.instruction, "bold red" if prompt.alert else "bold")]]
        if picture and (reading := words.scale_reading(prompt)):
            blocks.append(self._large(reading, "mm"))
        if picture and diagram:
            blocks.append(wiring.draw(diagram, self._width() - 6, self._clean))
        notes = [self._text(detail) for detail in prompt.details]
        if prompt.caution:
            notes.append(self._text(f"Caution: {prompt.caution}", "yellow"))
        field = [] if typed is None else [self._text(f"> {typed}_", wiring.CHANGED)]
        blocks += [
            notes,
            field,
            _keys(words.key_labels(prompt, typed), self._width() - 6, self._clean),
        ]
        return self._panel(blocks, "red" if prompt.alert else "cyan", airy=airy)

    def _panel(self, blocks: list[list[Text]], colour: str, *, airy: bool) -> Panel:
        gap = "\n\n" if airy else "\n"
        body = Text(gap).join(Text("\n").join(block) for block in blocks if block)
        return Panel(body, box.HEAVY, border_style=colour, padding=(airy, 2), width=self._width())

    def _large(self, number: str, unit: str) -> list[Text]:
        rows = wiring.numerals(number)
        if not rows or len(rows[0]) + len(unit) + 8 > self._width():
            return []
        rows[-1] += f"  {unit}"
        return [self._text(row, wiring.CHANGED) for row in rows]

    def _width(self) -> int:
        return min(self._console.width, MAX_WIDTH)

    def _text(self, text: str, style: str = "") -> Text:
        return Text(self._clean(text), style)


def _keys(labels: list[tuple[str, str]], width: int, clean: Callable[[str], str]) -> list[Text]:
    """Set the keys side by side, never parting a key from its label."""
    rows: list[Text] = []
    for key, label in labels:
        item = Text.assemble((f"[{key}]", "bold reverse"), " ", clean(label))
        if rows and rows[-1].cell_len + 3 + item.cell_len <= width:
            rows[-1].append("   ").append(item)
        else:
            rows.append(item)
    return rows


def screen_for(stream: TextIO) -> Screen:
    """Choose cards for a terminal that can redraw, and plain lines for anything else."""
    if stream.isatty():
        console = rich.console.Console(file=stream, force_terminal=True, force_jupyter=False)
        if not console.is_dumb_terminal:
            return LiveScreen(console)
    return PlainScreen(stream)


class Terminal:
    """Decides what a screen shows. Any thread may call it."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._lock = threading.RLock()
        self._wiring = WiringState()
        self._seen = False  # The latest prompt was shown here.
        self._shown: tuple[Prompt, Diagram | None] = Prompt(""), None

    def handle(self, event: events.Event) -> None:
        """Show what `event` means to the operator."""
        with self._lock:
            match event:
                case events.StepStarted():
                    self._screen.progress(event)
                case events.Asked(prompt):
                    self._wiring.prompt, self._seen = prompt, False
                case events.Answered(answer):
                    self._log_answer(answer)
                case events.Countdown(left_s):
                    self._screen.countdown(left_s)
                case events.ComeBack():
                    self._screen.come_back()
                case events.SampleFinished(headline=headline, yield_so_far=yield_so_far):
                    self._screen.close()  # Its progress bar is done with.
                    self.say(headline, "title")
                    self.say(f"{yield_so_far}\n")
                case events.Finished() | events.Halted():
                    self._screen.close()
                case _:
                    self._log(event)

    def ask(self, prompt: Prompt, *, takes_text: bool = False) -> None:
        """Show `prompt` in full, until `withdraw`."""
        with self._lock:
            diagram = None
            if prompt.wiring and not self._only_a_position(prompt):
                diagram = arrange(prompt.wiring, self._wiring.wiring)
            self._seen = True
            self._shown = prompt, diagram
            self._screen.prompt(prompt, diagram, "" if takes_text else None)

    def echo(self, typed: str) -> None:
        """Show the text that has been typed so far, at a prompt that takes text."""
        with self._lock:
            self._screen.prompt(*self._shown, typed)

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
        prompt = self._wiring.prompt
        worth_a_line = not self._seen and not self._only_a_position(prompt)
        if alert := self._wiring.answered(answer):
            self._log(events.Notice(alert, warning=True))
        elif worth_a_line:
            self.say(f"  {prompt.instruction}", "quiet")

    def _only_a_position(self, prompt: Prompt) -> bool:
        return prompt.setting is not None and prompt.wiring in (None, self._wiring.wiring)
