"""What all sections of a config share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import core_schema


class Section(BaseModel):
    """A mapping of a config. Attributes carry units in their names; keys do not."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        given = {key: _folded(value, known.get(key)) for key, value in given.items()}
        return {key: value for key, value in given.items() if value is not None or key not in known}


def _folded(value: Any, field: FieldInfo | None) -> Any:
    """Take one of a fixed set of words in any case."""
    is_word = field is not None and get_origin(field.annotation) is Literal
    return value.lower() if is_word and isinstance(value, str) else value


@dataclass(frozen=True)
class Shorthand:
    """As an annotation, lets a lone value stand for a section with that value under `key`."""

    key: str

    def __get_pydantic_core_schema__(
        self, source: type, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self._expand, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"type": ["string", "number"]}]}

    def _expand(self, value: object) -> object:
        return {self.key: value} if isinstance(value, str | float | int | Path) else value


def _as_path(value: object) -> object:
    # Older pydantic refuses text that holds a folder name which is not UTF-8.
    return Path(value) if isinstance(value, str) else value


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    if re.search("[\0-\x1f\ud800-\udc7f\udd00-\udfff]", str(path)):
        raise ValueError("it holds a control character. Put a path with \\ in 'single quotes'")
    if path.is_absolute():
        return path
    # Backslashes are taken as Windows separators, so that one config serves on any machine.
    text = str(path).replace("\\", "/")
    return (folder / (Path.home() / text[2:] if text.startswith("~/") else text)).absolute()


def _one_line(text: str) -> str:
    if any(ord(character) < 32 or 127 <= ord(character) < 160 for character in text.strip()):
        raise ValueError("it holds a line break or another control character. Keep it to one line")
    return text.strip()


FilePath = Annotated[Path, BeforeValidator(_as_path), AfterValidator(_beside_config)]
Text = Annotated[str, Field(max_length=500), AfterValidator(_one_line)]
DriverName = Annotated[Text, AfterValidator(str.lower)]
Label = Annotated[str, Field(pattern=r"^[^\W_]([\w.+-]{0,38}\w)?$")]  # It becomes a folder's name.
