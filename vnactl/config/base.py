"""What all sections of a config share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator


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
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return {key: value for key, value in given.items() if value is not None or key not in known}


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    # Backslashes are taken as Windows separators, so that one config serves on any machine.
    text = str(path).replace("\\", "/")
    if "\0" in text:
        raise ValueError("a path cannot hold a NUL character")
    return (folder / (Path.home() / text[2:] if text.startswith("~/") else text)).absolute()


def _one_line(text: str) -> str:
    if any(ord(character) < 32 or 127 <= ord(character) < 160 for character in text.strip()):
        raise ValueError("it holds a line break or another control character. Keep it to one line")
    return text.strip()


FilePath = Annotated[Path, AfterValidator(_beside_config)]
Text = Annotated[str, Field(max_length=500), AfterValidator(_one_line)]
Label = Annotated[str, Field(pattern=r"^\w([\w.+-]{0,38}\w)?$")]  # It becomes a folder's name.
