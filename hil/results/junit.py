"""Runs as JUnit XML, for a rig under continuous integration: a suite for each run, a case for each step and limit."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

from hil.errors import InputError
from hil.formats.json_text import readable
from hil.formats.output import refuse_existing
from hil.results.record import Record

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PROPERTIES = (
    "serial",
    "station",
    "operator",
    "lot",
    "family",
    "simulated",
    "id",
    "sequence_sha256",
    "limits_sha256",
)
_COUNTED_AS = {"failure": "failures", "error": "errors", "skipped": "skipped"}


def xml_text(text: str) -> str:
    """The text, with the characters that XML cannot hold spelled out."""
    return _NOT_IN_XML.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def refuse_unless_junit(path: Path) -> None:
    """A job that runs again replaces its own report, but nothing else."""
    refuse_existing(path, overwrite=True)
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if b"<testsuite" not in file.read(1000):
                raise InputError(f"{path} exists and is not a JUnit report. Name another file.")


def write_junit(records: Sequence[Record], path: Path) -> None:
    root = ElementTree.Element("testsuites")
    totals: Counter[str] = Counter()
    for record in records:
        cases = list(_cases(record))
        kinds = Counter(kind for _, _, kind, _ in cases)
        counts = {"tests": len(cases), **{name: kinds[kind] for kind, name in _COUNTED_AS.items()}}
        totals.update(counts)
        name = " ".join(filter(None, [record.sequence, record.serial, "(simulated)" * record.simulated]))
        seconds = f"{record.bench_seconds or 0:.3f}"
        suite = _add(root, "testsuite", name=name, timestamp=record.started[:19], time=seconds, **counts)
        properties = _add(suite, "properties")
        for each in _PROPERTIES:
            _add(properties, "property", name=each, value=readable(getattr(record, each)))
        for group, title, kind, message in cases:
            case = _add(suite, "testcase", classname=f"{record.sequence}.{group}", name=title)
            if kind:
                _add(case, kind, message=message)
            elif message:
                _add(case, "system-out").text = xml_text(message)
    root.attrib |= {name: str(totals[name]) for name in ("tests", "failures", "errors")}
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(
        parent, tag, {key: xml_text(str(value)) for key, value in attributes.items()}
    )


def _cases(record: Record) -> Iterator[tuple[str, str, str | None, str]]:
    """(group, name, how it went wrong, message). The verdict's own case keeps a bad run from looking green."""
    details = record.details
    reasons = " ".join(filter(None, [details["error"], *details["problems"], *record.doubts]))
    yield "run", "verdict", {"pass": None, "fail": "failure"}.get(record.verdict, "error"), reasons
    for number, step in enumerate(details["steps"], 1):
        kind = {"not run": "skipped", "skipped": "skipped", "stopped": "error"}.get(step["status"])
        yield "steps", f"{number} {step['step']}", kind, step["status"] if kind else ""
    for limit in record.limits:
        bounds = ", ".join(
            f"{end} {readable(limit[end])}" for end in ("min", "max") if limit[end] is not None
        )
        kind = {"fail": "failure", "unmeasured": "skipped"}.get(limit["outcome"])
        yield (
            "limits",
            limit["name"],
            kind,
            f"{limit['outcome']}: {readable(limit['value'])} {limit['unit']} ({bounds})",
        )
