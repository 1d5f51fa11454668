"""JSON Schemas of bench and sequence files, with every installed driver and step, for editors to complete."""

from typing import Any

from pydantic import BaseModel

from hil import plugins
from hil.bench.bench import KIND_OF_ROLE, BenchFile, InstrumentEntry
from hil.bench.world import world_type
from hil.sequencer.sequence import SequenceFile

JsonSchema = dict[str, Any]
_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_PARAMETER = {"type": "string", "pattern": r"^-?\$\w+$"}


def bench_schema() -> JsonSchema:
    definitions: JsonSchema = {}
    schema, entry = _schema_of(BenchFile, definitions), _schema_of(InstrumentEntry, definitions)
    schema["properties"]["world"] = _schema_of(world_type().Spec, definitions)
    for kind in dict.fromkeys(KIND_OF_ROLE.values()):
        names = plugins.names("drivers", f"{kind}.")
        cases = []
        for name, driver in plugins.loadable("drivers", f"{kind}.").items():
            settings = _schema_of(driver.Settings, definitions)
            settings["properties"] = dict.fromkeys(entry["properties"], True) | settings["properties"]
            cases.append({"if": {"properties": {"driver": {"const": name}}}, "then": settings})
        definitions[kind] = {
            **entry,
            "properties": entry["properties"] | {"driver": {"enum": names}},
            "allOf": cases,
        }
    roles = {role: {"$ref": f"#/$defs/{kind}"} for role, kind in KIND_OF_ROLE.items()}
    schema["properties"]["instruments"]["properties"] = roles
    return {"$schema": _DIALECT, **schema, "title": "hil bench", "$defs": definitions}


def sequence_schema() -> JsonSchema:
    definitions: JsonSchema = {}
    schema = _schema_of(SequenceFile, definitions)
    steps = {}
    for name, step in plugins.loadable("steps").items():
        fields = _schema_of(step, definitions)
        bare = [fields["properties"][step.shorthand]] if step.shorthand else []
        steps[name] = {
            "description": fields.get("description", ""),
            "anyOf": [fields, *bare, {"type": "null"}],
        }
    one_step = {"type": "object", "properties": steps, "additionalProperties": False, "maxProperties": 1}
    for fields in (*definitions.values(), *(step["anyOf"][0] for step in steps.values())):
        for name, field in fields.get("properties", {}).items():
            described = {key: field[key] for key in ("description", "default") if key in field}
            fields["properties"][name] = {**described, "anyOf": [field, _PARAMETER]}
    definitions["step"] = {"anyOf": [one_step, {"enum": list(steps)}]}
    for holder in (schema, steps["sweep"]["anyOf"][0]):
        holder["properties"]["steps"] = {"type": "array", "items": {"$ref": "#/$defs/step"}, "minItems": 1}
    return {"$schema": _DIALECT, **schema, "title": "hil sequence", "$defs": definitions}


def _schema_of(model: type[BaseModel], definitions: JsonSchema) -> JsonSchema:
    schema = model.model_json_schema()
    definitions.update(schema.pop("$defs", {}))
    return schema
