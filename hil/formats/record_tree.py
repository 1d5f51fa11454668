"""A record's values as HDF5 groups, attributes and datasets.

A calibration has hundreds, on each of which h5py's objects would spend several times what the library does.
So these are its identifiers.
"""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np
from h5py import h5, h5a, h5d, h5g, h5l, h5o, h5p, h5s, h5t

from hil.arrays import Array

_ONE_CHUNK_BYTES = 8192  # as h5py would choose
_KIND = "@type"
_TEXT = h5py.string_dtype()
_TEXT_IN_FILE, _TEXT_IN_MEMORY = h5t.py_create(_TEXT, logical=True), h5t.py_create(_TEXT)
_SCALAR = h5s.create(h5s.SCALAR)
_IN_ORDER = h5p.create(h5p.GROUP_CREATE)
_IN_ORDER.set_link_creation_order(h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED)
_IN_ORDER.set_attr_creation_order(h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED)
_IN_ORDER.set_obj_track_times(False)


def store(parent: Any, name: str, value: Any) -> None:
    if isinstance(value, np.ndarray):
        _store_array(parent, name, value)
        return
    members: Iterable[tuple[Any, Any]]
    if dataclasses.is_dataclass(value):
        kind = type(value).__name__
        fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        members = ((field.name, member) for field, member in fields if not _is_absent(field, member))
    elif isinstance(value, Mapping):
        kind, members = "dict", value.items()
    elif isinstance(value, tuple):
        kind, members = "tuple", enumerate(value)
    else:
        _store_text(parent, name, json.dumps(value, default=lambda number: number.item()))
        return
    group = h5g.create(parent, name.encode(), gcpl=_IN_ORDER)
    _store_text(group, _KIND, kind)
    for key, member in members:
        store(group, quote(str(key), safe=""), member)


def _store_array(group: Any, name: str, values: Array) -> None:
    if values.ndim and values.dtype.kind in "iufc" and 0 < values.nbytes <= _ONE_CHUNK_BYTES:
        kind, space, layout = _as_one_chunk(values.dtype, values.shape)
        dataset = h5d.create(group, name.encode(), kind, space, layout)
        dataset.write(h5s.ALL, h5s.ALL, np.ascontiguousarray(values), kind)
    else:
        h5py.Group(group).create_dataset(name, data=values, fletcher32=values.ndim > 0 and values.size > 0)


@lru_cache(maxsize=64)
def _as_one_chunk(dtype: np.dtype[Any], shape: tuple[int, ...]) -> tuple[Any, Any, Any]:
    layout = h5p.create(h5p.DATASET_CREATE)
    layout.set_chunk(shape)
    layout.set_fletcher32()
    layout.set_obj_track_times(False)
    return h5t.py_create(dtype), h5s.create_simple(shape), layout


def _store_text(group: Any, name: str, text: str) -> None:
    h5a.create(group, name.encode(), _TEXT_IN_FILE, _SCALAR).write(np.array(text, _TEXT), _TEXT_IN_MEMORY)


def _is_absent(field: dataclasses.Field[Any], value: Any) -> bool:
    """Whether it is empty, and would be so again if it were not stored."""
    return isinstance(value, str | tuple | None) and not value and field.default == value


class Node:
    """Opens all beneath it, and reads no values. Only a tree that lies wholly within the file passes."""

    def __init__(self, opened: Any, seen: set[Any]) -> None:
        self._id = opened
        if opened in seen:
            raise self._wrong("is linked twice")
        seen.add(opened)
        self._children: dict[str, Node] = {}
        self.declared_bytes = 0
        if isinstance(opened, h5d.DatasetID):
            self._open_dataset(opened.get_create_plist())
        elif isinstance(opened, h5g.GroupID):
            self._open_group(opened.get_create_plist(), seen)
        else:
            raise self._wrong("holds no values")

    def _open_dataset(self, layout: Any) -> None:
        if layout.get_external_count() or layout.get_layout() == h5d.VIRTUAL:
            raise self._wrong("lies in another file")
        self._shape, self._dtype = self._id.shape, self._id.dtype
        chunk = layout.get_chunk() if layout.get_layout() == h5d.CHUNKED else ()
        self.declared_bytes = max(math.prod(self._shape), math.prod(chunk)) * self._dtype.itemsize

    def _open_group(self, layout: Any, seen: set[Any]) -> None:
        self._attribute_order = _index(layout.get_attr_creation_order())
        links: list[tuple[bytes, int]] = []
        self._id.links.iterate(
            lambda name, link: links.append((name, link.type)),
            info=True,
            idx_type=_index(layout.get_link_creation_order()),
        )
        if any(kind != h5l.TYPE_HARD for _, kind in links):
            raise self._wrong("links elsewhere")
        self._children = {unquote(name): Node(h5o.open(self._id, name), seen) for name, _ in links}
        self.declared_bytes = sum(child.declared_bytes for child in self._children.values())

    def _wrong(self, how: str) -> ValueError:
        return ValueError(f"{h5py.HLObject(self._id).name} {how}")

    def restore(self, types: Mapping[str, type]) -> Any:
        if isinstance(self._id, h5d.DatasetID):
            values = np.zeros(self._shape, self._dtype)
            if values.size:
                self._id.read(h5s.ALL, h5s.ALL, values)
            return values
        names: list[bytes] = []
        h5a.iterate(self._id, names.append, index_type=self._attribute_order)
        texts = {name.decode(): self._text(name) for name in names}
        kind = texts.pop(_KIND)
        members = {unquote(key): json.loads(text) for key, text in texts.items()}
        members |= {key: child.restore(types) for key, child in self._children.items()}
        if kind == "tuple":
            return tuple(members[str(index)] for index in range(len(members)))
        return members if kind == "dict" else types[kind](**members)

    def _text(self, name: bytes) -> str:
        attribute, text = h5a.open(self._id, name), np.zeros((), _TEXT)
        if attribute.shape != ():
            raise self._wrong("has an attribute that is not one text")
        attribute.read(text, _TEXT_IN_MEMORY)
        return bytes(text[()]).decode()


def _index(order: int) -> Any:
    return h5.INDEX_CRT_ORDER if order & h5p.CRT_ORDER_TRACKED else h5.INDEX_NAME
