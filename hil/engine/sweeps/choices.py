"""What a fit decides by trial. Over a band it is decided at one frequency, and holds for the others."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Choices:
    made: dict[str, Any] = field(default_factory=dict)
    are_settled: bool = False

    def settled(self) -> "Choices":
        return Choices(self.made, True)

    def recall(self, name: str) -> Any:
        """None while the choices are still being made."""
        return self.made.get(name) if self.are_settled else None

    def keep(self, name: str, choice: T) -> T:
        """That choice, or once they are settled the one that was made."""
        if not self.are_settled:
            self.made[name] = choice
        kept: T = self.made.get(name, choice)
        return kept
