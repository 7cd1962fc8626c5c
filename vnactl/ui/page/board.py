"""What the live page shows now. Browsers get all of it at each change, so they can reload."""

import json
import threading
from collections import deque
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vnactl.bench import Prompt, Wiring
from vnactl.session import events
from vnactl.ui import words
from vnactl.ui.layout import arrange, port_label
from vnactl.ui.page.plots import Plots
from vnactl.ui.recall import Recall
from vnactl.ui.switchboard import Question

MAX_NOTICES = 100
MAX_NOTICE_LENGTH = 2_000
MAX_REPORT_BYTES = 16 * 2**20


class Board:
    """Folds a session's events into one state. Any thread may call it."""

    def __init__(self) -> None:
        self.version = 0
        self._lock = threading.RLock()
        self._plots = Plots()
        self._notices: deque[dict[str, Any]] = deque(maxlen=MAX_NOTICES)
        self._recall = Recall()
        self._state: dict[str, Any] = dict.fromkeys(
            ("session", "step", "prompt", "diagram", "away", "end")
        )
        self._state["bells"] = 0

    def hear(self, event: events.Event) -> None:
        """Take `event` into the state."""
        with self._lock:
            match event:
                case events.Saved():
                    self._plots.add(event)
                case events.SetAside(files) if files:
                    self._plots.remove(files)
                    self._note(words.set_aside(files), warning=False)
                case events.Notice(text, warning):
                    self._note(text, warning=warning)
                case events.Answered(answer):
                    if alert := self._recall.answered(answer):
                        self._note(alert, warning=True)
                    self._state["diagram"] = self._diagram(None)
                case _:
                    self._state |= self._changes(event)
            self.version += 1

    def post(self, question: Question | None) -> None:
        """Show a question that the page may answer, or take it away."""
        with self._lock:
            self._state |= self._ask(question) if question else {"prompt": None}
            self.version += 1

    def choose_frequency(self, index: int) -> None:
        """Draw the circles at another frequency, on every open page."""
        with self._lock:
            self._plots.choose(index)
            self.version += 1

    def close(self) -> None:
        """End the stream, also if the session never said how it ended."""
        with self._lock:
            if self._state["end"] is None:
                self.hear(events.Halted("The session has ended.", "The terminal says why."))

    def snapshot(self) -> tuple[str, bool]:
        """Return the state as JSON, and whether it is the last."""
        with self._lock:
            state = self._state | self._plots.describe() | {"notices": list(self._notices)}
        return json.dumps(state, separators=(",", ":")), state["end"] is not None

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
                self._recall.prompt = prompt
                return {"away": None}
            case events.Finished(headlines, report):
                return {"end": {"finished": True, "lines": headlines, **_report(report)}}
            case events.Halted(cause, remedy):
                return {"end": {"finished": False, "lines": [cause, remedy]}}
        return {}

    def _ask(self, question: Question) -> dict[str, Any]:
        prompt = {"id": question.id, **_words(question.prompt)}
        return {"prompt": prompt, "diagram": self._diagram(question.prompt.wiring)}

    def _diagram(self, wanted: Wiring | None) -> dict[str, Any] | None:
        """Describe the wiring that is asked for, or else the one that stands."""
        if (wiring := wanted or self._recall.wiring) is None:
            return None
        layout = arrange(wiring, self._recall.wiring)
        ports = [asdict(port) | {"label": port_label(port.near)} for port in layout.ports]
        return {"ports": ports, "others": [asdict(link) for link in layout.others]}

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
