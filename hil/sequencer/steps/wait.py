"""`wait`: lets time pass, as for warming up."""

from pydantic import Field

from hil.bench.bench import Bench
from hil.sequencer.context import RunContext
from hil.sequencer.step import Step
from hil.units import Seconds


class Wait(Step):
    """Waits by the bench's clock."""

    shorthand = "duration_s"
    repeats_on_resume = True

    duration_s: Seconds = Field(ge=0, le=30 * 86400)

    def seconds(self, bench: Bench) -> float:
        return self.duration_s

    def run(self, context: RunContext) -> None:
        context.clock.sleep(self.duration_s)
