"""The `auto` driver, which asks the instrument what it is."""

import re

from vnactl.bench import (
    Analyzer,
    AnalyzerInfo,
    AnalyzerSettings,
    AnalyzerState,
    Sweep,
    SweepRequest,
)
from vnactl.errors import InputError, LinkError
from vnactl_drivers.analyzers import nanovna_probe
from vnactl_drivers.analyzers.copper_mountain import CopperMountain
from vnactl_drivers.analyzers.keysight_ena import KeysightEna
from vnactl_drivers.analyzers.keysight_fieldfox import KeysightFieldFox
from vnactl_drivers.analyzers.keysight_pna import KeysightPna
from vnactl_drivers.analyzers.librevna import LibreVna
from vnactl_drivers.analyzers.rohde_schwarz import RohdeSchwarz
from vnactl_drivers.analyzers.scpi.analyzer import ScpiAnalyzer
from vnactl_drivers.analyzers.scpi.conversation import Conversation
from vnactl_drivers.analyzers.scpi.identity import family_of
from vnactl_drivers.analyzers.siglent_sna import SiglentSna

_SCPI_DRIVERS: tuple[type[ScpiAnalyzer], ...] = (
    KeysightPna,
    KeysightEna,
    KeysightFieldFox,
    RohdeSchwarz,
    CopperMountain,
    SiglentSna,
    LibreVna,
)
_SERIAL_PORT = re.compile(r"(COM\d+|[/\\].*|\w+://.*)", re.IGNORECASE)


class AutoAnalyzer:
    """Chooses a driver when it is first opened, and keeps to it."""

    def __init__(self, settings: AnalyzerSettings) -> None:
        self._settings = settings
        self._chosen: Analyzer | None = None

    def open(self) -> AnalyzerInfo:
        """Connect and identify, changing nothing."""
        if self._chosen is None:
            serial = _SERIAL_PORT.fullmatch(self._settings.resource.strip())
            self._chosen = (nanovna_probe.identify if serial else _identify)(self._settings)
        return self._chosen.open()

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing."""
        return self._driver().preview(requested)

    def configure(self, requested: SweepRequest, ports: int) -> AnalyzerState:
        """Apply `requested` and read the state back."""
        return self._driver().configure(requested, ports)

    def sweep(self, ports: int) -> None:
        """Take a fresh sweep."""
        self._driver().sweep(ports)

    def read(self) -> Sweep:
        """Return the last `sweep`."""
        return self._driver().read()

    def close(self) -> None:
        """Hand the analyzer back as it was found."""
        if self._chosen is not None:
            self._chosen.close()

    def _driver(self) -> Analyzer:
        if self._chosen is None:
            raise LinkError(f"The analyzer at {self._settings.resource} is not connected.")
        return self._chosen


def _identify(settings: AnalyzerSettings) -> Analyzer:
    scpi = Conversation(settings)
    try:
        identity = scpi.connect()
    finally:
        scpi.disconnect()
    for driver in _SCPI_DRIVERS:
        if driver.family == family_of(identity):
            return driver(settings)
    raise InputError(
        f"The instrument at {settings.resource} is {identity}, which no driver knows.",
        remedy=f"If it speaks one of these dialects, name that driver: "
        f"{', '.join(driver.family for driver in _SCPI_DRIVERS)}.",
    )
