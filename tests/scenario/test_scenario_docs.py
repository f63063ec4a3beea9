"""Keeps docs/scenario.md in step with the schema."""

import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from pydantic import TypeAdapter

from swarmrt.clouds.body import MAX_POINTS
from swarmrt.scenario import fields
from swarmrt.scenario.checks import MAX_SITE_M, MAX_SURFACE_M2
from swarmrt.scenario.faults import LinkQuality
from swarmrt.scenario.resolve import resolve
from swarmrt.scenario.schema import Scenario
from swarmrt.text import MAX_TEXT_BYTES

PAGE = (Path(__file__).parents[2] / "docs/scenario.md").read_text("utf-8")
ROWS = {
    key: [cell.strip() for cell in cells]
    for key, *cells in re.findall(r"^\| `([a-z_.]+)` \|(.*?)\|(.*?)\|(.*)\|$", PAGE, re.MULTILINE)
}


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, fields.Section):
        return [annotation]
    return [one for inner in get_args(annotation) for one in sections_in(inner)]


def leaves(section=Scenario, prefix=""):
    for name, field in section.model_fields.items():
        inner = sections_in(field.annotation)
        for one in inner:
            yield from leaves(one, f"{prefix}{name}.")
        # One sentence of the page stands for the radio's keys in a fault.
        if not inner and not (prefix == "faults." and name in LinkQuality.model_fields):
            yield prefix + name, field


def schema_of(field):
    schema = TypeAdapter(field.rebuild_annotation()).json_schema()
    return schema.get("anyOf", [schema])[0]


def test_the_page_lists_exactly_the_keys_of_the_schema():
    assert set(ROWS) == set(dict(leaves()))


def test_defaults_agree():
    for key, field in leaves():
        written = ROWS[key][0]
        if written.startswith("`"):
            assert tomllib.loads(f"v = {written.strip('`')}")["v"] == field.default, key
        elif key not in ("name", "faults.drones"):  # these two are explained in words
            assert field.is_required() if written == "required" else field.default is None, key


def test_ranges_and_choices_agree():
    for key, field in leaves():
        schema = schema_of(field)
        if ROWS[key][1]:
            low = schema.get("minimum", schema.get("exclusiveMinimum"))
            assert [float(one) for one in ROWS[key][1].split(" to ")] == [low, schema["maximum"]]
        for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
            assert str(choice) in " ".join(ROWS[key]), key


def test_maxima_agree():
    written = re.findall(r"^\| [^|`]+ \| ([\d,]+) \|$", PAGE, re.MULTILINE)
    assert [int(one.replace(",", "")) for one in written] == [
        fields.MAX_DRONES, fields.MAX_OBSTACLES, MAX_SURFACE_M2, MAX_POINTS, fields.MAX_FAULTS,
        MAX_SITE_M, fields.MAX_PLACE_M, MAX_TEXT_BYTES >> 20,
    ]  # fmt: skip


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
def test_examples_are_valid(example):
    assert resolve(tomllib.loads(example)).ids
