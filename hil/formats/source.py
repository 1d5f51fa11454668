"""What a reader hands back, before the user's own fields are added and the whole is checked."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Source:
    name: str
    fields: dict[str, Any]
    """Those of the plain capture format."""
    notes: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    """What a calibration made from it should remember: that it was simulated, its board, its I/Q order."""
    check_units: bool = True
    """False for data that hil measured itself."""
    labels: dict[str, Any] = field(default_factory=dict)
    """Whatever else it has at each point, or for all of them, which may turn out to tell repeats apart."""
    applied: set[str] = field(default_factory=set)
    """The given fields that its reader has already used."""


@dataclass
class Account:
    """What the readers made of the inputs and of the options, so that nothing is dropped or ignored unseen."""

    notes: list[str] = field(default_factory=list)
    """Doubts, which become warnings."""
    understood: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    """The inputs' own names for columns and variables, which `rename` and `select` can refer to."""
    used: set[str] = field(default_factory=set)
    """The options that had something to act on."""
    selected: set[str] = field(default_factory=set)
    """The entries of `select` that did."""
    has_own_format: bool = False
    """An input was written by hil, so the options that once imported it may come with it again."""
