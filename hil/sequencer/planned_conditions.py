"""Warns, before anything opens, of conditions that will not go together once they are measured."""

from collections.abc import Mapping

from hil.core.coordinates import TEMPERATURE, Coordinates, Value, describe
from hil.storage.points import CHAMBER, Purpose

_Condition = frozenset[tuple[str, Value]]
_MOST = 1000  # more are no conditions, but a parameter that follows the direction


class PlannedConditions:
    def __init__(self) -> None:
        self._seen: dict[tuple[str, Purpose], dict[_Condition, None]] = {}

    def add(
        self, dataset: str, purpose: Purpose, coordinates: Coordinates, pose: Mapping[str, float]
    ) -> None:
        if len(seen := self._seen.setdefault((dataset, purpose), {})) < _MOST:
            set_point = {TEMPERATURE: pose[CHAMBER]} if CHAMBER in pose else {}
            items = {**coordinates, **set_point}.items()
            seen[
                frozenset((name, each.lower() if isinstance(each, str) else each) for name, each in items)
            ] = None

    def warnings(self) -> list[str]:
        return [*self._without_background(), *self._unnamed_in_check()]

    def _without_background(self) -> list[str]:
        found = []
        for (dataset, purpose), backgrounds in self._seen.items():
            data = self._seen.get((dataset, "data"), {}) if purpose == "background" else {}
            if bare := [own for own in data if not any(each <= own for each in backgrounds)]:
                found.append(
                    f"'{dataset}' has no background at {describe(dict(sorted(bare[0]))) or 'its own condition'}, so "
                    "none will be subtracted. Take one at each condition, or one outside the sweep for all."
                )
        return found

    def _unnamed_in_check(self) -> list[str]:
        fitted, check = (self._seen.get((dataset, "data"), {}) for dataset in ("main", "check"))
        names = [name for name, _ in set().union(*fitted)]
        varying = {name for name in names if names.count(name) > 1}
        return [
            f"'main' is measured at several of {name}, and 'check' does not say at which it is. "
            f"Take it within that sweep, or state it, as in 'coordinates: {{{name}: ...}}'."
            for name in sorted(varying)
            if any(name not in dict(own) for own in check)
        ]
