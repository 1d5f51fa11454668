"""What the steps on the bench do, and the user's code among them, so that a resumed run is the same run."""

import ast
import functools
import hashlib
import inspect
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from tokenize import TokenError
from types import CodeType
from typing import Any

from hil.errors import InputError
from hil.formats.json_text import plain
from hil.sequencer.plan import Plan
from hil.sequencer.steps.python import CallPython
from hil.user_code import load_reference

_CONSTANTS = (bool, int, float, complex, str, bytes, type(None))


def fingerprints(plan: Plan) -> dict[str, str]:
    """By a name that a message can use."""
    found = {f"the file {name}": _sha256(content) for name, content in _files(plan).items()}
    for place, step in plan.steps.items():
        if step.uses_bench:
            # A sweep's own steps have their places, and what is left at its default may be new in a later release.
            fields = {name: value for name, value in _given(step).items() if name != "steps"}
            if isinstance(step, CallPython) and (function := _of_a_script(step, plan)):
                found[f"the code of step {place}"] = _sha256(_code(function))
            if not type(step).__module__.startswith("hil."):
                found[f"the class of step {place}"] = _sha256(_code(type(step)))
            fields.pop("function", None)
            found[f"step {place}"] = _sha256(json.dumps(plain(fields), default=_described, sort_keys=True))
        if isinstance(step, CallPython):
            name = step.function if isinstance(step.function, str) else _described(step.function)
            found[f"the function of step {place}"] = name.rpartition(":")[2]
    return found


def sources(plan: Plan) -> dict[str, bytes]:
    """For people to read, by file name."""
    found = {f"python-{name.replace('/', '-')}": content for name, content in _files(plan).items()}
    for place, step in plan.steps.items():
        own = step.function if isinstance(step, CallPython) else type(step)
        if not isinstance(own, str) and not getattr(own, "__module__", "").startswith("hil."):
            with suppress(OSError, TypeError, SyntaxError, TokenError):  # as for code that was run by exec
                found[f"python-step-{place}.py"] = inspect.getsource(own).encode()
    return found


def _of_a_script(step: CallPython, plan: Plan) -> Any:
    """The journal holds a script's function by its module's name, and a run may be resumed from that."""
    if not isinstance(step.function, str):
        return step.function
    if plan.sequence.document.source == "script" and ".py:" not in step.function:
        with suppress(InputError):
            return load_reference(step.function, plan.sequence.folder)
    return None


def _given(model: Any) -> dict[str, Any]:
    defaults = {
        name: field.get_default(call_default_factory=True) for name, field in type(model).model_fields.items()
    }
    return {
        name: value for name, value in model if name not in defaults or repr(value) != repr(defaults[name])
    }


def _described(value: Any) -> Any:
    if hasattr(type(value), "model_fields"):
        return plain(_given(value))
    return getattr(value, "__qualname__", type(value).__name__)


def _files(plan: Plan) -> dict[str, bytes]:
    """Those that `python` steps name, and all that they import from beside themselves."""
    found: dict[str, bytes] = {}
    folder = plan.sequence.folder
    for step in plan.steps.values():
        if isinstance(step, CallPython) and isinstance(step.function, str):
            source = step.function.rpartition(":")[0]
            path = folder / (source if source.endswith(".py") else f"{source}.py")
            if path.is_file():
                _gather(path, path.parent, found)
            elif root := _root_of(source):
                for path in _modules(root, source):
                    _gather(path, root, found, within=source.partition(".")[0])
    return found


def _root_of(module: str) -> Path | None:
    """The folder from which it is imported. None of it is run."""
    top = module.partition(".")[0]
    spec = getattr(sys.modules.get(top), "__spec__", None) or PathFinder.find_spec(top)
    places = spec and (spec.submodule_search_locations or [spec.origin])
    return next((Path(place).parent for place in places or () if place), None)


def _modules(root: Path, dotted: str) -> Iterator[Path]:
    """The files that importing it runs."""
    for part in filter(None, dotted.split(".")):
        root /= part
        yield from filter(Path.is_file, (root.with_suffix(".py"), root / "__init__.py"))


def _gather(path: Path, root: Path, found: dict[str, bytes], within: str = "") -> None:
    if (name := path.relative_to(root).as_posix()) in found:
        return
    found[name] = path.read_bytes()
    try:
        nodes = list(ast.walk(ast.parse(found[name])))
    except (SyntaxError, ValueError):  # running it will say so
        return
    for node in nodes:
        prefix = ""
        if isinstance(node, ast.ImportFrom):
            package = Path(name).parts[: -node.level] if node.level else ()
            prefix = ".".join([*package, *filter(None, [node.module]), ""])
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            if (prefix + alias.name).startswith(within):
                for imported in _modules(root, prefix + alias.name.rstrip("*")):
                    _gather(imported, root, found, within)


def _code(thing: Any, seen: tuple[Any, ...] = ()) -> str:
    """A function or class of a script, with those of its module that it names. Where it stands does not count."""
    if any(thing is each for each in seen):
        return ""
    seen = (*seen, thing)
    if isinstance(thing, _CONSTANTS):
        return repr(thing)
    if isinstance(thing, tuple | frozenset):
        members = [_code(member, seen) for member in thing]
        return repr(members if isinstance(thing, tuple) else sorted(members))
    if isinstance(thing, CodeType):
        return repr((thing.co_code, thing.co_names, _code(thing.co_consts, seen)))
    if isinstance(thing, functools.partial):
        return _code((thing.func, thing.args, tuple(thing.keywords.items())), seen)
    if inspect.ismethod(thing):
        return _code(thing.__func__, seen)
    if inspect.isfunction(thing):
        defaults = (thing.__defaults__, tuple((thing.__kwdefaults__ or {}).items()))
        return _code((thing.__code__, defaults, *_named_by(thing)), seen)
    if inspect.isclass(thing):
        own = [base for base in thing.__mro__ if base.__module__ == thing.__module__]
        return _code(
            tuple(filter(inspect.isfunction, (m for base in own for m in vars(base).values()))), seen
        )
    return _code(type(thing), seen) if callable(thing) else ""


def _named_by(function: Any) -> Iterator[Any]:
    """Its module's functions and UPPER_CASE constants. Other variables may rightly change as a script runs."""
    known: Mapping[str, Any] = function.__globals__
    for name in _names(function.__code__):
        value = known.get(name)
        if inspect.isfunction(value) and value.__module__ == function.__module__:
            yield value
        elif name.isupper() and isinstance(value, (*_CONSTANTS, tuple)):
            yield name, value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _sha256(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
