"""Short simulated lots, and ways to look at them."""

import csv
import json

from tests.support.runs import Scripted
from vnactl.bench import Answer

AWKWARD = ["=1+1", "<b>", "CON", "a/b", "A/B", "..", "lot.csv", "12:30 ", "nul.txt", "天线", "001"]


def small(**sections):
    """Return the config of a direct bench for 868 MHz. `sections` add to or replace its keys."""
    config = {
        "analyzer": {"driver": "simulated"},
        "sweep": {"start": "750 MHz", "stop": "1 GHz", "points": 21},
        "calibration": {"check": False},
        "report": {"formula": "power", "maximum_s11": "-6 dB"},
        "simulation": {
            "time_scale": 0,
            "antenna": {"frequency": "868 MHz", "efficiency": "70 %", "bandwidth": "4 %"},
        },
    }
    return config | {name: config.get(name, {}) | keys for name, keys in sections.items()}


def rows_of(lot):
    with (lot / "lot.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def folders_of(lot):
    """Return each sample's name and folder, as the table has them."""
    return [(row["sample"], row["folder"]) for row in rows_of(lot)]


def checks_of(lot):
    lines = map(json.loads, (lot / "lot.jsonl").read_text().splitlines())
    return [line["event"] for line in lines if "file" in line]


class Typist(Scripted):
    """A `Scripted` operator who also types the given names, and then ends the lot."""

    def __init__(self, names, *answers):
        super().__init__(*answers)
        self.names = iter(names)

    def ask_text(self, prompt):
        return next(self.names, Answer.CONTINUE)
