"""What a sparse scene cannot show, and what a plausible error would cost."""

from collections.abc import Iterator

import numpy as np

from hil.core.budget import unchecked
from hil.core.mismatch import power_db
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.uncertainty import turned_mismatch

_ASKEW_DEG = 0.5
_OFF_LEVEL_M = 0.02


def unchecked_of(findings: Findings) -> Iterator[str]:
    aperture = findings.aperture
    cosines = np.cos(np.radians(findings.directions_deg[0]))
    askew_db = power_db(turned_mismatch(aperture, np.radians(_ASKEW_DEG) * cosines))
    yield unchecked(
        "the array's alignment with the stage",
        f"Mounted {_ASKEW_DEG:g} degrees askew, every azimuth is off by as much ({askew_db:.0f} dB).",
        "Check one reflector at a surveyed angle from the array's own face.",
    )
    if aperture.sees_elevation:
        rise = _OFF_LEVEL_M / float(np.mean(findings.fit.echoes.ranges_m[findings.is_loud]))
        cost_db = power_db(turned_mismatch(aperture, np.array([rise]), axis=2))
        yield unchecked(
            "the targets' common height, which sets the zero of elevation",
            f"If all stand {_OFF_LEVEL_M * 100:g} cm above the array, every elevation is off by "
            f"{np.degrees(rise):.1f} degrees ({cost_db:.0f} dB). A surface a few centimetres below the array "
            "looks the same.",
            "Measure their height and the array's from the floor, and level the array.",
        )
