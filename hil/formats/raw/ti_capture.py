"""A TI raw capture, read by the `.cfg` or `.mmwave.json` with which it was recorded."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.captures.advice import setting
from hil.captures.fields import CHIRP_FIELDS, POSITION_FIELDS
from hil.errors import InputError
from hil.formats.raw.cascade import cascade_format, cascade_points
from hil.formats.raw.frames import FrameFormat, read_points, split_points, whole_frames
from hil.formats.raw.layout_check import doubt_layout
from hil.formats.raw.recordings import Recording, points_in_each, stated_points
from hil.formats.raw.streams import Stream, card_stream
from hil.formats.read_options import ReadOptions
from hil.formats.source import Source
from hil.formats.ti.boards import ALL_BOARDS, CASCADE, Board, find_board
from hil.formats.ti.chips import find_chip
from hil.formats.ti.profile import Profile
from hil.formats.ti.samples import Layout, decode, frame_words

_HEADER_MARKS = (b"\xdc\x0a\xda\x0c", b"\xdc\x0a\xdc\x0a\xda\x0c")  # before and after the lanes mix them


def read_ti_capture(
    recordings: Sequence[Recording],
    profile: Profile,
    options: ReadOptions,
    given: Mapping[str, Any],
    is_cascade: bool,
) -> Source:
    notes = list(profile.notes)
    board = _board(profile, options, given, notes)
    layout = _layout(profile, board, options, notes)
    count = points_in_each(recordings, stated_points(given))
    if is_cascade:
        form = cascade_format(profile, layout.q_first)
        points = cascade_points([each.paths[0] for each in recordings], count, profile, form, notes)
    else:
        form = _card_format(profile, layout)
        points = []
        for recording in recordings:
            stream = card_stream(recording.paths)
            _refuse_headers(stream, profile)
            frames = whole_frames(stream, form, options.drop_partial_frame, notes)
            _compare_frames(stream, frames, count, profile, notes)
            points += split_points(stream, frames, count, list(stream.gaps()), form, notes)
        middle = points[len(points) // 2]
        notes += doubt_layout(
            middle.stream.read(int(middle.frames[0]) * form.frame_bytes, form.frame_bytes), profile, layout
        )
    fields = {
        "samples": read_points(points, form, options.keep_chirps, notes),
        **{name: getattr(profile.chirp, name) for name in CHIRP_FIELDS},
        "adc_full_scale": profile.adc_full_scale,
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


def _card_format(profile: Profile, layout: Layout) -> FrameFormat:
    if profile.receivers[-1] > 4:
        raise InputError(
            f"{profile.source} is of a cascade. Name its capture folders, with the files as the recorder named them."
        )

    def chirps(raw: bytes | bytearray) -> Array:
        frames = decode(np.frombuffer(raw, "<i2"), profile, layout)
        return frames.reshape(-1, *frames.shape[2:])

    origin = (
        f"{Path(profile.source).name}: {profile.loops} loops of {len(profile.slot_transmitters)} chirps, "
        f"{len(profile.receivers)} RX, {profile.chirp.samples} {'complex' if profile.is_complex else 'real'} samples"
    )
    return FrameFormat(2 * frame_words(profile, layout), chirps, origin, profile.adc_full_scale)


def _layout(profile: Profile, board: Board | None, options: ReadOptions, notes: list[str]) -> Layout:
    q_first = profile.q_first if options.iq_order is None else options.iq_order == "qi"
    if q_first is None and profile.is_complex:
        raise InputError(
            f"{profile.source} has no adcbufCfg line to tell the order of I and Q. Give {setting('iq_order', 'qi')} "
            f"for the SDK demo, or {setting('iq_order', 'iq')} for mmWave Studio's default."
        )
    chip = find_chip(board.platform) if board and profile.interleaved is None else None
    lanes = options.lanes or (chip and chip.lanes) or (4 if profile.interleaved else 2)
    if lanes == 2 and profile.is_complex and profile.chirp.samples % 2 and not options.reordered:
        notes.append(
            f"{profile.source} has an odd number of samples, which two lanes carry in pairs. Pairs are taken to "
            "run on from one receiver into the next; TI documents only even numbers, so check the range profile."
        )
    return Layout(lanes, bool(q_first), options.reordered, options.msb_toggled)


def _board(
    profile: Profile, options: ReadOptions, given: Mapping[str, Any], notes: list[str]
) -> Board | None:
    if options.board is None and any(name in given for name in POSITION_FIELDS):
        return None
    if options.board is None and profile.receivers[-1] <= 4:
        single = [board for board in ALL_BOARDS.values() if board is not CASCADE]
        names = [board.name for board in single if _could_run(board, profile)] or list(ALL_BOARDS)
        raise InputError(
            f"{profile.source} does not say where the antennas are. Name the board with --set board=NAME "
            f"({', '.join(names)}), or give tx_positions_m and rx_positions_m in --array FILE."
        )
    board = find_board(options.board or CASCADE.name)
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
