"""Finds a floor or a table top, and gives each target its image in it.

A target over a floor echoes three times from one place along the stage: directly, by the floor one way, and by
the floor both ways. One depth of the image places both later echoes, and all targets share about the same depth.
Fitted as points, the later echoes would pull the zero of elevation down toward the floor.
"""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.gating.recording import phasors
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.derivatives import Derivatives
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns
from hil.engine.methods.sparse_scene.model_choice.roles import same_x
from hil.engine.methods.sparse_scene.survey.focus import Profiles
from hil.engine.methods.sparse_scene.survey.free_channels import Channels

_CHANNELS = 4
_DEEPEST = 1.3  # of the range: 52 degrees down, beyond which elements radiate little
_MOST_DEPTHS = 400
_SAME_DEPTH_M = 0.12  # targets stand this near to the array's height
_FAINTEST = 0.01  # of the loudest reflector
_LEAST_DIRECT = 0.15  # of the power that bounces once: a perfect floor leaves 0.25
_RIDGE = 0.01
_AGAINST_TWICE = 0.3  # a lone later echo is far likelier to have bounced once
_ASIDE_RAD = np.array([0, -2.5, 2.5])  # from one end of the aperture to the other
_CONTRAST = 2.0  # over the median depth, which is what clutter alone gives
_LEAST_SHARE_OF_MISFIT = 0.1
_SPREADS = {"bounce": 1.0, "fading": 0.05, "depth": np.inf, "slant": 0.004, "dip": 0.06}


@dataclass(frozen=True, eq=False)
class _Scan:
    """One reflector and those abreast of it, explained as a target over a floor at each of many depths."""

    members: Array
    """The loudest first."""
    places: RealArray
    depths_m: RealArray
    gains: RealArray
    """The energy explained beyond that of the loudest alone."""
    is_resolved: Array
    """Whether the bounce is an echo apart. If not, any flaw in the direct echo's shape looks like it."""

    def best_near(self, depth_m: float, resolved: bool = False) -> tuple[int, float]:
        aside = np.abs(self.depths_m - depth_m) / _SAME_DEPTH_M
        gains = self.gains * (1 - 0.2 * aside**2) * ((aside < 1) & (self.is_resolved | (not resolved)))
        return int(gains.argmax()), float(gains.max())


def with_floor(fit: Fit, resolved: bool) -> Unknowns | None:
    """The scene with images for the targets that have none yet, if the echoes show a floor."""
    echoes, channels = fit.echoes, Channels.of(fit.echoes.aperture, _CHANNELS)
    aperture = echoes.aperture
    scans = [_scan(echoes, channels, members) for members in _families(echoes)]
    if not scans:
        return None
    depths_m = np.arange(0.05, max(scan.depths_m.max() for scan in scans) + 0.05, 0.04)
    totals = np.array([sum(scan.best_near(depth_m, resolved)[1] for scan in scans) for depth_m in depths_m])
    if len(echoes.bounced):
        depth_m = float(np.median(echoes.values["depth"][echoes.bounced]))
    else:
        depth_m = float(depths_m[totals.argmax()])
    total = sum(scan.best_near(depth_m, resolved)[1] for scan in scans)
    left = np.sum(np.abs(channels.pick(echoes.residual)) ** 2) * (1 - fit.noise / fit.variance)
    # Several reflectors with others straight behind them are sign enough.
    is_evident = sum(len(scan.members) > 1 for scan in scans) > max(len(scans) / 2, 1)
    chance = 0 if is_evident or not totals.any() else _CONTRAST * np.median(totals[totals > 0])
    if total <= max(chance, _LEAST_SHARE_OF_MISFIT * left, 100 * fit.variance):
        return None
    chosen = [
        (scan, at)
        for scan in scans
        for at, gain in [scan.best_near(depth_m, not aperture.sees_elevation)]
        if gain > 20 * fit.variance
    ]
    return _with_amplitudes(echoes, _with_images(echoes, chosen)) if chosen else None


def is_one_floor(unknowns: Unknowns) -> bool:
    """Whether most images have stayed at about one depth."""
    depths_m = unknowns.real["depth"][unknowns.bounced]
    typical_m = float(np.median(depths_m))
    return bool(np.mean(np.abs(depths_m - typical_m) < min(_SAME_DEPTH_M, 0.25 * typical_m)) > 0.6)


def _families(echoes: Echoes) -> list[Array]:
    energies, abreast = echoes.energies.sum(axis=0), same_x(echoes)
    left = [at for at in np.argsort(-energies) if not abreast[at, echoes.bounced].any()]
    families = []
    while left and energies[left[0]] > _FAINTEST * energies.max():
        families.append(np.array([at for at in left if abreast[left[0], at]]))
        left = [at for at in left if at not in families[-1]]
    return families


def _scan(echoes: Echoes, channels: Channels, members: Array) -> _Scan:
    """The loudest member is taken for the direct echo, and then for the one that bounces once."""
    aperture, bin_m = echoes.aperture, echoes.aperture.gate.bin_path_m
    x_m, _, offset_m = echoes.unknowns.places[members[0]]
    range_m = echoes.ranges_m[members[0]]
    swing = np.ptp(echoes.direct.distances_m[:, members[0]]) / range_m
    longest_m = min(range_m * (np.hypot(1, _DEEPEST) - 1), aperture.gate.band_m[1] + bin_m - 2 * range_m)
    step_m = max(min(bin_m / 6, 1.2 / (aperture.wavenumber * swing)), longest_m / _MOST_DEPTHS)
    detours_m = np.arange(step_m, max(longest_m, 1.5 * step_m), step_m)
    nearer_m = np.concatenate([0 * detours_m, detours_m / 2])
    detours_m = np.tile(detours_m, 2)
    ranges_m, along_m = range_m - nearer_m, x_m * (1 - (nearer_m / range_m) ** 2)
    places, images = (
        np.stack([along_m, np.sqrt(np.maximum(far_m**2 - along_m**2, 0.01)), 0 * along_m + offset_m], axis=-1)
        for far_m in (ranges_m, ranges_m + detours_m)
    )
    direct_m, twice_m = channels.paths_m(places), channels.paths_m(images)
    paths_m = np.stack([direct_m, (direct_m + twice_m) / 2, twice_m], axis=-1)
    rest = Profiles(aperture, channels.pick(echoes.alone(members[1:])))
    flat_m = paths_m.reshape(*paths_m.shape[:2], -1)
    values = rest.at(flat_m + offset_m)[0] * phasors(-aperture.wavenumber * flat_m)
    # A floor that slopes along the rail puts the image a little aside, which turns its phase along the aperture.
    ramps = np.exp(-0.5j * np.outer(aperture.stage_m / aperture.stage_m[-1], _ASIDE_RAD)).astype(np.complex64)
    values = values.reshape(paths_m.shape).transpose(3, 0, 2, 1)
    sums = np.stack([each @ ramps**bounces for bounces, each in enumerate(values)], axis=-1) / np.sqrt(
        len(ramps)
    )
    apart_m = ((twice_m - direct_m) / 2).swapaxes(1, 2)
    once, twice = (
        (phasors(aperture.wavenumber * gap_m) * np.sinc((gap_m / bin_m).astype(np.float32)))
        @ turns
        / len(ramps)
        for gap_m, turns in ((apart_m, ramps.conj()), (2 * apart_m, ramps.conj() ** 2))
    )
    gram = np.zeros((*sums.shape, 3), complex)  # [channel, depth, ramp, route, route]
    gram[..., 0, 1] = gram[..., 1, 2] = once
    gram[..., 0, 2] = twice
    gram += gram.conj().swapaxes(-1, -2) + np.diag([1 + _RIDGE, 1 + _RIDGE, 1 + _AGAINST_TWICE])
    amplitudes = np.linalg.solve(gram, sums[..., None])[..., 0]
    gains = np.sum(sums.conj() * amplitudes, axis=(0, 3)).real * np.where(_ASIDE_RAD == 0, 1, 0.9)
    # Taken for the bounce, the loudest needs a direct echo before it. Taken as direct, its bounce is weaker.
    loudest = np.sum(np.abs(channels.pick(echoes.of_targets[:, :, :, members[0]])) ** 2)
    direct = np.sum(np.abs(amplitudes[..., 0]) ** 2, axis=0)
    gains[(nearer_m[:, None] > 0) & (direct < _LEAST_DIRECT * loudest)] = 0
    depths_m = np.sqrt(images[:, 1] ** 2 - places[:, 1] ** 2)
    # A line array needs images only to be rid of echoes that are clearly apart.
    is_resolved = np.abs(once[0, :, 0]) ** 2 < 0.5 if aperture.sees_elevation else detours_m > 0.6 * bin_m
    return _Scan(members, places, depths_m, gains.max(axis=1), is_resolved)


def _with_images(echoes: Echoes, chosen: list[tuple[_Scan, int]]) -> Unknowns:
    """Each chosen target takes the place of the points that stood for its three echoes."""
    aperture, unknowns = echoes.aperture, echoes.unknowns
    places = np.array([scan.places[at] for scan, at in chosen])
    depths_m = np.array([scan.depths_m[at] for scan, at in chosen])
    loudest = [scan.members[0] for scan, _ in chosen]
    ranges_m = np.hypot(places[:, 0], places[:, 1])
    tilts = np.zeros(len(places))
    if aperture.sees_elevation and not len(echoes.bounced):
        # The gains took up the mean elevation of whatever was fitted; the direct echoes now get the level.
        was_bounce = ranges_m < echoes.ranges_m[loudest] - 1e-6
        tilts = echoes.values["tilt"][loudest] + was_bounce * np.arctan(depths_m / places[:, 1]) / 2
        turn = -1j * aperture.wavenumber * np.median(tilts * places[:, 1] / ranges_m)
        for side in SIDES:
            heights_m = echoes.structure.positions_m[side][:, 2]
            gains = echoes.values[f"{side}_gain"] + turn * (heights_m[1:] - heights_m[0])
            unknowns = unknowns.with_values(**{f"{side}_gain": gains})
    kept = np.ones(unknowns.targets, bool)
    for (scan, _), near_m, depth_m in zip(chosen, ranges_m, depths_m, strict=True):
        apart_m = echoes.ranges_m[scan.members, None] - np.linspace(near_m, np.hypot(near_m, depth_m), 3)
        kept[scan.members] = np.abs(apart_m).min(axis=1) > aperture.gate.bin_path_m / 2
    unknowns = unknowns.with_targets(places, 0 * tilts, np.ones(len(places)))
    unknowns = unknowns.keeping(np.pad(kept, (0, len(places)), constant_values=True))
    is_new = np.arange(unknowns.targets) >= kept.sum()
    for name, spread in _SPREADS.items():
        spreads = unknowns.spreads[name].copy()
        spreads[is_new] = spread if name != "dip" or aperture.sees_elevation else 0
        unknowns = unknowns.with_spread(name, spreads)
    return unknowns.with_values(depth=np.concatenate([unknowns.real["depth"][~is_new], depths_m]))


def _with_amplitudes(echoes: Echoes, unknowns: Unknowns) -> Unknowns:
    """Those of all direct echoes and bounces, by linear least squares."""
    aperture, targets, bounced = echoes.aperture, unknowns.targets, unknowns.bounced
    bounces = np.zeros((targets, 2), complex)
    derivatives = Derivatives(Echoes(aperture, echoes.structure, unknowns.with_values(bounce=bounces)), ())
    count = targets + 2 * len(bounced)
    gram, pull = np.zeros((count, count), complex), np.zeros(count, complex)
    for tx, data in enumerate(aperture.data):
        design = (
            aperture.as_data(derivatives.columns(tx)[:, :count], 0).transpose(1, 2, 0, 3).reshape(count, -1)
        )
        gram, pull = gram + design.conj() @ design.T, pull + design.conj() @ aperture.weighed(data).ravel()
    sizes = np.linalg.solve(gram + np.diag(1e-3 * np.diag(gram) + 1e-12), pull) + 1e-9
    bounces[bounced] = sizes[targets:].reshape(2, -1).T / sizes[bounced, None]
    amplitudes = unknowns.values["amplitude"] + np.log(sizes[:targets, None])
    return unknowns.with_values(amplitude=amplitudes, bounce=bounces / np.maximum(np.abs(bounces) / 3, 1))
