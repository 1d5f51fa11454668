"""The station's own list of its units, which the page can show while the database is down."""

import json
import os
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from hil.formats.json_text import to_json
from hil.results.record import Record
from hil.storage.holds import HoldEvent, in_order, standing

SHIFT_HOURS = 12
_REMEMBERED = 5000
_OF_A_RECORD = (
    "id", "serial", "verdict", "marginal", "purpose", "simulated", "sequence", "ended", "failures", "aborted", "lot",
    "family",
)  # fmt: skip
Entry = dict[str, Any]


class History:
    """A file of lines, each a unit as it was judged, or a hold or release."""

    def __init__(self, path: Path, sequence: str, simulated: bool) -> None:
        self._path = path
        self._entries: deque[Entry] = deque(maxlen=_REMEMBERED)
        self._holds: dict[str, list[HoldEvent]] = {}
        self._writing = threading.Lock()
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError, KeyError, TypeError):  # a line torn by a power cut
                entry = json.loads(line)
                if "hold" in entry:
                    self._remember(HoldEvent(**entry["hold"]))
                elif (entry["sequence"], entry["simulated"]) == (sequence, simulated):
                    self._entries.append(entry)

    @property
    def has_forgotten(self) -> bool:
        return len(self._entries) == _REMEMBERED

    def add(self, record: Record) -> None:
        if self.find(record.id):
            return
        details = record.details
        entry = {name: getattr(record, name) for name in _OF_A_RECORD} | {
            "folder": Path(details["folder"]).name,
            "safe": details["safe"],
            "reasons": [*filter(None, [details["error"]]), *details["problems"]],
            "bench_seconds": record.bench_seconds,
            "family_outcome": details.get("figures", {}).get("family_outcome"),
        }
        self._append(entry)
        self._entries.append(entry)

    def add_holds(self, events: Iterable[HoldEvent]) -> None:
        for event in events:
            if event.id not in {known.id for known in self.holds(event.record_id)}:
                self._append({"hold": vars(event)})
                self._remember(event)

    def holds(self, record_id: str) -> list[HoldEvent]:
        return self._holds.get(record_id, [])

    def find(self, record_id: str) -> Entry | None:
        return next((entry for entry in self.oldest_first() if entry["id"] == record_id), None)

    def oldest_first(self) -> list[Entry]:
        """As they were judged. A copy, since the page's threads read while the line's appends."""
        return list(self._entries)

    def as_they_stand(self) -> list[Entry]:
        """Newest first. A pass in doubt has the verdict `hold`, or `retested` once its unit was judged again."""
        entries, judged = [], set()
        for entry in reversed(self.oldest_first()):
            if doubts := standing(self.holds(entry["id"])):
                verdict = "retested" if entry["serial"] in judged else "hold"
                entry = entry | {"verdict": verdict, "reasons": [str(each) for each in doubts]}
            if entry["verdict"] != "error":
                judged.add(entry["serial"])
            entries.append(entry)
        return entries

    def newest(self, count: int) -> list[Entry]:
        return self.as_they_stand()[:count]

    def shift(self) -> dict[str, int]:
        """How many units had their first verdict here in the last hours, and how many of those passed."""
        firsts: dict[str, Entry] = {}
        for entry in reversed(self.as_they_stand()):
            if entry["purpose"] == "unit" and entry["verdict"] in ("pass", "fail"):
                firsts.setdefault(entry["serial"], entry)
        began = datetime.now().astimezone() - timedelta(hours=SHIFT_HOURS)
        verdicts = [
            each["verdict"] for each in firsts.values() if datetime.fromisoformat(each["ended"]) >= began
        ]
        return {"units": len(verdicts), "passed": verdicts.count("pass"), "hours": SHIFT_HOURS}

    def _remember(self, event: HoldEvent) -> None:
        self._holds[event.record_id] = in_order(self.holds(event.record_id), [event])

    def _append(self, entry: Entry) -> None:
        with self._writing, self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + to_json(entry, None))
            file.flush()
            os.fsync(file.fileno())
