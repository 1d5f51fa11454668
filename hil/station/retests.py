"""What is known of a unit that is scanned: its earlier verdicts, here and on other stations."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from hil.errors import HilError, InputError
from hil.results.database import Database
from hil.results.search import Search, find
from hil.station.history import Entry, History

_PATIENCE_S = 1.0  # no unit waits longer for the database


@dataclass(frozen=True)
class Earlier:
    tests: tuple[Entry, ...] = ()
    """Those that judged the unit, oldest first."""
    is_complete: bool = True
    """False if the database did not answer, so that only this station's are known."""

    @classmethod
    def of(cls, search: Search, history: History, database: Database | None) -> "Earlier":
        answers: list[list[Entry]] = []

        def ask(database: Database) -> None:
            with suppress(HilError), database.reading() as connection:
                answers.append([record.summary() for record in find(connection, search)])

        if database:
            asking = threading.Thread(target=ask, args=(database,), daemon=True)
            asking.start()
            asking.join(_PATIENCE_S)
        stored = list(answers)
        own = [entry for entry in history.as_they_stand() if entry["serial"] == search.serial]
        tests = {entry["id"]: entry for entry in (*(stored[0] if stored else ()), *own)}
        judged = [each for each in tests.values() if each["purpose"] == "unit" and each["verdict"] != "error"]
        return cls(tuple(sorted(judged, key=lambda each: each["ended"])), bool(stored))

    def refuse_beyond(self, max_retests: int | None) -> None:
        """A test that was put in doubt is no fault of the unit, so it does not count."""
        counted = [each for each in self.tests if each["verdict"] in ("pass", "fail")]
        if max_retests is not None and len(counted) > max_retests and self.tests[-1]["verdict"] != "hold":
            times = "once" if len(counted) == 1 else f"{len(counted)} times"
            raise InputError(
                f"It was already tested {times}, which is the most. {self._last()} Call an engineer."
            )

    def notice(self, max_retests: int | None) -> str | None:
        if self.tests:
            return f"Retest {len(self.tests)} of this unit. {self._last()}"
        if not self.is_complete and max_retests is not None:
            return "The database does not answer, so tests of this unit on other stations are not known."
        return None

    def _last(self) -> str:
        last = self.tests[-1]
        time = datetime.fromisoformat(last["ended"]).astimezone().strftime("%Y-%m-%d %H:%M")
        return f"Before, it was: {last['verdict'].upper()}, {time}."
