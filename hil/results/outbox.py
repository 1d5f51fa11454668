"""Records wait here, a file each, until their database has them.

A file is removed only after its commit, and a record stored twice is stored once: so none is lost or doubled.
A run leaves a note here before it begins, so that its verdict is as good as recorded once it is in its journal.
"""

import base64
import dataclasses
import hashlib
import json
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.errors import HilError, InputError
from hil.formats.json_text import plain, to_json
from hil.formats.output import new_file
from hil.formats.records import refuse_newer
from hil.results.database import Database, Rejected
from hil.results.record import Record, record_of
from hil.storage.holds import HoldEvent
from hil.storage.run import StoredRun, is_run

FORMAT_VERSION = 2
_UNCHECKED_VERSION = 1


@dataclass(frozen=True)
class Delivery:
    delivered: int = 0
    waiting: int = 0
    trouble: str | None = None


class Outbox:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.folder = _root()
        self._key = hashlib.sha256(os.fsencode(str(database.address))).hexdigest()[:16]

    def expect(self, run: StoredRun, station: str, operator: str) -> None:
        """Call while holding the run's lock. Each note has a name of its own, so no delivery removes a newer."""
        run_id = run.header["run_id"]
        note = {"id": run_id, "folder": str(run.path.resolve()), "station": station, "operator": operator}
        self._write(f"{self._key}-{run_id}-{uuid.uuid4().hex[:8]}.run", {"run": note})

    def put(self, record: Record) -> None:
        calibration = record.calibration and base64.b64encode(record.calibration).decode()
        content = {"record": dataclasses.asdict(record) | {"calibration": calibration}}
        self._write(f"{self._key}-{record.id}-{record.revision}.json", content)

    def put_hold(self, event: HoldEvent) -> None:
        """Its name sorts after its record's, which must arrive first."""
        self._write(f"{self._key}-{event.record_id}-hold-{event.id}.json", {"hold": vars(event)})

    def count(self, *what: str) -> int:
        """1, 2, 3... with each call. It is kept here, so that it goes on through restarts and outages."""
        path = self.folder / f"{self._key}-{hashlib.sha256(repr(what).encode()).hexdigest()[:16]}.count"
        number = 1
        with suppress(OSError, ValueError):
            number += int(path.read_bytes())
        with new_file(path, overwrite=True) as scratch:
            scratch.write_text(str(number), encoding="ascii")
        return number

    def stop_expecting(self, run_id: str) -> None:
        """Call while holding the run's lock, once its record is kept."""
        for path in self.folder.glob(f"{self._key}-{run_id}-*.run"):
            with suppress(OSError):
                path.unlink()

    def waiting(self) -> list[Path]:
        return sorted(path for kind in ("json", "run") for path in self.folder.glob(f"{self._key}-*.{kind}"))

    def _write(self, name: str, content: dict[str, Any]) -> None:
        content = plain({"format_version": FORMAT_VERSION, "database": str(self.database.address), **content})
        with new_file(self.folder / name, overwrite=True) as scratch:
            scratch.write_text(to_json(content | {"sha256": _checksum(content)}, None), encoding="utf-8")

    def deliver(self) -> Delivery:
        """Raises nothing. A record that is damaged or refused stays, and holds up no other."""
        delivered, trouble = 0, None
        for path in self.waiting():
            try:
                if (record := _read(path)) is None:
                    continue
                if isinstance(record, HoldEvent):
                    self.database.add_holds([record])
                else:
                    self.database.store(record)
                delivered += 1
                with suppress(OSError):
                    path.unlink()
            except FileNotFoundError:  # another process was quicker
                continue
            except Rejected as error:
                trouble = f"{path}: {error}"
            except HilError as error:
                trouble = str(error)
                break
        return Delivery(delivered, len(self.waiting()) if trouble else 0, trouble)


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(to_json(content, None).encode()).hexdigest()


def _read(path: Path) -> Record | HoldEvent | None:
    """None for the note of a run that is still going."""
    try:
        content = json.loads(path.read_bytes())
        refuse_newer(path, content["format_version"], FORMAT_VERSION)
        stated = content.pop("sha256", None)
        if stated != _checksum(content) and (stated or content["format_version"] != _UNCHECKED_VERSION):
            raise ValueError("wrong checksum")
        if "run" in content:
            return _from_its_run(content["run"])
        if "hold" in content:
            return HoldEvent(**content["hold"])
        fields = content["record"]
        fields["calibration"] = base64.b64decode(fields.get("calibration") or "") or None
        fields["holds"] = tuple(HoldEvent(**each) for each in fields.get("holds", ()))
        fields.setdefault("aborted", fields["details"].get("state") == "aborted")
        return Record(**fields)
    except FileNotFoundError:
        raise
    except HilError as error:
        raise Rejected(str(error)) from error
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise Rejected(
            "it is damaged. Delete it, and add its run with 'hil results RUN --db URL'."
        ) from error


def _from_its_run(note: dict[str, str]) -> Record | None:
    run = StoredRun(note["folder"]) if is_run(note["folder"]) else None
    if run is None or run.header["run_id"] != note["id"]:
        raise InputError(
            f"its run is no longer in {note['folder']}. Add that with 'hil results RUN --db URL', and delete this."
        )
    return None if run.folder.is_live() else record_of(run, note["station"], note["operator"])


def _root() -> Path:
    """One for each user, so that any later command finds what an earlier one left, wherever it is started."""
    if named := os.environ.get("HIL_OUTBOX"):
        return Path(named)
    state = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_STATE_HOME")
    return Path(state or Path.home() / ".local" / "state") / "hil" / "outbox"
