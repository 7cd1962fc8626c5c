"""The keys and phrases that the terminal and the live page share, and text fit for any output."""

import re

from vnactl.bench import Answer, Prompt
from vnactl.files.run_layout import RETAKEN
from vnactl.session.events import Started, StepStarted
from vnactl.units import format_duration, printable

KEYS = {Answer.CONTINUE: "c", Answer.RETAKE: "r", Answer.BACK: "b", Answer.STOP: "p"}
_STAND_INS = {
    "Γ": "Gamma", "Σ": "Sigma", "Δ": "Delta", "Ω": "ohm", "µ": "u", "μ": "u", "°": " deg",
    "±": "+/-", "×": "x", "−": "-", "–": "-", "—": "-", "…": "...", "→": "->", "≈": "~",
    "≤": "<=", "≥": ">=", "‘": "'", "’": "'", "“": '"', "”": '"',
    "─": "-", "═": "=", "│": "|", "┌": "+", "┐": "+", "└": "+", "┘": "+", "┤": "+", "├": "+",
    "█": "#", "░": ".",
}  # fmt: skip


def answer_to(prompt: Prompt, entry: str) -> Answer | None:
    """Return the choice that a key or word stands for; "" is Enter."""
    if not entry:
        return prompt.choices[0].answer
    word = Answer.STOP if entry == "pause" else entry
    return next((c.answer for c in prompt.choices if word in (KEYS[c.answer], c.answer)), None)


def key_labels(prompt: Prompt, typed: str | None = None) -> list[tuple[str, str]]:
    """Return the key and the label of each choice. Where text is `typed`, letters are no keys."""
    first, *others = prompt.choices
    if typed is not None:
        enter = "Use this name" if typed else f"with no name: {first.label}"
        return [("Enter", enter), ("Ctrl-C", "Pause")]
    return [("Enter", first.label), *((KEYS[choice.answer], choice.label) for choice in others)]


def step_name(step: StepStarted) -> str:
    """Name a step, such as `Free-space pass, 35 mm`."""
    return ", ".join(part for part in (step.section, step.label) if part)


def step_count(step: StepStarted) -> str:
    """Say how far the session is, such as `sweep 12 of 56, about 4 min left`."""
    count = f"sweep {step.number} of {step.steps}"
    if not 1 <= step.remaining_s < float("inf"):
        return count
    return f"{count}, about {format_duration(step.remaining_s)} left"


def opening(started: Started) -> list[str]:
    """Say what the session works with, a line each."""
    lines = [f"Run folder: {started.folder}", *started.instruments]
    if started.finished:
        lines.append(f"Resuming: {started.finished} of {started.steps} sweeps are already saved.")
    return lines


def stay_away(left_s: int) -> str:
    """Say what to do during a countdown, and after it."""
    return "Step away from the antenna." if left_s else "Measuring. Stay away until the bell."


def set_aside(files: tuple[str, ...]) -> str:
    """Say which sweeps will be taken again."""
    which = files[0] if len(files) == 1 else f"{len(files)} sweeps"
    return f"To be taken again: {which}. The old data is kept in {RETAKEN}/."


def scale_reading(prompt: Prompt) -> str:
    """Return the millimetres to set by hand, to be shown large, or "" if there are none.

    It is the instruction's first length and not `setting`, from which a stage's scale may differ.
    """
    length = re.search(r"(-?\d+(?:\.\d+)?) mm", prompt.instruction)
    return length[1] if prompt.setting and length else ""


def encodable(text: str, encoding: str) -> str:
    """Spell out control codes, which a terminal would obey, and whatever `encoding` lacks."""
    return "".join(_encodable(character, encoding) for character in printable(text))


def _encodable(character: str, encoding: str) -> str:
    try:
        character.encode(encoding)
    except UnicodeError:
        return _STAND_INS.get(character) or character.encode("unicode_escape").decode()
    return character
