"""Limits the threads of the numerical libraries."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[Any]:
    limiter: AbstractContextManager[Any] = _libraries(len(sys.modules)).limit(limits=1)
    return limiter


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """Finding them reads the process's whole memory map, and only an import brings a new one."""
    return ThreadpoolController()
