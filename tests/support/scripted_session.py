"""A short scripted session, for tests to run as a program or to borrow prompts from."""

import sys
import time
from pathlib import Path

import numpy as np

from vnactl.bench import Answer, Choice, Connector, Prompt, Wiring
from vnactl.errors import Stopped
from vnactl.session import events
from vnactl.ui.console import open_console

NAME = "<b>Ü $x^$ & {{7*7}}</b> [red]"
CHOICES = (
    Choice(Answer.CONTINUE, "Continue"),
    Choice(Answer.RETAKE, "Retake the last sweep"),
    Choice(Answer.BACK, "Back to the start of the pass"),
    Choice(Answer.STOP, "Pause"),
)
BENCH = (
    (Connector("analyzer", "1"), Connector("hybrid", "1", "hybrid port 1 (Σ)")),
    (Connector("analyzer", "2"), Connector("hybrid", "2", "hybrid port 2 (Δ)")),
    (Connector("stretcher"), Connector("hybrid", "3")),
    (Connector("antenna"), Connector("hybrid", "4")),
)
CONNECT = Prompt(
    f"Connect {NAME} to hybrid port 4.",
    details=("Tighten each joint with the torque wrench.",),
    caution="Do not move the cables.",
    wiring=Wiring(BENCH),
    choices=(CHOICES[0], CHOICES[3]),
)
NAMING = Prompt(
    "Type or scan the next sample's name.",
    choices=(Choice(Answer.CONTINUE, "End the lot"), CHOICES[3]),
)
STARTED = events.Started(NAME, Path("runs/one"), True, ("Analyzer: scripted",), 3, 0)


def position(position_mm):
    return Prompt(
        f"Set the stretcher to {position_mm:g} mm.",
        setting=("stretcher", position_mm),
        choices=CHOICES,
    )


def saved(position_mm, folder="free", points=101, parameter="T21"):
    frequency_hz = np.linspace(1e9, 2e9, points)
    values = 0.1 * len(folder) + 0.25 * np.exp(-4j * np.pi * frequency_hz * position_mm / 3e11)
    file, label = f"{folder}/{position_mm:04.1f}mm.s2p", f"{position_mm:g} mm"
    return events.Saved(file, f"{folder} pass", label, position_mm, parameter, frequency_hz, values)


def ask(console, prompt, attended=True):
    console.listener(events.Asked(prompt))
    answer = console.operator.ask(prompt) if attended else Answer.CONTINUE
    console.listener(events.Answered(answer))
    if answer == Answer.STOP:
        raise Stopped("Paused.", remedy="Resume it.")
    return answer


def session(console, answers, attended=True, moving_s=0.0, report=None):
    console.listener(STARTED)
    for number, prompt in enumerate((CONNECT, position(12.5), position(25)), 1):
        console.listener(events.StepStarted(number, 3, "Free-space pass", f"step {number}", 200.0))
        answers.append(ask(console, prompt, attended))
        if number == 1:
            console.listener(events.Notice("|Γr| is 0.9 ± 0.1 at 50 Ω.", warning=True))
            for left_s in (2, 1, 0):
                console.listener(events.Countdown(left_s))
            time.sleep(moving_s)
            console.listener(events.ComeBack())
        console.listener(saved(12.5 * (number - 1)))
    console.listener(events.Finished((f"{NAME}: 91.0 % at 1.5 GHz.",), report))


def main(*words):
    answers, attended = [], "unattended" not in words
    report = next((Path(word) for word in words if word.endswith(".html")), None)
    try:
        with open_console(attended=attended, web="web" in words) as console:
            if "name" in words:
                answers.append(console.operator.ask_text(NAMING))
            session(console, answers, attended, 600 if "motor" in words else 0, report)
    except (Stopped, KeyboardInterrupt) as error:
        print("ended:", type(error).__name__, error)
        return 130
    finally:
        print("answers:", *answers, flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
