"""Short simulated runs, and ways to look at them."""

import hashlib
import json

import numpy as np

from vnactl.bench import Answer
from vnactl.session import events

# The steps of `short()`: the 4-port, then five each of reference, free and cap, then two direct.
REFERENCE, FREE, CAP, DIRECT = 2, 7, 12, 17
STEPS = 18
EXACT = {
    "noise": 0,
    "directivity": 0,
    "match": 0,
    "tracking": 0,
    "drift_gain": 0,
    "drift_phase": 0,
    "position": 0,
    "connector": 0,
    "rim_loss": 0,
}


def short(*faults, **sections):
    """Return the config of a short run in process. `sections` add to or replace its keys."""
    config = {
        "analyzer": {"driver": "simulated"},
        "sweep": {"start": "1.4 GHz", "stop": "2 GHz", "points": 21},
        "stretcher": {"stop": "60 mm", "step": "15 mm"},
        "hybrid": {"source": "measure"},
        "report": {"formula": "power"},
        "simulation": {"time_scale": 0, "ports": 4, "faults": list(faults)},
    }
    for name, keys in sections.items():
        config[name] = config.get(name, {}) | keys if isinstance(keys, dict) else keys
    return config


def gamma_error(result, folder):
    """Return the largest distance of a result's reflections from the run's truth."""
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    free, cap = truth[:, 2] + 1j * truth[:, 3], truth[:, 4] + 1j * truth[:, 5]
    return max(np.abs(result.gamma_free - free).max(), np.abs(result.gamma_cap - cap).max())


def sweeps_in(folder):
    """Return the checksum of each sweep that counts."""
    files = (path.relative_to(folder) for path in folder.rglob("*.s?p"))
    return {
        file.as_posix(): hashlib.sha256((folder / file).read_bytes()).hexdigest()
        for file in files
        if file.parts[0] not in ("results", "retaken")
    }


def journal_of(folder):
    return [json.loads(line) for line in (folder / "journal.jsonl").read_text().splitlines()]


class Heard(list):
    """A listener that keeps every event."""

    __call__ = list.append

    def of(self, kind):
        return [event for event in self if isinstance(event, kind)]

    @property
    def prompts(self):
        return [event.prompt for event in self.of(events.Asked)]

    @property
    def alerts(self):
        return [prompt.instruction for prompt in self.prompts if prompt.alert]

    @property
    def set_aside(self):
        return [file for event in self.of(events.SetAside) for file in event.files]


class Scripted:
    """An operator who presses Enter, except once at the first prompt that holds each given text."""

    def __init__(self, *answers):
        self.answers = list(answers)

    def ask(self, prompt):
        if self.answers and self.answers[0][0] in prompt.instruction:
            return Answer(self.answers.pop(0)[1])
        return prompt.choices[0].answer


class Interrupt:
    """A listener that raises as Ctrl-C does, when a step starts."""

    def __init__(self, step):
        self.step = step

    def __call__(self, event):
        if isinstance(event, events.StepStarted) and event.number == self.step:
            raise KeyboardInterrupt
