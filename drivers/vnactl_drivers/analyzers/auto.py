"""The `auto` driver, which asks the instrument what it is."""

import re
from contextlib import suppress

from vnactl.bench import (
    Analyzer,
    AnalyzerInfo,
    AnalyzerSettings,
    AnalyzerState,
    Sweep,
    SweepRequest,
)
from vnactl.errors import LinkError
from vnactl_drivers.analyzers.anritsu_shockline import AnritsuShockLine
from vnactl_drivers.analyzers.copper_mountain import CopperMountain
from vnactl_drivers.analyzers.hp8753 import Hp8753, HpConversation
from vnactl_drivers.analyzers.keysight_ena import KeysightEna
from vnactl_drivers.analyzers.keysight_fieldfox import KeysightFieldFox
from vnactl_drivers.analyzers.keysight_pna import KeysightPna
from vnactl_drivers.analyzers.librevna import LibreVna
from vnactl_drivers.analyzers.nanovna import NanoVna
from vnactl_drivers.analyzers.nanovna_base import family_at
from vnactl_drivers.analyzers.nanovna_v2 import NanoVnaV2
from vnactl_drivers.analyzers.rohde_schwarz import RohdeSchwarz
from vnactl_drivers.analyzers.scpi.analyzer import ScpiAnalyzer
from vnactl_drivers.analyzers.scpi.conversation import Conversation
from vnactl_drivers.analyzers.scpi.identity import family_of, unknown_model
from vnactl_drivers.analyzers.siglent_sna import SiglentSna
from vnactl_drivers.links.visa import NoReplyError

_SCPI_DRIVERS: tuple[type[ScpiAnalyzer], ...] = (
    KeysightPna,
    KeysightEna,
    KeysightFieldFox,
    RohdeSchwarz,
    CopperMountain,
    SiglentSna,
    AnritsuShockLine,
    Hp8753,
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
            self._chosen = (_identify_nanovna if serial else _identify)(self._settings)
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
        """Restore the analyzer as it was found."""
        if self._chosen is not None:
            self._chosen.close()

    def _driver(self) -> Analyzer:
        if self._chosen is None:
            raise LinkError(f"The analyzer at {self._settings.resource} is not connected.")
        return self._chosen


def _identify_nanovna(settings: AnalyzerSettings) -> Analyzer:
    return (NanoVna if family_at(settings) == NanoVna.family else NanoVnaV2)(settings)


def _identify(settings: AnalyzerSettings) -> Analyzer:
    identity = _identity(settings)
    for driver in _SCPI_DRIVERS:
        if driver.family == family_of(identity):
            return driver(settings)
    raise unknown_model(settings.resource, identity)


def _identity(settings: AnalyzerSettings) -> str:
    try:
        return _ask_identity(Conversation(settings))
    except NoReplyError:
        with suppress(LinkError):  # An older HP is silent to *IDN?.
            return _ask_identity(HpConversation(settings))
        raise


def _ask_identity(conversation: Conversation) -> str:
    try:
        identity = conversation.connect()
        if isinstance(conversation, HpConversation):
            conversation.errors()  # Those that *IDN? caused.
        return identity
    finally:
        conversation.disconnect()
