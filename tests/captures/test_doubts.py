import numpy as np
import pytest

from hil.captures.doubts import doubts
from hil.captures.fields import capture_from_fields
from hil.errors import InputError
from support.user_files import AZIMUTH_DEG, response_fields, sample_fields

RESPONSE, SAMPLES = response_fields(), sample_fields()


def said(fields):
    return " ".join(doubts(capture_from_fields(fields)))


@pytest.mark.parametrize("fields", [RESPONSE, SAMPLES, SAMPLES | {"samples": SAMPLES["samples"].real}])
def test_a_reversed_azimuth_shows_despite_unknown_channel_phases(fields):
    assert said(fields) == ""
    assert "azimuth looks reversed" in said(fields | {"azimuth_deg": -AZIMUTH_DEG})


def test_a_reversed_elevation_shows():
    upright = {name: RESPONSE[name][:, ::-1] for name in ("tx_positions_m", "rx_positions_m")}
    fields = RESPONSE | upright | {"azimuth_deg": 0}
    assert said(fields | {"elevation_deg": AZIMUTH_DEG}) == ""
    assert "elevation looks reversed" in said(fields | {"elevation_deg": -AZIMUTH_DEG})


def test_swapped_i_and_q_show_unless_the_description_accounts_for_them():
    swapped = SAMPLES | {"samples": 1j * SAMPLES["samples"].conj()}
    assert "I and Q look swapped" in said(swapped)
    assert said(swapped | {"phase_convention": "rf"}) == ""


def test_a_target_stated_to_be_in_the_far_half_is_no_mirror_image():
    far = SAMPLES | {"samples": SAMPLES["samples"] * np.exp(2j * np.pi * 14 * np.arange(32) / 32)}
    assert said(far | {"range_m": 23 * 0.15}) == ""


def test_radians_that_are_not_round_degrees_show_in_the_phases():
    radians = np.linspace(-0.8, 0.8, 17)
    with pytest.raises(InputError, match="radians"):
        said(response_fields(azimuth_deg=np.degrees(radians)) | {"azimuth_deg": radians})
    assert said(response_fields(azimuth_deg=radians)) == ""


def test_signed_words_read_as_unsigned_show():
    assert "signed" in said(
        SAMPLES | {"samples": (900 * SAMPLES["samples"].real).astype("int16").view("uint16")}
    )


def test_a_capture_of_zeros_is_refused():
    with pytest.raises(InputError, match="only zeros"):
        said(RESPONSE | {"response": 0 * RESPONSE["response"]})


@pytest.mark.parametrize(
    "name",
    [
        "full-wave/mimo8x8-sweep",
        "full-wave/ring12",
        "measured/qca6310/cut-sweep",
        "measured/qca6310/hemisphere",
    ],
)
def test_reference_sweeps_raise_a_doubt_only_when_reversed(shared_data, name):
    fields = dict(np.load(shared_data / f"{name}.npz"))
    assert said(fields) == ""
    assert "azimuth looks reversed" in said(fields | {"azimuth_deg": -fields["azimuth_deg"]})
