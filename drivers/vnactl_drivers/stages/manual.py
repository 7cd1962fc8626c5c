"""A stretcher or wall that the operator sets by hand."""

from vnactl.bench import Prompt, StageInfo, StageSettings
from vnactl.errors import InputError
from vnactl_drivers.stages.travel import count_at, mm_text, require_within_limits

_NAMES = {"stretcher": "line stretcher", "wall": "sliding wall"}
_CAUTIONS = {
    "stretcher": "Do not touch the cables, the connectors, the antenna or the cap.",
    "wall": "Do not touch the cables, the connectors, the antenna or the line stretcher.",
}


class ManualStage:
    """Asks the operator for each position, in the one-way order that a motor keeps."""

    def __init__(self, settings: StageSettings) -> None:
        self._settings = settings
        self._last_mm: float | None = None

    def open(self) -> StageInfo:
        """Describe the stage. Its scale is its reference."""
        name = _NAMES[self._settings.moves]
        return StageInfo(f"Hand-set {name}", motorized=False, referenced=True)

    def home(self) -> None:
        """Do nothing: a scale needs no homing."""

    def set_position(self, position_mm: float) -> None:
        """Note that the scale reads `position_mm`."""
        require_within_limits(self._settings, position_mm)
        self._last_mm = position_mm

    def move_to(self, position_mm: float) -> None:
        """Ask the operator to set `position_mm`, and wait until it is done."""
        settings = self._settings
        require_within_limits(settings, position_mm)
        if settings.operator is None:
            raise InputError(
                "A hand-set stage needs an operator to prompt.",
                remedy="Give one as StageSettings.operator.",
            )
        prompt = Prompt(
            f"Set the {_NAMES[settings.moves]} to {self._reading(position_mm)}.",
            details=(self._approach(position_mm),),
            caution=_CAUTIONS[settings.moves],
            setting=(settings.moves, position_mm),
        )
        self._last_mm = None  # If the prompt is broken off, it may stand anywhere.
        settings.operator.ask(prompt)
        self._last_mm = position_mm

    def close(self) -> None:
        """Do nothing: there is no link."""

    def _reading(self, position_mm: float) -> str:
        settings = self._settings
        scale_mm = count_at(settings, settings.origin_mm, position_mm)
        if scale_mm == position_mm:
            return _mm(position_mm)
        return f"{_mm(scale_mm)} on its scale (position {_mm(position_mm)})"

    def _approach(self, position_mm: float) -> str:
        settings = self._settings
        side = "lower" if settings.direction > 0 else "higher"
        if position_mm == self._last_mm:
            return "It should be there already. If so, leave it."
        if position_mm <= settings.limits_mm[0]:
            return f"Come to it from {side} readings if there is room, the same way in every pass."
        if self._last_mm is not None and self._last_mm < position_mm:
            return "Keep moving the same way. If you overshoot, go back and come to it again."
        return f"Come to it from {side} readings, so that the play is always on one side."


def _mm(length_mm: float) -> str:
    return f"{mm_text(length_mm)} mm"
