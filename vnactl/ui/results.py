"""A result on the terminal."""

from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from vnactl.analysis.outcome import Outcome
from vnactl.report import agreement, budget, comparison, repeats, sentences, summary, table, wording
from vnactl.report.saved import Saved
from vnactl.ui.charset import printable

_ROWS = 11
_MOST_LINES = 12
_INDENT = "  "
_UNLIMITED_WIDTH = 10_000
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
        for number, part in enumerate(line.wrap(self._console, self._console.width - len(_INDENT))):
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
    printer.say()
    _show_basis(printer, outcome)
    _show_doubts(printer, outcome)
    printer.say()
    first, *rest = summary.headlines(outcome)
    printer.say(first, "bold")
    for line in rest:
        printer.say(line)
    if advice := budget.improve_first(outcome):
        printer.say(advice[1])
    if out or report:
        printer.say()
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


def _show_basis(printer: Printer, outcome: Outcome) -> None:
    printer.say(sentences.route_sentence(outcome), label="Route")
    printer.say(outcome.plane, label="Plane")
    printer.say(sentences.formula_sentence(outcome), label="Formula")
    printer.say(sentences.interval_sentence(outcome), label="Interval")
    for sentence in (agreement.agreement_sentence(outcome), agreement.truth_sentence(outcome)):
        if sentence:
            printer.say(sentence)


def _show_doubts(printer: Printer, outcome: Outcome) -> None:
    flags, notices = sentences.flag_list(outcome), summary.notices(outcome)
    if flags or notices or outcome.warnings:
        printer.say()
    for flag in flags:
        where = f"{wording.count(flag.points, 'point')}, {wording.bands(flag.stretches_hz)}"
        printer.say(f"{where}. {flag.meaning} {flag.remedy}", label=f"Flag {flag.word}")
    for label, lines, style in (
        ("Note", notices, ""),
        ("Warning", outcome.warnings, "yellow"),
    ):
        for line in lines[:_MOST_LINES]:
            printer.say(line, style, label=label)
        if len(lines) > _MOST_LINES:
            printer.say(f"{len(lines) - _MOST_LINES} more are in summary.json.", style, label=label)
