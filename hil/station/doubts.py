"""Puts on hold the units that a failed check leaves in doubt, and follows what others decide about them."""

import uuid
from collections.abc import Iterable
from pathlib import Path

from hil.api.held_runs import keep_in_folder
from hil.errors import HilError
from hil.results.holding import holds_where
from hil.results.recorder import Recorder
from hil.results.tables import HOLDS, RECORDS
from hil.station.history import Entry, History
from hil.storage.holds import HoldEvent

_LEARN_AGAIN_AFTER = 5  # sound units in a row. If one in ten falls back by chance, that is once in 100,000


class Doubts:
    def __init__(self, history: History, recorder: Recorder, folder: Path) -> None:
        self._history, self._recorder, self._folder = history, recorder, folder
        self._unkept: dict[str, Entry] = {}
        """Those whose folders were busy or could not be written."""

    def of_the_rig(self, complaint: str) -> None:
        """Holds the passes since the golden unit last passed. It may safely be repeated."""
        entries = self._history.oldest_first()
        good = [
            at for at, each in enumerate(entries) if (each["purpose"], each["verdict"]) == ("golden", "pass")
        ]
        if good or self._history.has_forgotten:
            first = good[-1] if good else 0
            self._hold(entries[first:], entries[first]["id"], "the golden unit's check", complaint)

    def of_the_family(self, label: str) -> None:
        """Holds what went by that family alone before an audit that it missed, and trusts it no further."""
        waiting: list[Entry] = []
        for each in self._with(label):
            outcome = each.get("family_outcome")
            if outcome == "accepted":
                waiting.append(each)
            elif outcome == "audited" and each["verdict"] == "pass":
                waiting = []
            elif outcome == "audit missed" and each["verdict"] == "pass":
                reason = f"The family {label} missed the audit of {each['serial']}"
                self._hold(waiting, each["id"], "the family's audit", reason)
                self._recorder.audits_all, waiting = True, []

    def family_notice(self, label: str) -> str | None:
        if self._recorder.audits_all:
            return "The family missed an audit, so every unit is swept in full. Call an engineer."
        outcomes = [each.get("family_outcome") for each in self._with(label) if each["verdict"] == "pass"]
        if outcomes[-_LEARN_AGAIN_AFTER:] == ["fell back"] * _LEARN_AGAIN_AFTER:
            return "Good units no longer fit the family, and take longer. Ask an engineer to learn it again."
        return None

    def follow_the_database(self) -> None:
        """Takes in the holds and releases that people have decided, wherever they sat."""
        for entry in list(self._unkept.values()):
            self._keep(entry, self._history.holds(entry["id"]))
        of_here = (RECORDS.c.id == HOLDS.c.record_id) & (RECORDS.c.station == self._recorder.station)
        with self._recorder.database.reading() as connection:
            found = holds_where(connection, RECORDS.select().where(of_here).exists())
        for entry in self._history.oldest_first() if found else ():
            events = found.get(entry["id"], [])
            if {event.id for event in events} - {event.id for event in self._history.holds(entry["id"])}:
                self._keep(entry, events)

    def _with(self, label: str) -> list[Entry]:
        entries = self._history.oldest_first()
        return [each for each in entries if each.get("family") == label and each["purpose"] == "unit"]

    def _hold(self, entries: Iterable[Entry], occasion: str, person: str, reason: str) -> None:
        """A hold's id follows from its occasion, so a unit that was released is not held for the same again."""
        for entry in entries:
            hold_id = str(uuid.uuid5(uuid.NAMESPACE_OID, f"{entry['id']} {occasion}"))
            is_known = any(event.id == hold_id for event in self._history.holds(entry["id"]))
            if (entry["purpose"], entry["verdict"]) == ("unit", "pass") and not is_known:
                event = HoldEvent(entry["id"], person, reason, id=hold_id)
                self._recorder.keep_hold(event)
                self._keep(entry, [event])

    def _keep(self, entry: Entry, events: list[HoldEvent]) -> None:
        """The list comes last, so that what a crash cuts short is done again. A damaged run holds up no other."""
        try:
            keep_in_folder(self._folder / entry["folder"], events)
            self._unkept.pop(entry["id"], None)
        except HilError:
            self._unkept[entry["id"]] = entry
        self._history.add_holds(events)
