"""`move`: sends axes to positions."""

from collections.abc import Iterator

from pydantic import ConfigDict

from hil.errors import InputError, Problems
from hil.sequencer.draft import Draft
from hil.sequencer.step import Step


class Move(Step):
    """Moves axes, in the order given. Each name is a role, and each value a position with its unit."""

    model_config = ConfigDict(extra="allow")
    repeats_on_resume = True

    def check(self, draft: Draft) -> None:
        if not self.model_extra:
            raise InputError("name an axis and its position, as in 'move: {stage: 100 mm}'.")
        problems = Problems()
        for role, position in self:
            with problems.collect(), Problems.placed(draft.locate((role,))):
                draft.position(role, position)
        problems.raise_if_any()

    def expand(self, draft: Draft) -> Iterator[Step]:
        for role, position in self:
            draft.move(role, draft.position(role, position))
            yield self
