from dataclasses import replace

import numpy as np
import pytest

from benchmarks import benches
from tests.support import lines, passes
from vnactl.analysis.evaluate import evaluate
from vnactl.analysis.load import Measurement
from vnactl.config.models import Setup
from vnactl.solver.hybrid import MeasuredHybrid
from vnactl_sim.physics.antennas import Monopole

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


@pytest.mark.parametrize(
    ("loss_ohm", "band_hz", "swapped"),
    [(100, (2.4e9, 2.5e9), False), (5, (1e9, 2e9), True), (5, (1.7e9, 1.8e9), True)],
)
def test_swapped_states_are_told_from_a_cap_that_improves_the_match(loss_ohm, band_hz, swapped):
    frequency_hz, antenna = np.linspace(*band_hz, 51), Monopole(loss_ohm)
    gamma = [antenna.free(frequency_hz), antenna.capped(frequency_hz, (150, 150, 75))]
    direct = dict(zip(("free", "cap"), gamma[::-1] if swapped else gamma, strict=True))
    assert np.mean(np.abs(direct["cap"]) < np.abs(direct["free"])) > 0.7

    result = evaluate(Measurement(frequency_hz, ("free", "cap"), direct), SETUP)

    assert any("not swapped" in warning for warning in result.warnings) == swapped


@pytest.mark.parametrize("walls_mm", [(40, 50), (40, 40)])
def test_a_wall_that_turns_a_narrow_sweep_only_a_little_is_told_from_drift(walls_mm):
    frequency_hz, antenna = np.linspace(2.45e9, 2.5e9, 21), Monopole(5)
    direct = {
        "free": antenna.free(frequency_hz),
        "cap-wall-040.0mm": antenna.in_guide(frequency_hz, walls_mm[0]),
        "cap-wall-050.0mm": antenna.in_guide(frequency_hz, walls_mm[1]) * np.exp(0.03j),
    }

    result = evaluate(Measurement(frequency_hz, tuple(direct), direct), SETUP)

    assert any("did not move" in words for words in result.warnings) == (walls_mm == (40, 40))


def test_a_trombone_gets_a_notice_and_no_warning():
    stood = dict.fromkeys(("reference", "free", "cap"), 2 * benches.POSITIONS_MM)

    result = outcome_of(lines.evidence(stood=stood))

    assert not result.warnings
    assert "2.0 mm for each millimetre" in result.notices[0]
    assert np.allclose(result.main.reflections.gamma, benches.monopole(lines.FREQUENCY_HZ))
