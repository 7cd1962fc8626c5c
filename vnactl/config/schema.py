"""The config's JSON Schema, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from vnactl.config.models import Setup


class _Generator(GenerateJsonSchema):
    """Describes what a person may write, which is looser than what the models hold."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> dict[str, Any]:
        # Any key may be left empty. Defaults are left out: the models hold them without units.
        written = self.generate_inner(schema["schema"])
        forms = written["anyOf"] if set(written) == {"anyOf"} else [written]
        return {"anyOf": [*(form for form in forms if form != _EMPTY), _EMPTY]}

    def str_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": ["string", "number"]}

    def dict_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": {"type": ["string", "number"]}}


_EMPTY = {"type": "null"}


def json_schema() -> dict[str, Any]:
    """Return the schema, generated from the models."""
    schema = Setup.model_json_schema(schema_generator=_Generator)
    schema["properties"]["cap"]["anyOf"].insert(0, {"$ref": "#/$defs/CapSection"})
    bands = schema["$defs"]["SimulationSection"]["properties"]["antenna"]
    bands["anyOf"].insert(0, {"$ref": "#/$defs/BandSection"})
    return {"$schema": _Generator.schema_dialect, **schema, "title": "vnactl config"}
