"""The C of the header. `{p}` is the prefix, and `{P}` the same in capitals."""

HEADER = """\
/*
{remarks}
 */
#ifndef {P}_H
#define {P}_H

#include <stdint.h>

{defines}

typedef {word} {p}_word;
typedef {input} {p}_input;
typedef {sum} {p}_sum;
typedef {output} {p}_output;

{tables}

static inline {p}_output {p}_finish({p}_sum sum)
{{
{finish}
}}
{functions}
#endif
"""
ROUND_AND_SATURATE = """\
    sum = (sum + (INT64_C(1) << ({P}_FRACTION_BITS - 1))) >> {P}_FRACTION_BITS;
    return (int32_t)(sum > INT32_MAX ? INT32_MAX : sum < INT32_MIN ? INT32_MIN : sum);"""
APPLY = """
/* Corrects an echo from one of the directions above. in and out hold re, im for each channel. */
static inline {returns} {p}_apply{at}int direction, const {p}_input *in, {p}_output *out)
{{
{begin}    for (int k = 0; k < 2 * {P}_CHANNELS; k += 2) {{
        {fetch}
        const {p}_sum re = in[k], im = in[k + 1];
        out[k] = {p}_finish(re * c[0] - im * c[1]);
        out[k + 1] = {p}_finish(re * c[1] + im * c[0]);
    }}
{end}}}
"""
DECOUPLE = """
/* Undoes gains and coupling for all directions at once. in and out must not overlap. */
static inline {returns} {p}_decouple{at}const {p}_input *in, {p}_output *out)
{{
{begin}    for (int row = 0; row < {P}_CHANNELS; row++) {{
        {p}_sum sum_re = 0, sum_im = 0;
        for (int k = 0; k < 2 * {P}_CHANNELS; k += 2) {{
            {fetch}
            const {p}_sum re = in[k], im = in[k + 1];
            sum_re += re * c[0] - im * c[1];
            sum_im += re * c[1] + im * c[0];
        }}
        out[2 * row] = {p}_finish(sum_re);
        out[2 * row + 1] = {p}_finish(sum_im);
    }}
{end}}}
"""
FIXED = {
    "returns": "void",
    "at": "(",
    "begin": "",
    "fetch": "const {p}_word *c = &{p}_{table}[{row}][k];",
    "end": "",
}
OVER_TEMPERATURE = {
    "returns": "int",
    "at": "_at(float temperature_c, ",
    "begin": "    int t;\n    {p}_sum share;\n    const int outside = {p}_locate(temperature_c, &t, &share);\n",
    "fetch": "{p}_sum c[2];\n{indent}{p}_blend(&{p}_{table}[t][{row}][k], &{p}_{table}[t + 1][{row}][k], share, c);",
    "end": "    return outside;\n",
}
LOCATE = """
/* Finds the row below a temperature, and the share of the way to the next. Beyond the tables their end holds.
 * This and the functions ending in _at return 1 if it is NaN or over {slack_c:g} degrees outside them, and else 0. */
static inline int {p}_locate(float temperature_c, int *row, {p}_sum *share)
{{
    const float *at = {p}_temperature_c;
    int t = 0;
    while (t < {P}_TEMPERATURES - 2 && temperature_c > at[t + 1])
        t++;
    float way = (temperature_c - at[t]) / (at[t + 1] - at[t]);
    way = way > 1.0f ? 1.0f : way > 0.0f ? way : 0.0f;
    *row = t;
    *share = {share};
    return !(temperature_c >= at[0] - {slack_c:.1f}f && temperature_c <= at[{P}_TEMPERATURES - 1] + {slack_c:.1f}f);
}}

static inline void {p}_blend(const {p}_word *colder, const {p}_word *warmer, {p}_sum share, {p}_sum *c)
{{
    for (int k = 0; k < 2; k++) {{
        const {p}_sum step = (({p}_sum)warmer[k] - colder[k]) * share;
        c[k] = colder[k] + {step};
    }}
}}
"""
FLOAT_SHARE = {"share": "way", "step": "step"}
FIXED_SHARE = {"share": "(int64_t)(way * 65536.0f + 0.5f)", "step": "((step + 32768) >> 16)"}
