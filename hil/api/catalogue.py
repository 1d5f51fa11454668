"""What is shipped and installed, and copies of it to start from."""

import inspect
import re
from pathlib import Path
from typing import Any

from hil import plugins
from hil.api.schemas import bench_schema, sequence_schema
from hil.bench.bench import load_bench
from hil.bench.shipped import find, shipped
from hil.errors import InputError
from hil.formats.json_text import to_json
from hil.formats.output import new_file
from hil.formats.yaml_file import read_yaml


def catalogue() -> dict[str, dict[str, str]]:
    return {
        "sequences": {
            name: read_yaml(path).data["description"] for name, path in shipped("sequence").items()
        },
        "benches": {name: read_yaml(path).data["description"] for name, path in shipped("bench").items()},
        **{
            group: {name: _summary(group, name) for name in plugins.names(group)}
            for group in ("methods", "steps", "drivers")
        },
    }


def _summary(group: str, name: str) -> str:
    try:
        plugin: Any = plugins.load(group, name)
    except InputError as error:
        return str(error)
    return str(plugin.summary if group == "methods" else (inspect.getdoc(plugin) or "").partition("\n")[0])


def write_starter(folder: Path, sequence: str | None, bench: str | None) -> list[Path]:
    templates = find("sequence", "sparse-scene").parent / "templates"
    sequence_file = find("sequence", sequence) if sequence else templates / "sequence.yaml"
    if sequence and not bench:
        bench = read_yaml(sequence_file).data["bench"]
    bench_file = find("bench", bench) if bench else templates / "bench.yaml"
    texts = {
        "sequence": re.sub(r"(?m)^bench: .*", "bench: bench.yaml", read_yaml(sequence_file).text),
        "bench": read_yaml(bench_file).text,
    }
    contents: dict[Path, bytes] = {}
    for kind, schema in (("sequence", sequence_schema()), ("bench", bench_schema())):
        contents[folder / f"{kind}.yaml"] = (
            f"# yaml-language-server: $schema={kind}.schema.json\n{texts[kind]}".encode()
        )
        contents[folder / f"{kind}.schema.json"] = f"{to_json(schema)}\n".encode()
    for instrument in load_bench(bench_file).instruments.values():
        for path in instrument.files():
            contents[folder / path.resolve().relative_to(bench_file.resolve().parent)] = path.read_bytes()
    if taken := [path for path in contents if path.exists()]:
        raise InputError(f"{taken[0]} exists, so nothing was written. Name another folder.")
    for path, content in contents.items():
        with new_file(path) as scratch:
            scratch.write_bytes(content)
    return list(contents)
