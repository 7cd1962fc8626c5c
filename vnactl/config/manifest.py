"""`run.yaml`: what a run was asked to do, and on which instruments."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, Field, ValidationError

from vnactl.bench import AnalyzerInfo, AnalyzerState
from vnactl.config.loader import as_data, read_document, validate
from vnactl.config.models import Setup
from vnactl.errors import InputError
from vnactl.files.run_layout import MANIFEST

FORMAT = 1

_RESTORE = "Restore the file from a copy, or move it away and give solve a --config."


class RunMetadata(BaseModel, frozen=True, coerce_numbers_to_str=True):
    """All that the file holds beside the config.

    Attributes:
        practice: A person answered the prompts of a simulated run.
        steps: How many sweeps the plan has.
        stages: The identity of what moves the "stretcher" and the "wall".
        settings: The analyzer's settings, as read back.
        reused_from: The earlier run that `hybrid.source: run` copied from.
        reused: The folders that were copied from it, or from where the calibration came.
        calibration_from: The run or file that a calibration on the host was copied from, in words.
        calibration_time: When that one was measured, if it is known.
    """

    format: int = FORMAT
    started: str = ""
    simulated: bool = False
    practice: bool = False
    steps: int = 0
    analyzer: AnalyzerInfo | None = None
    settings: AnalyzerState | None = None
    stages: dict[str, str] = Field(default_factory=dict)
    reused_from: str = ""
    reused: tuple[str, ...] = ()
    calibration_from: str = ""
    calibration_time: str = ""
    versions: dict[str, str] = Field(default_factory=dict)


@dataclass(frozen=True)
class Manifest:
    """A run's config and metadata."""

    setup: Setup
    metadata: RunMetadata

    def text(self, within: Path | None = None) -> str:
        """Write it with every default spelt out, so that no later default can change the run.

        Its paths are written relative to the folder that they lie `within`, if one is given.
        """
        config = as_data(
            self.setup,
            defaults=True,
            rename=lambda path: path.relative_to(within) if within else path,
        )
        return yaml_text({**self.metadata.model_dump(mode="json"), "config": config})


def yaml_text(data: dict[str, Any]) -> str:
    """Write plain data as YAML, in its own order."""
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=1000)


def read_manifest(folder: Path, name: str = MANIFEST) -> Manifest | None:
    """Return the folder's manifest, or `None` if it was filled by hand and has none."""
    if not (folder / name).exists():
        return None
    try:
        document = read_document(folder / name)
    except InputError as error:
        raise InputError(error.cause, remedy=_RESTORE) from None
    data = {key: value for key, value in document.data.items() if value is not None}
    if str(data.get("format")) != str(FORMAT):
        raise InputError(
            f"{document.source} has format {data.get('format', 'none')}, "
            f"but this vnactl reads format {FORMAT}.",
            remedy="Upgrade vnactl. If you wrote that file yourself, give it another name.",
        )
    config = data.pop("config", None)
    lines = {keys[1:]: line for keys, line in document.lines.items() if keys[0] == "config"}
    try:
        metadata = RunMetadata.model_validate(data)
    except ValidationError as error:
        keys = tuple(str(key) for key in error.errors()[0]["loc"])
        raise InputError(
            f"{document.place(keys)}: {keys[0]} is damaged.",
            remedy=_RESTORE,
        ) from None
    # Cut between lines it is still YAML, and defaults would stand in for what was lost.
    *_, last_section = Setup.model_fields
    if not isinstance(config, dict) or (metadata.started and last_section not in config):
        raise InputError(
            f"{document.source} is cut short: its config has no {last_section} section.",
            remedy=_RESTORE,
        )
    return Manifest(validate(replace(document, data=config, lines=lines)), metadata)
