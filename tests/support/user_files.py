"""Data and files as users bring them, made from closed forms and the formats' descriptions alone."""

import re
import shlex
import struct
import warnings

import numpy as np

import hil

C = 299_792_458.0
FREQUENCY_HZ = 77e9
HALF_WAVE_M = C / FREQUENCY_HZ / 2
AZIMUTH_DEG = np.arange(-40.0, 41.0, 10.0)

PROFILE = """\
% Platform:xWR18xx
sensorStop
flushCfg
dfeDataOutputMode 1
channelCfg 15 7 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 77 100 7 40 0 0 70 1 64 2500 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
chirpCfg 2 2 0 0 0 0 0 2
frameCfg 0 2 2 0 100 1 0
lvdsStreamCfg -1 0 1 0
sensorStart
"""
FRAME_BYTES = 2 * 3 * 4 * 64 * 4
TI_GAINS = np.exp(np.random.default_rng(7).normal(size=(3, 4)) * 0.15 + 2j * np.arange(12).reshape(3, 4) ** 2)


def along_x(count, pitch_m):
    return np.outer(np.arange(count), [pitch_m, 0, 0])


def response_fields(tx=2, rx=4, azimuth_deg=AZIMUTH_DEG):
    """A linear MIMO array in the rf convention, with a random gain on each channel."""
    gains = np.exp(np.random.default_rng(1).normal(size=(tx, rx, 2)) @ [0.1, 2j])
    columns = rx * np.arange(tx)[:, None] + np.arange(rx)
    return {
        "response": gains * np.exp(1j * np.pi * columns * np.sin(np.radians(azimuth_deg))[:, None, None]),
        "azimuth_deg": np.array(azimuth_deg, float),
        "frequency_hz": FREQUENCY_HZ,
        "tx_positions_m": along_x(tx, rx * HALF_WAVE_M),
        "rx_positions_m": along_x(rx, HALF_WAVE_M),
    }


def sample_fields(tx=2, rx=4):
    """The same array's beat samples of a target in range bin 9 of 32, 1.35 m away."""
    fields = response_fields(tx, rx)
    samples = fields.pop("response").conj()[..., None] * np.exp(2j * np.pi * 9 * np.arange(32) / 32)
    del fields["frequency_hz"]
    sweep = {"start_frequency_hz": FREQUENCY_HZ - 0.5e9, "slope_hz_per_s": 62.5e12, "sample_rate_hz": 2e6}
    return {"samples": samples, **sweep, **fields}


def ti_frames(azimuth_deg=0.0, frames=2, seed=0):
    """[frame, loop, tx, rx, sample] of an IWR1843BOOST as whole numbers, with a target in range bin 12."""
    columns = np.array([0, 2, 4])[:, None] + np.arange(4)
    channels = TI_GAINS * np.exp(1j * np.pi * columns * np.sin(np.radians(azimuth_deg)) * 78.37 / 79.02)
    echo = 1000 * channels[..., None] * np.exp(2j * np.pi * 12 * np.arange(64) / 64)
    return np.round(echo + np.random.default_rng(seed).normal(size=(frames, 2, 3, 4, 64, 2)) @ [3, 3j])


def demo_bytes(frames):
    """As the SDK 3 demo sends them: TX1, TX3, TX2, and each pair of samples as Q0 Q1 I0 I1."""
    pairs = frames[:, :, [0, 2, 1]].reshape(-1, 2)
    return np.hstack([pairs.imag, pairs.real]).astype("<i2").tobytes()


def packet_records(stream):
    return [
        struct.pack("<II", at // 1456 + 1, len(stream[at : at + 1456]))
        + at.to_bytes(6, "little")
        + stream[at : at + 1456]
        for at in range(0, len(stream), 1456)
    ]


def load_with_notes(*inputs, **fields):
    """The capture, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        capture = hil.load_capture(*inputs, **fields)
    return capture, "\n".join(str(warning.message) for warning in caught)


def load_cleanly(*inputs, **fields):
    capture, notes = load_with_notes(*inputs, **fields)
    assert notes == ""
    return capture


def assert_same_capture(capture, fields):
    held = capture.fields()
    for name, value in fields.items():
        if isinstance(value, str):
            assert held[name] == value
        else:
            np.testing.assert_allclose(held[name], value, rtol=1e-9, atol=1e-12, err_msg=name)


USUAL_GAINS = np.array([1, 0.8j, -0.9, 1.1 - 0.3j])
USUAL_POSITIONS_M = along_x(4, 0.015) - [0.0225, 0, 0]
USUAL_ARRAY = {"frequency_hz": 10e9, "rx_positions_m": USUAL_POSITIONS_M}


def usual_sweep(elevation_deg=0.0, frequency_hz=10e9, azimuth_deg=AZIMUTH_DEG):
    """[point, 1, 4] of four receivers 15 mm apart."""
    along = np.sin(np.radians(azimuth_deg)) * np.cos(np.radians(elevation_deg))
    return USUAL_GAINS * np.exp(
        2j * np.pi * frequency_hz / C * along[:, None, None] * USUAL_POSITIONS_M[:, 0]
    )


def advice_in(message):
    """Each run of `--set NAME=VALUE` in a message, as a shell would split it if it were pasted."""
    one = r"""--set (?:(?:'[^']*'|"[^"]*")+|[^\s'"]+)"""
    runs = re.findall(f"{one}(?: {one})*", message)
    return [shlex.split(run) for run in runs if not re.search(r"=(VALUE|N|NAME|FILE)\b", run)]


def sweep_rows(response):
    """Lines of `azimuth_deg,rx,re,im`."""
    return [f"{AZIMUTH_DEG[at]:g},{rx + 1},{v.real},{v.imag}" for (at, _, rx), v in np.ndenumerate(response)]


def touchstone_text(frequencies_hz, matrices):
    lines = ["# Hz S RI R 50"]
    for frequency_hz, matrix in zip(frequencies_hz, np.array(matrices, complex), strict=True):
        rows = [matrix.T.ravel()] if len(matrix) == 2 else matrix
        lines.append(
            f"{frequency_hz} " + "\n".join(" ".join(f"{v.real} {v.imag}" for v in row) for row in rows)
        )
    return "\n".join(lines) + "\n"
