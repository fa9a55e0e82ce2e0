"""The JSON Schema of the site file."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from twin.onboarding.descriptions import DESCRIPTIONS
from twin.site import Site


def test_the_schema_describes_the_file_as_it_is_written(hydrotwin):
    schema = json.loads(hydrotwin("schema").out)
    keys, tables = schema["properties"], schema["$defs"]
    assert (keys.keys(), schema["additionalProperties"]) == (Site.model_fields.keys(), False)
    tick = keys["tick"]
    assert (tick["type"], tick["default"], keys["model"]["type"]) == ("string", "1s", "string")
    assert re.match(tick["pattern"], "0.5s") and not re.match(tick["pattern"], "5")
    assert all("description" in key for key in tables["OpcUaSettings"]["properties"].values())
    known = {
        name
        for title, table in {"Site": schema, **tables}.items()
        for key in table.get("properties", ())
        for name in (key, f"{title}.{key}")
    }
    assert DESCRIPTIONS.keys() <= known


def test_an_independent_validator_accepts_our_sites_and_no_misspelt_one(hydrotwin):
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads(hydrotwin("schema").out)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for name in ("monitor", "control"):
        text = (Path(__file__).parents[3] / "config" / f"{name}.toml").read_text()
        site = json.loads(json.dumps(tomllib.loads(text), default=str))
        validator.validate(site)
        validator.validate(site | {"tags": "tags.csv"})
        assert not validator.is_valid(site | {"tick": 5})
        assert not validator.is_valid(site | {"tags": {"A": {"quantity": "levle"}}})


def test_every_key_that_sets_a_limit_gives_the_rule(hydrotwin):
    tables = json.loads(hydrotwin("schema").out)["$defs"]
    for table, key in [
        ("Tag", "alarm_low"),
        ("Tag", "alarm_high"),
        ("PressureLimit", "min"),
        ("PressureLimit", "max"),
        ("ServiceSettings", "min_pressure"),
    ]:
        assert "the tightest wins" in tables[table]["properties"][key]["description"]
