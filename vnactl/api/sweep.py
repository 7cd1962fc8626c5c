"""Fresh sweeps from an analyzer, straight into files."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from vnactl.api.bench import close_quietly
from vnactl.api.drivers import analyzer_driver
from vnactl.config.setup import Setup
from vnactl.errors import CalibrationError, InputError
from vnactl.files import atomic
from vnactl.files.networks import touchstone_text
from vnactl.files.run_names import SIMULATED_MARK
from vnactl.files.trace_log import trace_log


def save_sweeps(
    setup: Setup,
    out: Path,
    *,
    repeat: int | None,
    trace: Path | None,
    saved: Callable[[Path], None],
    warn: Callable[[str], None],
) -> None:
    """Save one sweep as `out`, or `repeat` numbered ones. Its suffix gives the number of ports."""
    suffix = re.fullmatch(r"\.s([1-4])p", out.suffix, re.IGNORECASE)
    if not suffix:
        raise InputError(
            f"{out} does not say how many ports to sweep.",
            remedy="End its name in .s1p, .s2p, .s3p or .s4p.",
        )
    ports = int(suffix[1])
    paths = [out] if repeat in (None, 1) else _numbered(out, repeat or 1)
    for path in paths:
        atomic.require_absent(path)
    driver = analyzer_driver(setup.analyzer.driver)
    with trace_log(trace) as log, ExitStack() as stack:
        analyzer = driver(setup.analyzer.settings(log("analyzer")))
        stack.callback(close_quietly, analyzer.close, warn)
        info = analyzer.open()
        state = analyzer.configure(setup.sweep.request(), ports)
        notes = list(state.warnings)
        if info.raw:
            notes.append("The data are raw: this analyzer is calibrated on the host.")
        if info.one_path and ports > 1:
            notes.append("It drives port 1 only, so what it cannot measure is written as zero.")
        for note in notes:
            warn(note)
        mark = [SIMULATED_MARK] if info.simulated else []
        comments = [*mark, info.identity, f"Calibration: {state.calibration or 'unknown'}", *notes]
        for path in paths:
            analyzer.sweep(ports)
            sweep = analyzer.read()
            if state.corrected and sweep.corrected is False:
                raise CalibrationError(
                    f"The analyzer's correction went off, so {path} was not saved.",
                    remedy="Switch it on again.",
                )
            atomic.write_new(path, touchstone_text(sweep.frequency_hz, sweep.s, comments))
            saved(path)


def _numbered(out: Path, count: int) -> list[Path]:
    digits = max(3, len(str(count)))
    return [out.with_stem(f"{out.stem}_{number:0{digits}}") for number in range(1, count + 1)]
