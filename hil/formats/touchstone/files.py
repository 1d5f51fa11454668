"""Touchstone files, versions 1 and 2."""

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.captures.advice import setting
from hil.core.measurements import SParameters
from hil.errors import InputError
from hil.formats.conventions import SIMULATED
from hil.formats.output import PathLike, new_file
from hil.formats.text import one_line, read_text, some_of
from hil.formats.touchstone.text import strict_touchstone
from hil.networks.assembly import missing_pairs

_SUFFIX = re.compile(r"\.[syzgh](\d{1,3})p", re.IGNORECASE)
_FLOOR = 1.001e-10  # -200 dB, which Keysight's ENA writes; others write less
_LEAST_THROUGH_A_LINE = 0.3
_VALUES_PER_LINE = 4
_PASSIVE_AT_MOST = 1.1  # leaves room for an analyser's residual error


def is_touchstone(path: PathLike) -> bool:
    return bool(_SUFFIX.fullmatch(Path(path).suffix)) or Path(path).suffix.lower() in (".ts", ".snp")


def says_simulated(paths: Iterable[PathLike]) -> bool:
    """Whether any of these files was exported from a simulated run."""
    return any(SIMULATED in read_text(path) for path in paths)


def read_touchstone(
    path: PathLike, impedance_ohm: float = 50.0, may_be_normalised: bool = False
) -> tuple[SParameters, list[str]]:
    """The network, renormalised to that impedance on every port, and any doubts about it.

    A pattern that `may_be_normalised` is exactly 1 in its reference's file, which is then no analyser's fill.
    """
    frequency_hz, s, own_ohm, waves, notes = _parse(path)
    if not (np.isfinite(frequency_hz) & (frequency_hz >= 0)).all() or np.isinf(s).any():
        raise InputError(f"{path} holds an infinite value, or a frequency that is negative or NaN.")
    frequency_hz, first = np.unique(frequency_hz, return_index=True)
    if len(first) < len(s):
        notes.append(f"{path} repeats {len(s) - len(first)} frequencies; the first of each is used.")
    propagates = (own_ohm[first].real > 0).all(axis=1)
    if not propagates.any():
        raise InputError(
            f"{path}: a port is below cut-off at every frequency. Export it renormalised to 50 ohm."
        )
    if not propagates.all():
        below_ghz = some_of([f"{hz / 1e9:g}" for hz in frequency_hz[~propagates]])
        notes.append(f"{path}: a port is below cut-off at {below_ghz} GHz, which was left out.")
    frequency_hz, s, own_ohm = frequency_hz[propagates], s[first[propagates]], own_ohm[first[propagates]]
    notes += [*_mark_fills(s, path, may_be_normalised), *_mark_undriven(s, path)]
    if (largest := np.abs(s[~np.isnan(s)]).max(initial=0)) > _PASSIVE_AT_MOST:
        notes.append(
            f"{path} holds a magnitude of {largest:.3g}, which no passive array gives. Check the analyser's "
            "calibration, and that the '#' line names the right form (MA, DB or RI)."
        )
    if not np.allclose(own_ohm, impedance_ohm, rtol=1e-9):
        from skrf.network import renormalize_s

        uniform = np.allclose(own_ohm, own_ohm.flat[0].real, rtol=1e-9)
        own = f"{own_ohm.flat[0].real:g} ohm" if uniform else "impedances that differ by port or frequency"
        if np.isnan(s).any():
            kept = f"Give {setting('reference_impedance_ohm', own_ohm.flat[0].real)} to keep its own."
            raise InputError(
                f"{path} refers to {own}, and gaps keep it from being renormalised to {impedance_ohm:g} ohm. "
                + (kept if uniform else "Export it renormalised.")
            )
        s = renormalize_s(s, own_ohm, impedance_ohm, waves, waves)
        notes.append(
            f"{path} refers to {own} and was renormalised to {impedance_ohm:g} ohm. If the elements are "
            "terminated otherwise, give --set reference_impedance_ohm=VALUE."
        )
    return SParameters(frequency_hz, s, impedance_ohm), notes


def _parse(path: PathLike) -> tuple[RealArray, ComplexArray, ComplexArray, str, list[str]]:
    import skrf

    suffix = _SUFFIX.fullmatch(Path(path).suffix)
    strict = strict_touchstone(read_text(path), str(path), int(suffix[1]) if suffix else None)
    # Not skrf.Network(path), which first tries the file as a pickle.
    stream = io.StringIO(strict.text)
    stream.name = "strict.ts"
    try:
        with np.errstate(all="ignore"):
            parsed = skrf.io.Touchstone(stream)
        s = parsed.s
        if strict.normalised_parameter:
            s = getattr(skrf.network, f"{strict.normalised_parameter}2s")(s, 1.0)
        own_ohm = np.broadcast_to(np.asarray(parsed.z0, complex), s.shape[:2])
    except (ValueError, IndexError) as error:
        raise InputError(f"{path} is not valid Touchstone: {error}.") from error
    return parsed.f, np.array(s), own_ohm, parsed.s_def or "power", strict.notes


def _mark_fills(s: ComplexArray, path: PathLike, may_be_normalised: bool) -> list[str]:
    """Analysers write the same -200 dB, or 0 dB at 0 deg, at every frequency of what they did not measure."""
    size = np.abs(s)
    is_floor = (size[0] > 0) & (size[0] < _FLOOR) & np.isclose(size, size[0], rtol=1e-3, atol=0).all(axis=0)
    filled = is_floor | ((s == 1).all(axis=0) & (not may_be_normalised))
    is_two_port = s.shape[1] == 2
    if is_two_port and size[:, [0, 1], [1, 0]].min() > _LEAST_THROUGH_A_LINE > size[:, [0, 1], [0, 1]].max():
        return []  # a perfect cable has these very values
    s[:, filled] = np.nan
    names = [f"S{i + 1}{j + 1}" if s.shape[1] < 10 else f"S{i + 1},{j + 1}" for i, j in np.argwhere(filled)]
    fill = "-200 dB or less" if is_floor.any() else "0 dB at 0 deg"
    return (
        [f"{path}: {some_of(names)} were never measured ({fill} throughout), and so unknown."]
        if names
        else []
    )


def _mark_undriven(s: ComplexArray, path: PathLike) -> list[str]:
    """A two-port analyser that drives one port only fills the other's column with zeros."""
    silent = np.asarray((np.abs(s) < 1e-20).all(axis=0))
    undriven = np.flatnonzero(silent.all(axis=0) & ~silent.all(axis=1) & (len(silent) == 2))
    s[:, :, undriven] = np.nan
    notes = [
        f"{path} has only zeros from port {port + 1}, which is taken as never driven." for port in undriven
    ]
    silent[:, undriven] = False
    if zeros := [f"{i + 1}-{j + 1}" for i, j in np.argwhere(np.triu(silent | silent.T, 1))]:
        notes.append(
            f"{path} has exactly zero between ports {some_of(zeros)}. If that stands for 'not measured', "
            "their coupling is missing from the result."
        )
    return notes


def write_touchstone(
    network: SParameters, path: PathLike, overwrite: bool = False, comments: Iterable[str] = ()
) -> None:
    """Version 1 as `.sNp`, version 2 as `.ts`. A pair that was not measured is named, and written as nan."""
    suffix = Path(path).suffix.lower()
    if suffix not in (f".s{network.ports}p", ".ts"):
        raise InputError(f"{path}: the file of a {network.ports}-port must end in .s{network.ports}p or .ts.")
    remarks = [
        "Phase convention rf: a path d gives exp(-jkd). Sij is received at port i from port j.",
        *comments,
    ]
    if missing := missing_pairs(network):
        remarks.append(
            f"Not measured, and written as nan: {', '.join(f'{i + 1}-{j + 1}' for i, j in missing)}"
        )
    # The dash keeps a remark from being read as one of the keywords that solvers put in comments.
    lines = [f"! - {one_line(remark).encode('ascii', 'backslashreplace').decode()}" for remark in remarks]
    options, data = f"# Hz S RI R {network.reference_impedance_ohm:.12g}", _data_lines(network)
    if suffix == ".ts":
        lines += ["[Version] 2.0", options, f"[Number of Ports] {network.ports}"]
        lines += ["[Two-Port Data Order] 21_12"] if network.ports == 2 else []
        lines += [f"[Number of Frequencies] {len(network.s)}", "[Network Data]", *data, "[End]"]
    else:
        lines += [options, *data]
    with new_file(path, overwrite) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="ascii")


def _data_lines(network: SParameters) -> Iterator[str]:
    for frequency_hz, matrix in zip(network.frequency_hz, network.s, strict=True):
        lead = f"{frequency_hz:.15g}"
        # Two ports go 11, 21, 12, 22 on one line; every other size goes row by row.
        for row in [matrix.T.ravel()] if network.ports == 2 else matrix:
            for start in range(0, len(row), _VALUES_PER_LINE):
                values = row[start : start + _VALUES_PER_LINE]
                parts = ("nan nan" if np.isnan(v) else f"{v.real:.15e} {v.imag:.15e}" for v in values)
                yield " ".join([lead, *parts])
                lead = " "
