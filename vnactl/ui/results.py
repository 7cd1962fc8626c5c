"""A result on the terminal."""

import re
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from vnactl.analysis.outcome import Outcome
from vnactl.report import answers, budget, comparison, repeats, sentences, summary, table, wording
from vnactl.report.saved import Saved
from vnactl.ui.charset import printable

_ROWS = 6
_MOST_LINES = 12
_INDENT = "  "
_UNLIMITED_WIDTH = 10_000
_WITHIN_QUANTITY = re.compile(r"(?<=[\d|]) (?=[kMG]?Hz|dB|mm|[%±=])|(?<=[±=]) ")
_GLUE = "\ufdd0"  # No text holds this noncharacter. Rich would break at a no-break space.
_VERDICT_STYLES = {"PASS": "bold green", "FAIL": "bold red", "UNDECIDED": "bold yellow"}


class Printer:
    """Standard output, for any text: wrapped on a terminal, and plain whole lines elsewhere."""

    def __init__(self) -> None:
        self._console = Console(highlight=False)
        if not self._console.is_terminal:
            self._console = Console(highlight=False, width=_UNLIMITED_WIDTH)

    def say(self, text: str = "", style: str = "", *, label: str = "", wrap: bool = True) -> None:
        """Print a paragraph, after a bold label if there is one."""
        line = Text.assemble((f"{label}: " if label else "", "bold"), self._safe(text), style=style)
        for verdict, verdict_style in _VERDICT_STYLES.items():
            line.highlight_regex(rf"\b{verdict}(?= against)", verdict_style)
        if not (wrap and self._console.is_terminal):
            self._console.print(line, soft_wrap=True)
            return
        line.plain = _WITHIN_QUANTITY.sub(_GLUE, line.plain)
        for number, part in enumerate(line.wrap(self._console, self._console.width - len(_INDENT))):
            part.plain = part.plain.replace(_GLUE, " ")
            self._console.print(Text.assemble(_INDENT if number else "", part), soft_wrap=True)

    def table(self, headings: list[str], rows: list[tuple[list[str], str]]) -> None:
        """Print rows, each with a style. The first and last columns are text; the rest numbers."""
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for column, heading in enumerate(headings):
            words = column in (0, len(headings) - 1)
            grid.add_column(
                Text(self._safe(heading)),
                justify="left" if words else "right",
                no_wrap=not words,
                overflow="fold",
            )
        for cells, style in rows:
            grid.add_row(*(Text(self._safe(cell)) for cell in cells), style=style)
        if self._console.is_terminal:
            self._console.print(grid)
            return
        grid.box, grid.padding = None, (0, 1)
        for line in self._console.render_lines(grid, pad=False):
            self.say("".join(segment.text for segment in line).rstrip())

    def _safe(self, text: str) -> str:
        return printable(text, self._console.encoding)


def show_outcome(outcome: Outcome, out: Path | None, report: Path | None) -> None:
    """Print the table, the doubts, the answer, and where the files are."""
    printer = Printer()
    printer.say()
    printer.say(outcome.setup.antenna.name, "bold")
    if outcome.simulated:
        printer.say(wording.SIMULATED, "magenta")
    printer.say()
    _show_table(printer, outcome)
    _show_flags(printer, outcome, has_report=report is not None)
    printer.say(outcome.plane, label="Plane")
    printer.say(sentences.formula_sentence(outcome), label="Formula")
    _show_doubts(printer, outcome)
    printer.say()
    first, *rest = summary.headlines(outcome)
    printer.say(first, "bold")
    for line in rest:
        printer.say(line)
    if advice := budget.improve_first(outcome):
        printer.say(advice[1])
    for label, path in (("Results", out), ("Report", report)):
        if path is not None:
            printer.say(str(path), label=label, wrap=False)


def show_comparison(results: Sequence[Saved], page: Path) -> None:
    """Print each result at its best match, the repeatability, and where the page is."""
    printer = Printer()
    rows = []
    for number, saved in enumerate(results, 1):
        simulated = " (simulated)" if saved.brief.simulated else ""
        printer.say(
            f"{saved.brief.antenna}{simulated}, in {saved.folder}", label=str(number), wrap=False
        )
        cells, flags = comparison.row(saved)
        rows.append(([str(number), *cells, ", ".join(flags)], "dim" if flags else ""))
    printer.say()
    printer.table(["", *comparison.HEADINGS, "flags"], rows)
    for note in comparison.notes(results):
        printer.say(note, label="Note")
    for group in repeats.find_repeats(results):
        printer.say()
        printer.say(group.title, "bold")
        for line in repeats.repeat_sentences(group):
            printer.say(line)
    printer.say()
    printer.say(str(page), label="Comparison", wrap=False)


def _show_table(printer: Printer, outcome: Outcome) -> None:
    headings, rows = table.short_table(outcome, _ROWS)
    printer.table(
        [*headings, "flags"],
        [
            (
                [row.cells[0] + "*" * row.at_resonance, *row.cells[1:], ", ".join(row.flags)],
                "dim" if row.flags else "bold" if row.at_resonance else "",
            )
            for row in rows
        ],
    )
    printer.say(table.LEGEND, "dim")


def _show_flags(printer: Printer, outcome: Outcome, *, has_report: bool) -> None:
    """Name the flags. They are explained here only if an answer is flagged."""
    flags = sentences.flag_list(outcome)
    if any(answer.flags for answer in (answers.resonance(outcome), *answers.targets(outcome))):
        for flag in flags:
            where = wording.bands(flag.stretches_hz)
            printer.say(f"{where}. {flag.meaning} {flag.remedy}", label=f"Flag {flag.word}")
    elif flags:
        manual = "the report" if has_report else "docs/formulas.md"
        printer.say(f"{', '.join(flag.word for flag in flags)}; see {manual}.", label="Flags")


def _show_doubts(printer: Printer, outcome: Outcome) -> None:
    for label, lines, style in (
        ("Note", summary.notices(outcome), ""),
        ("Warning", outcome.warnings, "yellow"),
    ):
        for line in lines[:_MOST_LINES]:
            printer.say(line, style, label=label)
        if len(lines) > _MOST_LINES:
            printer.say(f"{len(lines) - _MOST_LINES} more are in summary.json.", style, label=label)
