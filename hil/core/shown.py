"""Lets a result show itself. Drawing lies layers above these types, so it is found by entry point."""

from typing import TYPE_CHECKING, Any

from hil import plugins

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def viewer() -> Any:
    return plugins.load("viewers", "default")


class Shown:
    def plot(self, title: str = "") -> "list[Figure]":
        """Its plots as matplotlib figures: all, or those whose title holds this text.

        >>> result.plot("phase")[0].savefig("phase.png")
        """
        return list(viewer().figures(self, title))

    def _repr_html_(self) -> str:
        return str(viewer().html(self))
