"""Merges `--array FILE` with `--set`, which wins. The file may also be a bench, whose array is then taken."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.formats.given import FILE_FIELDS, SIDES, Given, check_given, named_paths
from hil.formats.output import PathLike
from hil.formats.yaml_file import Document, read_yaml
from hil.schema import FieldPath, Locator, dotted, validate, within


def read_given(settings: Mapping[str, Any], array: PathLike | None) -> Given:
    if rows := {side: settings[side] for side in SIDES if settings.get(side) is not None}:
        settings = _with_rows(settings, rows, dotted)
    settings = {name: value for name, value in settings.items() if name not in SIDES}
    if array is None:
        return check_given(settings, dotted)
    document = read_yaml(array)
    values = {name: value for name, value in _file_values(document).items() if name not in settings}
    folder = Path(array).parent
    if isinstance(values.get("profile"), str):
        values["profile"] = folder / values["profile"]
    for field in FILE_FIELDS:
        if names := named_paths(values.get(field)):
            values[field] = [folder / name for name in names]

    def locate(path: FieldPath) -> str:
        return dotted(path) if path[0] in settings else document.locate(path)

    return check_given({**values, **settings}, locate)


def _file_values(document: Document) -> dict[str, Any]:
    values = document.data
    if not isinstance(values, dict):
        raise InputError(
            f"{document.source}: expected lines of 'name: value', such as 'frequency_hz: 77 GHz'."
        )
    if "array" in values:
        names = {"pivot_m"} & set(values) if "instruments" in values else set(values) - {"array"}
        beside = {name: values[name] for name in values if name in names}
        return beside | _positions(values["array"], within(document.locate, "array"))
    if rows := {side: values[side] for side in SIDES if side in values}:
        return _with_rows(values, rows, document.locate)
    return values


def _with_rows(values: Mapping[str, Any], rows: dict[str, Any], locate: Locator) -> dict[str, Any]:
    """With positions in place of the rows."""
    positions = _positions(rows, locate)
    from_rows = {f"{side}_positions_m": positions[f"{side}_positions_m"] for side in rows}
    if twice := set(from_rows) & set(values):
        raise InputError(f"{locate((twice.pop(),))}: this side is also given as a row. Keep one.")
    return {name: value for name, value in values.items() if name not in rows} | from_rows


def _positions(spec: object, locate: Locator) -> dict[str, Any]:
    from hil.bench.array import ArraySpec

    geometry = validate(ArraySpec, spec, locate).geometry()
    return {"tx_positions_m": geometry.tx_positions_m, "rx_positions_m": geometry.rx_positions_m}
