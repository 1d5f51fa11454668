"""A `.cfg` profile of the mmWave SDK demo, and what it says about the samples."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from hil.core.chirp import Chirp
from hil.errors import InputError
from hil.formats.output import PathLike
from hil.formats.text import read_text
from hil.formats.ti.chips import find_chip

_MAX_BYTES = 1_000_000
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)([A-WYZa-wyz]*)")
_PLATFORM = re.compile(r"^\s*%\s*Platform\s*:\s*(\w+)", re.IGNORECASE | re.MULTILINE)
_LOW_POWER = re.compile(r"^\s*chirp(Comn|Timing)Cfg\b", re.IGNORECASE | re.MULTILINE)
_ARGUMENT_COUNTS = {
    "dfeDataOutputMode": (1,), "channelCfg": (3,), "adcCfg": (2,), "adcbufCfg": (4, 5), "profileCfg": (14,),
    "chirpCfg": (8,), "frameCfg": (7,), "lvdsStreamCfg": (4,), "bpmCfg": (4,),
}  # fmt: skip
_SPELLINGS = {name.lower(): name for name in (*_ARGUMENT_COUNTS, "flushCfg")}


@dataclass(frozen=True)
class Profile:
    source: str
    commands: tuple[str, ...]
    """Every command in order, without comments, with one space between words."""
    chirp: Chirp
    """With the slope as the chip truncates it, and the frequency at the first sample."""
    receivers: tuple[int, ...]
    slot_transmitters: tuple[int, ...]
    """The TX that sends each chirp of a loop."""
    loops: int
    frames: int
    """0 is endless."""
    frame_period_s: float
    chirp_period_s: float
    adc_bits: int
    is_complex: bool
    q_first: bool | None
    """adcbufCfg's sampleSwap; None if the profile does not say."""
    interleaved: bool | None
    """Whether the receivers alternate sample by sample, as on four lanes; None if it does not say."""
    lvds_header: bool
    platform: str | None
    """As the Visualizer's comment names it, such as `xWR18xx`."""
    notes: tuple[str, ...] = ()

    @property
    def transmitters(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.slot_transmitters)))

    @property
    def chirps_per_transmitter(self) -> int:
        """In one frame: the loops, times the slots that each TX has in a loop."""
        return self.loops * len(self.slot_transmitters) // len(self.transmitters)

    @property
    def adc_full_scale(self) -> float:
        return float(2 ** (self.adc_bits - 1) - 1)


@dataclass(frozen=True)
class _Command:
    place: str
    name: str
    values: tuple[float, ...]

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.place}: {self.name} {reason}")


def read_profile(path: PathLike) -> Profile:
    return parse_profile(read_text(path, _MAX_BYTES), str(path))


def parse_profile(text: str, source: str = "profile") -> Profile:
    platform = _PLATFORM.search(text)
    chip = find_chip("xWRL6432" if _LOW_POWER.search(text) else platform[1] if platform else "")
    if chip and chip.lanes is None:
        raise InputError(
            f"{source} is for the {chip.platform} family, whose profiles are not read. {chip.not_driven}"
        )
    lines, commands, notes = _tokenise(text, source)
    latest = {command.name: command for command in commands}
    _refuse_other_modes(latest)
    for name in ("channelCfg", "adcCfg", "profileCfg", "chirpCfg", "frameCfg"):
        if name not in latest:
            raise InputError(f"{source} has no {name} line. Give the whole .cfg that the radar was sent.")
    channel, adc, frame = latest["channelCfg"], latest["adcCfg"], latest["frameCfg"]
    receivers = _antennas(channel, channel.values[0], 4)
    if adc.values[0] not in (0, 1, 2) or adc.values[1] not in (0, 1, 2):
        raise adc.refusal("takes 0, 1 or 2 for both the bits and the format.")
    if frame.values[2] < 1 or not 0 <= frame.values[0] <= frame.values[1] < 512:
        raise frame.refusal("needs at least one loop, and chirp indices that rise within 0 to 511.")
    sweep, slots = _slots(commands, frame, _antennas(channel, channel.values[1], 3))
    buffer = latest["adcbufCfg"].values[-4:] if "adcbufCfg" in latest else None
    if buffer and bool(buffer[0]) == bool(adc.values[1]):
        raise latest["adcbufCfg"].refusal(
            "and adcCfg disagree on whether samples are complex: that is format 0 here, and 1 or 2 there."
        )
    return Profile(
        source=source,
        commands=tuple(lines),
        chirp=_chirp(sweep),
        receivers=receivers,
        slot_transmitters=slots,
        loops=int(frame.values[2]),
        frames=int(frame.values[3]),
        frame_period_s=frame.values[4] / 1e3,
        chirp_period_s=(sweep.values[2] + sweep.values[4]) / 1e6,
        adc_bits=12 + 2 * int(adc.values[0]),
        is_complex=bool(adc.values[1]),
        q_first=bool(buffer[1]) if buffer else None,
        interleaved=not buffer[2] if buffer else None,
        lvds_header="lvdsStreamCfg" in latest and _has_header(latest["lvdsStreamCfg"]),
        platform=platform[1] if platform else None,
        notes=tuple(notes),
    )


def _tokenise(text: str, source: str) -> tuple[list[str], list[_Command], list[str]]:
    lines: list[str] = []
    commands: list[_Command] = []
    notes: list[str] = []
    for number, line in enumerate(text.splitlines(), 1):
        words = re.split(r"[%#]|//", line.replace("\N{MINUS SIGN}", "-"))[0].strip("\x1a\0\ufeff").split()
        if not words:
            continue
        place, name = f"{source}:{number}", _SPELLINGS.get(words[0].lower(), words[0])
        if name == "flushCfg":
            commands.clear()
        if name in _ARGUMENT_COUNTS:
            if len(words) - 1 not in _ARGUMENT_COUNTS[name]:
                raise InputError(
                    f"{place}: {name} has {len(words) - 1} arguments, where the demo of SDK 1 to 3 takes "
                    f"{' or '.join(map(str, _ARGUMENT_COUNTS[name]))}."
                )
            words[1:] = [_number(word, f"{place}: {name}", notes) for word in words[1:]]
            commands.append(_Command(place, name, tuple(map(float, words[1:]))))
        lines.append(" ".join([name, *words[1:]]))
    return lines, commands, notes


def _number(word: str, place: str, notes: list[str]) -> str:
    match = _NUMBER.fullmatch(word)
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(
            f"{place} has {word!r}, which the radar would misread. Write a decimal number, with a point."
        )
    if match[2]:
        notes.append(f"{place} has {word!r}, taken as {match[1]} as the radar takes it.")
    return match[1]


def _refuse_other_modes(latest: dict[str, _Command]) -> None:
    if (mode := latest.get("dfeDataOutputMode")) and mode.values[0] != 1:
        raise mode.refusal("asks for continuous or advanced frames. Only plain frames, mode 1, can be used.")
    if (coding := latest.get("bpmCfg")) and coding.values[1]:
        raise coding.refusal(
            "makes the transmitters send together. Turn it off: calibration needs one at a time."
        )


def _has_header(stream: _Command) -> bool:
    """Whether anything but samples is in the stream: a header, chirp parameters or the demo's own data."""
    return bool(stream.values[1] or stream.values[3] or stream.values[2] not in (0, 1))


def _antennas(command: _Command, mask: float, count: int) -> tuple[int, ...]:
    if mask not in range(1, 2**count):
        raise command.refusal(f"has the antenna mask {mask:g}; it should be 1 to {2**count - 1}.")
    return tuple(bit + 1 for bit in range(count) if int(mask) >> bit & 1)


def _slots(
    commands: list[_Command], frame: _Command, enabled: tuple[int, ...]
) -> tuple[_Command, tuple[int, ...]]:
    """The one profileCfg that the frame uses, and the TX of each of its chirps."""
    chirps = [command for command in reversed(commands) if command.name == "chirpCfg"]
    sweeps = {command.values[0]: command for command in commands if command.name == "profileCfg"}
    used, slots = [], []
    for index in range(int(frame.values[0]), int(frame.values[1]) + 1):
        chirp = next((chirp for chirp in chirps if chirp.values[0] <= index <= chirp.values[1]), None)
        if chirp is None:
            raise frame.refusal(f"uses chirp {index}, which no chirpCfg defines.")
        if chirp.values[2] not in sweeps:
            raise chirp.refusal(f"uses profile {chirp.values[2]:g}, which no profileCfg defines.")
        used.append(sweeps[chirp.values[2]])
        if any(chirp.values[index] for index in (3, 4, 6)) or used[-1].values[1:] != used[0].values[1:]:
            raise chirp.refusal("varies the sweep from chirp to chirp. All chirps must share one sweep.")
        senders = _antennas(chirp, chirp.values[7], 3)
        if len(senders) > 1:
            raise chirp.refusal("sends on several transmitters at once. Give each chirp one: mask 1, 2 or 4.")
        if senders[0] not in enabled:
            raise chirp.refusal(f"sends on TX{senders[0]}, which channelCfg does not enable.")
        slots.append(senders[0])
    if len(set(Counter(slots).values())) > 1:
        raise frame.refusal("gives some transmitters more chirps than others. Give each the same number.")
    return used[0], tuple(slots)


def _chirp(sweep: _Command) -> Chirp:
    try:
        return chirp_of(*(sweep.values[at] for at in (1, 3, 4, 7, 9, 10)))
    except InputError as error:
        raise sweep.refusal(str(error).removeprefix("its sweep ")) from None


def chirp_of(
    start_ghz: float,
    adc_start_us: float,
    ramp_us: float,
    slope_mhz_per_us: float,
    samples: float,
    rate_ksps: float,
    *,
    to_steps: Callable[[float], int] = math.trunc,
) -> Chirp:
    """The sampled part of a ramp. The chip takes the slope in whole steps, to which the demo truncates it."""
    if not (57 <= start_ghz <= 64 or 76 <= start_ghz <= 81):
        raise InputError(
            f"its sweep starts at {start_ghz:g}, but these chips cover 57 to 64 or 76 to 81 GHz."
        )
    step_hz_per_s = (2.7e6 if start_ghz < 70 else 3.6e6) * 900 / 2**26 * 1e9
    slope_hz_per_s = to_steps(slope_mhz_per_us * 1e12 / step_hz_per_s) * step_hz_per_s
    if samples < 2 or rate_ksps < 1 or slope_hz_per_s == 0:
        raise InputError("its sweep needs a slope, a sample rate and at least two samples.")
    if adc_start_us + (samples - 1) / rate_ksps * 1e3 > ramp_us:
        raise InputError(f"its sweep samples beyond the end of its {ramp_us:g} us ramp. Lengthen the ramp.")
    first_hz = start_ghz * 1e9 + slope_hz_per_s * adc_start_us / 1e6
    return Chirp(first_hz, slope_hz_per_s, int(rate_ksps) * 1e3, int(samples))
