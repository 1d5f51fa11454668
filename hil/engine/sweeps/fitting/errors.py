"""The error of a fit to a sweep, by source."""

from dataclasses import astuple, dataclass

from hil.core.budget import ErrorTerm

_WORDS = {
    "near_field": (
        "pattern ripple that differs between this range and the far field",
        "Move the target farther away, or use manifold with model=coupling.",
    ),
    "noise": ("noise", "Average more at each direction, or measure more directions."),
    "interpolation": ("interpolation between the measured directions", "Measure more directions."),
    "room": (
        "a part of the echo that does not factor into TX and RX, such as clutter at the target's range",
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
                "model", self.model, "array errors that this form of calibration cannot represent", model_cure
            ),
            ErrorTerm.of("room", self.room, *_WORDS["room"]),
            ErrorTerm.of("rig", self.near_field, *_WORDS["near_field"]),
        ]
        return [term for term in terms if term.power > 1e-20] or terms[:1]
