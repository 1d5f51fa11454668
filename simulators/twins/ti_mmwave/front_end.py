"""The board's antennas and converters: the simulated radar's samples, in the order in which the chip takes them."""

from collections.abc import Iterator

import numpy as np

from hil.arrays import Array

from ...radar import SimulatedRadar
from ...seeds import generator
from .options import TiOptions
from .waveform import Waveform

_MAX_SAMPLES_AT_ONCE = 1 << 23
# A world that states no level of echo is taken to have its gain set for whatever clips first.
_SUITED_TO_RANGE_FFT = 1 / 16


def receiver_signs(board: str) -> tuple[int, ...]:
    if "ODS" in board:
        return (1, -1, -1, 1)
    return (1, -1, 1, -1) if "6843AOP" in board else (1, 1, 1, 1)


class FrontEnd:
    def __init__(self, radar: SimulatedRadar, board: str, options: TiOptions, has_card: bool) -> None:
        self._radar, self._options, self._spread_deg = radar, options, options.boot_phase_spread_deg
        self._common = 1 + 0j
        is_stated = options.profile_gain or "echo_db" in radar.world.spec.radar.model_fields_set
        self._level = 1.0 if has_card or is_stated else _SUITED_TO_RANGE_FFT
        self._signs = np.array(receiver_signs(board), np.complex64)
        self._rx_factors: Array = self._signs
        self._boots = 0
        description, (tx_count, rx_count) = radar.describe(), radar.world.geometry.shape
        # An antenna that the bench's array lacks is connected to nothing.
        self._tx = [number - 1 for number in description.transmitters or range(1, tx_count + 1)]
        self._rx = [number - 1 for number in description.receivers or range(1, rx_count + 1)]

    def reboot(self) -> None:
        self._boots += 1
        phases_deg = self._spread_deg * generator(self._radar.world.seed, "boot", self._boots).normal(size=4)
        self._rx_factors = (self._signs * np.exp(1j * np.radians(phases_deg))).astype(np.complex64)

    def recalibrate(self) -> None:
        """At each start."""
        options = self._options
        if options.steps_at_point is not None and self._radar.world.faults.point >= options.steps_at_point:
            self._common = 10 ** (options.gain_step_db / 20) * np.exp(1j * np.radians(options.phase_step_deg))

    def frames(self, waveform: Waveform, at_once: bool) -> Iterator[Array]:
        """Each is [loop, slot, rx, sample]. `at_once` takes a whole burst as one measurement, as far as it can."""
        frame_samples = waveform.loops * len(waveform.slot_masks) * 12 * waveform.chirp.samples
        most = max(_MAX_SAMPLES_AT_ONCE // frame_samples, 1) if at_once else 1
        done = 0
        while waveform.frames == 0 or done < waveform.frames:
            count = min(most, waveform.frames - done) if waveform.frames else 1
            yield from np.split(self._loops(waveform, count * waveform.loops), count)
            done += count

    def _loops(self, waveform: Waveform, loops: int) -> Array:
        masks, samples = waveform.slot_masks, waveform.chirp.samples
        turns = max(sum(mask >> tx & 1 for mask in masks) for tx in range(3))
        measured = self._radar.measure(waveform.chirp, loops * turns)
        measured = measured.reshape(loops, turns, *measured.shape[1:])
        taken = np.zeros((loops, len(masks), 4, samples), np.complex64)
        for column, tx in enumerate(self._tx):
            for turn, slot in enumerate(slot for slot, mask in enumerate(masks) if mask >> tx & 1):
                taken[:, slot, self._rx] += measured[:, turn, column] * 10 ** (-waveform.back_off_db[tx] / 20)
        taken *= np.complex64(self._level * self._common) * self._rx_factors[:, None]
        return taken[:, :, list(waveform.receivers)]
