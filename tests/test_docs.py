"""Runs each page's examples in order, in an empty folder of its own, and checks its links."""

import re
import shlex
import warnings
from pathlib import Path

import pytest

from support.cli import hil_command

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def examples(page):
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if saved := re.match(r"# file: (\S+)", text):
            yield "file", (saved[1], text)
        elif language == "python":
            yield "python", text
        elif language == "console":
            for line in re.findall(r"^\$ hil (.*)", text.replace("\\\n", " "), re.MULTILINE):
                yield "command", shlex.split(line, comments=True)


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for kind, example in examples(page):
        if kind == "file":
            (tmp_path / example[0]).write_text(example[1], encoding="utf-8")
        elif kind == "python":
            with warnings.catch_warnings(action="ignore"):
                exec(compile(example, str(page), "exec"), namespace)
        else:
            outcome = hil_command(*example)
            assert outcome.status == 0, f"hil {shlex.join(example)}\n{outcome.err[-2000:]}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
