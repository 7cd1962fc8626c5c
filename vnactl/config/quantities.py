"""Numbers with units, as people type them. A number whose unit is in doubt is refused."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,+-]\S*)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Unit:
    """A kind of quantity. As an annotation it makes pydantic read and write it.

    Attributes:
        sizes: Each unit's size in the first, which is the one the program uses.
        example: How to write one.
        bare_from: The least magnitude at which a bare number can only mean the first unit.
        most: The greatest magnitude that any bench could call for, in the first unit.
        scales: Write it in the largest unit that it fills.
    """

    sizes: Mapping[str, str]
    example: str
    bare_from: float = math.inf
    scales: bool = False
    most: float = 1e15

    def __hash__(self) -> int:
        return hash(self.example)

    def parse(self, value: object) -> float:
        """Return `value` in the program's unit, or raise `ValueError`."""
        text = str(value).strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
        found = _QUANTITY.fullmatch(text) if isinstance(value, str | int | float) else None
        if not found:
            raise ValueError(f"{text[:60]!r} is not a number. Write it like {self.example}")
        digits, unit = found.groups()
        if _THOUSANDS.fullmatch(digits):
            raise ValueError(
                f"the comma in {text!r} could mark decimals or thousands. "
                f"Write it like {self.example}"
            )
        number = Decimal(digits.replace(",", "."))
        if unit is None and 0 < abs(number) < self.bare_from:
            raise ValueError(f"the unit of {text} is in doubt. Write it like {self.example}")
        result = float(number * Decimal(self._size(unit) if unit else "1"))
        if abs(result) > self.most:
            raise ValueError(f"{text} is too large. Write it like {self.example}")
        return result

    def write(self, value: float) -> str:
        """Return text that `parse` turns back into exactly `value`."""
        exact = Decimal(repr(value))
        units = list(self.sizes) if self.scales else [next(iter(self.sizes))]
        fitting = [unit for unit in units if abs(exact) >= Decimal(self.sizes[unit])]
        unit = max(fitting, key=lambda unit: Decimal(self.sizes[unit]), default=units[0])
        return f"{(exact / Decimal(self.sizes[unit])).normalize():f} {unit}".strip()

    def _size(self, unit: str) -> str:
        folded = unit.casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
        for name, size in self.sizes.items():
            if name.casefold() == folded:
                return size
        raise ValueError(f"{unit!r} is not a unit that fits here. Write it like {self.example}")

    def __get_pydantic_core_schema__(
        self, source: type, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        writer = core_schema.plain_serializer_function_ser_schema(self.write)
        return core_schema.no_info_before_validator_function(
            self.parse, handler(source), serialization=writer
        )

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"type": ["string", "number"], "examples": [self.example]}


_HERTZ = {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"}
_SECONDS = {"s": "1", "ms": "1e-3", "us": "1e-6", "ns": "1e-9", "ps": "1e-12", "min": "60"}
FREQUENCY = Unit(_HERTZ, "1.5 GHz", bare_from=1e5, most=1e13, scales=True)
LENGTH = Unit({"mm": "1", "cm": "10", "m": "1e3", "um": "1e-3", "in": "25.4"}, "5 mm", most=1e5)

_NOT_NEGATIVE, _POSITIVE = Field(ge=0), Field(gt=0)
Frequency = Annotated[float, _POSITIVE, FREQUENCY]
Bandwidth = Annotated[float, _POSITIVE, Unit(_HERTZ, "1 kHz", bare_from=10, scales=True)]
Coordinate = Annotated[float, LENGTH]
Length = Annotated[float, _NOT_NEGATIVE, LENGTH]
PositiveLength = Annotated[float, _POSITIVE, LENGTH]
Speed = Annotated[float, _POSITIVE, Unit({"mm/s": "1", "mm/min": str(1 / 60)}, "5 mm/s")]
Duration = Annotated[float, Field(ge=0, le=86_400), Unit(_SECONDS, "0.5 s")]
Timeout = Annotated[float, Field(gt=0, le=3_600), Unit(_SECONDS, "5 s")]
Delay = Annotated[float, Field(ge=-1e-5, le=1e-5), Unit(_SECONDS, "0.5 ns", scales=True)]
Power = Annotated[float, Unit({"dBm": "1"}, "-5 dBm", bare_from=0)]
Decibels = Annotated[float, Field(ge=0, le=60), Unit({"dB": "1"}, "0.05 dB")]
Level = Annotated[float, Field(ge=-100, lt=0), Unit({"dB": "1"}, "-10 dB")]
Angle = Annotated[
    float, _NOT_NEGATIVE, Unit({"deg": "1", "°": "1", "rad": str(180 / math.pi)}, "1 deg", most=180)
]
Resistance = Annotated[float, _NOT_NEGATIVE, Unit({"ohm": "1", "Ω": "1"}, "5 ohm", bare_from=0)]
Number = Annotated[float, _NOT_NEGATIVE, Unit({"": "1"}, "1.5", bare_from=0)]
Ratio = Annotated[float, _POSITIVE, Unit({"": "1"}, "2", bare_from=0)]
Fraction = Annotated[float, Field(ge=0, le=1), Unit({"": "1", "%": "0.01"}, "0.004", bare_from=0)]
Share = Annotated[float, Field(gt=0, le=1), Unit({"": "1", "%": "0.01"}, "70 %", bare_from=0)]
Percentage = Annotated[float, Field(ge=0, le=100), Unit({"%": "1"}, "50 %")]
