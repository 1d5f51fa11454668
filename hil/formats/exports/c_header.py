"""A calibration as a C99 header, in float or fixed point, with functions that apply it."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.coordinates import SAME_TEMPERATURE_C
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.errors import InputError
from hil.formats.exports import c_text
from hil.formats.exports.content import Content
from hil.formats.exports.over_temperature import temperatures_of
from hil.formats.text import comment_lines

_MAX_FRACTION_BITS = 48
_VALUES_PER_LINE = 8


@dataclass(frozen=True)
class CHeader:
    text: str
    quantisation_mismatch_db: float
    """Between the stored and the exact coefficients, in the worst direction."""
    notes: tuple[str, ...]


def c_header(content: Content, prefix: str, fixed_bits: int | None, remarks: Sequence[str] = ()) -> CHeader:
    """Several conditions are temperatures, with tables that may be interpolated."""
    temperatures, directions, tx, rx = content.coefficients.shape
    exact = {"coefficients": content.coefficients.reshape(temperatures, directions, -1)}
    if content.decoupling is not None:
        exact["decoupling"] = content.decoupling
    defines = {"TX": tx, "RX": rx, "CHANNELS": tx * rx, "DIRECTIONS": directions}
    defines |= {"TEMPERATURES": temperatures} if temperatures > 1 else {}
    parts = {name: np.ascontiguousarray(values, complex).view(float) for name, values in exact.items()}
    names = {"p": prefix, "P": prefix.upper()}
    notes = []
    if fixed_bits is None:
        words = {name: values.astype(np.float32).astype(float) for name, values in parts.items()}
        types = dict.fromkeys(("word", "input", "sum", "output"), "float")
        finish, form = "    return sum;", "float"
    else:
        shift = _largest_shift(max(np.abs(values).max() for values in parts.values()), fixed_bits)
        words = {name: np.round(values * 2.0**shift) for name, values in parts.items()}
        fraction_bits = shift if 1 <= shift <= _MAX_FRACTION_BITS else fixed_bits - 2
        if fraction_bits != shift:
            notes.append(f"To fit the words, all coefficients were multiplied by 2^{shift - fraction_bits}.")
        width = next(width for width in (8, 16, 32) if width >= fixed_bits)
        types = {"word": f"int{width}_t", "input": "int16_t", "sum": "int64_t", "output": "int32_t"}
        defines["FRACTION_BITS"] = fraction_bits
        finish, form = (
            c_text.ROUND_AND_SATURATE.format(**names),
            f"{fixed_bits} bits, {fraction_bits} of them fraction",
        )
    stored = {name: values.view(complex) for name, values in words.items()}
    if not (stored["coefficients"].all() and np.isfinite(stored["coefficients"]).all()):
        raise InputError(
            "The coefficients span too wide a range for these words. Use more bits, or fewer directions."
        )
    loss_db = max(_worst_mismatch_db(stored[name], exact[name]) for name in exact)
    notes.append(
        f"Quantisation loss ({form}): a mismatch of {loss_db:.1f} dB to the exact coefficients, at worst."
    )
    floats = {"azimuth_deg": content.azimuth_deg, "elevation_deg": content.elevation_deg}
    floats |= {"temperature_c": temperatures_of(content)} if temperatures > 1 else {}
    tables = [_table("float", f"{prefix}_{name}", values, True) for name, values in floats.items()]
    by_row = [("float", name, values) for name, values in _slopes(content).items()]
    tables += [f"static const float {prefix}_frequency_hz = {content.calibration.frequency_hz:.8e}f;"] * bool(
        by_row
    )
    by_row += [(f"{prefix}_word", name, values) for name, values in words.items()]
    tables += [
        _table(
            kind,
            f"{prefix}_{name}",
            values if temperatures > 1 else values[0],
            kind == "float" or not fixed_bits,
        )
        for kind, name, values in by_row
    ]
    # Nothing in a user's text may close the comment, open another, or form a trigraph.
    sentences = [
        re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", s)
        for s in (*content.statement(), *remarks, *notes)
    ]
    text = c_text.HEADER.format(
        **names, **types, finish=finish, tables="\n".join(tables),
        defines="\n".join(f"#define {prefix.upper()}_{name} {value}" for name, value in defines.items()),
        remarks="\n".join(line + " ." * line.endswith("\\") for line in comment_lines(sentences, " * ")),
        functions="".join(_functions(names, words, temperatures > 1, fixed_bits is None)),
    )  # fmt: skip
    return CHeader(text, loss_db, tuple(notes))


def _slopes(content: Content) -> dict[str, RealArray]:
    """[condition, channel], by name."""
    found, channels = {}, content.coefficients[0, 0].size
    for name in ("channel_delay_s", "channel_slope_db_per_hz"):
        rows = [getattr(row.model, name) for row in content.rows]
        if any(row is not None for row in rows):
            found[name] = np.array([np.zeros(channels) if row is None else row.ravel() for row in rows])
    return found


def _functions(
    names: dict[str, str], tables: Collection[str], over_temperature: bool, is_float: bool
) -> Iterator[str]:
    if over_temperature:
        share = c_text.FLOAT_SHARE if is_float else c_text.FIXED_SHARE
        yield c_text.LOCATE.format(**names, **share, slack_c=SAME_TEMPERATURE_C)
    pieces = c_text.OVER_TEMPERATURE if over_temperature else c_text.FIXED
    for table, row, indent, text in (
        ("coefficients", "direction", 8, c_text.APPLY),
        ("decoupling", "row", 12, c_text.DECOUPLE),
    ):
        if table in tables:
            own = names | {"table": table, "row": row, "indent": " " * indent}
            yield text.format(**names, **{name: piece.format(**own) for name, piece in pieces.items()})


def _largest_shift(peak: float, bits: int) -> int:
    return math.floor(math.log2((2 ** (bits - 1) - 1) / peak))


def _worst_mismatch_db(stored: ComplexArray, exact: ComplexArray) -> float:
    return power_db(float(mismatch_per_direction(np.concatenate(stored), np.concatenate(exact)).max()))


def _table(kind: str, name: str, values: RealArray, is_float: bool) -> str:
    lengths = "".join(f"[{length}]" for length in values.shape)
    return f"static const {kind} {name}{lengths} = {{\n{_literals(values, is_float, '    ')}\n}};"


def _literals(values: RealArray, is_float: bool, indent: str) -> str:
    if values.ndim > 1:
        return "\n".join(
            f"{indent}{{\n{_literals(row, is_float, indent + '    ')}\n{indent}}}," for row in values
        )
    words = [f"{value:.8e}f," if is_float else f"{int(value)}," for value in values]
    lines = (" ".join(words[at : at + _VALUES_PER_LINE]) for at in range(0, len(words), _VALUES_PER_LINE))
    return "\n".join(indent + line for line in lines)
