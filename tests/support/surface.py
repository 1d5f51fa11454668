"""The public surface as plain data. `python -m support.surface` prints it, for a release's record."""

import importlib
import inspect
import json

import typer.main

from hil import plugins
from hil.api.schemas import bench_schema, sequence_schema
from hil.bench.shipped import shipped
from hil.cli.main import app
from hil.formats.read_options import READ_OPTIONS
from hil.formats.yaml_file import read_yaml

MODULES = ("hil", "hil.analysis", "hil.steps", "hil.extend", "hil.testing")


def commands():
    return {
        name: [
            flag
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag[0] == "-"
        ]
        for name, command in typer.main.get_command(app).commands.items()
    }


def _calls(path, function):
    """One fact for each way of passing an argument."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        optional = " optional" * (argument.default is not argument.empty)
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{path}({argument.name} at {place}{optional})"
        else:
            yield f"{path}({argument.name} {argument.kind.description}{optional})"


def _python():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield path
            if inspect.isfunction(value):
                yield from _calls(path, value)
            elif module.__name__ == "hil":
                yield from (f"{path}.{field}" for field in getattr(value, "__dataclass_fields__", ()))
                for member, body in vars(value).items():
                    if not member.startswith("_") and inspect.isfunction(body):
                        yield from _calls(f"{path}.{member}", body)


def _keys(schema, path):
    if isinstance(schema, list):
        for member in schema:
            yield from _keys(member, path)
    elif isinstance(schema, dict):
        path = schema.get("title", path) if "properties" in schema else path
        yield from (f"key {path}.{name}" for name in schema.get("properties", ()))
        for member in schema.values():
            yield from _keys(member, path)


def surface():
    facts = [*_python(), *_keys(bench_schema(), "bench"), *_keys(sequence_schema(), "sequence")]
    facts += [f"hil {name} {flag}".strip() for name, flags in commands().items() for flag in ("", *flags)]
    facts += [f"--set {name}" for name in READ_OPTIONS]
    facts += [f"{group} {name}" for group in ("drivers", "steps") for name in plugins.names(group)]
    facts += [f"bench {name}" for name in shipped("bench")]
    for name, method in plugins.loadable("methods").items():
        facts += [f"method {name} {option}" for option in method.options.model_fields]
    for name, path in shipped("sequence").items():
        facts += [f"sequence {name} {parameter}" for parameter in read_yaml(path).data["parameters"]]
    return sorted(set(facts))


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
