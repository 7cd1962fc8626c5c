import json

import jsonschema
import pytest
import yaml

from docs import generate
from vnactl.config.schema import json_schema
from vnactl.config.shipped import SCHEMA_NAME, shipped_config, shipped_folder, shipped_names

SHIPPED = json.loads((shipped_folder() / SCHEMA_NAME).read_text(encoding="utf-8"))


def described_keys(schema):
    return {
        (title, key, about.get("description"))
        for title, section in schema["$defs"].items()
        for key, about in section.get("properties", {}).items()
    }


def test_the_shipped_schema_and_the_reference_follow_the_models():
    assert described_keys(SHIPPED) == described_keys(json_schema())
    assert generate.PAGE.read_text(encoding="utf-8").endswith(generate.keys_text())


@pytest.mark.parametrize("name", shipped_names())
def test_the_schema_accepts_each_shipped_config(name):
    config = yaml.safe_load(shipped_config(name).read_text(encoding="utf-8"))

    assert jsonschema.Draft202012Validator(SHIPPED).is_valid(config)


def test_the_schema_accepts_the_short_forms():
    config = {
        "antenna": {"name": 868, "feed": "cable.s2p"},
        "cap": [{"name": "a"}, {"name": "b"}],
        "hybrid": {"ports": {"1": "SUM", "2": 4}, "rim": ["short", {"name": "open"}]},
        "report": {"targets": ["1.5 GHz", 2e9]},
    }

    assert jsonschema.Draft202012Validator(SHIPPED).is_valid(config)


@pytest.mark.parametrize("config", [{"sweep": {"pionts": 3}}, {"hybrid": {"source": "guess"}}])
def test_the_schema_refuses_what_the_models_refuse(config):
    assert not jsonschema.Draft202012Validator(SHIPPED).is_valid(config)
