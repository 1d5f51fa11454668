"""One real driver on its wire twin, in a simulated world."""

from contextlib import contextmanager

from hil.bench.bench import load_bench
from hil.bench.rig import Rig


@contextmanager
def rehearsed(instruments, *, seed=0, connect=True, **bench):
    """A dry-run rig. `rig.instruments[role]` is the driver, `rig.twins[role]` its twin, `rig.world` the truth."""
    with Rig(load_bench({"instruments": instruments, **bench}), mode="dry-run", seed=seed) as rig:
        if connect:
            rig.connect()
        yield rig
