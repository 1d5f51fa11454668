"""The options of the manifold method."""

from typing import Literal

from hil.engine.sweeps.reading import SweepOptions


class ManifoldOptions(SweepOptions):
    model: Literal["auto", "direct", "geometry", "coupling"] = "auto"
    """What is taken out before interpolating: nothing, the geometry, or the coupling as well.

    `auto` takes whichever of the last two predicts held-out directions better.
    """
    interpolation: Literal["auto", "nearest", "linear", "spline", "smooth"] = "auto"
    """`smooth` does not pass through noisy points. `auto` takes it or, on a cut, `spline`, by held-out directions."""
