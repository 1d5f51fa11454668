"""Which step a solve has reached, for whoever cares to look. The engine itself prints nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stage:
    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        """From the outermost step inward."""

    @classmethod
    @contextmanager
    def followed(cls) -> Iterator["Stage"]:
        token = _FOLLOWER.set(own := cls())
        try:
            yield own
        finally:
            _FOLLOWER.reset(token)


_FOLLOWER: ContextVar[Stage | None] = ContextVar("follower", default=None)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Names the step within it. It also serves as a function's decorator."""
    follower = _FOLLOWER.get() or Stage()
    before, follower.names = follower.names, (*follower.names, name)
    try:
        yield
    finally:
        follower.names = before
