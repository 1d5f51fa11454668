"""Capture folders of TI's four-chip cascade board, from the layout that TI's MATLAB examples read."""

import json
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

C = 299_792_458.0
SLOPE_HZ_PER_S = 1636 * 3.6e6 * 900 / 2**26 * 1e9  # the 78.986 MHz/us of TI's own example
RATE_HZ = 8e6
FIRST_SAMPLE_HZ = 77e9 + SLOPE_HZ_PER_S * 6e-6
CHIPS = ("master", "slave1", "slave2", "slave3")
_HALF_WAVE_M = C / 76.8e9 / 2
_TX_COLUMNS, _TX_HEIGHTS = [11, 10, 9, 32, 28, 24, 20, 16, 12, 8, 4, 0], [6, 4, 1] + [0] * 9
_RX_COLUMNS = [11, 12, 13, 14, 50, 51, 52, 53, 46, 47, 48, 49, 0, 1, 2, 3]
TX_M = (
    np.array([[16 - column, 0, height - 3] for column, height in zip(_TX_COLUMNS, _TX_HEIGHTS, strict=True)])
    * _HALF_WAVE_M
)
RX_M = np.array([[26.5 - column, 0, 0] for column in _RX_COLUMNS]) * _HALF_WAVE_M


@dataclass(frozen=True)
class Cascade:
    """A board whose antennas have each their own gain, and whose feeds differ by up to some 30 mm."""

    seed: int = 0
    samples: int = 256
    loops: int = 2
    delay_spread_s: float = 40e-12

    def errors(self) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """[tx, rx]: the gain at the first sample, and the delay."""
        random = np.random.default_rng(self.seed)
        tx, rx = (np.exp(random.normal(size=(count, 2)) @ [0.1, 2j]) for count in (12, 16))
        delay_s = np.add.outer(*(random.normal(0, self.delay_spread_s, count) for count in (12, 16)))
        return np.outer(tx, rx), delay_s

    def echo(
        self, azimuth_deg: float = 0.0, range_m: float = 5.0, has_errors: bool = True
    ) -> NDArray[np.complex128]:
        """[tx, rx, sample] of one reflector."""
        target_m = range_m * np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg)), 0])
        flight_s = np.add.outer(*(np.linalg.norm(target_m - side, axis=1) for side in (TX_M, RX_M))) / C
        swept_hz = SLOPE_HZ_PER_S * np.arange(self.samples) / RATE_HZ
        gains, delay_s = self.errors() if has_errors else (np.ones((12, 16)), np.zeros((12, 16)))
        turns = flight_s[..., None] * (FIRST_SAMPLE_HZ + swept_hz) + delay_s[..., None] * swept_hz
        return np.asarray(2000 * gains[..., None] * np.exp(2j * np.pi * turns))

    def settings(self, frames: int) -> dict[str, object]:
        """The `.mmwave.json`, with the usual order of chirps: TX12 first."""
        sweep = {
            "profileId": 0, "startFreqConst_GHz": 77.0, "idleTimeConst_usec": 5.0, "adcStartTimeConst_usec": 6.0,
            "rampEndTime_usec": 40.0, "freqSlopeConst_MHz_usec": 78.986, "numAdcSamples": self.samples,
            "digOutSampleRate": RATE_HZ / 1e3,
        }  # fmt: skip

        def chip(number: int) -> dict[str, object]:
            masks = [1 << (11 - index) % 3 if (11 - index) // 3 == number else 0 for index in range(12)]
            chirps = [
                {
                    "rlChirpCfg_t": {
                        "chirpStartIdx": at,
                        "chirpEndIdx": at,
                        "profileId": 0,
                        "txEnable": hex(mask),
                    }
                }
                for at, mask in enumerate(masks)
            ]
            return {
                "waveformType": "singleFrameChirp",
                "rlChanCfg_t": {"rxChannelEn": "0xF", "txChannelEn": "0x7"},
                "rlProfiles": [{"rlProfileCfg_t": sweep}],
                "rlChirps": chirps,
                "rlFrameCfg_t": {
                    "chirpStartIdx": 0,
                    "chirpEndIdx": 11,
                    "numLoops": self.loops,
                    "numFrames": frames,
                },
            }

        return {
            "mmWaveDevices": [{"mmWaveDeviceId": number, "rfConfig": chip(number)} for number in range(4)]
        }

    def write(
        self, folder: Path, echo: NDArray[np.complex128], frames_in_parts: tuple[int, ...] = (2,)
    ) -> None:
        """The first frame is spoilt, and each file is longer than its valid data, as the recorder leaves them."""
        folder.mkdir(parents=True)
        (folder / "capture.mmwave.json").write_text(json.dumps(self.settings(sum(frames_in_parts)), indent=1))
        random = np.random.default_rng(self.seed)
        for number, name in enumerate(CHIPS):
            own = echo[::-1, 4 * number : 4 * number + 4].swapaxes(1, 2)
            parts = np.stack([own.real, own.imag], axis=-1) + random.normal(0, 3, (self.loops, *own.shape, 2))
            frame = parts.round().astype("<i2").tobytes()
            for part, frames in enumerate(frames_in_parts):
                with (folder / f"{name}_{part:04}_data.bin").open("wb") as file:
                    file.writelines(frame[::-1] if part == at == 0 else frame for at in range(frames))
                    file.write(bytes(4096))
                header = struct.pack("<IIIIQ", 1, 1, 0, frames, frames * len(frame))
                (folder / f"{name}_{part:04}_idx.bin").write_bytes(header + bytes(48 * frames))
