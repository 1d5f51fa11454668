"""What the demo sends of a frame: samples over LVDS, results on the data port, and measured coefficients."""

import struct
from collections.abc import Mapping

import numpy as np
from scipy.constants import speed_of_light

from hil.arrays import Array, ComplexArray

from .firmware import COEFFICIENTS, MEASURE
from .options import TiOptions
from .waveform import Values, Waveform

_MAGIC = b"\x02\x01\x04\x03\x06\x05\x08\x07"
_PLATFORM_CODES = {"xWR16xx": 0xA1642, "xWR18xx": 0xA1843, "xWR64xx": 0xA6443, "xWR68xx": 0xA6843}
_RAISED_TX_MASK = 2


def _int16(values: Array) -> Array:
    return np.asarray(np.clip(np.rint(values), -32768, 32767).astype("<i2"))


def lvds_bytes(frame: Array) -> bytes:
    """[loop, slot, rx, sample] on two lanes: Q0 Q1 I0 I1, Q2 Q3 I2 I3."""
    pairs = frame.reshape(-1, 2)
    return _int16(np.concatenate([pairs.imag, pairs.real], axis=1)).tobytes()


class Results:
    """The demo's processing of one frame [loop, slot, rx, sample], by the commands that it holds just then."""

    def __init__(
        self,
        frame: Array,
        waveform: Waveform,
        held: Mapping[str, Values],
        options: TiOptions,
        platform: str,
        on_package: bool,
    ) -> None:
        self._frame, self._waveform, self._held, self._options = frame, waveform, held, options
        self._platform, self._on_package = platform, on_package
        self._bins = 2 ** int(np.ceil(np.log2(waveform.chirp.samples)))

    def data_port_bytes(self, number: int) -> bytes:
        _, points, ranges, noise, channels, doppler, statistics = self._held["guiMonitor"]
        items: list[tuple[int, bytes]] = []
        if points and self._options.empty_point_list:
            items.append((1, b""))
        if ranges or noise or doppler:
            cube = np.fft.fft(
                self._range_fft(self._frame), 2 ** int(np.ceil(np.log2(len(self._frame)))), axis=0
            )
            levels = (512 * np.log2(1 + np.abs(cube)).mean(axis=(1, 2))).astype("<u2")
            items += [(2, levels[0].tobytes())] if ranges else []
            items += [(3, levels[len(levels) // 2 - 1].tobytes())] if noise else []
        if channels:
            items.append(self._static_profiles())
        if doppler:
            items.append((5, levels.T.tobytes()))
        if statistics:
            items += [(6, bytes(24)), (9, struct.pack("<iI10h", 0, 0, *[45] * 10))]
        body = b"".join(struct.pack("<II", kind, len(payload)) + payload for kind, payload in items)
        padding = -(40 + len(body)) % 32
        version = int("".join(f"{int(part):02x}" for part in self._options.sdk.split(".")), 16)
        fields = (
            version,
            40 + len(body) + padding,
            _PLATFORM_CODES[self._platform],
            number,
            0,
            0,
            len(items),
            0,
        )
        # The padding is whatever lay in memory.
        return _MAGIC + struct.pack("<8I", *fields) + body + (_MAGIC[:7] * 5)[:padding]

    def measured_line(self) -> str | None:
        """TI's own calibration on a reflector at boresight, if that is switched on."""
        enabled, distance_m, window_m = self._held[MEASURE]
        chirp, indices = self._waveform.chirp, self._coefficient_indices()
        bin_m = speed_of_light * chirp.sample_rate_hz / (2 * abs(chirp.slope_hz_per_s) * self._bins)
        within = np.flatnonzero(np.abs(np.arange(1, self._bins - 1) * bin_m - distance_m) <= window_m / 2) + 1
        if not enabled or not within.size or indices is None:
            return None
        profiles = self._range_fft(self._frame[0])
        level = np.linalg.norm(profiles, axis=(0, 1))
        peak = within[level[within].argmax()]
        before, at, after = level[peak - 1 : peak + 2]
        shift = np.clip((after - before) / (2 * (2 * at - before - after) or 1), -1, 1)
        values = profiles[..., peak]
        factors = np.ones(len(self._held[COEFFICIENTS]) // 2, complex)
        factors[indices] = values.conj() * np.abs(values).min() / np.maximum(np.abs(values) ** 2, 1e-12)
        parts = " ".join(f"{factor.real:.5f} {factor.imag:.5f}" for factor in factors)
        return f"{COEFFICIENTS} {(peak + shift) * bin_m - distance_m:.7f} {parts}"

    def _range_fft(self, samples: Array) -> ComplexArray:
        window = np.blackman(samples.shape[-1])
        # The demo divides by 4 or 8, and by more for FFTs of over 256 points.
        own_gain = window.sum() / (4 if self._platform == "xWR18xx" else 8) * min(1, 256 / self._bins)
        return np.fft.fft(
            samples * (window * (self._options.profile_gain or own_gain) / window.sum()), self._bins
        )

    def _coefficient_indices(self) -> Array | None:
        """[slot, rx] into the line's pairs, which go by physical antenna. None unless each chirp has one TX."""
        masks = self._waveform.slot_masks
        if any(mask not in (1, 2, 4) for mask in masks):
            return None
        return np.add.outer([4 * (mask.bit_length() - 1) for mask in masks], self._waveform.receivers)

    def _static_profiles(self) -> tuple[int, bytes]:
        platform, on_package, loops = self._platform, self._on_package, len(self._frame)
        profiles = self._range_fft(self._frame.mean(axis=0))
        if self._held["clutterRemoval"][1]:
            profiles *= 0
        # The range FFT's own output has 16 bits.
        profiles = _int16(profiles.real) + 1j * _int16(profiles.imag)
        if on_package or platform in ("xWR18xx", "xWR64xx"):
            # The accelerator sums the loops under a Hann window, and divides by the size of its Doppler FFT.
            profiles = profiles * np.hanning(loops).sum() / 2 ** np.ceil(np.log2(loops))
        if (indices := self._coefficient_indices()) is not None:
            stored = np.clip(np.trunc(np.array(self._held[COEFFICIENTS][1:]) * 32768), -32768, 32767) / 32768
            profiles = profiles * (stored[0::2] + 1j * stored[1::2])[indices][..., None]
        if not on_package and platform != "xWR16xx":
            # It counts the transmitters in the row, and takes that many slots from the front, whichever they are.
            profiles = profiles[: sum(mask != _RAISED_TX_MASK for mask in self._waveform.slot_masks)]
        by_bin = profiles.reshape(-1, self._bins).T
        payload = _int16(np.stack([by_bin.imag, by_bin.real], axis=-1)).tobytes()
        return 8 if on_package else 4, payload
