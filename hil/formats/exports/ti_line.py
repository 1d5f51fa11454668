"""The TI coefficient line as a piece of a `.cfg`, under comments that explain it."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hil.arrays import RealArray
from hil.captures.advice import setting
from hil.core.calibration import Calibration
from hil.errors import InputError
from hil.formats.conventions import phase_sentence
from hil.formats.exports.content import directions_of, origin
from hil.formats.exports.options import ExportOptions
from hil.formats.text import comment_lines
from hil.formats.ti.boards import BOARDS, CASCADE, Board, find_board
from hil.formats.ti.coefficients import CoefficientLine, coefficient_line


def ti_text(
    calibration: Calibration, options: ExportOptions, lost: Sequence[str] = ()
) -> tuple[str, CoefficientLine]:
    azimuth_deg, elevation_deg = directions_of(calibration, options, table=False)
    if len(azimuth_deg) > 1 or options.phase_convention == "rf":
        raise InputError("The TI line holds factors for one direction, in the beat convention.")
    board, recorded = _board(calibration, options), calibration.provenance
    geometry, whole = calibration.model.geometry, board.geometry()
    transmitters = options.transmitters or recorded.get("transmitters")
    receivers = options.receivers or recorded.get("receivers")
    result = coefficient_line(
        calibration,
        board,
        transmitters or _antennas_at(geometry.tx_positions_m, whole.tx_positions_m, board),
        receivers or _antennas_at(geometry.rx_positions_m, whole.rx_positions_m, board),
        float(azimuth_deg[0]),
        float(elevation_deg[0]),
    )
    sentences = [
        *origin(calibration),
        "The firmware multiplies each channel by its pair (re, im), and subtracts the first number, the range "
        "bias in metres, from each range. The largest pair is scaled to 1.",
        "Channel order: pair 4 * (TX - 1) + (RX - 1), by the antennas' own numbers, whatever the chirp order.",
        phase_sentence("beat"),
        "The pairs include the board's sign inversions: do not apply those again.",
        *result.dropped,
        *lost,
    ]
    return "\n".join([*comment_lines(sentences, "% "), result.line]) + "\n", result


def _board(calibration: Calibration, options: ExportOptions) -> Board:
    if name := options.board or calibration.provenance.get("board"):
        if find_board(name) is CASCADE:
            raise InputError("The cascade takes no such line. Export the format ti-cascade, to a .mat file.")
        return find_board(name)
    if (model := calibration.provenance.get("instruments", {}).get("radar", {}).get("model")) in BOARDS:
        return BOARDS[model]
    tx, rx = calibration.model.geometry.shape
    if tx > 3 or rx > 4:
        raise InputError(f"The TI line holds at most 3 TX and 4 RX, but this calibration has {tx} and {rx}.")
    if 3 in (tx, *(options.transmitters or calibration.provenance.get("transmitters") or ())):
        return find_board("IWR1843BOOST")  # every chip with three transmitters takes the same line
    raise InputError(
        "The line has 8 pairs on an xWR16xx and 12 on the other chips. Name the board, as with "
        f"{setting('board', 'IWR1642BOOST')} or {setting('board', 'IWR1843BOOST')} too."
    )


def _antennas_at(positions_m: RealArray, on_board_m: RealArray, board: Board) -> list[int] | None:
    """The numbers of the board's antennas that lie as these do, if only one choice does."""
    fitting = [
        chosen
        for chosen in map(list, combinations(range(len(on_board_m)), len(positions_m)))
        if np.ptp(on_board_m[chosen] - positions_m, axis=0).max() < board.pitch_m / 2
    ]
    return [index + 1 for index in fitting[0]] if len(fitting) == 1 else None
