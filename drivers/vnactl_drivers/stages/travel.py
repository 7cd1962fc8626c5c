"""Where a stage may go, by which route, and how a position maps to the controller's coordinates.

A *position* is a length of line. A *count* is the controller's own coordinate, in millimetres:
`count_mm = zero_mm + direction * position_mm / line_per_travel`. Once the controller is homed,
`zero_mm` is the config's `origin`.
"""

import math
from dataclasses import dataclass

from vnactl.bench import StageSettings
from vnactl.errors import InputError

_ROUNDING_MM = 1e-6
_RANGE_ROUNDING_MM = 1e-3  # A range is a whole number of steps, or is printed to a micrometre.


@dataclass(frozen=True)
class TravelRange:
    """The counts that a controller may be sent to. An end that is not known is infinite."""

    low_mm: float
    high_mm: float
    source: str  # The controller's settings that it was worked out from.

    def __str__(self) -> str:
        if math.isinf(self.high_mm):
            return f"{mm_text(self.low_mm)} mm and above"
        if math.isinf(self.low_mm):
            return f"{mm_text(self.high_mm)} mm and below"
        return span_text((self.low_mm, self.high_mm))

    def contains(self, travel_mm: tuple[float, float]) -> bool:
        """Say whether the least and the greatest count of a travel lie in the range."""
        low_mm, high_mm = self.low_mm - _RANGE_ROUNDING_MM, self.high_mm + _RANGE_ROUNDING_MM
        return low_mm <= travel_mm[0] and travel_mm[1] <= high_mm


def span_text(span_mm: tuple[float, float]) -> str:
    """Return a least and a greatest length in words."""
    return f"{mm_text(span_mm[0])} to {mm_text(span_mm[1])} mm"


def config_section(settings: StageSettings) -> str:
    """Return the config section that describes this stage."""
    return "wall_stage" if settings.moves == "wall" else "stage"


section = config_section  # Its name in the first release, which labs' own controllers import.


def count_at(settings: StageSettings, zero_mm: float, position_mm: float) -> float:
    """Return the count at `position_mm`, where position 0 has the count `zero_mm`."""
    return zero_mm + settings.direction * position_mm / settings.line_per_travel


def first_position_mm(settings: StageSettings) -> float:
    """Return the position at which the operator sets the zero."""
    return min(settings.positions_mm or settings.limits_mm)


def planned_travel_mm(settings: StageSettings, zero_mm: float) -> tuple[float, float]:
    """Return the least and greatest count of a run, its back-off included and its homing not."""
    first_mm = first_position_mm(settings)
    stops_mm = route(settings, first_mm, first_mm, approached=False)
    stops_mm.append(max(settings.positions_mm or settings.limits_mm))
    counts_mm = [count_at(settings, zero_mm, stop_mm) for stop_mm in stops_mm]
    return min(counts_mm), max(counts_mm)


def zeroed_travel_mm(settings: StageSettings, count_mm: float) -> tuple[float, float]:
    """Return `planned_travel_mm` for a stage whose zero is set by hand at `count_mm`."""
    return planned_travel_mm(settings, count_at(settings, count_mm, -first_position_mm(settings)))


def require_within_limits(settings: StageSettings, position_mm: float) -> None:
    """Raise `InputError` unless the config lets the stage stand at `position_mm`."""
    low_mm, high_mm = settings.limits_mm
    if not low_mm - _ROUNDING_MM <= position_mm <= high_mm + _ROUNDING_MM:
        raise InputError(
            f"{position_mm:g} mm is outside the {settings.moves}'s limits, "
            f"{low_mm:g} to {high_mm:g} mm. Nothing was moved.",
            remedy=f"Change the positions, or widen {config_section(settings)}.limits if there "
            "is room.",
        )


def require_long_enough(
    settings: StageSettings, travel_mm: tuple[float, float], allowed: TravelRange | None
) -> None:
    """Raise `InputError` if no origin or zero could bring `travel_mm` within `allowed`."""
    length_mm = travel_mm[1] - travel_mm[0]
    if allowed and length_mm > allowed.high_mm - allowed.low_mm + _RANGE_ROUNDING_MM:
        scale = " and counts_per_mm" if settings.counts_per_mm else ""
        raise InputError(
            f"The {settings.moves} needs {mm_text(length_mm)} mm of travel, but its controller's "
            f"range is {allowed} ({allowed.source}). Nothing was moved.",
            remedy=f"Shorten the positions, or check {config_section(settings)}.line_per_travel"
            f"{scale} and the controller's own settings.",
        )


def require_within_range(
    settings: StageSettings,
    travel_mm: tuple[float, float],
    allowed: TravelRange | None,
    *,
    homed: bool,
) -> None:
    """Raise `InputError` if `travel_mm` leaves `allowed`. `homed` says that `origin` placed it."""
    if allowed is None or allowed.contains(travel_mm):
        return
    require_long_enough(settings, travel_mm, allowed)
    keys = config_section(settings)
    remedy = (
        f"Jog it to where it has room before you set its zero, or set {keys}.reference to home."
    )
    if homed:
        origins = TravelRange(
            settings.origin_mm + allowed.low_mm - travel_mm[0],
            settings.origin_mm + allowed.high_mm - travel_mm[1],
            allowed.source,
        )
        remedy = (
            f"Set {keys}.origin to the controller's coordinate at position 0, and check "
            f"{keys}.direction. With direction {settings.direction}, origins of {origins} fit."
        )
    raise InputError(
        f"The {settings.moves} would travel {span_text(travel_mm)} in its controller's "
        f"coordinates, but the range is {allowed} ({allowed.source}). Nothing was moved.",
        remedy=remedy,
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


def mm_text(length_mm: float) -> str:
    """Return a length's number, to the micrometre."""
    return f"{round(length_mm, 3) + 0.0:.10g}"
