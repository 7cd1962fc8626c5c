"""Where a stage may go, and by which route. Every length but a count is a position."""

from vnactl.bench import StageSettings
from vnactl.errors import InputError

_ROUNDING_MM = 1e-6


def section(settings: StageSettings) -> str:
    """Return the config section that describes this stage."""
    return "wall_stage" if settings.moves == "wall" else "stage"


def homed_count_mm(settings: StageSettings, position_mm: float) -> float:
    """Return what a homed controller counts at `position_mm`."""
    return settings.origin_mm + settings.direction * position_mm / settings.line_per_travel


def require_within_limits(settings: StageSettings, position_mm: float) -> None:
    """Raise `InputError` unless the stage may stand at `position_mm`."""
    low_mm, high_mm = settings.limits_mm
    if not low_mm - _ROUNDING_MM <= position_mm <= high_mm + _ROUNDING_MM:
        raise InputError(
            f"{position_mm:g} mm is outside the {settings.moves}'s limits, "
            f"{low_mm:g} to {high_mm:g} mm. Nothing was moved.",
            remedy=f"Change the positions, or widen {section(settings)}.limits if there is room.",
        )


def route(
    settings: StageSettings, now_mm: float, target_mm: float, *, approached: bool
) -> list[float]:
    """Return the stops that leave the play in the same state however `target_mm` is reached.

    `approached` says that `now_mm` was itself reached by such a route. No stop is outside the
    limits. Where the lower one cuts the back-off short, the turn is made on it, coming from at
    least a back-off above: what is left of the play is then the same every time.
    """
    low_mm, high_mm = settings.limits_mm
    turn_mm = target_mm - settings.backoff_mm
    if approached and now_mm == target_mm:
        return []
    if now_mm <= turn_mm + _ROUNDING_MM or (approached and now_mm < target_mm):
        return [target_mm]
    if turn_mm >= low_mm - _ROUNDING_MM:
        stops_mm = [max(turn_mm, low_mm)]
    else:
        run_up_mm = min(low_mm + settings.backoff_mm, high_mm)
        stops_mm = [run_up_mm, low_mm] if now_mm < run_up_mm else [low_mm]
    return stops_mm if stops_mm[-1] == target_mm else [*stops_mm, target_mm]
