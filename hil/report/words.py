"""Figures in words and units, for people. Their names in JSON stay as they are."""

import math
from typing import Any

from hil.formats.json_text import readable
from hil.units import unit_of

_LABELS = {
    "mismatch_db": "Mismatch on data not fitted",
    "deployed_mismatch_db": "Mismatch as deployed",
    "rig_mismatch_db": "Mismatch from rig and room",
    "deployed_direction_error_deg": "Worst direction error as deployed",
    "simulated_truth_mismatch_db": "Mismatch to the simulated truth",
    "direction_error_deg": "Worst direction error",
    "main_lobe_db": "Main lobe, against the ideal",
    "spurious_free_range_db": "Spurious-free range",
    "passivity": "Passivity (largest gain of the S-matrix)",
    "reciprocity_db": "Departure from reciprocity",
    "solve_seconds": "Time to solve",
    "snr_db": "Signal to noise",
}
_CAPITALS = {"tx": "TX", "rx": "RX", "snr": "SNR", "std": "uncertainty"}
_PREFIXED = {
    "m": ((1.0, "m"), (1e-3, "mm"), (1e-6, "\N{MICRO SIGN}m")),
    "Hz": ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz")),
    "s": ((1.0, "s"), (1e-3, "ms"), (1e-6, "\N{MICRO SIGN}s"), (1e-9, "ns"), (1e-12, "ps")),
}
_SYMBOLS = {"deg": "\N{DEGREE SIGN}", "degC": "\N{NO-BREAK SPACE}\N{DEGREE SIGN}C"}


def label(name: str) -> str:
    """`Peak sidelobe` for `peak_sidelobe_db`. That of a named calibration follows its name."""
    owner, _, own = name.rpartition(".")
    stem = own.split("_")
    stem = stem[: -3 if own.endswith("_per_s") else -1] if unit_of(own) and len(stem) > 1 else stem
    phrase = " ".join(_CAPITALS.get(word, word) for word in stem)
    words = _LABELS.get(own) or phrase[:1].upper() + phrase[1:]
    return f"{owner}: {words}" if owner else words


def amount(name: str, value: Any) -> str:
    """The figure of that name with its unit, to the digits that mean something."""
    unit = unit_of(name)
    if isinstance(value, list | tuple):
        return ", ".join(amount(name, member) for member in value)
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or unit is None
        or not math.isfinite(value)
    ):
        return readable(value)
    if unit in _PREFIXED:
        digits, prefixed = 6 if unit == "Hz" else 3, _PREFIXED[unit]
        size, unit = next(
            (pair for pair in prefixed if abs(value) >= pair[0]), prefixed[-1] if value else (1, unit)
        )
        return signed(f"{float(f'{value / size:.{digits}g}'):g}") + f"\N{NO-BREAK SPACE}{unit}"
    decimals = 1 if abs(value) >= (1 if unit.startswith("dB") else 10) else 2
    return signed(f"{value:.{decimals}f}") + _SYMBOLS.get(unit, f"\N{NO-BREAK SPACE}{unit}")


def signed(number: str) -> str:
    """With a true minus sign, and none before a zero."""
    return number.removeprefix("-") if float(number) == 0 else number.replace("-", "\N{MINUS SIGN}")


def per_channel(mismatch_db: float) -> str:
    """The rms error of each channel that gives this mismatch, if it were all in phase or all in gain."""
    error = 10 ** (mismatch_db / 20)
    phase_deg, gain_db = max(math.degrees(error), 0.01), max(20 / math.log(10) * error, 0.001)
    return f"{phase_deg:.2g}\N{DEGREE SIGN} or {gain_db:.2g}\N{NO-BREAK SPACE}dB a channel"
