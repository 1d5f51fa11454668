import numpy as np
import pytest

import hil
from support.user_files import load_cleanly, response_fields, sample_fields

FIELDS = sample_fields()
SAMPLES = np.round(FIELDS.pop("samples") * 1000)
PARTS = np.stack([SAMPLES.real, SAMPLES.imag], axis=-1)
IN_ORDER = {"sample_type": "int16", "axes": ["point", "tx", "rx", "sample", "iq"], "shape": [-1, 2, 4, 32, 2]}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PARTS.astype("<i2").tobytes(), IN_ORDER),
        (
            b"head" + PARTS[..., ::-1].astype(">i4").tobytes(),
            IN_ORDER | {"sample_type": ">i4", "iq_order": "QI", "header_bytes": 4},
        ),
        (
            SAMPLES.T.astype("<c8").tobytes(),
            {"sample_type": "complex64", "axes": ["sample", "rx", "tx", "point"], "shape": [32, -1, -1, -1]},
        ),
        (
            np.stack([PARTS - 1, PARTS + 1], axis=2).tobytes(),
            {
                "sample_type": "double",
                "axes": ["point", "tx", "chirp", "rx", "sample", "iq"],
                "shape": [9, 2, 2, 4, 32, 2],
            },
        ),
    ],
    ids=["int16", "big-endian with a header", "column-major", "chirps within tx"],
)
def test_any_type_and_order_gives_the_same_samples(tmp_path, content, options):
    (tmp_path / "data.raw").write_bytes(content)
    np.testing.assert_array_equal(load_cleanly(tmp_path / "data.raw", **FIELDS, **options).echoes(), SAMPLES)


def test_a_file_for_each_angle(tmp_path):
    fields = response_fields()
    for angle, response in zip(fields.pop("azimuth_deg"), fields["response"], strict=True):
        response.tofile(tmp_path / f"{angle}.dat")
    expected = fields.pop("response")
    capture = load_cleanly(
        tmp_path, **fields, sample_type="complex128", axes=["tx", "rx"], name_pattern="{azimuth_deg}"
    )
    np.testing.assert_array_equal(capture.response[capture.azimuth_deg.argsort()], expected)


@pytest.mark.parametrize(
    ("cut", "options", "message"),
    [
        (0, {}, "name its .cfg"),
        (2, IN_ORDER, "cut short"),
        (1024, IN_ORDER, "cut short"),
        (9 * 32, IN_ORDER | {"shape": None}, "Give the length of sample"),
        (0, IN_ORDER | {"sample_type": "object"}, "no numeric type"),
        (0, IN_ORDER | {"axes": ["point", "tx", "rx", "samples", "iq"]}, "Did you mean 'sample'"),
    ],
)
def test_nothing_is_guessed(tmp_path, cut, options, message):
    (tmp_path / "data.bin").write_bytes(PARTS.astype("<i2").tobytes()[: -cut or None])
    with pytest.raises(hil.InputError, match=message):
        hil.load_capture(tmp_path / "data.bin", **FIELDS, **options)
