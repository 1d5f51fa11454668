import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from support.services import own_outbox  # noqa: F401
from support.speed import (  # noqa: F401
    keep_scratch_in_memory,
    pytest_collection_finish,
    pytest_sessionfinish,
    pytest_xdist_auto_num_workers,
)

# The workers of pytest-xdist inherit this, and would otherwise each use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
gc.set_threshold(100_000)  # As the command line does.
keep_scratch_in_memory()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

SHARED_DATA = Path(
    os.environ.get("HIL_REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)


@pytest.fixture(scope="session")
def shared_data():
    """The reference data, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the reference data in ../shared/data")
    return SHARED_DATA
