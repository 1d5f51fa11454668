"""Keeps the tests from waiting for the disk, the garbage collector and each other."""

import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest

_MEMORY = Path("/dev/shm")
_ROOM_BYTES = 4e9


def keep_scratch_in_memory():
    """Each run syncs its files to the disk. No test cuts the power, so none can tell, but all would wait."""
    if "TMPDIR" in os.environ or not os.access(_MEMORY, os.W_OK):
        return
    if shutil.disk_usage(_MEMORY).free > _ROOM_BYTES and not os.statvfs(_MEMORY).f_flag & os.ST_NOEXEC:
        os.environ["TMPDIR"] = tempfile.tempdir = str(_MEMORY)


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since tests also wait: for twins, time-outs, PostgreSQL and the browser."""
    return (yield) + ("PYTEST_XDIST_AUTO_NUM_WORKERS" not in os.environ)


def pytest_collection_finish():
    """The modules and the collected tests never become garbage."""
    gc.freeze()


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session, exitstatus):
    """Only a run that failed leaves its files. A worker, which is told its folder, leaves that to the whole."""
    gc.collect()
    gc.freeze()
    if exitstatus == 0 and not session.config.option.basetemp:
        shutil.rmtree(session.config._tmp_path_factory.getbasetemp(), ignore_errors=True)
