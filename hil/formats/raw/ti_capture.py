"""A TI raw capture, read by the `.cfg` with which it was recorded."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.captures.fields import CHIRP_FIELDS, POSITION_FIELDS
from hil.errors import InputError
from hil.formats.raw.frames import FrameFormat, Point, read_points, split_points, whole_frames
from hil.formats.raw.recordings import Recording, point_fields, points_in_each, stated_points
from hil.formats.raw.streams import Stream, card_stream
from hil.formats.read_options import ReadOptions
from hil.formats.source import Source
from hil.formats.ti.boards import BOARDS, Board, find_board
from hil.formats.ti.profile import Profile, read_profile
from hil.formats.ti.samples import Layout, decode, frame_words

_HEADER_MARKS = (b"\xdc\x0a\xda\x0c", b"\xdc\x0a\xdc\x0a\xda\x0c")  # before and after the lanes mix them


def read_ti_capture(
    recordings: Sequence[Recording], profile_path: Path, options: ReadOptions, given: Mapping[str, Any]
) -> Source:
    profile = read_profile(profile_path)
    notes = list(profile.notes)
    layout = _layout(profile, options, notes)
    board = _board(profile, options, given, notes)

    def chirps(raw: bytes | bytearray) -> Array:
        frames = decode(np.frombuffer(raw, "<i2"), profile, layout)
        return frames.reshape(-1, *frames.shape[2:])

    origin = (
        f"{profile_path.name}: {profile.loops} loops of {len(profile.slot_transmitters)} chirps, "
        f"{len(profile.receivers)} RX, {profile.chirp.samples} {'complex' if profile.is_complex else 'real'} samples"
    )
    form = FrameFormat(2 * frame_words(profile, layout), chirps, origin, profile.adc_full_scale)
    count = points_in_each(recordings, stated_points(given))
    points: list[Point] = []
    for recording in recordings:
        stream = card_stream(recording.paths)
        _refuse_headers(stream, profile)
        frames = whole_frames(stream, form, options.drop_partial_frame, notes)
        _compare_frames(stream, frames, count, profile, notes)
        points += split_points(stream, frames, count, list(stream.gaps()), form, notes)
    fields = {
        "samples": read_points(points, form, options.keep_chirps, notes),
        **{name: getattr(profile.chirp, name) for name in CHIRP_FIELDS},
        "adc_full_scale": profile.adc_full_scale,
        **point_fields(recordings, count),
    }
    provenance = {
        "transmitters": list(profile.transmitters),
        "receivers": list(profile.receivers),
        "iq_order": "qi" if layout.q_first else "iq",
        "profile": list(profile.commands),
    }
    if board:
        geometry = board.geometry(profile.transmitters, profile.receivers, options.board_pitch_m)
        fields |= {name: getattr(geometry, name) for name in POSITION_FIELDS}
        provenance["board"] = board.name
    return Source(points[0].stream.name, fields, notes, provenance)


def _layout(profile: Profile, options: ReadOptions, notes: list[str]) -> Layout:
    q_first = profile.q_first if options.iq_order is None else options.iq_order == "qi"
    if q_first is None and profile.is_complex:
        raise InputError(
            f"{profile.source} has no adcbufCfg line to tell the order of I and Q. Give --set iq_order=qi "
            "for the SDK demo, or --set iq_order=iq for mmWave Studio's default."
        )
    lanes = options.lanes or (4 if profile.interleaved else 2)
    if lanes == 2 and profile.is_complex and profile.chirp.samples % 2 and not options.reordered:
        notes.append(
            f"{profile.source} has an odd number of samples, which two lanes carry in pairs. Pairs are taken to "
            "run on from one receiver into the next; TI documents only even numbers, so check the range profile."
        )
    return Layout(lanes, bool(q_first), options.reordered, options.msb_toggled)


def _board(
    profile: Profile, options: ReadOptions, given: Mapping[str, Any], notes: list[str]
) -> Board | None:
    if options.board is None:
        if any(name in given for name in POSITION_FIELDS):
            return None
        names = [board.name for board in BOARDS.values() if _could_run(board, profile)] or list(BOARDS)
        raise InputError(
            f"{profile.source} does not say where the antennas are. Name the board with --set board=NAME "
            f"({', '.join(names)}), or give tx_positions_m and rx_positions_m in --array FILE."
        )
    board = find_board(options.board)
    if not _could_run(board, profile):
        raise InputError(
            f"{profile.source} sweeps from {profile.chirp.start_frequency_hz / 1e9:.1f} GHz on "
            f"TX{profile.transmitters[-1]}, which the {board.name} cannot. Check the board and the profile."
        )
    notes += [board.note] if board.note else []
    return board


def _could_run(board: Board, profile: Profile) -> bool:
    in_band = (board.platform == "xWR68xx") == (profile.chirp.start_frequency_hz < 70e9)
    return in_band and set(profile.transmitters) <= set(board.transmitters)


def _refuse_headers(stream: Stream, profile: Profile) -> None:
    if profile.lvds_header or stream.read(0, 6).startswith(_HEADER_MARKS):
        raise InputError(
            f"{stream.name} was recorded with LVDS headers or extra data among the samples. "
            "Record it again with 'lvdsStreamCfg -1 0 1 0'."
        )


def _compare_frames(stream: Stream, frames: int, points: int, profile: Profile, notes: list[str]) -> None:
    if not profile.frames or frames in (profile.frames, profile.frames * points):
        return
    finding = f"{stream.name} holds {frames} frames where {profile.source} asks for {profile.frames}."
    if points > 1 and frames % profile.frames:
        raise InputError(f"{finding} It is cut short, so its frames cannot be shared among {points} points.")
    notes.append(f"{finding} Check that it is whole, and that this is its profile.")
