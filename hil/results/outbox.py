"""Records wait here, a file each, until their database has them.

A file is removed only after its commit, and a record stored twice is stored once: so none is lost or doubled.
"""

import base64
import dataclasses
import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hil.errors import HilError, InputError
from hil.formats.json_text import to_json
from hil.formats.output import new_file
from hil.formats.records import refuse_newer
from hil.results.database import Database, Rejected
from hil.results.record import Record

FORMAT_VERSION = 1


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

    def put(self, record: Record) -> None:
        calibration = record.calibration and base64.b64encode(record.calibration).decode()
        content = {
            "format_version": FORMAT_VERSION,
            "database": str(self.database.address),
            "record": dataclasses.asdict(record) | {"calibration": calibration},
        }
        with new_file(
            self.folder / f"{self._key}-{record.id}-{record.revision}.json", overwrite=True
        ) as scratch:
            scratch.write_text(to_json(content, None), encoding="utf-8")

    def waiting(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self._key}-*.json"))

    def deliver(self) -> Delivery:
        """Raises nothing. A record that is damaged or refused stays, and holds up no other."""
        delivered, trouble = 0, None
        for path in self.waiting():
            try:
                self.database.store(_read(path))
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


def _read(path: Path) -> Record:
    try:
        content = json.loads(path.read_bytes())
        refuse_newer(path, content["format_version"], FORMAT_VERSION)
        record = Record(**content["record"])
        return dataclasses.replace(record, calibration=base64.b64decode(record.calibration or "") or None)
    except FileNotFoundError:
        raise
    except InputError as error:
        raise Rejected(str(error)) from error
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise Rejected(
            "it is damaged. Delete it, and add its run with 'hil results RUN --db URL'."
        ) from error


def _root() -> Path:
    """One for each user, so that any later command finds what an earlier one left, wherever it is started."""
    if named := os.environ.get("HIL_OUTBOX"):
        return Path(named)
    state = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_STATE_HOME")
    return Path(state or Path.home() / ".local" / "state") / "hil" / "outbox"
