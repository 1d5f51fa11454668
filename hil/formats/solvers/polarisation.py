"""One polarisation of a far field, with a sign that does not jump at the solver's pole."""

from collections.abc import Mapping

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.captures.advice import setting
from hil.core.geometry import angles_deg
from hil.errors import InputError
from hil.formats.solvers.far_field import FarField

_SPELLINGS = {
    "horizontal": "h",
    "vertical": "v",
    "etheta": "theta",
    "ephi": "phi",
    "right": "rhcp",
    "left": "lhcp",
}
_NEAR_THE_POLE_DEG = 15.0
_OF_ONE_FIELD = ("H", "V")


def directions_deg(vectors: RealArray) -> tuple[RealArray, RealArray]:
    """Rounded so that one direction has one name: straight up is at azimuth 0, and straight back at 180."""
    azimuth_deg, elevation_deg = (angles.round(6) + 0.0 for angles in angles_deg(vectors))
    return np.where(
        np.abs(elevation_deg) == 90, 0, np.where(azimuth_deg == -180, 180, azimuth_deg)
    ), elevation_deg


def polarisations(field: FarField, to_ours: RealArray) -> dict[str, ComplexArray]:
    """All that it can give. H and V lie along rising azimuth and falling elevation: Ludwig 1973, definition 2."""
    own = dict(field.components)
    if np.abs(np.sin(np.radians(field.theta_deg))).min() < np.sin(np.radians(_NEAR_THE_POLE_DEG)):
        # The unit vectors of theta and phi turn over as a cut goes through the pole.
        sign = np.where(field.phi_deg.round(6) % 360 >= 180, -1, 1)
        own |= {name: sign * own[name] for name in ("theta", "phi") if name in own}
    if not {"theta", "phi"} <= set(own):
        return own
    radial, along_theta, along_phi = field.basis() @ to_ours.T
    vectors = field.components["theta"][:, None] * along_theta + field.components["phi"][:, None] * along_phi
    azimuth = np.radians(directions_deg(radial)[0])
    level = np.stack([np.cos(azimuth), -np.sin(azimuth), 0 * azimuth], axis=1)
    h, v = np.sum(vectors * level, axis=1), np.sum(vectors * np.cross(radial, level), axis=1)
    return {"H": h, "V": v, "RHCP": (h + 1j * v) / np.sqrt(2), "LHCP": (h - 1j * v) / np.sqrt(2), **own}


def choose(powers: Mapping[str, float], named: object) -> str:
    """The one that is named, or else the stronger."""
    if named is None:
        rivals = _OF_ONE_FIELD if set(_OF_ONE_FIELD) <= set(powers) else powers
        return max(rivals, key=powers.__getitem__)
    word = str(named).lower().replace("-", "").replace("_", "")
    for name in powers:
        if name.lower() == _SPELLINGS.get(word, word):
            return name
    raise InputError(
        f"These patterns have no polarisation {named}, but {', '.join(powers)}. "
        f"Give {setting('polarisation', choose(powers, None))} or another of those."
    )
