"""`calibrateResults_high.mat` of TI's cascade examples, in and out.

TI multiplies sample n of a channel by exp(-j 2 pi n d / (5 N)), where d is its RangeMat less the reference
channel's, and then by the reference's PeakValMat over its own (calibrationCascade/datapath.m). So RangeMat holds each
channel's delay, and PeakValMat its response at the first sample.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.core.budget import unchecked
from hil.core.calibration import Calibration
from hil.core.chirp import Chirp
from hil.core.coverage import Coverage
from hil.core.model import ArrayModel
from hil.errors import InputError, Problems
from hil.formats.factors import channel_factors
from hil.formats.losses import band_loss_db
from hil.formats.plain.containers import container_of, open_arrays
from hil.formats.ti.boards import CASCADE

METHOD = "ti-cascade"
_PADDING = 5  # of TI's FFT, whose bins RangeMat counts
_SHAPE = (len(CASCADE.transmitters), len(CASCADE.receivers))
_USUAL_START_HZ = 77e9
_PEAKS, _RANGES = "calibResult.PeakValMat", "calibResult.RangeMat"
_PARAMETERS = (
    "Slope_MHzperus",
    "Sampling_Rate_sps",
    "Samples_per_Chirp",
    "First_Sample_Hz",
)  # the last two are ours


def _bin_s(chirp: Chirp) -> float:
    """The delay that moves an echo by one bin of TI's FFT."""
    return chirp.sample_rate_hz / (chirp.slope_hz_per_s * _PADDING * chirp.samples)


def cascade_arrays(
    calibration: Calibration,
    chirp: Chirp,
    transmitters: Sequence[int] | None,
    azimuth_deg: float,
    elevation_deg: float,
) -> tuple[dict[str, Any], list[str]]:
    """The two structures for data of that chirp, exact for an echo from that direction; and what they drop."""
    model = calibration.model
    rows = np.subtract(sorted(transmitters or CASCADE.transmitters), 1)
    if model.geometry.shape != (len(rows), _SHAPE[1]) or not set(rows) <= set(range(_SHAPE[0])):
        raise InputError(
            f"The cascade has 12 TX and 16 RX, but this calibration {model.geometry.shape[0]} and "
            f"{model.geometry.shape[1]}. If it covers fewer TX, name them in the option 'transmitters'."
        )
    factors = channel_factors(calibration, azimuth_deg, elevation_deg, "beat")
    dropped = list(factors.dropped)
    delay_s = np.zeros(model.geometry.shape) if model.channel_delay_s is None else model.channel_delay_s
    if model.channel_delay_s is None:
        dropped.append("The calibration holds no delays, so RangeMat is the same for all channels.")
    if model.channel_slope_db_per_hz is not None or model.over_band:
        dropped.append(
            "TI's file holds a delay and one factor for each channel. Any other change with frequency is dropped, "
            f"which costs a mismatch of up to {band_loss_db(calibration, keeps_delays=True):.1f} dB."
        )
    if len(rows) < _SHAPE[0]:
        dropped.append("The transmitters that the calibration does not cover are left at 1.")
    peaks, bins = np.ones(_SHAPE, complex), np.zeros(_SHAPE)
    peaks[rows] = (
        np.exp(2j * np.pi * delay_s * (chirp.start_frequency_hz - model.frequency_hz)) / factors.values
    )
    bins[rows] = delay_s / _bin_s(chirp)
    result = {"RangeMat": 1 + bins - bins.min(), "PeakValMat": peaks, "AngleMat": np.angle(peaks, deg=True)}
    result["RxMismatch"] = np.angle((peaks * peaks[:, :1].conj()).sum(axis=0), deg=True)
    result["TxMismatch"] = np.angle((peaks * peaks[rows[-1]].conj()).sum(axis=1), deg=True).reshape(4, 3).T
    parameters = {
        "Slope_MHzperus": chirp.slope_hz_per_s / 1e12,
        "Sampling_Rate_sps": chirp.sample_rate_hz,
        "Samples_per_Chirp": float(chirp.samples),
        "First_Sample_Hz": chirp.start_frequency_hz,
    }
    return {"calibResult": result, "params": parameters}, dropped


def is_cascade_calibration(path: Path) -> bool:
    if path.suffix.lower() != ".mat" or not path.is_file() or container_of(path) is None:
        return False
    if container_of(path) == "mat":  # without loading a capture that may be large
        from scipy.io import whosmat

        try:
            return "calibResult" in [name for name, _, _ in whosmat(path)]
        except Exception:  # damage, which the reader of captures reports
            return False
    with Problems.placed(str(path)), open_arrays(path) as variables:
        return _PEAKS in variables


def read_cascade_calibration(path: Path, chirp: Chirp | None = None) -> Calibration:
    """`chirp` is that of the capture from which it was made, of which TI's own files tell only a part."""
    with Problems.placed(str(path)), open_arrays(path) as variables:
        if not {_PEAKS, _RANGES} <= set(variables):
            raise InputError("it has no calibResult with RangeMat and PeakValMat.")
        peaks, bins = (
            np.asarray(variables[_PEAKS].load(), complex),
            np.asarray(variables[_RANGES].load(), float),
        )
        stated = {name[7:]: each for name, each in variables.items() if name.startswith("params.")}
        values = {name: float(np.ravel(stated[name].load())[0]) for name in _PARAMETERS if name in stated}
        if spectra := variables.get("calibResult.Rx_fft"):
            values.setdefault("Samples_per_Chirp", max(spectra.shape or (0,)) / _PADDING)
        if (
            peaks.shape != _SHAPE
            or bins.shape != _SHAPE
            or not (np.isfinite(peaks + bins).all() and peaks.all())
        ):
            raise InputError("RangeMat and PeakValMat should each be 12 x 16, finite, and with no peak of 0.")
        chirp, warnings = _chirp(values, chirp)
    delay_s = (bins - bins.mean()) * _bin_s(chirp)
    gains = peaks * np.exp(2j * np.pi * delay_s * (chirp.centre_frequency_hz - chirp.start_frequency_hz))
    gains /= np.abs(gains).mean()
    model = ArrayModel(
        CASCADE.geometry(), chirp.centre_frequency_hz, "beat", channel_gains=gains, channel_delay_s=delay_s
    )
    unknown = unchecked(
        "the reflector's range and direction",
        "TI's examples leave its near field in, which at 5 m turns the ends of the row by some 25 degrees.",
        "Verify it on a capture of your own.",
    )
    return Calibration(
        model,
        Coverage.of(0.0, 0.0, chirp.band_hz),
        warnings=warnings,
        method=METHOD,
        provenance={"inputs": [str(path)], "board": CASCADE.name},
        unchecked=(unknown,),
        chirp=chirp,
    )


def _chirp(values: dict[str, float], stated: Chirp | None) -> tuple[Chirp, tuple[str, ...]]:
    slope, rate_hz, samples, start_hz = (values.get(name) for name in _PARAMETERS)
    if stated is not None:
        theirs = (stated.slope_hz_per_s / 1e12, stated.sample_rate_hz, stated.samples)
        if any(
            own and abs(own / other - 1) > 0.002
            for own, other in zip((slope, rate_hz, samples), theirs, strict=True)
        ):
            raise InputError("its slope, sample rate or number of samples is not that of the profile.")
        return stated, ()
    if not (slope and rate_hz and samples and np.isfinite([slope, rate_hz, samples]).all()):
        raise InputError(
            "it does not tell the whole sweep. Convert it with 'hil import', naming the capture's .mmwave.json too."
        )
    warning = (
        "TI's file does not tell the start frequency, which is taken as 77 GHz. Name the .mmwave.json too."
    )
    return Chirp(start_hz or _USUAL_START_HZ, slope * 1e12, rate_hz, int(samples)), () if start_hz else (
        warning,
    )
