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

MODELS = {
    "H4": _H4,
    "H-2021": replace(
        _H4,
        info=("Board: NanoVNA", "Simulated by vnactl", "Version: 1.0.45 [p:101, IF:12k]"),
        version="1.0.45",
        commands=(*_EVERY_SHELL.split(), "scan_bin", "bandwidth"),
        points=range(2, 102),
        mask_bits=0b1000_1111,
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
    "original": ShellModel(
        info=("NanoVNA", "Simulated by vnactl", "Version: 0.8.0"),
        version="0.8.0",
        commands=(*_EVERY_SHELL.split(), "bandwidth"),
        points=range(2, 102),
        band_hz=(50_000, 2_700_000_000),
    ),
}
