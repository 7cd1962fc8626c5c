"""The `simulated` analyzer: the drivers' interface with no wire beneath it."""

import time
from dataclasses import asdict, replace

import numpy as np

from vnactl.bench import AnalyzerInfo, AnalyzerSettings, AnalyzerState, Sweep, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import LINK_FAULTS

_DEFAULTS = AnalyzerState(1e9, 2e9, 201, if_bandwidth_hz=1e3, power_dbm=-5.0)


class SimulatedAnalyzer:
    """A calibrated analyzer that measures `setup.receivers`."""

    def __init__(self, settings: AnalyzerSettings, setup: AnalyzerSetup | None = None) -> None:
        self._setup = setup or AnalyzerSetup()
        self._one_path = settings.one_path
        self._calibrated = self._state = _with(_DEFAULTS, self._setup.calibrated)
        self._corrected = True
        self._connected = False
        self._ports = 0
        self._faults: list[str] = []
        self._last: Sweep | None = None

    def open(self) -> AnalyzerInfo:
        """Connect and identify."""
        self._connected, self._ports, self._last = True, 0, None
        identity = f"vnactl,{self._setup.model or 'simulated analyzer'},0,1"
        return AnalyzerInfo(identity, self._setup.receivers.ports, one_path=self._one_path)

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` leads to."""
        self._require_link()
        state, calibrated = _with(self._state, requested), self._calibrated
        band = f"{state.start_hz / 1e6:.10g} MHz to {state.stop_hz / 1e6:.10g} MHz"
        if state.start_hz >= state.stop_hz and state.points > 1:
            raise InputError(
                f"The sweep would run from {band}.",
                remedy="Give sweep.start and a higher sweep.stop.",
            )
        outside = state.start_hz < calibrated.start_hz or state.stop_hz > calibrated.stop_hz
        if self._corrected and outside:
            raise CalibrationError(
                f"The sweep covers {band}, which is beyond the analyzer's calibration.",
                remedy="Narrow sweep.start and sweep.stop.",
            )
        real_s = 2 * state.points * state.averages / (state.if_bandwidth_hz or 1e3)
        return replace(
            state,
            sweep_time_s=real_s * self._setup.time_scale,
            corrected=self._corrected,
            calibration=f"full {self._setup.receivers.ports}-port" if self._corrected else "",
            warnings=() if self._corrected else ("The analyzer's correction is off.",),
        )

    def configure(self, requested: SweepRequest, ports: int) -> AnalyzerState:
        """Apply `requested` and prepare to read up to `ports` ports."""
        _require_ports(ports, self._setup.receivers.ports)
        self._state, self._ports = self.preview(requested), ports
        return self._state

    def sweep(self, ports: int) -> None:
        """Take a fresh sweep, or have the fault that is due."""
        self._last = None
        self._require_link()
        if not self._ports:
            raise LinkError("The analyzer has not been set up since it was last connected.")
        _require_ports(ports, self._ports)
        self._have_fault()
        state, corrected = self._state, self._corrected
        end = time.monotonic() + (state.sweep_time_s or 0.0)
        frequency_hz = np.linspace(state.start_hz, state.stop_hz, state.points)
        s = np.zeros((state.points, ports, ports), dtype=np.complex128)
        for _ in range(state.averages):
            s += self._setup.receivers.measure(frequency_hz, corrected=corrected)[:, :ports, :ports]
        if self._one_path:
            s[:, :, 1:] = 0
        time.sleep(max(0.0, end - time.monotonic()))
        self._last = Sweep(frequency_hz, s / state.averages, corrected)

    def read(self) -> Sweep:
        """Return the last `sweep`."""
        if self._last is None:
            raise InstrumentError("The analyzer has no finished sweep to read.")
        return self._last

    def close(self) -> None:
        """Go back to the settings that it started with."""
        self._connected, self._state = False, self._calibrated

    def suffer(self, fault: str) -> None:
        """Lose correction now, or fail the next sweep with a link fault or `instrument-error`."""
        if fault == "correction-off":
            self._corrected = False
        elif fault in (*LINK_FAULTS, "instrument-error"):
            self._faults.append(fault)
        else:
            raise InputError(f"A simulated analyzer has no fault {fault!r}.")

    def _have_fault(self) -> None:
        if not self._faults:
            return
        fault = self._faults.pop(0)
        if fault not in LINK_FAULTS:
            raise InstrumentError("The analyzer reported a simulated error after a sweep.")
        self._connected = False
        raise LinkError(f"The link to the analyzer had a simulated fault: {fault}.")

    def _require_link(self) -> None:
        if not self._connected:
            raise LinkError("The simulated analyzer is not connected.")


def _with(state: AnalyzerState, requested: SweepRequest) -> AnalyzerState:
    return replace(state, **{k: v for k, v in asdict(requested).items() if v is not None})


def _require_ports(ports: int, most: int) -> None:
    if not 1 <= ports <= most:
        raise InputError(
            f"{ports} ports were asked for, but the analyzer is ready for 1 to {most}.",
            remedy="Measure the device pair by pair.",
        )
