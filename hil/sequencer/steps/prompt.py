"""`prompt`: asks the operator to do something."""

from collections.abc import Iterator
from typing import Any

from hil.bench.world import world_type
from hil.schema import within
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Step


class AskOperator(Step):
    """Makes the bench safe, shows the message and waits for the operator."""

    shorthand = "message"
    repeats_on_resume = True

    message: str
    scene: list[dict[str, Any]] | None = None
    """The targets that a simulated operator then sets up; an empty list clears them. Real runs ignore it."""
    record: str | None = None
    """Keeps what the operator types as a figure of this name."""

    def check(self, draft: Draft) -> None:
        if self.scene:
            world_type().check_scene(self.scene, within(draft.locate, "scene"))

    def expand(self, draft: Draft) -> Iterator[Step]:
        draft.prompts += 1
        if self.scene is not None:
            draft.scene = self.scene
        yield self

    def run(self, context: RunContext) -> None:
        answer = context.ask(self.message)
        if self.record:
            context.record(self.record, answer)
