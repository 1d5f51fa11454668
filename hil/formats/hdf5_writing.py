"""Writes HDF5 by way of memory, since the library crashes the process when its own write meets a full disk."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO


@contextmanager
def hdf5_into(stream: BinaryIO) -> Iterator[Any]:
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        yield file
    stream.write(image.getbuffer())
