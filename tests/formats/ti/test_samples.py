import dataclasses

import numpy as np
import pytest

from hil.formats.ti.profile import parse_profile
from hil.formats.ti.samples import Layout, decode
from support.user_files import PROFILE, demo_bytes, ti_frames

THREE_TX = parse_profile(PROFILE)
FRAMES = ti_frames(20)
SENT = FRAMES[:, :, [0, 2, 1]]
PAIRS = SENT.reshape(-1, 2)
BY_SAMPLE = SENT.swapaxes(-1, -2).reshape(-1, 4)


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        (Layout(), np.hstack([PAIRS.imag, PAIRS.real])),
        (Layout(q_first=False), np.hstack([PAIRS.real, PAIRS.imag])),
        (Layout(reordered=True), np.stack([SENT.imag, SENT.real], axis=-1)),
        (Layout(msb_toggled=True), (np.hstack([PAIRS.imag, PAIRS.real]) + 0x8000).astype("uint16")),
        (Layout(4, q_first=False), np.hstack([BY_SAMPLE.real, BY_SAMPLE.imag])),
        (Layout(4, q_first=False, reordered=True), np.stack([BY_SAMPLE.real, BY_SAMPLE.imag], axis=-1)),
    ],
)
def test_complex_layouts(layout, words):
    np.testing.assert_array_equal(decode(words.astype("int16"), THREE_TX, layout), FRAMES)


@pytest.mark.parametrize(("lanes", "words"), [(2, SENT.real), (4, BY_SAMPLE.real)])
def test_real_layouts(lanes, words):
    real = dataclasses.replace(THREE_TX, is_complex=False)
    np.testing.assert_array_equal(decode(words.astype("int16"), real, Layout(lanes)), FRAMES.real)


@pytest.mark.parametrize("bits", [12, 14])
def test_short_words_have_their_sign_extended(bits):
    words = np.frombuffer(demo_bytes(FRAMES), "<i2") & (2**bits - 1)
    np.testing.assert_array_equal(
        decode(words, dataclasses.replace(THREE_TX, adc_bits=bits), Layout()), FRAMES
    )


@pytest.mark.parametrize("lanes", [[1, 3], [0, 1]])
def test_unused_lanes_are_left_out(lanes):
    sent = np.zeros_like(BY_SAMPLE)
    sent[:, lanes] = BY_SAMPLE[:, [1, 3]]
    words = np.hstack([sent.real, sent.imag]).astype("int16")
    two_rx = dataclasses.replace(THREE_TX, receivers=(2, 4))
    np.testing.assert_array_equal(decode(words, two_rx, Layout(4, q_first=False)), FRAMES[:, :, :, [1, 3]])


def test_a_transmitter_with_two_slots_gives_more_loops():
    profile = dataclasses.replace(THREE_TX, slot_transmitters=(3, 3, 1, 1), loops=1, is_complex=False)
    slots = np.repeat(np.arange(4, dtype="int16"), 4 * 64)
    assert decode(slots, profile, Layout())[0, :, :, 0, 0].tolist() == [[2, 0], [3, 1]]
