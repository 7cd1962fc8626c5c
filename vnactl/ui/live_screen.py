"""The screen of a real terminal: a log, and under it one card that is redrawn in place."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from vnactl.bench import Prompt
from vnactl.session.events import StepStarted
from vnactl.ui import sketch, words
from vnactl.ui.charset import printable
from vnactl.ui.layout import Layout
from vnactl.ui.screen import Tone

MAX_WIDTH = 110
BAR_WIDTH = 16
_STYLES = {"plain": "", "title": "bold", "quiet": "dim", "warning": "bold yellow"}
_PROSE = ("quiet", "warning")  # Other lines may hold a path or an address to copy.


class LiveScreen:
    """Keeps the one thing to do now at the bottom of the terminal, over a progress bar."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._clean = partial(printable, encoding=console.encoding)
        self._live: Live | None = None
        self._step: StepStarted | None = None
        self._card: RenderableType | None = None
        self._asking = False

    def line(self, text: str, tone: Tone = "plain") -> None:
        with suppress(OSError):  # A terminal that has gone is no reason to lose a sweep.
            self._console.print(self._text(text, _STYLES[tone]), soft_wrap=tone not in _PROSE)

    def progress(self, step: StepStarted) -> None:
        self._step = step
        self._draw()

    def prompt(self, prompt: Prompt, layout: Layout | None) -> None:
        # In a low window the blank lines go first, then the picture; never the words.
        for picture, airy in ((True, True), (True, False), (False, False)):
            card = self._prompt_card(prompt, layout, picture=picture, airy=airy)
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
        self, prompt: Prompt, layout: Layout | None, *, picture: bool, airy: bool
    ) -> Panel:
        blocks = [[self._text(prompt.instruction, "bold red" if prompt.alert else "bold")]]
        if picture and (reading := words.scale_reading(prompt)):
            blocks.append(self._large(reading, "mm"))
        if picture and layout:
            blocks.append(sketch.diagram(layout, self._width() - 6, self._clean))
        notes = [self._text(detail) for detail in prompt.details]
        if prompt.caution:
            notes.append(self._text(f"Caution: {prompt.caution}", "yellow"))
        blocks += [notes, _keys(prompt, self._width() - 6, self._clean)]
        return self._panel(blocks, "red" if prompt.alert else "cyan", airy=airy)

    def _panel(self, blocks: list[list[Text]], colour: str, *, airy: bool) -> Panel:
        gap = "\n\n" if airy else "\n"
        body = Text(gap).join(Text("\n").join(block) for block in blocks if block)
        return Panel(body, box.HEAVY, border_style=colour, padding=(airy, 2), width=self._width())

    def _large(self, number: str, unit: str) -> list[Text]:
        rows = sketch.numerals(number)
        if not rows or len(rows[0]) + len(unit) + 8 > self._width():
            return []
        rows[-1] += f"  {unit}"
        return [self._text(row, sketch.CHANGED) for row in rows]

    def _width(self) -> int:
        return min(self._console.width, MAX_WIDTH)

    def _text(self, text: str, style: str = "") -> Text:
        return Text(self._clean(text), style)


def _keys(prompt: Prompt, width: int, clean: Callable[[str], str]) -> list[Text]:
    """Set the keys side by side, never parting a key from its label."""
    rows: list[Text] = []
    for key, label in words.key_labels(prompt):
        item = Text.assemble((f"[{key}]", "bold reverse"), " ", clean(label))
        if rows and rows[-1].cell_len + 3 + item.cell_len <= width:
            rows[-1].append("   ").append(item)
        else:
            rows.append(item)
    return rows
