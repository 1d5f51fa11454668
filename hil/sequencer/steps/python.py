"""`python`: calls a function of the user's own. Besides an adapter, it is the only way a file runs code."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, WithJsonSchema

from hil.instruments.base import Instrument
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Step
from hil.user_code import check_reference, load_reference


class CallPython(Step):
    """Calls `function(context, **arguments)`. If that returns a dict, its items are recorded as figures."""

    shorthand = "function"

    function: Annotated[str | Callable[..., Any], WithJsonSchema({"type": "string"})]
    """`file.py:name`, beside the sequence, or `package.module:name`."""
    arguments: dict[str, Any] = Field(default_factory=dict)
    instruments: list[str] | None = None
    """The roles that it needs; all of the bench's if left out."""

    def check(self, draft: Draft) -> None:
        if isinstance(self.function, str):
            check_reference(self.function, draft.folder)
        for role in draft.bench.instruments if self.instruments is None else self.instruments:
            draft.use(role, Instrument)

    def run(self, context: RunContext) -> None:
        function = self.function
        if isinstance(function, str):
            if function not in context.memory:
                context.memory[function] = load_reference(function, context.sequence_folder)
            function = context.memory[function]
        assert callable(function)
        figures = function(context, **self.arguments)
        if isinstance(figures, dict):
            for name, value in figures.items():
                context.record(str(name), value)
