"""What the live page shows now. Browsers get all of it at each change, so they can reload."""

import json
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import Prompt, Wiring
from vnactl.report.curves import extremes
from vnactl.session import events
from vnactl.session.events import Saved
from vnactl.solver.types import Reals, spread_evenly
from vnactl.ui import words
from vnactl.ui.operator import OpenPrompt
from vnactl.ui.wiring import WiringState, arrange, port_label
from vnactl.units import format_frequency, frequency_unit

MAX_NOTICES = 100
MAX_NOTICE_LENGTH = 2_000
MAX_REPORT_BYTES = 16 * 2**20
MAX_FREQUENCIES = 401
MAX_SWEEPS = 4_000
MAX_CIRCLES = 4
FLOOR_DB = -140.0


class PageState:
    """Folds a session's events into one state. Any thread may call it."""

    def __init__(self) -> None:
        self.version = 0
        self._lock = threading.RLock()
        self._plots = LivePlots()
        self._notices: deque[dict[str, Any]] = deque(maxlen=MAX_NOTICES)
        self._wiring = WiringState()
        self._state: dict[str, Any] = dict.fromkeys(
            ("session", "step", "prompt", "diagram", "away", "sample", "end")
        )
        self._state["bells"] = 0
        self._snapshot = -1, ("", False)

    def handle(self, event: events.Event) -> None:
        """Take `event` into the state."""
        with self._lock:
            match event:
                case events.Started():
                    self._plots = LivePlots()  # In a lot, they were the last sample's.
                    self._state |= self._changes(event)
                case events.Saved():
                    self._plots.add(event)
                case events.SetAside(files) if files:
                    self._plots.remove(files)
                    self._note(words.set_aside(files), warning=False)
                case events.Notice(text, warning):
                    self._note(text, warning=warning)
                case events.Answered(answer):
                    if alert := self._wiring.answered(answer):
                        self._note(alert, warning=True)
                    self._state["diagram"] = self._diagram(None)
                case _:
                    self._state |= self._changes(event)
            self.version += 1

    def post(self, open_prompt: OpenPrompt | None) -> None:
        """Show a prompt that the page may answer, or take it away."""
        with self._lock:
            self._state |= self._ask(open_prompt) if open_prompt else {"prompt": None}
            self.version += 1

    def choose_frequency(self, index: int) -> None:
        """Draw the circles at another frequency, on every open page."""
        with self._lock:
            self._plots.choose(index)
            self.version += 1

    def close(self, cause: str, remedy: str) -> None:
        """End the stream with these words, unless the session has said how it ended."""
        with self._lock:
            if self._state["end"] is None:
                self._state["end"] = {"finished": False, "lines": [cause, remedy]}
                self.version += 1

    def snapshot(self) -> tuple[str, bool]:
        """Return the state as JSON, and whether it is the last. All browsers share one copy."""
        with self._lock:
            version = self.version
            if version == self._snapshot[0]:
                return self._snapshot[1]
            state = self._state | self._plots.describe() | {"notices": list(self._notices)}
        made = json.dumps(state, separators=(",", ":")), state["end"] is not None
        self._snapshot = version, made
        return made

    def _changes(self, event: events.Event) -> dict[str, Any]:
        match event:
            case events.Started(antenna, simulated=simulated):
                lines = words.opening(event)
                return {"session": {"antenna": antenna, "simulated": simulated, "lines": lines}}
            case events.StepStarted(number, steps):
                name, count = words.step_name(event), words.step_count(event)
                return {"step": {"name": name, "count": count, "done": number - 1, "of": steps}}
            case events.Countdown(left_s):
                return {"away": {"left_s": left_s, "text": words.stay_away(left_s)}}
            case events.ComeBack():
                return {"away": None, "bells": self._state["bells"] + 1}
            case events.Asked(prompt):
                self._wiring.prompt = prompt
                return {"away": None}
            case events.SampleFinished(_, verdict, headline, yield_so_far):
                sample = {"verdict": verdict, "headline": headline, "yield": yield_so_far}
                return {"sample": sample, "step": None}
            case events.Finished(headlines, report):
                return {"end": {"finished": True, "lines": headlines, **_report(report)}}
            case events.Halted(cause, remedy):
                return {"end": {"finished": False, "lines": [cause, remedy]}}
        return {}

    def _ask(self, open_prompt: OpenPrompt) -> dict[str, Any]:
        prompt = {
            "id": open_prompt.id,
            "takes_text": open_prompt.takes_text,
            **_words(open_prompt.prompt),
        }
        return {"prompt": prompt, "diagram": self._diagram(open_prompt.prompt.wiring)}

    def _diagram(self, wanted: Wiring | None) -> dict[str, Any] | None:
        """Describe the wiring that is asked for, or else the one that stands."""
        if (wiring := wanted or self._wiring.wiring) is None:
            return None
        diagram = arrange(wiring, self._wiring.wiring)
        ports = [asdict(port) | {"label": port_label(port.near)} for port in diagram.ports]
        return {"ports": ports, "others": [asdict(link) for link in diagram.others]}

    def _note(self, text: str, *, warning: bool) -> None:
        if len(self._notices) == MAX_NOTICES:  # Remarks make room before warnings do.
            self._notices.remove(min(self._notices, key=lambda notice: notice["warning"]))
        self._notices.append({"text": text[:MAX_NOTICE_LENGTH], "warning": warning})


def _words(prompt: Prompt) -> dict[str, Any]:
    reading = words.scale_reading(prompt)
    return {
        "instruction": prompt.instruction,
        "details": prompt.details,
        "caution": prompt.caution,
        "alert": prompt.alert,
        "figure": f"{reading} mm" if reading else "",
        "choices": [asdict(choice) for choice in prompt.choices],
    }


def _report(path: Path | None) -> dict[str, str]:
    """Send the report itself, as the server is gone by the time anyone follows the link."""
    if path is None:
        return {}
    try:
        with path.open("rb") as file:
            html = file.read(MAX_REPORT_BYTES + 1)
    except OSError:
        html = b""
    text = html.decode(errors="replace") if len(html) <= MAX_REPORT_BYTES else ""
    return {"report_path": str(path.absolute()), "report": text}


@dataclass(frozen=True, eq=False)
class _PassSweep:
    """A sweep of a pass: one point of the circle at each kept frequency."""

    section: str
    parameter: str
    values: NDArray[np.complex64]


class LivePlots:
    """Keeps the latest trace, and the passes at up to `MAX_FREQUENCIES` frequencies."""

    def __init__(self) -> None:
        self._trace: dict[str, Any] | None = None
        self._frequency_hz: Reals = np.empty(0)
        self._points: dict[str, _PassSweep] = {}  # By file, oldest first.
        self._chosen: int | None = None

    def add(self, saved: Saved) -> None:
        """Take in a sweep, in place of any earlier one of the same file."""
        if not len(saved.frequency_hz):
            return
        self._trace = _trace(saved)
        if saved.position_mm is None:
            return
        kept = spread_evenly(len(saved.frequency_hz), MAX_FREQUENCIES)
        if not np.array_equal(saved.frequency_hz[kept], self._frequency_hz):
            self._frequency_hz, self._points, self._chosen = saved.frequency_hz[kept], {}, None
        self._points.pop(saved.file, None)
        values = saved.values[kept].astype(np.complex64)
        self._points[saved.file] = _PassSweep(saved.section, saved.parameter, values)
        if len(self._points) > MAX_SWEEPS:
            del self._points[next(iter(self._points))]

    def remove(self, files: Iterable[str]) -> None:
        """Forget sweeps that were set aside."""
        for file in files:
            self._points.pop(file, None)
            if self._trace and self._trace["file"] == file:
                self._trace = None

    def choose(self, index: int) -> None:
        """Draw the circles at the kept frequency of that index."""
        if 0 <= index < len(self._frequency_hz):
            self._chosen = index

    def describe(self) -> dict[str, Any]:
        """Return both plots as JSON values."""
        return {"trace": self._trace, "circles": self._circles()}

    def _circles(self) -> dict[str, Any] | None:
        if not self._points:
            return None
        index = len(self._frequency_hz) // 2 if self._chosen is None else self._chosen
        parameter = next(reversed(self._points.values())).parameter
        passes: dict[str, dict[str, Any]] = {}
        for file, point in self._points.items():
            if point.parameter == parameter and np.isfinite(value := point.values[index]):
                folder = str(PurePosixPath(file).parent)
                passes[folder] = passes.pop(folder, {"name": point.section, "points": []})
                passes[folder]["points"].append([_short(value.real), _short(value.imag)])
        return {
            "parameter": parameter,
            "index": index,
            "count": len(self._frequency_hz),
            "frequency_hz": float(self._frequency_hz[index]),
            "frequency": format_frequency(self._frequency_hz[index]),
            "passes": list(passes.values())[-MAX_CIRCLES:],
        }


def _trace(saved: Saved) -> dict[str, Any]:
    magnitude = np.nan_to_num(np.abs(saved.values), nan=0.0, posinf=0.0)
    shown = extremes(magnitude, MAX_FREQUENCIES)
    unit_hz, unit = frequency_unit(saved.frequency_hz[-1])
    level_db = 20 * np.log10(np.maximum(magnitude[shown], 10 ** (FLOOR_DB / 20)), dtype=float)
    return {
        "file": saved.file,
        "title": f"|{saved.parameter}| in dB · {saved.section}, {saved.label}".rstrip(", "),
        "unit": unit,
        "unit_hz": unit_hz,
        "frequency": (saved.frequency_hz[shown] / unit_hz).round(9).tolist(),
        "level_db": level_db.round(3).tolist(),
    }


def _short(value: float) -> float:
    return float(f"{value:.5g}")
