"""The example package extends hil from outside, through entry points and public names alone."""

import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "hil-example"
PUBLIC_MODULES = {"hil", "hil.analysis", "hil.extend", "hil.steps", "hil.testing"}


def test_its_own_tests_pass_once_it_is_registered(tmp_path):
    # What pip would install, less the copying, so that no network or build tool is needed.
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    record = tmp_path / "hil_example-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: hil-example\nVersion: 1.0\n")
    lines = [
        line
        for group, entries in groups.items()
        for line in (f"[{group}]", *map(" = ".join, entries.items()))
    ]
    (record / "entry_points.txt").write_text("\n".join(lines))
    finished = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            "--basetemp",
            tmp_path / "t",
            EXAMPLE / "tests",
        ],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(EXAMPLE)])},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout[-3000:]


def test_it_imports_nothing_private():
    nodes = [node for path in EXAMPLE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {module for module in imported if module.partition(".")[0] == "hil"} == PUBLIC_MODULES
