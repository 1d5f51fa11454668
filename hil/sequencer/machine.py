"""The sequencer's states. Every way out passes through securing."""

from collections.abc import Callable

from transitions import Machine

WORKING = ["connecting", "preparing", "running"]
ENDED = ["done", "failed", "aborted"]
STATES = ["idle", *WORKING, "paused", "recovering", "securing", *ENDED]
TRANSITIONS = [
    {"trigger": "connect", "source": ["idle", "recovering"], "dest": "connecting"},
    {"trigger": "prepare", "source": ["connecting", "paused", "recovering"], "dest": "preparing"},
    {"trigger": "run", "source": ["preparing", "paused", "recovering"], "dest": "running"},
    {"trigger": "pause", "source": ["preparing", "running"], "dest": "paused"},
    {"trigger": "recover", "source": WORKING, "dest": "recovering"},
    {"trigger": "secure", "source": ["idle", *WORKING, "paused", "recovering"], "dest": "securing"},
    {"trigger": "finish", "source": ["securing"], "dest": "done"},
    {"trigger": "fail", "source": ["securing"], "dest": "failed"},
    {"trigger": "abort", "source": ["securing"], "dest": "aborted"},
]
_TRIGGER_INTO = {str(transition["dest"]): str(transition["trigger"]) for transition in TRANSITIONS}


class States:
    def __init__(self, on_enter: Callable[[str], None]) -> None:
        self.machine = Machine(
            states=STATES,
            transitions=TRANSITIONS,
            initial="idle",
            auto_transitions=False,
            after_state_change=lambda: on_enter(self.current),
        )

    @property
    def current(self) -> str:
        return str(self.machine.state)

    def enter(self, state: str) -> None:
        """Raises MachineError if no transition leads there from here."""
        if state != self.current:
            self.machine.dispatch(_TRIGGER_INTO[state])

    def diagram(self) -> str:
        """The machine as a Mermaid state diagram."""
        lines = ["stateDiagram-v2", f"    [*] --> {self.machine.initial}"]
        for trigger in self.machine.events:
            for each in self.machine.get_transitions(trigger):
                lines.append(f"    {each.source} --> {each.dest}: {trigger}")
        return "\n".join(lines)
