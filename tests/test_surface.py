"""The manual lists the public surface, and the published schemas and diagram are the product's own."""

import importlib
import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from hil.api.schemas import bench_schema, sequence_schema
from hil.bench.shipped import shipped
from hil.formats.yaml_file import read_yaml
from hil.sequencer.machine import States
from support.surface import MODULES, commands

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("module", MODULES)
def test_the_reference_lists_every_public_name(module):
    assert [name for name in importlib.import_module(module).__all__ if f"`{name}" not in REFERENCE] == []


def test_the_reference_lists_every_command_with_its_flags():
    rows = dict(re.findall(r"^\| `hil (\w+)[^|]*\|(.*)", REFERENCE, re.MULTILINE))
    assert {name: re.findall(r"--[\w-]+", row) for name, row in rows.items()} == commands()


def test_the_state_diagram_is_the_machine_s():
    assert States(print).diagram() in (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


def keys_of(schema):
    """Its names, since the wording of a schema varies with pydantic's version."""
    return sorted(re.findall(r'"(\w[\w-]*)": [{t]', json.dumps(schema)))


@pytest.mark.parametrize(("kind", "schema"), [("bench", bench_schema), ("sequence", sequence_schema)])
def test_the_published_schema_is_current_accepts_what_is_shipped_and_refuses_a_slip(kind, schema):
    published = json.loads((ROOT / f"docs/schemas/{kind}.schema.json").read_text(encoding="utf-8"))
    assert keys_of(published) == keys_of(schema()), "copy it from the folder that 'hil init' writes"
    validator = jsonschema.Draft202012Validator(published)
    for path in [*shipped(kind).values(), ROOT / f"sequences/templates/{kind}.yaml"]:
        data = read_yaml(path).data
        assert [error.message[:200] for error in validator.iter_errors(data)] == [], path.name
    slip = json.dumps(data).replace('"travel"', '"travle"').replace('"chirps"', '"chrips"')
    assert not validator.is_valid(json.loads(slip))


def test_every_package_is_in_the_distribution():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {
        ".".join(path.parent.relative_to(ROOT).parts)
        for top in ("hil", "drivers", "simulators", "sequences")
        for path in (ROOT / top).rglob("*.py")
    }
    assert {name if name.startswith("hil") else f"hil.{name}" for name in folders} <= set(listed)
