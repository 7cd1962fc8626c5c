"""Copper Mountain analyzers, through the S2VNA or S4VNA program. They speak the ENA's dialect."""

from dataclasses import replace

from vnactl.bench import Processing
from vnactl_drivers.analyzers.keysight_ena import KeysightEna
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration


class CopperMountain(KeysightEna):
    """An ENA that sends binary blocks over HiSLIP only, and whose traces hold what is shown."""

    family = "copper-mountain"
    headers = replace(KeysightEna.headers, bandwidth="SENS{ch}:BWID")
    data_query = "CALC{ch}:SEL:DATA:SDAT?"

    def _calibration(self, ports: int) -> Calibration:
        calibration = super()._calibration(ports)
        if not calibration.on:
            return calibration
        status = (self._scpi.try_ask_label("CALC{ch}:CORR:STAT?") or "").upper()[:3]
        told = status in ("COR", "INT", "EXT")
        return replace(calibration, extrapolated=status == "EXT", hides_band=not told)

    def _processing(self, ports: int) -> tuple[Processing, ...] | None:
        processing = super()._processing(ports)
        # A read by parameter comes before the trace's functions, but only a trace is known to
        # include port extension and de-embedding.
        self.reads_processed_traces = bool(processing)
        return processing

    def _data_query(self, trace: int, parameter: str) -> str:
        if self.reads_processed_traces:
            return super()._data_query(trace, parameter)
        return f"SENS{{ch}}:DATA:CORR? {parameter}"

    def _set_format(self) -> None:
        if "::hislip" in self._settings.resource.lower():
            super()._set_format()
        else:
            self._changes.set("FORM:DATA", "ASC")
