import dataclasses
import shutil
import subprocess

import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db
from support.made_calibrations import drifted, made_calibration, over_conditions
from support.user_files import AZIMUTH_DEG

pytestmark = [
    pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc"),
    pytest.mark.filterwarnings("ignore::hil.HilWarning"),
]
VALUES = np.random.default_rng(0).integers(-32768, 32767, 16)
CHANNELS = VALUES.astype(float).view(complex).reshape(2, 4)
PROGRAM = """
#include <stdio.h>
#include "cal.h"
int main(void) {
    hil_cal_input in[] = {%s};
    hil_cal_output out[2 * HIL_CAL_CHANNELS];
    %s;
    for (int k = 0; k < 2 * HIL_CAL_CHANNELS; k++) printf("%%.9g ", (double)out[k]);
    return 0;
}
"""


def run_in_c(folder, call):
    (folder / "main.c").write_text(PROGRAM % (", ".join(map(str, VALUES)), call))
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["gcc", *flags, "main.c", "-o", "main"], cwd=folder, check=True)
    printed = subprocess.run([folder / "main"], capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), float).view(complex).reshape(2, 4)


@pytest.mark.parametrize(
    ("options", "error"), [({}, 0.05), ({"fixed_bits": 16}, 20), ({"fixed_bits": 32}, 0.8)]
)
@pytest.mark.parametrize(
    ("kind", "call", "azimuth_deg"),
    [("coupling", "hil_cal_decouple(in, out)", None), ("table", "hil_cal_apply(6, in, out)", AZIMUTH_DEG[6])],
)
def test_compiled_code_reproduces_python(tmp_path, kind, call, azimuth_deg, options, error):
    calibration = made_calibration(kind)
    hil.export(calibration, tmp_path / "cal.h", **options)
    np.testing.assert_allclose(
        run_in_c(tmp_path, call), calibration.correct(CHANNELS, azimuth_deg), atol=error, rtol=0
    )


def test_the_stated_loss_is_what_the_compiled_words_lose(tmp_path):
    calibration = made_calibration()
    stated_db = hil.export(calibration, tmp_path / "cal.h", fixed_bits=8)["quantisation_mismatch_db"]
    ours, exact = (
        (run_in_c(tmp_path, "hil_cal_apply(0, in, out)") / CHANNELS).ravel(),
        calibration.coefficients().ravel(),
    )
    lost = 1 - abs(np.vdot(ours, exact)) ** 2 / (np.vdot(ours, ours) * np.vdot(exact, exact)).real
    assert stated_db == pytest.approx(10 * np.log10(lost), abs=0.1)
    assert f"{stated_db:.1f} dB" in (tmp_path / "cal.h").read_text()


def test_coefficients_too_large_for_the_words_are_scaled_and_say_so(tmp_path):
    calibration = made_calibration()
    weak = dataclasses.replace(calibration.model, channel_gains=calibration.model.channel_gains * 2.0**-20)
    hil.export(dataclasses.replace(calibration, model=weak), tmp_path / "cal.h", fixed_bits=16)
    ratio = run_in_c(tmp_path, "hil_cal_apply(0, in, out)") / calibration.correct(CHANNELS)
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-3)
    assert f"multiplied by 2^{round(np.log2(abs(ratio[0, 0]))) - 20}." in (tmp_path / "cal.h").read_text()


def test_a_users_text_stays_in_the_comment(tmp_path):
    calibration = made_calibration(provenance={"serial": "é */ #error no\n/*/ ??/", "inputs": ["C:\\data\\"]})
    hil.export(calibration, tmp_path / "cal.h")
    np.testing.assert_allclose(
        run_in_c(tmp_path, "hil_cal_apply(0, in, out)"), calibration.correct(CHANNELS), rtol=1e-5
    )


@pytest.mark.parametrize("options", [{}, {"fixed_bits": 16}])
@pytest.mark.parametrize(
    ("kind", "call", "azimuth_deg"),
    [("coupling", "decouple_at(%s, ", None), ("table", "apply_at(%s, 6, ", AZIMUTH_DEG[6])],
)
def test_compiled_tables_follow_the_temperature(tmp_path, kind, call, azimuth_deg, options):
    summary = hil.export(over_conditions(kind), tmp_path / "cal.h", **options)
    beyond, between = (f"hil_cal_{call % each}in, out)" for each in ("90.0f", "-3.4f"))
    ours = run_in_c(tmp_path, f"if (!{beyond} || {between}) return 1")
    exact = made_calibration(kind).correct(CHANNELS / drifted(-3.4), azimuth_deg)
    assert mismatch_db(ours[None], exact[None]) < summary["interpolation_mismatch_db"] + 4 < -46
    assert summary["temperatures"] > 3 and "hil_cal_apply(" not in (tmp_path / "cal.h").read_text()


def test_the_headers_delays_and_slopes_undo_the_band_as_its_remark_says(tmp_path):
    summary = hil.export(over_conditions(), tmp_path / "cal.h", temperature_c=25)
    assert "exp(-j 2 pi delay df)" in " ".join((tmp_path / "cal.h").read_text().replace("\n *", "").split())
    copy = "out[2 * k] = hil_cal_channel_delay_s[k], out[2 * k + 1] = hil_cal_channel_slope_db_per_hz[k]"
    tables = run_in_c(tmp_path, f"(void)in; for (int k = 0; k < 8; k++) {copy}")
    undone = np.exp(-2j * np.pi * tables.real * 1e9) * 10 ** (-tables.imag * 1e9 / 20)
    np.testing.assert_allclose(undone * drifted(25, 78e9), 1, atol=1e-5)
    assert "change with frequency is dropped" in summary["warnings"][0]
