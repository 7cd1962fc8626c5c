"""Writes the config's JSON Schema and its table of keys from the models.

Run it as `python -m docs.generate`.
"""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from vnactl.config.loader import as_data, load_setup, sections_in
from vnactl.config.models import Setup
from vnactl.config.schema import json_schema
from vnactl.config.shipped import SCHEMA_NAME

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "config.md"
MARK = "<!-- The rest is written by `python -m docs.generate`. -->\n"
SAME_KEYS = {"wall": "stretcher", "wall_stage": "stage", "errors": "uncertainty"}


def keys_text():
    """Return a table for each section."""
    defaults = as_data(load_setup({"hybrid": {}}), defaults=True)
    parts = []
    for name, field in Setup.model_fields.items():
        key, section = field.alias or name, next(sections_in(field.annotation))
        parts.append(f"### `{key}`\n\n{field.description or section.__doc__}")
        if key in SAME_KEYS:
            parts[-1] += f" It has the keys of `{SAME_KEYS[key]}`."
        else:
            rows = _rows(section, "", defaults.get(key) or {})
            parts.append("\n".join(["| key | default | meaning |", "|---|---|---|", *rows]))
    return "\n" + "\n\n".join(parts) + "\n"


def _rows(section, prefix, defaults):
    for name, field in section.model_fields.items():
        key = field.alias or name
        default = defaults.get(key, field.default if field.annotation in (bool, int) else None)
        shown = "" if default in (None, "", {}, []) or field.is_required() else f"`{default}`"
        meaning = field.description
        if get_origin(field.annotation) is Literal:
            meaning += f" One of {', '.join(f'`{word}`' for word in get_args(field.annotation))}."
        if key in SAME_KEYS:
            meaning += f" It has the keys of `{SAME_KEYS[key]}`."
        shown = shown.lower() if isinstance(default, bool) else shown
        yield f"| `{prefix}{key}` | {shown} | {meaning} |"
        for inner in sections_in(field.annotation) if key not in SAME_KEYS else ():
            yield from _rows(inner, f"{prefix}{key}.", {})


def main():
    schema = json.dumps(json_schema(), indent=1, ensure_ascii=False)
    (ROOT / "configs" / SCHEMA_NAME).write_text(schema + "\n", encoding="utf-8")
    head = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(head + MARK + keys_text(), encoding="utf-8")


if __name__ == "__main__":
    main()
