"""What the demo can run. It checks most of this only at the start, and then says no more than `Error -1`."""

from collections.abc import Iterator, Sequence

from hil.formats.ti.boards import Board
from hil.formats.ti.profile import Profile

from .range_profiles import range_bins

LONGEST_FRAME_S = 1.342
_BANDS_GHZ = {"xWR68xx": ((57, 60.75), (60, 64))}
_BANDS_77_GHZ = ((76, 78), (77, 81))
_LVDS_BYTES_PER_S = 150e6
_CUBE_KIB = {"xWR18xx": 1024}
_USUAL_CUBE_KIB = 768


def breaches(profile: Profile, sweep: Sequence[str], board: Board, has_card: bool) -> Iterator[str]:
    """A sentence for each. `sweep` is the words of the profileCfg in use."""
    chirp, platform = profile.chirp, board.platform
    if any(line.startswith("adcbufCfg ") and len(line.split()) == 5 for line in profile.commands):
        yield f"it is written for an xWR14xx, as its adcbufCfg shows. Make one for the {platform}."
    if absent := set(profile.transmitters) - set(board.transmitters):
        yield f"chirpCfg sends on TX{min(absent)}, which the {board.name} lacks."
    adc = [line for line in profile.commands if line.startswith("adcCfg ")][-1]
    if [float(word) for word in adc.split()[1:]] != [2, 1]:
        yield f"'{adc}' cannot be used. The demo starts only with 16-bit complex samples: 'adcCfg 2 1'."

    start_ghz = float(sweep[2])
    low_ghz, high_ghz = sorted((start_ghz, start_ghz + chirp.slope_hz_per_s * float(sweep[5]) / 1e15))
    bands = _BANDS_GHZ.get(platform, _BANDS_77_GHZ)
    if not any(low <= low_ghz and high_ghz <= high for low, high in bands):
        allowed = " or ".join(f"{low:g} to {high:g}" for low, high in bands)
        yield (
            f"profileCfg sweeps {low_ghz:.6g} to {high_ghz:.6g} GHz, but the {board.name} must stay within "
            f"{allowed} GHz. Check the board, the slope and the ramp."
        )
    if chirp.slope_hz_per_s < 0:
        yield "profileCfg sweeps downward, which the demo refuses. Start at the low end, with a positive slope."
    if abs(chirp.slope_hz_per_s) > (steepest := 250 if platform == "xWR68xx" else 100) * 1e12:
        yield f"profileCfg has a slope beyond the {steepest} MHz/us of the {board.name}."
    if not 2e6 <= chirp.sample_rate_hz <= (fastest := 6250 if platform == "xWR16xx" else 12500) * 1e3:
        yield f"profileCfg samples at {chirp.sample_rate_hz / 1e3:g} ksps. Choose 2000 to {fastest}."
    if not 32 < chirp.samples <= 1024:
        yield f"profileCfg takes {chirp.samples} samples. Choose 34 to 1024."
    if has_card and chirp.samples * 16 > profile.chirp_period_s * _LVDS_BYTES_PER_S:
        yield "profileCfg leaves too little time to send a chirp to the card. Lengthen the idle time."

    if not 8 <= profile.loops <= 255 or (platform != "xWR18xx" and profile.loops % 4):
        yield f"frameCfg has {profile.loops} loops. Choose a multiple of 4 from 8 to 252."
    slots, most_kib = len(profile.slot_transmitters), _CUBE_KIB.get(platform, _USUAL_CUBE_KIB)
    loop_bytes = 4 * range_bins(chirp.samples) * slots * len(board.receivers)
    if profile.loops * loop_bytes > 1024 * most_kib:
        yield (
            f"a frame takes {profile.loops * loop_bytes // 1024} KiB with all four receivers on, and the {board.name} "
            f"has {most_kib} KiB for it. Take at most {1024 * most_kib // loop_bytes // 4 * 4} loops, or fewer samples."
        )
    chirping_s = profile.loops * len(profile.slot_transmitters) * profile.chirp_period_s
    if not chirping_s < profile.frame_period_s <= LONGEST_FRAME_S:
        yield (
            f"frameCfg has a period of {profile.frame_period_s * 1e3:g} ms. Choose more than the "
            f"{chirping_s * 1e3:.4g} ms that its chirps take, and at most {LONGEST_FRAME_S * 1e3:g} ms."
        )
