"""A result on the terminal."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from vnactl.analysis.outcome import Outcome
from vnactl.report import agreement, budget, sentences, summary, table, wording

_ROWS = 11
_MOST_LINES = 12
_UNLIMITED_WIDTH = 10_000
_SPELLED = {"±": "+/-", "Γ": "Gamma", "Ω": "ohm", "°": " deg", "×": "x", "−": "-", "–": "-"}
_VERDICT_STYLES = {"PASS": "bold green", "FAIL": "bold red", "UNDECIDED": "bold yellow"}


class Screen:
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
        self._console.print(line, soft_wrap=not (wrap and self._console.is_terminal))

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
        """Spell out or escape whatever the console's encoding lacks."""
        encoding = self._console.encoding
        return "".join(
            c if c.encode(encoding, "ignore") else _SPELLED.get(c, ascii(c)[1:-1])
            for c in wording.printable(text)
        )


def show_outcome(outcome: Outcome, out: Path | None, report: Path | None) -> None:
    """Print the table, the doubts, the answer, and where the files are."""
    screen = Screen()
    screen.say()
    screen.say(outcome.setup.antenna.name, "bold")
    if outcome.simulated:
        screen.say(wording.SIMULATED, "magenta")
    screen.say()
    _show_table(screen, outcome)
    screen.say()
    _show_basis(screen, outcome)
    _show_doubts(screen, outcome)
    screen.say()
    first, *rest = summary.headlines(outcome)
    screen.say(first, "bold")
    for line in rest:
        screen.say(line)
    if advice := budget.improve_first(outcome):
        screen.say(advice[1])
    if out or report:
        screen.say()
    for label, path in (("Results", out), ("Report", report)):
        if path is not None:
            screen.say(str(path), label=label, wrap=False)


def _show_table(screen: Screen, outcome: Outcome) -> None:
    headings, rows = table.short_table(outcome, _ROWS)
    screen.table(
        [*headings, "flags"],
        [
            (
                [row.cells[0] + "*" * row.at_resonance, *row.cells[1:], " ".join(row.flags)],
                "dim" if row.flags else "bold" if row.at_resonance else "",
            )
            for row in rows
        ],
    )
    screen.say(table.LEGEND, "dim")


def _show_basis(screen: Screen, outcome: Outcome) -> None:
    screen.say(outcome.route, label="Route")
    screen.say(outcome.plane, label="Plane")
    screen.say(sentences.formula_sentence(outcome), label="Formula")
    screen.say(sentences.interval_sentence(outcome), label="Interval")
    for sentence in (agreement.agreement_sentence(outcome), agreement.truth_sentence(outcome)):
        if sentence:
            screen.say(sentence)


def _show_doubts(screen: Screen, outcome: Outcome) -> None:
    for flag in sentences.flag_list(outcome):
        where = f"{wording.count(flag.points, 'point')}, {wording.bands(flag.stretches_hz)}"
        screen.say(f"{where}. {flag.meaning} {flag.remedy}", label=f"Flag {flag.word}")
    for label, lines, style in (
        ("Note", summary.notices(outcome), ""),
        ("Warning", outcome.warnings, "yellow"),
    ):
        for line in lines[:_MOST_LINES]:
            screen.say(line, style, label=label)
        if len(lines) > _MOST_LINES:
            screen.say(f"{len(lines) - _MOST_LINES} more are in summary.json.", style, label=label)
