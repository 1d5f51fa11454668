"""A small file that declares gigabytes is refused before they are allocated."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import loadmat, savemat  # noqa: F401 - imported before memory is traced

import hil
from support.user_files import USUAL_ARRAY


def npy_header():
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<c16", "fortran_order": False, "shape": (10**9, 1, 4)}
    )
    return stream.getvalue()


def npy(path):
    path.write_bytes(npy_header())


def npz(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("response.npy", npy_header())


def h5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("response", (10**9, 1, 4), complex, chunks=(100, 1, 4))


def saved_mat(variables):
    stream = io.BytesIO()
    savemat(stream, variables)
    return stream.getvalue()


def mat_cell_within_a_structure(path):
    whole = saved_mat({"capture": {"response": np.full((3, 7), 1j, object)}})
    path.write_bytes(whole.replace(struct.pack("<ii", 3, 7), struct.pack("<ii", 30_000, 70_000)))


def mat_compressed(path):
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(1000))
    path.write_bytes(saved_mat({})[:128] + struct.pack("<II", 15, len(packed)) + packed)


def xlsx_far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def xlsx_merged_range(path):
    book = openpyxl.Workbook()
    book.active.merge_cells("A1:B2")
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as small, zipfile.ZipFile(path, "w") as large:
        for name in small.namelist():
            large.writestr(name, small.read(name).replace(b"A1:B2", b"A1:XFD1048576"))


@pytest.mark.parametrize(
    "write", [npy, npz, h5, mat_cell_within_a_structure, mat_compressed, xlsx_far_cell, xlsx_merged_range]
)
def test_the_limit_is_stated_and_nothing_is_allocated(tmp_path, write):
    write(path := tmp_path / f"small.{write.__name__.partition('_')[0]}")
    load = hil.load_capture
    tracemalloc.start()
    try:
        with pytest.raises(hil.InputError, match="The limit for a whole file is 256 MB"):
            load(path, **USUAL_ARRAY)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
