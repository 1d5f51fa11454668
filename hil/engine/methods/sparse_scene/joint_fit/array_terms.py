"""The array's unknowns, and how each enters a channel.

Each side is  gains * ripple(direction) * ((I + toeplitz + free) @ steering): Geiss 2021, section III-G,
with room for what a symmetric Toeplitz matrix cannot express. The ripple includes a shifted phase centre.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.geometry import ArrayGeometry

Values = Mapping[str, Array]
SIDES = ("tx", "rx")
BUMPS = 9
PLAIN_FEATURES = 2
_SHIFTS = 2
_BUMP_WIDTH = 0.25
_SAME_SPACING_WAVELENGTHS = 0.02


def bumps(sines: RealArray) -> RealArray:
    """[..., BUMPS]: smooth functions of direction, all zero at boresight."""
    centres = np.linspace(-1, 1, BUMPS) / _BUMP_WIDTH
    return np.asarray(
        np.exp(-0.5 * (sines[..., None] / _BUMP_WIDTH - centres) ** 2) - np.exp(-0.5 * centres**2)
    )


def own_terms(sines: RealArray) -> RealArray:
    """[..., term] of the logarithm of an element's own pattern: a shift along x and along y, then the bumps."""
    shifts = np.stack([sines, np.sqrt(np.maximum(1 - sines**2, 0)) - 1], axis=-1)
    return np.concatenate([shifts, bumps(sines)], axis=-1)


@dataclass(frozen=True, eq=False)
class Pairs:
    """The ordered pairs of one side's elements."""

    into: Array
    source: Array
    spacing: Array
    """The index of the pair's spacing along x, y and z. On a uniform line, that is its diagonal of the matrix."""
    weight: RealArray
    """The expected strength of its coupling, relative to that of the nearest pair."""

    @classmethod
    def of(cls, positions_m: RealArray, wavelength_m: float) -> "Pairs":
        into, source = np.nonzero(~np.eye(len(positions_m), dtype=bool))
        apart = np.abs(positions_m[into] - positions_m[source]) / wavelength_m
        spacing = np.full(len(apart), -1)
        while (unsorted := np.flatnonzero(spacing < 0)).size:
            alike = np.abs(apart[unsorted] - apart[unsorted[0]]).max(axis=1) < _SAME_SPACING_WAVELENGTHS
            spacing[unsorted[alike]] = spacing.max() + 1
        distance = np.maximum(np.linalg.norm(apart, axis=1), 0.25)[np.unique(spacing, return_index=True)[1]]
        return cls(into, source, spacing, (distance.min(initial=np.inf) / distance[spacing]) ** 0.7)


class Structure:
    def __init__(self, geometry: ArrayGeometry, wavelength_m: float) -> None:
        self.geometry = geometry
        self.positions_m = {"tx": geometry.tx_positions_m, "rx": geometry.rx_positions_m}
        self.pairs = {side: Pairs.of(self.positions_m[side], wavelength_m) for side in SIDES}
        self.sizes: dict[str, int] = {}
        for side, count in zip(SIDES, geometry.shape, strict=True):
            several = count if count > 1 else 0
            self.sizes |= {
                f"{side}_gain": count - 1,
                f"{side}_toeplitz": int(self.pairs[side].spacing.max(initial=-1)) + 1,
                f"{side}_free": count * (count - 1),
                f"{side}_shift": several * _SHIFTS,
                f"{side}_ripple": several * BUMPS,
                f"{side}_delay": several,
            }
        self.sizes["virtual"] = int(np.prod(geometry.shape)) if min(geometry.shape) > 1 else 0
        self._maps: dict[tuple[tuple[str, ...], int], sparse.csr_array] = {}

    def gains(self, values: Values, side: str) -> ComplexArray:
        """Relative to the side's first element."""
        return np.asarray(np.exp(np.concatenate([[0], values[f"{side}_gain"]])))

    def mixing(self, values: Values, side: str) -> ComplexArray:
        """The coupling matrix without the gains."""
        pairs, matrix = self.pairs[side], np.eye(len(self.positions_m[side]), dtype=complex)
        toeplitz = values[f"{side}_toeplitz"][pairs.spacing] * pairs.weight
        matrix[pairs.into, pairs.source] = toeplitz + values[f"{side}_free"] * np.sqrt(pairs.weight)
        return matrix

    def ripple(self, values: Values, side: str, sines: RealArray) -> ComplexArray:
        """[element, ...]"""
        weights = np.hstack(
            [values[f"{side}_shift"].reshape(-1, _SHIFTS), values[f"{side}_ripple"].reshape(-1, BUMPS)]
        )
        if not weights.any():
            return np.ones((len(self.positions_m[side]),) + (1,) * sines.ndim, complex)
        return np.asarray(np.exp(np.tensordot(weights, own_terms(sines), (1, -1))))

    def virtual_gains(self, values: Values) -> ComplexArray:
        shape = self.geometry.shape
        return np.asarray(
            np.exp(values["virtual"]).reshape(shape) if self.sizes["virtual"] else np.ones(shape)
        )

    def delays(self, values: Values, side: str) -> ComplexArray:
        """The change of each element's log gain from the middle of the sweep to its end."""
        return values[f"{side}_delay"] if self.sizes[f"{side}_delay"] else np.zeros(1, complex)

    def factors(self, values: Values, sines: RealArray) -> ComplexArray:
        """[tx, rx, ...]: all that multiplies a channel after the coupling."""
        tx, rx = ((self.ripple(values, side, sines).T * self.gains(values, side)).T for side in SIDES)
        return np.asarray(((tx[:, None] * rx).T * self.virtual_gains(values).T).T)

    def feature_map(self, names: Sequence[str], features: int) -> sparse.csr_array:
        """[channel x feature, unknown]: each unknown's derivative as a sum of a few features of some channels.

        A channel's features are: its signal were the receive coupling only that from each element; the same
        for transmit; the signal itself; its slope across the sweep; the signal times each of its `own_terms`.
        """
        if (key := (tuple(names), features)) not in self._maps:
            self._maps[key] = sparse.hstack([self._map(name, features) for name in names], format="csr")
        return self._maps[key]

    def own_terms_in(self, names: Sequence[str]) -> int:
        """How many of the `own_terms` these unknowns need."""
        kinds = {name.partition("_")[2] for name in names}
        return _SHIFTS + BUMPS if "ripple" in kinds else _SHIFTS * ("shift" in kinds)

    def look_map(self, looks: int, features: int) -> sparse.csr_array:
        """As `feature_map`, for gains that multiply only one of the last features. They come look by look.

        Each is a contrast among one side's elements, because what all elements share is no error.
        """
        tx, rx = (linalg.helmert(count).T for count in self.geometry.shape)
        contrasts = np.hstack([np.repeat(tx, len(rx), axis=0), np.tile(rx, (len(tx), 1))])
        (channel, contrast), look = np.nonzero(contrasts), np.arange(looks)[:, None]
        rows, columns = (channel + 1) * features - looks + look, look * contrasts.shape[1] + contrast
        return sparse.csr_array(
            (np.tile(contrasts[channel, contrast], looks), (rows.ravel(), columns.ravel())),
            (len(contrasts) * features, looks * contrasts.shape[1]),
        )

    def _map(self, name: str, features: int) -> sparse.coo_array:
        tx_count, rx_count = self.geometry.shape
        channels = np.arange(tx_count * rx_count).reshape(tx_count, rx_count)
        itself = tx_count + rx_count
        side, _, kind = name.partition("_")
        unknown = np.arange(self.sizes[name])
        weight: RealArray = np.ones(1)
        if name == "virtual":
            rows = channels.reshape(-1, 1)[unknown] * features + itself
        else:
            if kind in ("toeplitz", "free"):
                pairs = self.pairs[side]
                element, feature = pairs.into, pairs.source + (rx_count if side == "tx" else 0)
                unknown, weight = (
                    (unknown, np.sqrt(pairs.weight)) if kind == "free" else (pairs.spacing, pairs.weight)
                )
            elif kind in ("shift", "ripple"):
                first, terms = (0, _SHIFTS) if kind == "shift" else (_SHIFTS, BUMPS)
                element, feature = unknown // terms, itself + PLAIN_FEATURES + first + unknown % terms
            else:
                element, feature = (
                    unknown + (kind == "gain"),
                    np.full(len(unknown), itself + (kind == "delay")),
                )
            rows = (channels if side == "tx" else channels.T)[element] * features + feature[:, None]
        rows, columns, weights = (
            part.ravel() for part in np.broadcast_arrays(rows, unknown[:, None], weight[:, None])
        )
        return sparse.coo_array((weights, (rows, columns)), (channels.size * features, self.sizes[name]))
