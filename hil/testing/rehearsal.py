"""A driver on its wire twin, for tests."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.bench.bench import BenchSource, load_bench
from hil.bench.rig import Rig
from hil.instruments.base import Instrument


@contextmanager
def rehearsed(bench: BenchSource, role: str) -> Iterator[Instrument]:
    """The opened driver of that role, talking to its twin as in a dry run."""
    with Rig(load_bench(bench), mode="dry-run") as rig:
        rig.connect()
        yield rig.instruments[role]
