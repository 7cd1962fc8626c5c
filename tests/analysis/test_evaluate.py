from dataclasses import replace

import numpy as np
import pytest

from benchmarks import benches
from tests.support import lines, passes
from vnactl.analysis.evaluate import evaluate
from vnactl.analysis.load import Measurement
from vnactl.config.models import Setup
from vnactl.solver.hybrid import MeasuredHybrid

SETUP = Setup.model_validate({"report": {"formula": "power"}})


def outcome(frequency_hz, bench, states):
    """Evaluate passes as if from a folder that was filled by hand."""
    named = {measured.name: measured for measured in (bench.reference, *states)}
    files = {name: {x: f"{name}/{x:g}" for x in one.positions_mm} for name, one in named.items()}
    measurement = Measurement(frequency_hz, ("free", "cap"), {}, bench, "measured", named)
    return evaluate(replace(measurement, files=files), SETUP)


def outcome_of(seen):
    reference, *states = seen.passes.values()
    return outcome(seen.frequency_hz, MeasuredHybrid(seen.hybrid, reference), states)


def blamed(result):
    return [warning.partition(":")[0] for warning in result.warnings]


@pytest.mark.parametrize("positions_mm", [(0, 30, 60), (0, 25, 50, 75)])
@pytest.mark.parametrize("name", ["reference", "free", "cap"])
@pytest.mark.parametrize("index", [0, 1, -1])
def test_a_slip_among_few_positions_is_named_once(positions_mm, name, index):
    slips_mm = {(name, positions_mm[index]): 5.0}
    measured = passes.measure(positions_mm=positions_mm, slips_mm=slips_mm)

    result = outcome(measured.frequency_hz, measured.bench, measured.states)

    assert blamed(result) == [f"{name}/{positions_mm[index]}"]


def test_a_step_skipped_in_the_reference_is_not_blamed_on_the_other_passes():
    stood = {"reference": benches.POSITIONS_MM + 5 * (benches.POSITIONS_MM > 37)}

    result = outcome_of(lines.evidence(stood=stood))

    assert {file.partition("/")[0] for file in blamed(result)} == {"reference"}


def test_a_trombone_gets_a_notice_and_no_warning():
    stood = dict.fromkeys(("reference", "free", "cap"), 2 * benches.POSITIONS_MM)

    result = outcome_of(lines.evidence(stood=stood))

    assert not result.warnings
    assert "2.0 mm for each millimetre" in result.notices[0]
    assert np.allclose(result.main.reflections.gamma, benches.monopole(lines.FREQUENCY_HZ))
