"""The station's own list of its units, which the page can show while the database is down."""

import json
import os
from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from hil.formats.json_text import to_json
from hil.results.record import Record

SHIFT_HOURS = 12
_REMEMBERED = 5000
_OF_A_RECORD = (
    "id",
    "serial",
    "verdict",
    "marginal",
    "purpose",
    "simulated",
    "sequence",
    "ended",
    "failures",
)


class History:
    def __init__(self, path: Path, sequence: str, simulated: bool) -> None:
        self._path = path
        self._entries: deque[dict[str, Any]] = deque(maxlen=_REMEMBERED)
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError, KeyError, TypeError):  # a line torn by a power cut
                entry = json.loads(line)
                if (entry["sequence"], entry["simulated"]) == (sequence, simulated):
                    self._entries.append(entry)

    def add(self, record: Record) -> None:
        if self.find(record.id):
            return
        details = record.details
        entry = {name: getattr(record, name) for name in _OF_A_RECORD} | {
            "folder": Path(details["folder"]).name,
            "aborted": details["state"] == "aborted",
            "safe": details["safe"],
            "reasons": [*filter(None, [details["error"]]), *details["problems"]],
            "bench_seconds": record.bench_seconds,
        }
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + to_json(entry, None))
            file.flush()
            os.fsync(file.fileno())
        self._entries.append(entry)

    def find(self, record_id: str) -> dict[str, Any] | None:
        return next((entry for entry in self._copy() if entry["id"] == record_id), None)

    def newest(self, count: int) -> list[dict[str, Any]]:
        return self._copy()[: -count - 1 : -1]

    def shift(self) -> dict[str, int]:
        """How many units had their first verdict here in the last hours, and how many of those passed."""
        firsts: dict[str, dict[str, Any]] = {}
        for entry in self._copy():
            if entry["purpose"] == "unit" and entry["verdict"] != "error":
                firsts.setdefault(entry["serial"], entry)
        began = datetime.now().astimezone() - timedelta(hours=SHIFT_HOURS)
        verdicts = [
            each["verdict"] for each in firsts.values() if datetime.fromisoformat(each["ended"]) >= began
        ]
        return {"units": len(verdicts), "passed": verdicts.count("pass"), "hours": SHIFT_HOURS}

    def _copy(self) -> list[dict[str, Any]]:
        """The page's threads read while the line's appends."""
        return list(self._entries)
