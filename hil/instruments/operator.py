"""The person at the bench."""

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from hil.errors import InputError


@dataclass(frozen=True)
class Request:
    """What an operator is asked to do."""

    message: str
    role: str | None = None
    """The instrument that is to be set by hand, if any."""
    setting: Any = None
    """Its position or route, so that a simulated operator can do the job."""


class Operator(ABC):
    """Whoever answers a run's prompts."""

    @abstractmethod
    def ask(self, request: Request) -> str:
        """Returns, with whatever was typed, once the job is done."""


class ConsoleOperator(Operator):
    def ask(self, request: Request) -> str:
        cue = "" if "Enter" in request.message else " Then press Enter."
        print(f"\n{request.message}{cue}\n> ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline() if sys.stdin else ""
        if not answer:
            raise InputError(
                f"Nobody can answer '{request.message}': there is no input. Resume from a terminal."
            )
        return answer.strip()


class NoOperator(Operator):
    def ask(self, request: Request) -> str:
        raise InputError(f"An operator is needed ({request.message}), and there is none.")
