"""YAML as people type it, read as plain data that remembers its lines and can run no code."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from hil.errors import InputError
from hil.formats.json_text import plain
from hil.formats.output import PathLike
from hil.formats.text import read_text
from hil.schema import FieldPath, dotted

MAX_BYTES = 1_000_000
MAX_DEPTH = 40
MAX_ALIASES = 1_000
MAX_VALUES = 200_000  # after aliases are expanded

# Only these are numbers. YAML 1.1 would also read 010 as 8 and 1:30 as 90, yet 77e9 as text.
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,30})")
_FLOAT = re.compile(r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)")
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "null": None, "~": None, "": None}
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(frozen=True)
class Document:
    data: Any
    source: str
    text: str = ""
    lines: dict[FieldPath, int] = field(default_factory=dict)

    def locate(self, path: FieldPath) -> str:
        """File, line and field. A field that is absent is placed at its parent's line."""
        known = (self.lines.get(path[:depth]) for depth in range(len(path), -1, -1))
        line = next((line for line in known if line), None)
        place = f"{self.source}:{line}" if line else self.source
        return f"{place}: {dotted(path)}" if path else place


def read_yaml(path: PathLike) -> Document:
    return parse_yaml(read_text(path, MAX_BYTES, words_matter=True), str(path))


def as_document(data: Any, source: str) -> Document:
    """A document built in Python. Its text is the YAML that says the same, as far as YAML can."""
    text = yaml.safe_dump(
        json.loads(json.dumps(plain(data), default=_named)), sort_keys=False, allow_unicode=True
    )
    return Document(plain(data), source, text)


def _named(value: Any) -> str:
    return (
        f"{value.__module__}:{value.__qualname__}" if hasattr(value, "__qualname__") else type(value).__name__
    )


def parse_yaml(text: str, source: str) -> Document:
    # Text pasted from a web page is often indented with no-break spaces.
    tidy = re.sub(r"(?m)(^[ \xa0]+|(?<=[:-])\xa0)", lambda spaces: " " * len(spaces[0]), text)
    try:
        _check_size(tidy, source)
        root = yaml.compose(tidy, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tabbed = "\t" in "".join(tidy.split("\n")[line - 1 : line])
        cure = "Indent with spaces, not tabs." if tabbed else "Check the indentation, colons and quotes."
        raise InputError(f"{source}:{line}: not valid YAML: {error.problem}. {cure}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}.") from None
    builder = _Builder(source)
    return Document(None if root is None else builder.build(root, ()), source, text, builder.lines)


def _check_size(text: str, source: str) -> None:
    """Streams the events first, since composing a deeply nested document would exhaust the stack."""
    depth = aliases = 0
    for count, event in enumerate(yaml.parse(text, _Loader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        where = f"{source}:{event.start_mark.line + 1 if event.start_mark else 1}"
        if (tag := getattr(event, "tag", None)) and tag != "tag:yaml.org,2002:str":
            raise InputError(f"{where}: the YAML tag {tag} is not allowed. Write plain values.")
        _refuse_beyond(where, depth, count // 3, aliases)


def _refuse_beyond(where: str, depth: int, values: int, aliases: int = 0) -> None:
    for what, count, limit in (
        ("levels of nesting", depth, MAX_DEPTH),
        ("values, aliases expanded", values, MAX_VALUES),
        ("aliases", aliases, MAX_ALIASES),
    ):
        if count > limit:
            raise InputError(f"{where}: more than the limit of {limit:,} {what}. Simplify the file.")


class _Builder:
    def __init__(self, source: str) -> None:
        self.source = source
        self.lines: dict[FieldPath, int] = {}
        self.values = 0

    def build(self, node: yaml.Node, path: FieldPath, merges: int = 0) -> Any:
        self.values += 1
        self.lines.setdefault(path, node.start_mark.line + 1)
        if self.values > MAX_VALUES or len(path) + merges > MAX_DEPTH:
            _refuse_beyond(f"{self.source}:{node.start_mark.line + 1}", len(path) + merges, self.values)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, index), merges) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, merges)
        return node.value if getattr(node, "style", None) else _scalar(node.value)

    def _mapping(self, node: yaml.MappingNode, path: FieldPath, merges: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.source}:{line}: a name must be plain text. Check the brackets.")
            if key.value == "<<":
                for part in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(part, yaml.MappingNode):
                        raise InputError(f"{self.source}:{line}: '<<' merges only lines of 'name: value'.")
                    merged = self.build(part, path, merges + 1) | merged
            elif key.value in own:
                raise InputError(f"{self.source}:{line}: '{key.value}' is given twice. Keep one.")
            else:
                self.lines[*path, key.value] = line
                own[key.value] = self.build(value, (*path, key.value), merges)
        return merged | own


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
