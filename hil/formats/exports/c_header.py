"""A calibration as a C99 header, in float or fixed point, with functions that apply it."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.errors import InputError
from hil.formats.exports.content import Content
from hil.formats.text import comment_lines

_MAX_FRACTION_BITS = 48
_VALUES_PER_LINE = 8

_HEADER = """\
/*
{remarks}
 */
#ifndef {P}_H
#define {P}_H

#include <stdint.h>

#define {P}_TX {tx}
#define {P}_RX {rx}
#define {P}_CHANNELS {channels}
#define {P}_DIRECTIONS {directions}
{fraction}
typedef {word} {p}_word;
typedef {input} {p}_input;
typedef {sum} {p}_sum;
typedef {output} {p}_output;

{tables}

static inline {p}_output {p}_finish({p}_sum sum)
{{
{finish}
}}

/* Corrects an echo from one of the directions above. in and out hold re, im for each channel. */
static inline void {p}_apply(int direction, const {p}_input *in, {p}_output *out)
{{
    for (int k = 0; k < 2 * {P}_CHANNELS; k += 2) {{
        const {p}_word *c = &{p}_coefficients[direction][k];
        const {p}_sum re = in[k], im = in[k + 1];
        out[k] = {p}_finish(re * c[0] - im * c[1]);
        out[k + 1] = {p}_finish(re * c[1] + im * c[0]);
    }}
}}
{decouple}
#endif
"""
_DECOUPLE = """
/* Undoes gains and coupling for all directions at once. in and out must not overlap. */
static inline void {p}_decouple(const {p}_input *in, {p}_output *out)
{{
    for (int row = 0; row < {P}_CHANNELS; row++) {{
        {p}_sum sum_re = 0, sum_im = 0;
        for (int k = 0; k < 2 * {P}_CHANNELS; k += 2) {{
            const {p}_word *c = &{p}_decoupling[row][k];
            const {p}_sum re = in[k], im = in[k + 1];
            sum_re += re * c[0] - im * c[1];
            sum_im += re * c[1] + im * c[0];
        }}
        out[2 * row] = {p}_finish(sum_re);
        out[2 * row + 1] = {p}_finish(sum_im);
    }}
}}
"""
_ROUND_AND_SATURATE = """\
    sum = (sum + (INT64_C(1) << ({P}_FRACTION_BITS - 1))) >> {P}_FRACTION_BITS;
    return (int32_t)(sum > INT32_MAX ? INT32_MAX : sum < INT32_MIN ? INT32_MIN : sum);"""


@dataclass(frozen=True)
class CHeader:
    text: str
    quantisation_mismatch_db: float
    """Between the stored and the exact coefficients, in the worst direction."""
    notes: tuple[str, ...]


def c_header(content: Content, prefix: str, fixed_bits: int | None) -> CHeader:
    directions, tx, rx = content.coefficients.shape
    exact = {"coefficients": content.coefficients.reshape(directions, -1)}
    if content.decoupling is not None:
        exact["decoupling"] = content.decoupling
    parts = {name: np.ascontiguousarray(values, complex).view(float) for name, values in exact.items()}
    names = {"p": prefix, "P": prefix.upper()}
    notes = []
    if fixed_bits is None:
        words = {name: values.astype(np.float32).astype(float) for name, values in parts.items()}
        types = dict.fromkeys(("word", "input", "sum", "output"), "float")
        fraction, finish, form = "", "    return sum;", "float"
    else:
        shift = _largest_shift(max(np.abs(values).max() for values in parts.values()), fixed_bits)
        words = {name: np.round(values * 2.0**shift) for name, values in parts.items()}
        fraction_bits = shift if 1 <= shift <= _MAX_FRACTION_BITS else fixed_bits - 2
        if fraction_bits != shift:
            notes.append(f"To fit the words, all coefficients were multiplied by 2^{shift - fraction_bits}.")
        width = next(width for width in (8, 16, 32) if width >= fixed_bits)
        types = {"word": f"int{width}_t", "input": "int16_t", "sum": "int64_t", "output": "int32_t"}
        fraction = f"#define {prefix.upper()}_FRACTION_BITS {fraction_bits}\n"
        finish, form = (
            _ROUND_AND_SATURATE.format(**names),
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
    angles = {"azimuth_deg": content.azimuth_deg, "elevation_deg": content.elevation_deg}
    tables = [
        f"static const float {prefix}_{name}[{directions}] = {{\n{_literals(values, True, '    ')}\n}};"
        for name, values in angles.items()
    ]
    tables += [_table(prefix, name, values, fixed_bits is None) for name, values in words.items()]
    # Nothing in a user's text may close the comment, open another, or form a trigraph.
    sentences = [
        re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", s) for s in (*content.statement(), *notes)
    ]
    text = _HEADER.format(
        **names, **types, tx=tx, rx=rx, channels=tx * rx, directions=directions, fraction=fraction, finish=finish,
        remarks="\n".join(line + " ." * line.endswith("\\") for line in comment_lines(sentences, " * ")),
        tables="\n".join(tables), decouple=_DECOUPLE.format(**names) if "decoupling" in words else "",
    )  # fmt: skip
    return CHeader(text, loss_db, tuple(notes))


def _largest_shift(peak: float, bits: int) -> int:
    return math.floor(math.log2((2 ** (bits - 1) - 1) / peak))


def _worst_mismatch_db(stored: ComplexArray, exact: ComplexArray) -> float:
    return power_db(float(mismatch_per_direction(stored, exact).max()))


def _table(prefix: str, name: str, rows: RealArray, is_float: bool) -> str:
    body = "\n".join(f"    {{\n{_literals(row, is_float, ' ' * 8)}\n    }}," for row in rows)
    return f"static const {prefix}_word {prefix}_{name}[{len(rows)}][{rows.shape[1]}] = {{\n{body}\n}};"


def _literals(values: RealArray, is_float: bool, indent: str) -> str:
    words = [f"{value:.8e}f," if is_float else f"{int(value)}," for value in values]
    lines = (" ".join(words[at : at + _VALUES_PER_LINE]) for at in range(0, len(words), _VALUES_PER_LINE))
    return "\n".join(indent + line for line in lines)
