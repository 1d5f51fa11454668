"""Chooses how raw files are read: by a TI radar's settings, or by the user's description."""

from collections.abc import Sequence
from pathlib import Path

from hil.captures.advice import setting
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.naming.files import NamedFile
from hil.formats.raw.cascade import is_cascade_file
from hil.formats.raw.described import read_described
from hil.formats.raw.recordings import Recording, group_parts, stated_points
from hil.formats.raw.ti_capture import read_ti_capture
from hil.formats.source import Account, Source
from hil.formats.ti.settings import is_settings_file, read_settings

_FOR_BOTH = {"iq_order", "keep_chirps", "drop_partial_frame"}
_FOR_TI = {"profile", "board", "board_pitch_m"}
_FOR_THE_CARD = {"lanes", "reordered", "msb_toggled"}
_FOR_OTHERS = {"sample_type", "axes", "shape", "header_bytes"}
_SOMETIMES_TI = (".bin", ".pcap", ".raw")


def read_raw(
    files: Sequence[NamedFile], settings: Sequence[Path], given: Given, account: Account
) -> tuple[Source, list[NamedFile]]:
    """The source, and for each of its points the file that it came from."""
    options = given.options
    notes: list[str] = []
    is_cascade = options.sample_type is None and all(is_cascade_file(file.path) for file in files)
    if is_cascade:
        folders = {file.path.parent: file for file in files}
        recordings = [Recording([folder], file) for folder, file in folders.items()]
        settings = settings or [
            file for folder in folders for file in sorted(folder.iterdir()) if is_settings_file(file)
        ]
    else:
        recordings = group_parts(files, stated_points(given.fields), notes)
    if options.sample_type is None and (options.profile or settings):
        profile = read_settings(options.profile or _one_of(settings))
        source = read_ti_capture(recordings, profile, options, given.fields, is_cascade)
        account.used |= _FOR_BOTH | _FOR_TI | (set() if is_cascade else _FOR_THE_CARD)
    elif options.sample_type is None or options.axes is None:
        raise _undescribed(files[0].path, is_cascade, options.sample_type is not None)
    else:
        source = read_described(recordings, options, given.fields)
        account.used |= _FOR_BOTH | _FOR_OTHERS
    source.notes += notes
    points = len(source.fields.get("samples", source.fields.get("response", ())))
    return source, [each.file for each in recordings for _ in range(points // len(recordings))]


def _one_of(settings: Sequence[Path]) -> Path:
    """A folder for each angle may have a copy in each."""

    def essence(path: Path) -> tuple[object, ...]:
        profile = read_settings(path)
        return profile.commands or (
            profile.chirp,
            profile.slot_transmitters,
            profile.receivers,
            profile.loops,
            profile.q_first,
        )

    first = essence(settings[0])
    if other := next((path for path in settings[1:] if essence(path) != first), None):
        raise InputError(
            f"{settings[0]} and {other} differ. If the first was used for all the files, give "
            f"{setting('profile', settings[0].as_posix())} too."
        )
    return settings[0]


def _undescribed(path: Path, is_cascade: bool, has_type: bool) -> InputError:
    if is_cascade:
        return InputError(
            f"{path.parent} has no .mmwave.json. Export it from mmWave Studio into that folder."
        )
    raw = "give its sample_type, axes and shape, as under 'Other raw files' in the manual."
    if has_type:
        return InputError(f"{path} does not say what it holds: {raw}")
    if path.suffix.lower() in _SOMETIMES_TI:
        return InputError(
            f"{path} does not say what it holds. For a TI raw capture, name its .cfg or .mmwave.json as well. "
            f"For any other raw file {raw}"
        )
    return InputError(
        f"{path} is of no kind that hil knows: npz, mat or h5; a table; Touchstone; a pattern from HFSS, CST, Feko "
        f"or NEC. If it holds bare samples, {raw}"
    )
