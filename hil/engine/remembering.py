"""Keeps the latest results of a costly pure function, by the content of its arguments.

A run reads one sweep several times: to stop it, to inspect the unit and to calibrate. `best` does so for each method.
"""

import copy
import hashlib
import pickle
import threading
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_MOST_RESULTS = 64
_results: dict[bytes, Any] = {}
_lock = threading.Lock()


def remembered(function: Callable[P, T]) -> Callable[P, T]:
    """Each caller gets a copy, so none can change what the next is given."""

    @wraps(function)
    def recalled(*arguments: P.args, **options: P.kwargs) -> T:
        key = _digest(function.__module__, function.__qualname__, arguments, options)
        with _lock:
            kept = _results.pop(key, None)
        result: T = function(*arguments, **options) if kept is None else kept
        with _lock:
            _results[key] = result
            if len(_results) > _MOST_RESULTS:
                del _results[next(iter(_results))]
        return copy.deepcopy(result)

    return recalled


def forget() -> None:
    """So that a benchmark times the work itself."""
    with _lock:
        _results.clear()


def _digest(*values: object) -> bytes:
    digest = hashlib.sha256()
    pickle.dump(values, SimpleNamespace(write=digest.update), pickle.HIGHEST_PROTOCOL)
    return digest.digest()
