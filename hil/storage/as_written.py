"""Finds in a run's own copies of its sequence and bench what release 1.0.0 did not journal."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from hil.errors import InputError
from hil.formats.yaml_file import parse_yaml


def steps_named(name: str, header: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The fields of each such step, however deep, with a whole `$parameter` replaced by its value."""

    def within(steps: Any) -> Iterator[dict[str, Any]]:
        for step in steps if isinstance(steps, list) else ():
            for kind, fields in step.items() if isinstance(step, dict) else ():
                if isinstance(fields, dict):
                    yield from [fields] * (kind == name)
                    yield from within(fields.get("steps"))

    values = {f"${parameter}": value for parameter, value in header["parameters"].items()}
    for fields in within(_parsed(header["sequence"]["text"]).get("steps")):
        yield {key: values.get(each, each) if isinstance(each, str) else each for key, each in fields.items()}


def kind_of(role: str, header: Mapping[str, Any]) -> str:
    return str(_parsed(header["bench"]["text"]).get("instruments", {}).get(role, {}).get("kind"))


@lru_cache(maxsize=4)
def _parsed(text: str) -> dict[str, Any]:
    try:
        return dict(parse_yaml(text, "the run's copy").data)
    except InputError:  # a script's objects cannot all be written down
        return {}
