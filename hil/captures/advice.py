"""Options written so that they can be pasted from a message into a command."""

import os
import re
import sys
from collections.abc import Mapping

import numpy as np

_PLAIN_YAML = re.compile(r"(?!(null|true|false|yes|no|on|off)$)-?[^\W\d][\w.-]*", re.IGNORECASE)
_PLAIN_SHELL = re.compile(r"[\w=.,+/-]*")

Renames = Mapping[str, str | None]
"""Advice repeats those that were given, since a second `--set rename` replaces the first."""


def setting(name: str, value: object) -> str:
    """`--set NAME=VALUE`, quoted for YAML and then for the shell. Windows' cmd knows only double quotes."""
    outer, inner = ('"', "'") if sys.platform == "win32" else ("'", '"')
    text = f"{name}={_yaml(value, inner, is_nested=False)}"
    if _PLAIN_SHELL.fullmatch(text):
        return f"--set {text}"
    escaped = text.replace(outer, "'\"'\"'" if outer == "'" else '""')
    return f"--set {outer}{escaped}{outer}"


def _yaml(value: object, quote: str, is_nested: bool = True) -> str:
    if isinstance(value, Mapping):
        members = (f"{_yaml(key, quote)}: {_yaml(member, quote)}" for key, member in value.items())
        return f"{{{', '.join(members)}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(_yaml(member, quote) for member in value)}]"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, int | float | np.number):
        return f"{value:.12g}"
    text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if all(_PLAIN_YAML.fullmatch(word) for word in ([text] if is_nested else text.split(","))):
        return text
    escaped = text.replace("'", "''") if quote == "'" else text.replace("\\", "\\\\").replace('"', '\\"')
    return f"{quote}{escaped}{quote}"
