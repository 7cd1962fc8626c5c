"""Keysight FieldFox, in its network analyzer mode."""

import re
import time

from vnactl.errors import InputError
from vnactl_drivers.analyzers.scpi import reference_plane
from vnactl_drivers.analyzers.scpi.conversation import listed, unquoted
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration
from vnactl_drivers.analyzers.scpi.traces import NumberedTraceAnalyzer

_MODE_CHANGE_S = 30.0


class KeysightFieldFox(NumberedTraceAnalyzer):
    """Has one channel with no suffix, and four traces. Its byte order is left as it is."""

    family = "keysight-fieldfox"
    correction_query = "SENS:CORR:USER?"  # Plain CORR? also counts the factory's CalReady.
    data_query = "CALC:DATA:SDATA?"
    most_traces = 4
    # It is not known where in its chain SDATA is taken, so all of these are refused.
    reads_processed_traces = True
    channel_functions = (reference_plane.PORT_EXTENSION, reference_plane.SYSTEM_IMPEDANCE)
    trace_functions = reference_plane.TRACE_FUNCTIONS

    def _attach(self, identity: str) -> int:
        self._require_one_channel()
        return 2

    def _require_mode(self) -> None:
        if (mode := self._mode()) != "NA":
            raise InputError(
                f"The FieldFox is in its {mode} mode.",
                remedy="Press Mode, choose NA, and calibrate it there.",
            )

    def _enter_mode(self) -> None:
        mode = self._mode()
        if mode != "NA" and "NA" in listed(self._scpi.ask("INST:CAT?")):
            self._changes.note("mode", f'INST "{mode}"')
            self._scpi.ask('INST "NA";*OPC?', _MODE_CHANGE_S)
            give_up = time.monotonic() + _MODE_CHANGE_S
            while self._mode() != "NA" and time.monotonic() < give_up:
                time.sleep(0.2)
        self._require_mode()

    def _calibration(self, ports: int) -> Calibration:
        if not (on := self._corrected()):
            return Calibration(on, "" if on is None else "the factory's CalReady only")
        kind = unquoted(self._scpi.try_ask("SENS:CORR:COLL:METH:TYPE?") or "")
        partial = ports > 1 and bool(re.search(r"RES|1", kind.upper()))  # SOLT1, ERES and the like.
        return Calibration(on, kind, partial, hides_band=True)

    def _averages(self) -> int:
        return round(self._scpi.ask_number("AVER:COUN?"))

    def _set_averages(self, count: int) -> None:
        self._changes.set("AVER:COUN", count)

    def _power_dbm(self) -> float | None:
        # On HIGH or LOW, SOUR:POW? gives a level that is not in use.
        mode = (self._scpi.try_ask("SOUR:POW:ALC:MODE?") or "").upper()
        return None if mode in ("HIGH", "LOW") else super()._power_dbm()

    def _set_power(self, power_dbm: str) -> None:
        self._changes.try_set("SOUR:POW:ALC:MODE", "MAN")
        super()._set_power(power_dbm)

    def _hold(self) -> None:
        self._changes.set("INIT:CONT", 0, usual=1)
        # The active trace cannot be asked for.
        self._changes.note("selection", "CALC:PAR1:SEL", cosmetic=True)
        if layout := self._scpi.try_ask("DISP:WIND:SPL?"):  # It follows the count of traces.
            self._changes.note("layout", f"DISP:WIND:SPL {layout}", cosmetic=True)

    def _set_format(self) -> None:
        self._changes.set("FORM", "REAL,64")

    def _arm(self) -> None:
        self._watch("AVER:COUN?")
        if self._sweeps > 1 and (self._scpi.try_ask("AVER:MODE?") or "").upper().startswith("POIN"):
            self._sweeps = 1

    def _trigger(self, parameters: list[str]) -> None:
        if self._sweeps > 1:
            self._scpi.command("AVER:CLE")
        for _ in range(self._sweeps):
            self._wait_for("INIT:IMM;*OPC?")

    def _mode(self) -> str:
        return unquoted(self._scpi.ask("INST?")).upper()
