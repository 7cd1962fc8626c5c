"""The refusals that vnactl gives. Each names its cause and a remedy."""


class VnactlError(Exception):
    """A failure that the user can act on, shown without a traceback."""

    exit_status = 3

    def __init__(self, cause: str, *, remedy: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}\n{self.remedy}" if self.remedy else self.cause


class InputError(VnactlError):
    """A config, file or argument cannot be used."""

    exit_status = 2


class StorageError(VnactlError):
    """The disk refused a write."""


class InstrumentError(VnactlError):
    """An analyzer or stage refused, or gave something that cannot be right."""


class LinkError(InstrumentError):
    """A reply was missing, late or cut, or the link dropped. Reconnect before going on."""


class CalibrationError(InstrumentError):
    """The calibration is missing or would be lost. Trying again does not help."""


class PositionLostError(InstrumentError):
    """A stage no longer knows where it is. It must be homed or zeroed before it moves."""


class Stopped(VnactlError):
    """The operator paused the session."""

    exit_status = 130
