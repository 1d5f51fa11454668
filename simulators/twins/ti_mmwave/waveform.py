"""What the chip makes of the commands that it holds when it is started."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hil.core.chirp import Chirp

Values = Sequence[float]


class CannotStartError(Exception):
    """The firmware says no more than `Error -1`."""


@dataclass(frozen=True)
class Waveform:
    chirp: Chirp
    slot_masks: tuple[int, ...]
    """The transmitters of each chirp in a loop, TX1 being bit 0."""
    receivers: tuple[int, ...]
    """Counted from 0."""
    loops: int
    frames: int
    period_s: float
    chirping_s: float
    is_triggered: bool
    """False while it waits for a pulse on SYNC_IN, which never comes."""
    streams_lvds: bool
    back_off_db: tuple[int, ...]
    """Of TX1, TX2 and TX3."""


def work_out(
    platform: str,
    held: Mapping[str, Values],
    profiles: Sequence[Values],
    chirps: Sequence[Values],
    even: bool,
) -> Waveform:
    """`even` rounds a 60 GHz chip's slope down to an even number of steps."""
    _need(all(name in held for name in ("dfeDataOutputMode", "channelCfg", "adcCfg", "frameCfg")))
    rx_mask, tx_mask = (int(mask) for mask in held["channelCfg"][:2])
    first, last, loops, frames = (int(value) for value in held["frameCfg"][:4])
    period_ms, trigger = held["frameCfg"][4:6]
    _need(held["dfeDataOutputMode"][0] == 1 and held["adcCfg"][0] == 2 and held["adcCfg"][1] in (1, 2))
    _need(list(held["adcbufCfg"][1:4]) == [0, 1, 1])
    _need(0 < rx_mask < 16 and 0 < tx_mask < (4 if platform == "xWR16xx" else 8))
    _need(0 <= first <= last < min(first + 32, 512) and 0 <= frames <= 65535 and trigger in (1, 2))
    _need(8 <= loops <= 255 and (platform == "xWR18xx" or loops % 4 == 0))

    slots = [[each for each in chirps if each[0] <= index <= each[1]] for index in range(first, last + 1)]
    _need(all(slots) and len({slot[-1][2] for slot in slots}) == 1)
    masks = tuple(int(slot[-1][7]) for slot in slots)
    _need(all(mask > 0 and mask & ~tx_mask == 0 for mask in masks))
    profile = next(each for each in profiles if each[0] == slots[0][-1][2])
    chirp = _chirp(profile, platform, even)

    receivers = tuple(bit for bit in range(4) if rx_mask >> bit & 1)
    range_bins, doppler_bins = (2 ** math.ceil(math.log2(count)) for count in (chirp.samples, loops))
    memory_bytes = (1024 if platform == "xWR18xx" else 768) * 1024
    _need(4 * range_bins * loops * len(masks) * len(receivers) <= memory_bytes)
    _need(2 * (held["cfarCfg 1"][3] + held["cfarCfg 1"][4]) < doppler_bins)  # window and guard, on both sides
    chirp_us = profile[2] + profile[4]
    chirping_ms = loops * len(masks) * chirp_us / 1e3
    _need(max(0.3, chirping_ms) <= period_ms <= 1342)
    _, header, data_format, software_data = held["lvdsStreamCfg"]
    if data_format:
        _need(chirp.samples * len(receivers) * 4 <= chirp_us * 150 and chirp.samples % 2 == 0)
        # Headers and chirp parameters are not modelled, and a refusal is better than a stream without them.
        _need((header, data_format, software_data) == (0, 1, 0))
    return Waveform(
        chirp,
        masks,
        receivers,
        loops,
        frames,
        period_ms / 1e3,
        chirping_ms / 1e3,
        trigger == 1,
        bool(data_format),
        tuple(int(profile[5]) >> 8 * tx & 0xFF for tx in range(3)),
    )


def _chirp(profile: Values, platform: str, even: bool) -> Chirp:
    start_ghz, idle_us, adc_start_us, ramp_us = profile[1:5]
    samples, rate_ksps = int(profile[9]), int(profile[10])
    is_60_ghz = platform in ("xWR64xx", "xWR68xx")
    step_khz_per_us = (2.7e6 if is_60_ghz else 3.6e6) * 900 / 2**26
    steps = math.trunc(profile[7] * 1e3 / step_khz_per_us)
    if is_60_ghz and even:
        steps = 2 * math.trunc(steps / 2)
    slope_ghz_per_us = steps * step_khz_per_us / 1e6
    ends_ghz = (start_ghz, start_ghz + slope_ghz_per_us * ramp_us)
    bands_ghz = ((57, 60.75), (60, 64)) if is_60_ghz else ((76, 78), (77, 81))
    _need(any(low <= min(ends_ghz) and max(ends_ghz) <= high for low, high in bands_ghz))
    _need(0 < slope_ghz_per_us <= (0.25 if is_60_ghz else 0.1) and min(idle_us, adc_start_us) >= 0)
    _need(32 < samples <= 1024 and 2000 <= rate_ksps <= (6250 if platform == "xWR16xx" else 12500))
    _need(adc_start_us + (samples - 1) * 1e3 / rate_ksps <= ramp_us)
    first_ghz = start_ghz + slope_ghz_per_us * adc_start_us
    return Chirp(first_ghz * 1e9, slope_ghz_per_us * 1e15, rate_ksps * 1e3, samples)


def _need(condition: bool) -> None:
    if not condition:
        raise CannotStartError
