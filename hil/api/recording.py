"""Joins runs to a results database. SQLAlchemy is imported only for a run that has one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hil.formats.output import PathLike

if TYPE_CHECKING:
    from hil.results.recorder import Recorder


def recorder_for(
    db: PathLike | None, station: str | None = None, operator: str | None = None, lot: str | None = None
) -> "Recorder | None":
    """Raises InputError if the address is wrong, so call it before anything moves."""
    if db is None:
        return None
    from hil.results.recorder import Recorder

    return Recorder(db, station, operator, lot).checked()


def recorder_of(header: Mapping[str, Any]) -> "Recorder | None":
    """For the database that the run began with. Its password was not kept, so PGPASSWORD must give it."""
    if not header.get("recording"):
        return None
    from hil.results.recorder import Recorder

    return Recorder(header["recording"]["database"])
