"""How the firmwares with a text shell differ."""

from dataclasses import dataclass, replace

_EVERY_SHELL = "version info help scan sweep data frequencies pause resume cal edelay save"


@dataclass(frozen=True)
class ShellModel:
    """One firmware's answers, limits and habits."""

    info: tuple[str, ...]
    version: str
    commands: tuple[str, ...]
    points: range
    band_hz: tuple[int, int]
    mask_bits: int = 0b111  # Others are ignored in silence.
    decimals: int = 6
    dislord: bool = False
    f_series: bool = False  # Two prompts, and its own wording.
    deaf_above_hz: float = float("inf")
    # The first firmware and its forks interpolate the error terms from the saved calibration at
    # each `scan` and `resume`, over the working one. Later firmware leaves the tables alone.
    reloads_calibration: bool = False
    scan_arguments: int = 4  # With 3 it has no mask, and refuses one.


_F_V2 = ShellModel(
    info=(
        "Model:        NanoVNA-F_V2",
        "Frequency:    50k ~ 3GHz",
        "Build time:   Aug 17 2021 - 16:13:15 CST",
    ),
    version="0.3.0",
    commands=tuple(_EVERY_SHELL.split()),
    points=range(11, 202),
    band_hz=(50_000, 3_000_000_000),
    f_series=True,
)
_H4 = ShellModel(
    info=(
        "Board: NanoVNA-H 4",
        "Simulated by vnactl",
        "Version: 1.2.52 [p:401, IF:12k, ADC:384k, Lcd:480x320]",
        "Architecture: ARMv7E-M",
    ),
    version="1.2.52",
    commands=(*_EVERY_SHELL.split(), "scan_bin", "bandwidth", "s21offset"),
    points=range(2, 402),
    band_hz=(600, 2_700_000_000),
    mask_bits=0b1011_1111,
    decimals=9,
    dislord=True,
)
_ORIGINAL = ShellModel(
    info=("NanoVNA", "Simulated by vnactl", "Version: 0.8.0"),
    version="0.8.0",
    commands=(*_EVERY_SHELL.split(), "bandwidth", "transform"),
    points=range(2, 102),
    band_hz=(50_000, 2_700_000_000),
    reloads_calibration=True,
)
_ORIGINAL_2019 = replace(
    _ORIGINAL,
    version="0.4.0",
    commands=tuple(name for name in _ORIGINAL.commands if name not in ("info", "bandwidth")),
    band_hz=(50_000, 1_500_000_000),
    scan_arguments=3,
)


def _sysjoint(name: str, fewest_points: int, band_hz: tuple[int, int]) -> ShellModel:
    """Only the name, the limits and the unmasked scan are known. The rest is as on the -F V2."""
    return replace(
        _F_V2,
        info=(f"Model:        {name}",),
        version="0.7.1",
        points=range(fewest_points, 1002),
        band_hz=band_hz,
        mask_bits=0,
    )


MODELS = {
    "H4": _H4,
    "H4-2023": replace(
        _H4,
        info=("Board: NanoVNA-H 4", "Simulated by vnactl", "Version: 1.2.20 [p:401, IF:12k]"),
        version="1.2.20",
    ),
    "H-2021": replace(
        _H4,
        info=("Board: NanoVNA", "Simulated by vnactl", "Version: 1.0.45 [p:101, IF:12k]"),
        version="1.0.45",
        commands=(*_EVERY_SHELL.split(), "scan_bin", "bandwidth"),
        points=range(2, 102),
        mask_bits=0b1000_1111,
        reloads_calibration=True,
    ),
    "F-V2": _F_V2,
    "F-V3": replace(
        _F_V2,
        info=("Model:        NanoVNA-F_V3", "Frequency:    50k ~ 6.3GHz"),
        version="0.5.0",
        points=range(51, 802),
        band_hz=(50_000, 6_300_000_000),
        deaf_above_hz=6e9,
    ),
    "SV4401A": _sysjoint("SV4401A", 101, (50_000, 4_400_000_000)),
    "SV6301A": _sysjoint("SV6301A", 101, (1_000_000, 6_300_000_000)),
    "JNCRadio": _sysjoint("JNCRadio_VNA_3G", 11, (50_000, 3_000_000_000)),
    "original": _ORIGINAL,
    "original-2019": _ORIGINAL_2019,
    "F-2019": replace(
        _ORIGINAL_2019,
        commands=("help", "sweep", "data", "frequencies", "pause", "resume", "cal", "edelay"),
    ),
}
