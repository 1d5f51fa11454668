"""A hold puts a unit that passed in doubt. It stands until a release names it, so their order does not matter."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

ON_HOLD = "It was put on hold"


@dataclass(frozen=True)
class HoldEvent:
    record_id: str
    person: str
    """Who decided it, or which check."""
    reason: str
    releases: str | None = None
    """The id of the hold that it ends. None for a hold."""
    id: str = field(default_factory=lambda: str(uuid.uuid4()))
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="microseconds"))

    def summary(self) -> dict[str, str | None]:
        return {"action": "release" if self.releases else "hold", **vars(self)}

    def __str__(self) -> str:
        what = "It was released" if self.releases else ON_HOLD
        return (
            f"{what} by {self.person} on {self.time[:16].replace('T', ' ')} UTC: {self.reason.rstrip('.')}."
        )


def standing(events: Iterable[HoldEvent]) -> list[HoldEvent]:
    """The holds that no release has ended."""
    events = list(events)
    ended = {event.releases for event in events}
    return [event for event in events if not event.releases and event.id not in ended]


def in_order(*groups: Iterable[HoldEvent]) -> list[HoldEvent]:
    """Each once, oldest first."""
    return sorted(
        {event.id: event for group in groups for event in group}.values(), key=lambda event: event.time
    )
