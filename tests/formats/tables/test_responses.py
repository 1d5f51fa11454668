import random
import re

import numpy as np
import openpyxl
import pytest

import hil
from support.user_files import (
    AZIMUTH_DEG,
    assert_same_capture,
    load_cleanly,
    load_with_notes,
    response_fields,
)

FIELDS = response_fields()
RESPONSE = FIELDS["response"]
ARRAY = {name: FIELDS[name] for name in ("tx_positions_m", "rx_positions_m")}
HEADER = "azimuth_deg,frequency_hz,tx,rx,re,im"


def rows(line="{az:g},77e9,{tx},{rx},{v.real:.12f},{v.imag:.12f}", response=RESPONSE, first=0):
    return [
        line.format(
            az=AZIMUTH_DEG[point], tx=tx + first, rx=rx + first, v=v, mag=abs(v), db=20 * np.log10(abs(v)),
            rad=np.angle(v), deg=np.angle(v, deg=True),
        )
        for (point, tx, rx), v in np.ndenumerate(response)
    ]  # fmt: skip


def table(header=HEADER, lines=None):
    return "\n".join([header, *(rows() if lines is None else lines)]) + "\n"


def wide(names, response=RESPONSE):
    header = ",".join(names.format(tx=tx + 1, rx=rx + 1) for tx, rx in np.ndindex(response.shape[1:]))
    lines = [
        f"{az},77e9," + ",".join(f"{v.real},{v.imag}" for v in point.flat)
        for az, point in zip(AZIMUTH_DEG, response, strict=True)
    ]
    return table(f"azimuth_deg,frequency_hz,{header}", lines)


CLEAN = table()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
WITH_UNITS = table(
    "Azimuth,Freq,TX,RX,Re,Im", rows("{az:g}°,77 GHz,TX{tx},RX{rx},{v.real},{v.imag}", first=1)
)
FORMS = {
    "clean": CLEAN,
    "counted from 1": table(lines=rows(first=1)),
    "any order": table(lines=random.Random(0).sample(rows(), 72)),
    "dB and degrees": table(
        "azimuth_deg,frequency_hz,tx,rx,mag_db,phase_deg", rows("{az},77e9,{tx},{rx},{db},{deg}")
    ),
    "units in names": table(
        "Az [°],Frequency (GHz),Tx,Rx,Mag (linear),Phase (rad)", rows("{az},77,{tx},{rx},{mag},{rad}")
    ),
    "a row of units": table(
        "Azimuth,Frequency,tx,rx,Mag,Phase\ndeg,MHz,,,dB,deg", rows("{az},77000,{tx},{rx},{db},{deg}")
    ),
    "units in cells": WITH_UNITS,
    "a pair of columns per channel": wide("tx{tx}_rx{rx}_re,tx{tx}_rx{rx}_im"),
    "names as words": wide("Tx{tx} Rx{rx} Re,Tx{tx} Rx{rx} Im"),
    "dashes under the names": table(f"{HEADER}\n-,-,-,-,-,-"),
    "no last line end": CLEAN.rstrip(),
    "upper case": CLEAN.upper(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces, as NumPy saves": "# " + CLEAN.replace(",", "  "),
    "semicolons and decimal commas": SEMICOLONS,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands": SEMICOLONS.replace("77e9", "77.000.000.000"),
    "title and empty rows": "sep=;\nSweep of 12 May, azimuth; by hand\n;;;\n"
    + SEMICOLONS.replace("\n", "\n;;;\n\n"),
    "other columns": table(f"note,{HEADER},temperature", [f"ok,{row},21" for row in rows()]),
    "true minus signs": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": WITH_UNITS.replace(",", "\t").encode("utf-16"),
    "cp1252": WITH_UNITS.encode("cp1252"),
    "repeats": table(
        lines=random.Random(0).sample(rows(response=RESPONSE + 0.01) + rows(response=RESPONSE - 0.01), 144)
    ),
    "repeats with another common phase": table(lines=rows() + rows(response=-RESPONSE)),
}


def saved(tmp_path, content, name="Relevé 1.CSV"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_capture(tmp_path, form):
    assert_same_capture(load_cleanly(saved(tmp_path, FORMS[form]), **ARRAY), FIELDS)


@pytest.mark.parametrize(
    "names", ["re_{n},im_{n}", "el{n}_re,el{n}_im", "Real {n},Imag {n}", "ch{n} I,ch{n} Q"]
)
@pytest.mark.parametrize("side", ["tx", "rx"])
def test_numbered_columns_go_to_the_side_that_has_elements(tmp_path, names, side):
    fields = response_fields(*((4, 1) if side == "tx" else (1, 4)))
    path = saved(tmp_path, wide(names.replace("{n}", f"{{{side}}}"), fields["response"]))
    assert_same_capture(load_cleanly(path, **{f"{side}_positions_m": fields[f"{side}_positions_m"]}), fields)


def test_a_workbook_with_a_cover_sheet_a_title_and_merged_angles(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the sweep"])
    sheet = book.create_sheet("Data")
    for row in (["Sweep 3"], [], HEADER.split(","), *([float(c) for c in row.split(",")] for row in rows())):
        sheet.append(row)
    sheet.merge_cells("A4:A11")
    book.save(tmp_path / "sweep.xlsx")
    assert_same_capture(load_cleanly(tmp_path / "sweep.xlsx", **ARRAY), FIELDS)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "sweep.xlsx")
    capture, notes = load_with_notes(tmp_path / "sweep.xlsx", **ARRAY)
    assert set(capture.coordinates["sheet"]) == {"Data", "Data Copy"} and "'sheet'" in notes
    assert_same_capture(load_cleanly(tmp_path / "sweep.xlsx", **ARRAY, sheet="data"), FIELDS)


def test_several_frequencies_are_a_band_of_which_one_can_be_chosen(tmp_path):
    path = saved(
        tmp_path, table(lines=[row.replace("77e9", "76e9") for row in rows(response=2 * RESPONSE)] + rows())
    )
    band = {"frequency_hz": [76e9, 77e9], "response": np.stack([2 * RESPONSE, RESPONSE], axis=1)}
    assert_same_capture(load_cleanly(path, **ARRAY), FIELDS | band)
    assert_same_capture(load_cleanly(path, **ARRAY, frequency_hz="77GHz"), FIELDS)


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (rows()[:29] + rows()[30:], "no value at azimuth_deg -10 (tx 1, rx 1)"),
        ([*rows()[:29], "-10,77e9,1,1,,NaN", *rows()[30:]], "no value at azimuth_deg -10 (tx 1, rx 1)"),
        (rows()[:24] + rows()[32:], "no rows at azimuth -10 deg"),
    ],
)
def test_gaps_are_reported(tmp_path, lines, note):
    capture, notes = load_with_notes(saved(tmp_path, table(lines=lines)), **ARRAY)
    np.testing.assert_allclose(capture.response, np.delete(RESPONSE, 3, axis=0))
    assert note in notes


def test_repeats_that_disagree_are_reported(tmp_path):
    path = saved(tmp_path, table(lines=rows() + rows(response=RESPONSE[:, ::-1, ::-1])))
    assert "disagree" in load_with_notes(path, **ARRAY)[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no columns re and im"),
        (HEADER, "no rows"),
        (CLEAN[:-20], r"CSV:73: .* cut short"),
        (CLEAN[:-9], "middle of the number"),
        (CLEAN.replace("-30,77e9,0,1", "#DIV/0!,77e9,0,1"), "CSV:11: azimuth_deg"),
        (CLEAN.replace(".", ","), "more cells than the header"),
        (CLEAN.replace("-30,77e9,0,1", "-3O,77e9,0,1"), r"CSV:11: azimuth_deg"),
        (CLEAN.replace("-30,77e9,0,1", ",77e9,0,1"), r"CSV:11: azimuth_deg is empty"),
        (CLEAN.replace("azimuth_deg", "azimut_deg"), "Did you mean 'azimuth_deg'"),
        (CLEAN.replace("azimuth_deg", "Angle (deg)"), "Did you mean 'azimuth_deg'"),
        (CLEAN.replace("azimuth_deg", "turn"), "no 'azimuth_deg'"),
        (CLEAN.replace(",im", ",other"), "lacks its partner"),
        (CLEAN.replace("re,im", "mag,phase_deg"), "does not state its unit"),
        (CLEAN.replace("77e9", "77"), "GHz or MHz"),
        (table(lines=rows(response=RESPONSE[:, :, :3], first=1)), "rx 1, 2, 3, but an array of 4 rx"),
        (
            table(HEADER.replace("re,im", "mag_db,phase_deg"), rows("{az},77e9,{tx},{rx},{db},{rad}")),
            "radians",
        ),
        ("azimuth_deg;re;im\n0;1,250;2\n", "--set decimal=comma"),
        (wide("re{tx}{rx},im{tx}{rx}"), "numbers its channels once"),
    ],
    ids=lambda value: value[:25],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(hil.InputError, match=message):
        hil.load_capture(saved(tmp_path, content), **ARRAY)


@pytest.mark.parametrize(("decimal", "value"), [("comma", 1.25), ("point", 1250)])
def test_the_decimal_option_settles_an_ambiguous_number(tmp_path, decimal, value):
    path = saved(tmp_path, "azimuth_deg;re;im\n0;1,250;2\n")
    capture = load_cleanly(path, decimal=decimal, frequency_hz=77e9, rx_positions_m=[0, 0, 0])
    assert capture.response.item() == value + 2j
