"""Sees to it that a run is recorded, whether or not its database is up."""

import getpass
import os
import platform
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

from hil.errors import HilError, HilWarning, InputError
from hil.formats.output import PathLike
from hil.results.address import Address
from hil.results.database import Database, Unreachable
from hil.results.outbox import Delivery, Outbox
from hil.results.record import Record, record_of
from hil.storage.holds import HoldEvent
from hil.storage.run import StoredRun


class Recorder:
    def __init__(
        self, db: PathLike, station: str | None = None, operator: str | None = None, lot: str | None = None
    ) -> None:
        self.database = Database(Address.parse(db))
        self.outbox = Outbox(self.database)
        self.station = checked_name(station or os.environ.get("HIL_STATION") or platform.node())
        self.operator = checked_name(operator or os.environ.get("HIL_OPERATOR") or _user())
        self.lot = checked_name(lot or os.environ.get("HIL_LOT") or "") or None
        self.purpose = "unit"
        self.audits_all = False
        """Whether no unit may go by its family alone."""

    def checked(self) -> Self:
        """Refuses a wrong address. A database that is merely down stops nothing."""
        with suppress(Unreachable):
            self.database.prepare()
        return self

    def note(self, families: Sequence[str] = ()) -> dict[str, Any]:
        """What a run's header keeps of this. A unit that is tried against a family takes the next number."""
        note: dict[str, Any] = {"database": str(self.database.address), "purpose": self.purpose}
        note |= {"station": self.station, "operator": self.operator, "lot": self.lot}
        if families and (self.audits_all or self.purpose != "unit"):
            note["audit"] = True
        elif families:
            with suppress(HilError):  # the serial number then decides
                note["number"] = self.outbox.count(self.station, *families)
        return note

    def keep(self, record: Record) -> None:
        """Once this returns, the record will reach the database."""
        try:
            self.outbox.put(record)
        except InputError as no_outbox:
            try:
                self.database.store(record)
            except HilError as error:
                raise Unreachable(
                    f"The run is not recorded. {error} {no_outbox} "
                    f"Add it later with: hil results {record.details['folder']} --db URL"
                ) from error

    def keep_hold(self, event: HoldEvent) -> None:
        """Once this returns, it will reach the database."""
        try:
            self.outbox.put_hold(event)
        except InputError:
            self.database.add_holds([event])

    def expect(self, folder: PathLike) -> None:
        """From now on that run is recorded however it ends, even by a kill. Call while holding its lock."""
        with suppress(HilError):  # without an outbox, `keep` goes straight to the database
            self.outbox.expect(StoredRun(folder), self.station, self.operator)

    def keep_run(self, folder: PathLike) -> None:
        """Call while holding its lock. If its verdict could not be stored, its note stays for a later delivery."""
        run = StoredRun(folder)
        if run.result().verdict is not None:
            self.keep(record := record_of(run, self.station, self.operator))
            self.outbox.stop_expecting(record.id)

    def deliver(self) -> Delivery:
        """Delivers the records that wait, and warns of those that still do."""
        delivery = self.outbox.deliver()
        if delivery.trouble:
            warnings.warn(
                f"{delivery.trouble} Records waiting in {self.outbox.folder}: {delivery.waiting}. "
                "The next command with this --db delivers them.",
                HilWarning,
                stacklevel=2,
            )
        return delivery


def checked_name(name: str) -> str:
    if not name.isprintable() or len(name) > 100:
        raise InputError(
            f"The name of a station, a person or a lot is one line of at most 100 characters, not {name[:120]!r}."
        )
    return name


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return ""
