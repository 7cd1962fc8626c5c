"""Low-loss standards at a cable's end, against cables that are made another way."""

from dataclasses import replace

import numpy as np
import pytest
import skrf

from benchmarks import formulas, pigtail
from benchmarks.benches import TYPICAL
from tests.support.antenna_circuits import BAND_HZ, patch, wire
from vnactl.errors import InputError
from vnactl.solver import rim
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import ErrorModel
from vnactl.solver.uncertainty import direct_reflections, propagate


def behind_cable(frequency_hz, gamma):
    """Return `gamma` as scikit-rf sees it through 0.5 dB of cable and a connector."""
    frequency = skrf.Frequency.from_f(frequency_hz, unit="Hz")
    propagation = 0.3 * np.sqrt(frequency_hz / 1.5e9) + 2j * np.pi * frequency_hz / 2e8
    medium = skrf.media.DefinedGammaZ0(frequency, gamma=propagation)
    cable = medium.shunt_capacitor(0.1e-12) ** medium.line(0.2, "m")
    return (cable ** skrf.Network(frequency=frequency, s=gamma + 0j * frequency_hz)).s[:, 0, 0]


def corrected(frequency_hz, states, standards):
    read = np.array([behind_cable(frequency_hz, state) for state in states])
    named = {name: behind_cable(frequency_hz, gamma) for name, gamma in standards.items()}
    return rim.correct_reflections(direct_reflections(frequency_hz, read, TYPICAL), named, TYPICAL)


@pytest.mark.parametrize("standards", [{"a": 1}, {"a": -1}, {"a": 1j, "b": 1, "c": -1}])
@pytest.mark.parametrize("points", [1, 7, 3001])
def test_a_lossless_load_is_put_back_on_the_rim(standards, points):
    frequency_hz = np.linspace(1e9, 2e9, points)

    found = corrected(frequency_hz, [0.2, np.exp(-1j * frequency_hz / 3e8)], standards)

    assert np.abs(found.gamma[1]) == pytest.approx(1, abs=0.008)


def test_the_cables_loss_is_taken_out_of_the_efficiency():
    antenna = wire()

    result = estimate_efficiency(corrected(BAND_HZ, antenna.gamma, {"open": 1, "short": -1}))

    assert np.abs(result.value - antenna.truth).mean() < 0.01
    assert "rim" in result.budget
    assert "directivity" not in result.budget


def test_the_open_end_alone_restores_the_magnitudes():
    antenna = wire()

    found = corrected(BAND_HZ, antenna.gamma, {"open": 1})

    assert np.abs(found.gamma) == pytest.approx(np.abs(antenna.gamma), abs=0.006)


def test_the_order_of_the_frequencies_does_not_matter():
    session = pigtail.through_pigtail(patch(), seed=0)
    backwards = pigtail.Session(
        session.antenna.at(slice(None, None, -1)),
        session.readings[:, ::-1],
        {name: reading[::-1] for name, reading in session.standards.items()},
    )

    assert backwards.corrected(2).gamma[:, ::-1] == pytest.approx(session.corrected(2).gamma)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("worse", [1, 4])
def test_the_uncertainty_of_a_magnitude_is_what_random_benches_show(count, worse):
    """A calibration that is `worse` than stated shows in the standards, and is allowed for."""
    frequency_hz = BAND_HZ[::5]
    lossless = wire(frequency_hz, loss_ohm=0)
    real = replace(TYPICAL, directivity=0.004 * worse, match=0.008 * worse)
    scores = []
    for seed in range(12):
        found = pigtail.through_pigtail(lossless, seed, real, drifting=True).corrected(count)
        radial = found.gamma / np.abs(found.gamma) * [[0], [1]]
        u = np.linalg.norm(list(propagate(radial, found).values()), axis=0)
        scores.append((np.abs(found.gamma[1]) - 1) / u)

    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_larger_stated_errors_and_fewer_standards_leave_more_uncertainty():
    session = pigtail.through_pigtail(wire(BAND_HZ[::4]), seed=1)

    def left(count, errors):
        found = session.corrected(count, errors)
        return propagate(found.gamma * [[0], [1]], found)["rim"]

    assert (left(4, TYPICAL) < left(1, TYPICAL)).all()
    assert (left(1, TYPICAL) < left(1, ErrorModel(directivity=0.02, match=0.03))).all()


@pytest.mark.parametrize(
    ("standard", "cause"),
    [
        (0.01, "is about 0.0"),
        (patch().gamma[0], "dips to"),
        (-0.7, "dB less than the"),
        (2.0, "reflects more than it receives"),
        (np.nan, "one finite value"),
    ],
    ids=["load", "antenna", "padded short", "uncalibrated", "missing"],
)
def test_a_standard_that_is_no_low_loss_reflection_is_refused_by_name(standard, cause):
    read = direct_reflections(BAND_HZ, wire().gamma, TYPICAL)
    standards = {"wrong.s1p": standard + 0j * BAND_HZ}

    with pytest.raises(InputError, match=f"wrong.s1p.*{cause}") as refusal:
        rim.correct_reflections(read, standards, TYPICAL)

    assert refusal.value.remedy


@pytest.mark.slow
def test_the_benchmarks_targets_are_met():
    sessions = [pigtail.through_pigtail(wire, seed) for seed, wire in enumerate(formulas.wires())]

    alone, four = (pigtail.score(sessions, count) for count in (1, 4))

    assert alone.mean < 1.5
    assert four.mean < 1
    assert min(alone.covered, four.covered) > 90
