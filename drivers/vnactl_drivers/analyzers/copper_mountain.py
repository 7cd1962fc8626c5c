"""Copper Mountain analyzers, through the S2VNA or S4VNA program. They speak the ENA's dialect."""

from dataclasses import replace

from vnactl_drivers.analyzers.keysight_ena import KeysightEna


class CopperMountain(KeysightEna):
    """An ENA that sends binary blocks over HiSLIP only."""

    family = "copper-mountain"
    headers = replace(KeysightEna.headers, bandwidth="SENS{ch}:BWID")
    data_query = "CALC{ch}:SEL:DATA:SDAT?"

    def _set_format(self) -> None:
        if "::hislip" in self._settings.resource.lower():
            super()._set_format()
        else:
            self._changes.set("FORM:DATA", "ASC")
