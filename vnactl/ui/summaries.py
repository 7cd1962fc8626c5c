"""What `check`, `solve`, `wheeler` and `compare` print."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path

import rich.console
from rich import box
from rich.table import Table
from rich.text import Text

from vnactl.analysis import forecast
from vnactl.bench import AnalyzerState
from vnactl.config.models import CapSection
from vnactl.diagnostics import FLAGS
from vnactl.report import reference, samples, text
from vnactl.report.compare import Comparison, repeat_sentences
from vnactl.report.summary import Summary
from vnactl.session.prepare import Preview
from vnactl.solver.cavity_modes import cap_modes, suggest_cap
from vnactl.ui.terminal import highlight_verdicts
from vnactl.ui.words import encodable
from vnactl.units import SPEED_OF_LIGHT_MM_S, format_band, format_duration, format_frequency

_ROWS = 6
_MOST_LINES = 12
_INDENT = "  "
_UNLIMITED_WIDTH = 10_000
_WITHIN_QUANTITY = re.compile(r"(?<=[\d|]) (?=[kMG]?Hz|dB|mm|[%±=])|(?<=[±=]) ")
_GLUE = "\ufdd0"  # No text holds this noncharacter. Rich would break at a no-break space.
_SHORT_ARC_DEG = 90
_COARSE_STEP_DEG = 170
_MOST_MODES = 6


class Printer:
    """Standard output, for any text: wrapped on a terminal, and plain whole lines elsewhere."""

    def __init__(self) -> None:
        self._console = rich.console.Console(highlight=False)
        if not self._console.is_terminal:
            self._console = rich.console.Console(highlight=False, width=_UNLIMITED_WIDTH)

    def say(self, words: str = "", style: str = "", *, label: str = "", wrap: bool = True) -> None:
        """Print a paragraph, after a bold label if there is one."""
        line = Text.assemble(
            (f"{self._safe(label)}: " if label else "", "bold"), self._safe(words), style=style
        )
        highlight_verdicts(line)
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

    def _safe(self, words: str) -> str:
        return encodable(words, self._console.encoding)


def show_result(summary: Summary, out: Path | None, report: Path | None) -> None:
    """Print a result: the table, what it rests on, any warnings, the answer, and its files."""
    printer, outcome = Printer(), summary.outcome
    printer.say()
    printer.say(outcome.setup.antenna.name, "bold")
    if outcome.simulated:
        printer.say(text.SIMULATED, "magenta")
    printer.say()
    _show_table(printer, summary)
    _show_flags(printer, summary, has_report=report is not None)
    for label, words in text.conditions(summary):
        printer.say(words, label=label)
    _show_some(printer, summary.notices, "Note")
    _show_some(printer, outcome.warnings, "Warning", "yellow")
    printer.say()
    answers = {text.answer_sentence(answer) for answer in summary.matches}
    for number, line in enumerate(text.headlines(summary)):
        printer.say(line, "bold" if number == 0 or line in answers else "")
    if not text.next_step_sentence(summary) and (advice := text.improve_first(summary)):
        printer.say(advice)
    for label, path in (("Results", out), ("Report", report)):
        if path is not None:
            printer.say(str(path), label=label, wrap=False)


def _show_table(printer: Printer, summary: Summary) -> None:
    headings, rows = text.short_table(summary, _ROWS)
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
    printer.say(text.table_legend(summary), "dim")


def _show_flags(printer: Printer, summary: Summary, *, has_report: bool) -> None:
    """Explain the flags that lie on an answer, and name the others."""
    on_answers = {word for answer in summary.answers for word in answer.flags}
    for flag in summary.flags:
        if flag.word in on_answers:
            meaning = FLAGS[flag.word].meaning
            printer.say(f"{text.bands(flag.ranges_hz)}. {meaning}", label=f"Flag {flag.word}")
    if others := [flag.word for flag in summary.flags if flag.word not in on_answers]:
        manual = "the report" if has_report else "docs/formulas.md"
        printer.say(f"{', '.join(others)}; see {manual}.", label="Flags elsewhere")


def _show_some(printer: Printer, lines: Sequence[str], label: str, style: str = "") -> None:
    for line in lines[:_MOST_LINES]:
        printer.say(line, style, label=label)
    if len(lines) > _MOST_LINES:
        printer.say(f"{len(lines) - _MOST_LINES} more are in summary.json.", style, label=label)


def show_comparison(comparison: Comparison) -> None:
    """Print each result at its resonances and targets, the repeatability, and the file's path."""
    printer, rows = Printer(), []
    for number, sample in enumerate(comparison.samples, 1):
        simulated = " (simulated)" if sample.simulated else ""
        formula = comparison.results[number - 1].summary.formula
        where = f"{sample.name}{simulated}, by {formula}, in {sample.folder}"
        printer.say(where, label=str(number), wrap=False)
        for row in sample.rows:
            remarks = filter(None, [(row.answer.verdict or "").upper(), *row.answer.flags])
            cells = [f"{number} {row.short_label}", *row.cells, ", ".join(remarks)]
            rows.append((cells, "dim" if row.efficiency.flags else ""))
    printer.say()
    headings = ["", *samples.HEADINGS, "verdict, flags"]
    in_db = headings.index("dB")  # There is no room for it in 80 columns.
    for cells in (headings, *(cells for cells, _ in rows)):
        del cells[in_db]
    printer.table(headings, rows)
    for each in comparison.references:
        printer.say()
        printer.say(f"Against {each.title}", "bold")
        rows = [
            ([f"{number} {found.row.short_label}", *found.cells, found.remark], "")
            for number, found in comparison.differences(each)
        ]
        printer.table(["", *reference.HEADINGS, ""], rows)
    if comparison.references:
        printer.say(reference.LEGEND, "dim")
    for note in comparison.notes:
        printer.say(note, label="Note")
    for group in comparison.repeats:
        printer.say()
        printer.say(group.title, "bold")
        for line in repeat_sentences(group):
            printer.say(line)
    printer.say()
    printer.say(str(comparison.path), label="Comparison", wrap=False)


def show_preview(preview: Preview) -> None:
    """Print the instruments, the plan, the circle, the caps and the uncertainty to expect."""
    printer, setup, state = Printer(), preview.setup, preview.state
    printer.say(setup.antenna.name + " (simulated bench)" * preview.simulated, "bold")
    for line in preview.instruments:
        label, _, identity = line.partition(": ")
        printer.say(identity, label=label)
    printer.say(_sweep(state), label="Sweep")
    printer.say(_calibration(preview), label="Calibration")
    if state.processing:
        printer.say("; ".join(map(str, state.processing)), label="Analyzer processing")
    printer.say()
    _show_plan(printer, preview)
    caps = setup.caps or [CapSection()] * (setup.wall is None)
    if caps or setup.hybrid is not None:
        printer.say()
    if setup.hybrid is not None:
        printer.say(_circle(setup.stretcher.positions_mm, state), label="Circle")
    for cap in caps:
        printer.say(_modes(cap, state), label=f"Cap {cap.name or ''}".strip())
    printer.say()
    _show_forecast(printer, preview)
    for warning in preview.warnings:
        printer.say(warning, "yellow", label="Warning")
    printer.say()
    printer.say("Nothing was measured, changed or moved.")


def _sweep(state: AnalyzerState) -> str:
    parts = [format_band(state.start_hz, state.stop_hz), f"{state.points} points"]
    if state.if_bandwidth_hz:
        parts.append(f"IF bandwidth {format_frequency(state.if_bandwidth_hz)}")
    if state.power_dbm is not None:
        parts.append(f"{state.power_dbm:g} dBm")
    if state.averages > 1:
        parts.append(f"{state.averages} averages")
    return ", ".join(parts)


def _calibration(preview: Preview) -> str:
    section = preview.setup.calibration
    if section.is_kept:
        return f"on the host, kept from {section.run if section.source == 'run' else section.file}"
    if preview.plan.on_host:
        return "on the host, from standards in the plan or a reused run"
    if not preview.plan.needs_correction:
        return "none is needed, as the standards at port 4 take its place"
    state = preview.state
    correction = {True: "correction on", False: "correction off", None: "not reported"}
    return ", ".join(filter(None, (correction[state.corrected], state.calibration)))


def _show_plan(printer: Printer, preview: Preview) -> None:
    plan = preview.plan
    printer.say(
        f"{len(plan.steps)} sweeps and {plan.connections} connections, "
        f"about {format_duration(preview.duration_s)}",
        label="Plan",
    )
    width = max(len(step.section) for step in plan.steps) + 2
    for section, group in groupby(plan.steps, key=lambda step: step.section):
        first, *rest = group
        which = f"{first.label} to {rest[-1].label}" if first.role == "pass" else ""
        printer.say(f"  {section:<{width}}{len(rest) + 1:>4}  {which}".rstrip())


def _circle(positions_mm: tuple[float, ...], state: AnalyzerState) -> str:
    stroke_mm = positions_mm[-1] - positions_mm[0]
    step_mm = min(after - before for before, after in pairwise(positions_mm))
    low, high = (720 * hz / SPEED_OF_LIGHT_MM_S for hz in (state.start_hz, state.stop_hz))
    words = (
        f"the {stroke_mm:g} mm stroke turns the reflection by {low * stroke_mm:.0f}° at "
        f"{format_frequency(state.start_hz)} and {high * stroke_mm:.0f}° at "
        f"{format_frequency(state.stop_hz)}."
    )
    if low * stroke_mm < _SHORT_ARC_DEG:
        words += f" That is a short arc; half a circle takes {180 / low:.0f} mm."
    if high * step_mm > _COARSE_STEP_DEG:
        words += (
            f" Steps of {step_mm:g} mm turn it by {high * step_mm:.0f}°, so points can coincide; "
            f"use steps under {120 / high:.2g} mm."
        )
    return words


def _modes(cap: CapSection, state: AnalyzerState) -> str:
    if cap.size is None:
        return "give cap.size, and its resonances are listed here and marked in the report."
    modes = cap_modes(cap.size, state.start_hz, state.stop_hz)
    if not modes:
        return f"{cap.size}, with no resonance in band."
    listed = [f"{mode.name} at {format_frequency(mode.frequency_hz, 4)}" for mode in modes]
    more = f" and {len(modes) - _MOST_MODES} more" if len(modes) > _MOST_MODES else ""
    smaller = suggest_cap(cap.size, state.start_hz, state.stop_hz)
    return (
        f"{cap.size} resonates in band: {', '.join(listed[:_MOST_MODES])}{more}. "
        f"A cap of {smaller} has none, if the antenna fits in it."
    )


def _lengths(positions_mm: Sequence[float]) -> str:
    return ", ".join(f"{position_mm:g} mm" for position_mm in positions_mm)


def _show_forecast(printer: Printer, preview: Preview) -> None:
    expected = preview.forecast
    printer.say(
        f"for an antenna of {forecast.EFFICIENCY * 100:.0f} % efficiency, "
        "the 95 % interval from measurement errors would be about",
        label="Uncertainty",
    )
    for accepted, u95 in zip(forecast.ACCEPTED, expected.u95, strict=True):
        where = f"where it accepts {accepted * 100:.0f} % of the power"
        printer.say(f"  ±{100 * u95:.2g} percentage points {where}")
    if expected.largest_source:
        passes = {step.part for step in preview.plan.steps if step.role == "pass"}
        used = text.has_standards(passes) if passes else bool(preview.setup.antenna.standards)
        remedy = text.source_remedy(expected.largest_source, hybrid=bool(passes), standards=used)
        printer.say(f"Improve first: {text.source_name(expected.largest_source)}. {remedy}")
    if expected.u95_in_full:
        picked_mm, middle = preview.setup.stretcher.positions_mm, expected.u95[1]
        printer.say(
            f"{len(picked_mm)} were picked: {_lengths(picked_mm)}. Where the antenna accepts "
            f"{forecast.ACCEPTED[1] * 100:.0f} %, they give ±{100 * middle:.2f} percentage points; "
            f"{forecast.FULL_PASS} would give ±{100 * expected.u95_in_full:.2f}.",
            label="Positions",
        )
    elif fewer_mm := expected.enough_positions_mm:
        printer.say(
            f"Fewer positions would do: with {len(fewer_mm)}, the interval is at most a tenth "
            f"wider. Use stretcher: {{positions: [{_lengths(fewer_mm)}]}}"
        )
