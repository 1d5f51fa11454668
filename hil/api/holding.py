"""What `hil hold` and `hil release` do: in the database, and in each run's own folder."""

import dataclasses
import warnings
from collections.abc import Sequence

from hil.api.held_runs import keep_in_folder
from hil.api.results import opened, records_of_runs
from hil.errors import HilError, HilWarning, InputError
from hil.formats.output import PathLike
from hil.results.address import Address
from hil.results.record import Record
from hil.results.recorder import Recorder, checked_name
from hil.results.search import Search, find
from hil.storage.holds import HoldEvent, standing
from hil.storage.run import StoredRun

_LONGEST_REASON = 500


def decide(
    release: bool, person: str, reason: str, runs: Sequence[PathLike], db: PathLike | None, search: Search
) -> list[Record]:
    """Holds the passes that these runs or this search give, or releases those on hold. Returns them as they now are."""
    if not person.strip() or not reason.strip():
        raise InputError("Say who decides with --by, and why with --reason.")
    if not reason.isprintable() or len(reason) > _LONGEST_REASON:
        raise InputError(f"A reason is one line of at most {_LONGEST_REASON} characters.")
    checked_name(person)
    if bool(runs) == (dataclasses.replace(search, simulated=None) != Search()) or not (runs or db):
        raise InputError(
            "Name either run folders, or a database with --db and a search, such as --serial or --lot."
        )
    groups = _of_runs(runs, db) if runs else [(db, _of_search(db or "", search))]
    wanted, done = "hold" if release else "pass", []
    for address, records in groups:
        records = [each for each in records if each.verdict == wanted and each.purpose == "unit"]
        events = {
            each.id: [
                HoldEvent(each.id, person.strip(), reason.strip(), ends)
                for ends in ([hold.id for hold in standing(each.holds)] if release else [None])
            ]
            for each in records
        }
        if address is not None and records:
            Recorder(address).database.add_holds([event for own in events.values() for event in own])
        for each in records:
            holds = (*each.holds, *events[each.id])
            done.append(dataclasses.replace(each, holds=holds, verdict="pass" if release else "hold"))
    if not done:
        raise InputError(
            f"Nothing was changed: no unit there {'is on hold' if release else 'stands as passed'}."
        )
    unreached = [each for each in done if not _follows(each)]
    if unreached:
        warnings.warn(
            f"The folders of {len(unreached)} runs, such as {unreached[0].details['folder']}, cannot be changed from "
            "here. A running station updates its own. For others, run 'hil results RUN --db URL' where they lie.",
            HilWarning,
            stacklevel=2,
        )
    return done


def _of_search(db: PathLike, search: Search) -> list[Record]:
    with opened(db) as connection:
        return list(find(connection, search))


def _of_runs(runs: Sequence[PathLike], db: PathLike | None) -> list[tuple[PathLike | None, list[Record]]]:
    """A run that was recorded is held in its database too."""
    addresses = [db or _own_database(run) for run in runs]
    return [
        (
            address,
            records_of_runs(
                dict.fromkeys(r for r, own in zip(runs, addresses, strict=True) if own == address), address
            ),
        )
        for address in dict.fromkeys(addresses)
    ]


def _own_database(run: PathLike) -> str | None:
    """A file that is no longer there is not made anew."""
    address: str | None = (StoredRun(run).header.get("recording") or {}).get("database")
    if address and (file := Address.parse(address).file) and not file.exists():
        text = (
            f"{run} was recorded in {address}, which is not there, so only its folder is changed. Give --db."
        )
        warnings.warn(text, HilWarning, stacklevel=2)
        return None
    return address


def _follows(record: Record) -> bool:
    try:
        return keep_in_folder(record.details["folder"], record.holds)
    except HilError:
        return False
