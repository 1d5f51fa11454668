"""The base of every set of user-given settings, and the messages that a wrong one gets."""

import ast
import inspect
import itertools
import textwrap
import typing
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from hil.errors import InputError, suggest

FieldPath = tuple[str | int, ...]
Locator = Callable[[FieldPath], str]
"""Says where a field stands, as in `bench.yaml:12: instruments.stage.travel`."""


class Schema(BaseModel):
    """Settings that refuse unknown names, so that a slip of the pen is never ignored."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _as_people_type(cls, data: Any) -> Any:
        """A name's case does not matter, and one left empty, as when its lines are commented out, is not given."""
        if not isinstance(data, dict):
            return data
        fields = _fields(cls)
        tidy = {}
        for name, value in data.items():
            known = name.lower() if isinstance(name, str) and name.lower() not in data else name
            if known not in fields:
                tidy[name] = value
            elif value is not None or fields[known].is_required() or _takes_none(fields[known].annotation):
                tidy[known] = value
        return tidy

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, text in descriptions(cls).items():
            if (key := cls.model_fields[name].alias or name) in properties:
                properties[key]["description"] = text
        return schema


def descriptions(model: type[BaseModel]) -> dict[str, str]:
    """By field, the docstring beneath it. Pydantic could read these too, but at every start of the program."""
    texts: dict[str, str] = {}
    for base in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        texts |= _own_docstrings(base)
    stated = {name: field.description or texts.get(name) for name, field in model.model_fields.items()}
    return {name: text for name, text in stated.items() if text}


@cache
def _own_docstrings(model: type) -> dict[str, str]:
    texts = {}
    with suppress(OSError, TypeError, SyntaxError):  # A class that was made at run time has no source.
        body = getattr(ast.parse(textwrap.dedent(inspect.getsource(model))).body[0], "body", [])
        for field, after in itertools.pairwise(body):
            match field, after:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    texts[name] = inspect.cleandoc(text)
    return texts


SchemaT = TypeVar("SchemaT", bound=BaseModel)


def dotted(path: FieldPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def labelled(label: str) -> Locator:
    """A locator for settings that came from no file."""
    return lambda path: f"{label}: {dotted(path)}" if path else label


def within(locate: Locator, *prefix: str | int) -> Locator:
    return lambda path: locate((*prefix, *path))


def validate(schema: type[SchemaT], data: object, locate: Locator) -> SchemaT:
    """The data as that schema, or an InputError with a line for each problem."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise InputError("\n".join(dict.fromkeys(_problems(schema, data, error, locate)))) from None


def _problems(
    schema: type[BaseModel], data: object, error: ValidationError, locate: Locator
) -> Iterator[str]:
    misspelt = {
        (problem["loc"][:-1], suggest(problem["loc"][-1], _field_names(schema, problem["loc"][:-1])))
        for problem in error.errors()
        if problem["type"] == "extra_forbidden"
    }
    for problem in error.errors():
        path, kind = problem["loc"], problem["type"]
        if kind == "extra_forbidden":
            text = f"unknown name. {suggest(path[-1], _field_names(schema, path[:-1]))}"
        elif kind == "missing":
            if (path[:-1], f"Did you mean '{path[-1]}'?") in misspelt:
                continue
            text = "is missing. Add it."
        elif kind == "value_error":
            text = str(problem["ctx"]["error"])
        elif kind in ("model_type", "dict_type"):
            text = f"expected lines of 'name: value', not {problem['input']!r:.60}."
        else:
            text = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r:.60}."
        yield f"{locate(_as_written(data, path, keep_last=kind == 'missing'))}: {text}"


def _as_written(data: Any, path: FieldPath, keep_last: bool) -> FieldPath:
    """The path without the type names that pydantic inserts for the members of a union."""
    written: list[str | int] = []
    for part in path:
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        ):
            data = data[part]  # type: ignore[index]
            written.append(part)
        elif keep_last and part == path[-1]:
            written.append(part)
    return tuple(written)


def _field_names(schema: type[BaseModel], path: FieldPath) -> list[str]:
    schemas = [schema]
    for part in path:
        fields = [_fields(candidate).get(str(part)) for candidate in schemas]
        inner = [found for field in fields if field for found in _schemas_in(field.annotation)]
        schemas = inner or schemas
    return [name for candidate in schemas for name in _fields(candidate)]


def _fields(schema: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in schema.model_fields.items()}


def _takes_none(annotation: object) -> bool:
    return annotation is Any or type(None) in typing.get_args(annotation)


def _schemas_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _schemas_in(argument)
