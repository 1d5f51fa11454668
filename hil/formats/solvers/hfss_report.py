"""An HFSS report of the far field as CSV, with traces such as `re(rETheta) [V]`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.captures.advice import setting
from hil.captures.labels import as_text
from hil.captures.selection import selected
from hil.errors import InputError
from hil.formats.naming.order import natural_key
from hil.formats.read_options import ReadOptions
from hil.formats.solvers.far_field import FarField, number_ports
from hil.formats.source import Account
from hil.formats.tables.blocks import Table
from hil.formats.tables.cells import Sheet
from hil.formats.tables.columns import Column
from hil.formats.tables.rows import check_rows
from hil.formats.tables.values import NumberReader
from hil.units import to_unit

TRACE = re.compile(r"(re|im|mag|db20|db|c?ang_deg|c?ang_rad)\(rE(\w+?)\)(_\d+)?", re.IGNORECASE)
_UNIT = re.compile(r"\[(.*?)\]")
_FIXED = re.compile(r"([$\w]+)='([^']*)'")  # as in `re(rEPhi) [V] - Freq='10GHz' Phi='0deg'`
_SWEEPS = {"theta": "deg", "phi": "deg", "freq": "Hz"}
_PORTS = ("port", "element", "source", "rx", "tx")
_COMPONENTS = {"theta": "theta", "phi": "phi"}


def read_report(sheet: Sheet, options: ReadOptions, account: Account) -> list[FarField]:
    table, columns = _columns(sheet, options, account)
    traces: dict[tuple[Any, ...], dict[str, dict[str, RealArray]]] = {}
    swept = {}
    for name, values in zip(table.header, columns, strict=True):
        unit = next(iter(_UNIT.findall(name)), "")
        if trace := TRACE.search(name):
            part, values = _part(trace[1].lower(), values, unit)
            parts = traces.setdefault((trace[3] or "", *_FIXED.findall(name)), {})
            parts.setdefault(_COMPONENTS.get(trace[2].lower(), trace[2]), {})[part] = values
        elif (bare := _bare(name)).lower() in _SWEEPS:
            swept[bare.lower()] = values * (to_unit(f"1 {unit}", _SWEEPS[bare.lower()]) if unit else 1)
        elif bare and "(" not in bare and "" not in as_text(values):
            swept[bare] = values
        else:
            account.passed_over.append(f"'{name}'")
    variations = []
    for (suffix, *fixed), parts in traces.items():
        own = {
            name.lower() if name.lower() in _SWEEPS else name: np.full(len(table.rows), _fixed(name, text))
            for name, text in fixed
        }
        components = {name: whole for name, each in parts.items() if (whole := _complex(each)) is not None}
        if not components:
            raise InputError(f"{sheet.name} has no phase. Export re() and im() of rETheta and rEPhi.")
        variations.append((suffix, swept | own, components))
    _refuse_other_sweeps(sheet.name, [keys for _, keys, _ in variations], options, account)
    fields = [each for variation in variations for each in _far_fields(sheet.name, *variation, options)]
    if not fields:
        raise InputError(f"{sheet.name} has no row with a whole field. Export it again.")
    fields.sort(key=lambda each: natural_key(each.port))
    number_ports(fields)
    return fields


def _bare(name: str) -> str:
    return re.sub(r"\s*\[.*", "", name)


def _columns(sheet: Sheet, options: ReadOptions, account: Account) -> tuple[Table, list[RealArray]]:
    at = next(
        at for at, (_, cells) in enumerate(sheet.rows) if any(TRACE.search(str(cell)) for cell in cells)
    )
    rows = [row for row in sheet.rows[at + 1 :] if row[1] != sheet.rows[at][1]]
    table = Table(sheet, [str(cell) for cell in sheet.rows[at][1]], sheet.rows[at][0], {}, rows)
    check_rows(table, {Column(str(index), None): index for index in range(len(table.header))}, account.notes)
    if not table.rows:
        raise InputError(f"{sheet.name} has a header but no rows of numbers.")
    reader = NumberReader(table, range(len(table.header)), options.decimal)
    return table, [
        reader.column(Column("re", None), at)
        if TRACE.search(name) or _bare(name).lower() in _SWEEPS
        else reader.labels(at)
        for at, name in enumerate(table.header)
    ]


def _fixed(name: str, text: str) -> float | str:
    return to_unit(text, _SWEEPS[name.lower()]) if name.lower() in _SWEEPS else text


def _part(function: str, values: RealArray, unit: str) -> tuple[str, RealArray]:
    """HFSS gives each trace its own unit, such as mV."""
    if "ang" in function:
        return "phase", values if unit == "rad" or (not unit and "rad" in function) else np.radians(values)
    if function.startswith("db"):
        return "mag", 10 ** (values / 20)
    return function, values * (to_unit(f"1 {unit}", "V") if unit else 1)


def _complex(parts: dict[str, RealArray]) -> ComplexArray | None:
    if {"re", "im"} <= set(parts):
        return parts["re"] + 1j * parts["im"]
    return parts["mag"] * np.exp(1j * parts["phase"]) if {"mag", "phase"} <= set(parts) else None


def _refuse_other_sweeps(
    name: str, variations: Sequence[dict[str, Any]], options: ReadOptions, account: Account
) -> None:
    """A design variable that was swept makes several arrays of one report."""
    for key in dict.fromkeys(key for keys in variations for key in keys):
        values = np.concatenate([keys[key] for keys in variations if key in keys])
        account.names.add(key)
        if key in options.select:
            selected(key, values, options.select[key])
            account.selected.add(key)
        elif key not in _SWEEPS and key.lower() not in _PORTS and _is_swept(key, variations):
            raise InputError(
                f"{name} holds the patterns at several values of '{key}'. Choose one, as with "
                f"{setting('select', {**options.select, key: values.tolist()[0]})} for the first."
            )


def _is_swept(key: str, variations: Sequence[dict[str, Any]]) -> bool:
    values = np.concatenate([keys[key] for keys in variations if key in keys])
    return 1 < len(np.unique(values)) <= len(values) // 2


def _far_fields(
    name: str, suffix: str, keys: dict[str, Any], components: dict[str, ComplexArray], options: ReadOptions
) -> list[FarField]:
    if "theta" not in keys or "phi" not in keys:
        raise InputError(
            f"{name} does not give both Theta and Phi. Export it with all the sweeps as columns."
        )
    kept = np.asarray(np.isfinite(list(components.values())).all(axis=0))
    for key in set(keys) & set(options.select):
        try:
            kept &= selected(key, keys[key], options.select[key])
        except InputError:  # other traces have it
            return []
    if np.isnan([keys[key][kept] for key in _SWEEPS if key in keys]).any():
        raise InputError(f"{name} has a row without its angle or frequency. Export it again.")
    ports = next((values for key, values in keys.items() if key.lower() in _PORTS), np.zeros(len(kept)))
    frequencies_hz = keys.get("freq", np.zeros(len(kept)))
    return [
        FarField(
            keys["theta"][rows],
            keys["phi"][rows],
            {component: values[rows] for component, values in components.items()},
            float(frequency_hz) or None,
            f"{port}{suffix}",
        )
        for port in sorted(set(ports[kept].tolist()), key=natural_key)
        for frequency_hz in np.unique(frequencies_hz[kept])
        if (rows := kept & (ports == port) & (frequencies_hz == frequency_hz)).any()
    ]
