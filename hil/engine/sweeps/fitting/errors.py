"""The error of a fit to a sweep, by source."""

from dataclasses import astuple, dataclass

from hil.core.budget import ErrorTerm

_WORDS = {
    "near_field": (
        "ripple that is otherwise in the far field than at this range",
        "Move the target farther away, or use manifold with model=coupling.",
    ),
    "noise": ("noise", "Average more at each direction, or measure more directions."),
    "interpolation": ("what lies between the measured directions", "Measure more directions."),
    "room": (
        "an echo that does not split into a transmit and a receive part, as clutter at the target's range gives",
        "Subtract a background, or clear what stands at that range.",
    ),
}


@dataclass(frozen=True)
class FitError:
    """Each is a mismatch, as a power."""

    noise: float = 0.0
    interpolation: float = 0.0
    model: float = 0.0
    room: float = 0.0
    near_field: float = 0.0

    @classmethod
    def of(cls, total: float, noise: float, rest: str) -> "FitError":
        """From a total of which up to that much is noise, and the rest of the named source."""
        return cls(**{"noise": min(noise, total), rest: max(total - noise, 0.0)})

    @property
    def total(self) -> float:
        return float(sum(astuple(self)))

    def __add__(self, other: "FitError") -> "FitError":
        return FitError(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))

    def __truediv__(self, divisor: float) -> "FitError":
        return FitError(*(power / divisor for power in astuple(self)))

    def terms(self, model_cure: str) -> list[ErrorTerm]:
        terms = [
            ErrorTerm.of("noise", self.noise, *_WORDS["noise"]),
            ErrorTerm.of("interpolation", self.interpolation, *_WORDS["interpolation"]),
            ErrorTerm.of(
                "model", self.model, "what this form of calibration cannot hold of the array", model_cure
            ),
            ErrorTerm.of("room", self.room, *_WORDS["room"]),
            ErrorTerm.of("rig", self.near_field, *_WORDS["near_field"]),
        ]
        return [term for term in terms if term.power > 1e-20] or terms[:1]
