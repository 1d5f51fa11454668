"""A full disk, stood in for by a limit on the size of files, is a message and never a crash."""

import subprocess
import sys

import pytest

from support.campaigns import resume, run, small_bench, stop_after, turn

resource = pytest.importorskip("resource")


def with_little_room(size_bytes, *arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, size_bytes))

    command = [sys.executable, "-B", "-m", "hil", *map(str, arguments)]
    return subprocess.run(command, preexec_fn=limit, capture_output=True, text=True)


@pytest.mark.parametrize("command", [("calibrate", "angle-table"), ("export",)])
def test_an_hdf5_file_that_does_not_fit_leaves_nothing_behind(tmp_path, command):
    run([turn(19)], small_bench(), tmp_path / "run")
    finished = with_little_room(40_000, *command, tmp_path / "run", "--out", tmp_path / "out.h5")
    assert finished.returncode == 3
    assert "free space" in finished.stderr
    assert "Traceback" not in finished.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_journal_with_no_room_for_its_log_is_not_called_damaged(tmp_path):
    run([turn(3)], small_bench(), tmp_path, **stop_after(1))
    finished = with_little_room(30_000, "resume", tmp_path)
    assert (finished.returncode, "make room" in finished.stderr) == (3, True)
    assert resume(tmp_path).verdict == "pass"
