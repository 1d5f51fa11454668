"""How far a calibration may be from the true array, and why."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from hil.core.mismatch import power_db

Source = Literal["noise", "rig", "room", "interpolation", "model"]
"""`model` is what the chosen form of calibration cannot express of the array."""


@dataclass(frozen=True)
class ErrorTerm:
    """One contribution to the predicted mismatch. The terms' powers add."""

    source: Source
    mismatch_db: float
    cause: str
    """A phrase, such as `doubt about the turntable's pivot`."""
    cure: str
    """A sentence that says what would lower it."""

    @classmethod
    def of(cls, source: Source, power: float, cause: str, cure: str) -> "ErrorTerm":
        return cls(source, power_db(min(power, 1.0)), cause, cure)

    @property
    def power(self) -> float:
        return float(10 ** (self.mismatch_db / 10))


def total_db(terms: Iterable[ErrorTerm]) -> float:
    return power_db(min(sum(term.power for term in terms), 1.0))


def merged(terms: Sequence[ErrorTerm]) -> tuple[ErrorTerm, ...]:
    """With the terms of one cause added up."""
    first = {term.cause: term for term in reversed(terms)}
    return tuple(
        replace(term, mismatch_db=total_db(each for each in terms if each.cause == cause))
        for cause, term in first.items()
    )


def largest(terms: Sequence[ErrorTerm]) -> ErrorTerm:
    return max(terms, key=lambda term: term.mismatch_db)


def budget_summary(terms: Sequence[ErrorTerm]) -> dict[str, Any]:
    """Each source's sum, the terms from the largest down, and the one change that would gain most."""
    if not terms:
        return {}
    sources = dict.fromkeys(term.source for term in terms)
    return {
        **{f"{name}_db": total_db(term for term in terms if term.source == name) for name in sources},
        "terms": [vars(term) for term in sorted(terms, key=lambda term: -term.mismatch_db)],
        "best_change": largest(terms).cure,
    }


def unchecked(what: str, cost: str, cure: str) -> str:
    """One entry of `Calibration.unchecked`.

    `what` the data cannot show, as a phrase; then as sentences, the cost of a plausible error and the
    measurement that would settle it.
    """
    return f"{what[0].upper()}{what[1:]}: this data cannot show it. {cost} {cure}"
