"""A user's config as a verification: the same bench, with a reference wire as its antenna."""

import math
from dataclasses import astuple

import numpy as np

from vnactl.config.loader import as_data, load_setup
from vnactl.config.models import Setup, VerificationSection
from vnactl.errors import InputError
from vnactl.solver.cavity_modes import Band, Cap, mode_clearance
from vnactl.solver.verification import ReferenceWire
from vnactl.units import format_band, format_frequency

_EDGE = 0.08  # Of the frequency. The sweep must show the wire's resonance on both sides.
_TALLEST = 0.85  # Of the cap's height. A tip nearer to the lid changes the current.
_BENT_AT = 0.7
_LEAST_OHM = 10.0  # A wire with less is too poorly matched to show a leak.
# What each is worth, as a relative change of frequency away from the one wanted.
_COST_OF_MODE, _COST_OF_BEND = 0.3, 0.2


def verification_setup(setup: Setup, sweep: Band, asked: dict[str, str | float | None]) -> Setup:
    """Return the setup that measures the reference wire on the bench of `setup`.

    Args:
        setup: The user's. Its route, calibration, cables, caps and uncertainties are kept.
        sweep: The analyzer's band, which is kept too, since it may be calibrated for no other.
        asked: Keys of the `verification` section, which replace the config's own.
    """
    data = as_data(setup)
    given = data.get("verification", {}) | {k: v for k, v in asked.items() if v is not None}
    targets = setup.report.targets
    usual_hz = sum(targets[0].band_hz if targets else sweep) / 2
    section = load_setup({"verification": {"frequency": usual_hz} | given}).verification
    assert section is not None
    sizes = [cap.size for cap in setup.caps if cap.size]
    wire = _choose_wire(section, sweep, sizes, fixed="frequency" in given)

    bend = f"{wire.bend_mm} mm" if wire.bend_mm else None
    data["verification"] = given | {"frequency": wire.frequency_hz, "bend": bend}
    data["antenna"] = data.get("antenna", {}) | {"name": "reference wire", "lossy_objects": False}
    data["report"] = {"method": setup.report.method, "targets": [wire.frequency_hz]}
    data["cap"] = [cap | {"reseat": True} for cap in data.get("cap") or [{}] * (not setup.wall)]
    if setup.hybrid is not None:  # Direct readings beside it would not be judged.
        data["session"] = data.get("session", {}) | {"direct": False}
    return load_setup(data)


def _choose_wire(
    section: VerificationSection, sweep: Band, caps: list[Cap], *, fixed: bool
) -> ReferenceWire:
    """Return the wire nearest to the frequency wanted that fits each cap, clear of its modes."""
    wanted_hz, (start_hz, stop_hz) = section.frequency_hz, sweep
    if fixed and not start_hz <= wanted_hz <= stop_hz:
        raise InputError(
            f"The wire is to resonate at {format_frequency(wanted_hz)}, "
            f"but the sweep covers {format_band(*sweep)}.",
            remedy="Choose a frequency inside the sweep, or leave it out.",
        )
    candidates_hz = [wanted_hz] if fixed else _candidates_hz(wanted_hz, sweep)
    wires = [_fitted(ReferenceWire(hz, section.diameter_mm), caps) for hz in candidates_hz]
    if not any(wires):
        shortest = ReferenceWire(max(candidates_hz), section.diameter_mm)
        raise InputError(
            f"A reference wire for {format_frequency(shortest.frequency_hz, 3)} is "
            f"{shortest.length_mm:.0f} mm long, and does not fit in the cap even if it is bent.",
            remedy="Verify the bench at a higher frequency, with a sweep that reaches it.",
        )

    def cost(wire: ReferenceWire) -> float:
        at = (wire.frequency_hz, wire.frequency_hz)
        clearance = min((mode_clearance(cap, at)[0] for cap in caps), default=1.0)
        away = abs(math.log(wire.frequency_hz / wanted_hz))
        return away + _COST_OF_MODE * (1 - clearance) + _COST_OF_BEND * bool(wire.bend_mm)

    return min(filter(None, wires), key=cost)


def _candidates_hz(wanted_hz: float, sweep: Band) -> list[float]:
    low_hz, high_hz = sweep[0] * (1 + _EDGE), sweep[1] / (1 + _EDGE)
    if low_hz >= high_hz:
        return [sum(sweep) / 2]
    spread_hz = [float(f"{hz:.3g}") for hz in np.geomspace(low_hz, high_hz, 41)]
    return [wanted_hz] * (low_hz <= wanted_hz <= high_hz) + spread_hz


def _fitted(wire: ReferenceWire, caps: list[Cap]) -> ReferenceWire | None:
    """Return the wire as it fits under every cap: straight, bent, or not at all."""
    height_mm = min((cap.height_mm for cap in caps), default=math.inf)
    if wire.length_mm <= _TALLEST * height_mm:
        return wire
    bend_mm = float(f"{_BENT_AT * height_mm:.2g}")
    bent = ReferenceWire(wire.frequency_hz, wire.diameter_mm, bend_mm)
    reach_mm = min(max(astuple(cap)[:-1]) for cap in caps) / 2
    fits = wire.length_mm - bend_mm <= _TALLEST * reach_mm and bent.radiation_ohm >= _LEAST_OHM
    return bent if fits else None
