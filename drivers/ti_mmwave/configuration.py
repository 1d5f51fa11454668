"""The user's profile, made into the commands for a burst of frames."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

from hil.errors import InputError
from hil.formats.ti.boards import Board
from hil.formats.ti.coefficients import COMMAND as COEFFICIENTS
from hil.formats.ti.profile import Profile, parse_profile

from .limits import LONGEST_FRAME_S, breaches
from .packets import PAYLOAD_BYTES
from .range_profiles import frame_seconds, range_bins

OPTIONAL = ("bpmCfg", "calibData")
"""Some builds of the demo require these, and others do not know them."""

_SLOPE_STEP_60_GHZ_HZ_PER_S = 2.7e6 * 900 / 2**26 * 1e9
_PROCESSING_S = 0.02
_MOST_BACK_OFF_DB = 20
# Each start needs all of these. The profile's own line is sent if it has the arguments of SDK 3.
_REQUIRED = (
    "cfarCfg -1 0 2 8 4 3 0 15 0", "cfarCfg -1 1 0 4 2 3 1 15 0", "cfarFovCfg -1 0 0 8", "cfarFovCfg -1 1 -1 1",
    "multiObjBeamForming -1 0 0.5", "aoaFovCfg -1 -90 90 -90 90", "analogMonitor 0 0", "calibData 0 0 0",
)  # fmt: skip
# These would take a still target out of the data, or print between replies.
_SWITCHED_OFF = (
    "clutterRemoval -1 0", "calibDcRangeSig -1 0 -5 8 256", "extendedMaxVelocity -1 0",
    "measureRangeBiasAndRxChanPhase 0 1.5 0.2",
)  # fmt: skip
_NOT_PASSED_ON = {
    "sensorStart", "sensorStop", "flushCfg", "dfeDataOutputMode", "channelCfg", "adcCfg", "adcbufCfg", "lowPower",
    "profileCfg", "chirpCfg", "frameCfg", "lvdsStreamCfg", "guiMonitor", "bpmCfg", "configDataPort", COEFFICIENTS,
    "peakGrouping", "nearFieldCfg",  # of SDK 2
    *(line.split()[0] for line in (*_REQUIRED, *_SWITCHED_OFF)),
}  # fmt: skip
_PASSED_ON = {"CQRxSatMonitor", "CQSigImgMonitor", "version", "queryDemoStatus"}
_NARROW_DOPPLER_CFAR = "cfarCfg -1 1 0 2 1 2 1 15 0"


@dataclass(frozen=True)
class Burst:
    """A finite number of frames, so that the radar falls silent by itself if this process dies."""

    commands: tuple[str, ...]
    frames: int
    period_s: float
    seconds: float
    """From its start until its last data has arrived."""


class Configuration:
    """Every antenna is enabled and the profile's are picked out afterwards, since a mask is frozen until reset."""

    def __init__(self, profile: Profile, board: Board, has_card: bool, extra: Sequence[str] = ()) -> None:
        self.board = board
        flushed = max((n for n, line in enumerate(profile.commands) if line == "flushCfg"), default=0)
        self._lines = [line.split() for line in profile.commands[flushed:]]
        self._sweep = self._sweep_in_use()
        problems = list(breaches(profile, self._sweep, board, has_card))
        problems += [f"{' '.join(words)!r:.60} is no command for a radar." for words in self._unsendable()]
        if foreign := sorted({words[0] for words in self._lines} - {*_NOT_PASSED_ON, *_PASSED_ON, *extra}):
            problems.append(
                f"the out-of-box demo has no command {', '.join(name[:40] for name in foreign[:6])}, so this is a "
                "profile for other firmware. Take those lines out, or list them in extra_commands "
                "if your build has them."
            )
        self.on_package = board.name.endswith(("AOP", "ODS"))
        """Whether its demo is the one built for antennas in two rows."""
        # The other demos leave the raised TX2 out of their range profiles.
        has_all = board.platform == "xWR16xx" or self.on_package
        self.profiled = tuple(tx for tx in profile.transmitters if has_all or tx != 2)
        """The transmitters whose channels come through the data port."""
        if not has_card and not self.profiled:
            problems.append("it sends on TX2 alone, whose channels only a capture card can deliver.")
        if problems:
            raise InputError("\n".join(f"{profile.source}: {problem}" for problem in problems))
        if has_card and profile.chirp.samples % 2:  # the card's two lanes carry samples in pairs
            profile = self._with_sweep_word(profile, 10, str(profile.chirp.samples - 1))
        self.profile = profile = self._with_even_slope(profile) if board.platform == "xWR68xx" else profile
        self.loop = dataclasses.replace(self.profile, receivers=board.receivers, loops=1)
        """One loop as the card receives it."""
        self.loop_bytes = len(profile.slot_transmitters) * len(board.receivers) * profile.chirp.samples * 4
        self.unity = f"{COEFFICIENTS} 0.0" + " 1 0" * (len(board.transmitters) * len(board.receivers))
        self.own_coefficients = self._own_or(self.unity)

    def raw_burst(self, chirps: int) -> Burst:
        """Long enough that the packet which the card holds back for 2 s has none of these chirps."""
        profile = self.profile
        loops = math.ceil(chirps / self.loop.chirps_per_transmitter)
        needed_bytes = math.ceil(loops * self.loop_bytes / PAYLOAD_BYTES) * PAYLOAD_BYTES
        frames = math.ceil(needed_bytes / (profile.loops * self.loop_bytes))
        outputs = ("lvdsStreamCfg -1 0 1 0", "guiMonitor -1 0 0 0 0 0 0", self.unity)
        return self._burst(profile.slot_transmitters, frames, outputs, 0.0)

    def profile_burst(self, frames: int, coefficients: str, baud: int, back_off_db: int = 0) -> Burst:
        output_s = frame_seconds(self.profile.chirp.samples, 4 * len(self.profiled), baud)
        outputs = ("lvdsStreamCfg -1 0 0 0", "guiMonitor -1 0 0 0 1 0 0", coefficients)
        burst = self._burst(self.profiled, frames, outputs, output_s)
        if not back_off_db:
            return burst
        own = int(float(self._sweep[6]))
        code = sum(
            max(each := own >> shift & 0xFF, min(each + back_off_db, _MOST_BACK_OFF_DB)) << shift
            for shift in (0, 8, 16)
        )
        sweep = " ".join([*self._sweep[:6], str(code), *self._sweep[7:]])
        return dataclasses.replace(
            burst, commands=tuple(sweep if line.startswith("profileCfg") else line for line in burst.commands)
        )

    def chirping_s(self, slots: int) -> float:
        return self.profile.loops * slots * self.profile.chirp_period_s

    def _burst(self, slots: Sequence[int], frames: int, outputs: Sequence[str], output_s: float) -> Burst:
        board, period_s, chirping_s = self.board, self.profile.frame_period_s, self.chirping_s(len(slots))
        if output_s:
            # The firmware halts if a frame begins while it is still sending the last.
            period_s = max(period_s, math.ceil((chirping_s + 1.5 * output_s + _PROCESSING_S) * 1e3) / 1e3)
        if period_s > LONGEST_FRAME_S or frames > 65535:
            raise InputError(
                f"{self.profile.source}: {frames} frames of {period_s * 1e3:g} ms are more than the radar can "
                "send. Take fewer chirps, loops or samples."
            )
        commands = (
            "flushCfg",
            "dfeDataOutputMode 1",
            f"channelCfg 15 {2 ** len(board.transmitters) - 1} 0",
            "adcCfg 2 1",
            "adcbufCfg -1 0 1 1 1",
            self._own_or("lowPower 0 1" if board.platform == "xWR16xx" else "lowPower 0 0"),
            " ".join(self._sweep),
            *(f"chirpCfg {n} {n} {self._sweep[1]} 0 0 0 0 {1 << (tx - 1)}" for n, tx in enumerate(slots)),
            f"frameCfg 0 {len(slots) - 1} {self.profile.loops} {frames} {period_s * 1e3:g} 1 0",
            *(() if board.platform == "xWR18xx" else ("bpmCfg -1 0 0 1",)),
            *(self._fitting(self._own_or(line)) for line in _REQUIRED),
            *_SWITCHED_OFF,
            *(" ".join(words) for words in self._lines if words[0] not in _NOT_PASSED_ON),
            *outputs,
        )
        return Burst(commands, frames, period_s, (frames - 1) * period_s + chirping_s + output_s)

    def _own_or(self, default: str) -> str:
        wanted = default.split()
        # The two CFAR commands come once for range and once for Doppler.
        keys = (0, 2) if wanted[0].startswith("cfar") else (0,)
        own = [w for w in self._lines if len(w) == len(wanted) and all(w[key] == wanted[key] for key in keys)]
        return " ".join(own[-1]) if own else default

    def _fitting(self, line: str) -> str:
        """No detection is used, but the demo refuses a Doppler window and guard that are too wide for the loops."""
        words = line.split()
        if words[0] != "cfarCfg" or words[2] != "1":
            return line
        fits = all(map(str.isdecimal, words[4:6])) and 2 * sum(map(int, words[4:6])) < range_bins(
            self.profile.loops
        )
        return line if fits else _NARROW_DOPPLER_CFAR

    def _named(self, name: str) -> list[list[str]]:
        """The latest first."""
        return [words for words in reversed(self._lines) if words[0] == name]

    def _sweep_in_use(self) -> list[str]:
        first = int(float(self._named("frameCfg")[0][1]))
        chirp = next(
            words for words in self._named("chirpCfg") if float(words[1]) <= first <= float(words[2])
        )
        return next(words for words in self._named("profileCfg") if float(words[1]) == float(chirp[3]))

    def _unsendable(self) -> list[list[str]]:
        lines = ((words, " ".join(words)) for words in self._lines)
        return [
            words for words, line in lines if len(line) > 254 or not (line.isascii() and line.isprintable())
        ]

    def _with_even_slope(self, profile: Profile) -> Profile:
        """These chips want an even number of slope steps, and what they make of an odd one is not known."""
        steps = round(profile.chirp.slope_hz_per_s / _SLOPE_STEP_60_GHZ_HZ_PER_S)
        if steps % 2 == 0:
            return profile
        slope_mhz_per_us = math.copysign(abs(steps) - 0.5, steps) * _SLOPE_STEP_60_GHZ_HZ_PER_S / 1e12
        return self._with_sweep_word(profile, 8, f"{slope_mhz_per_us:.4f}")

    def _with_sweep_word(self, profile: Profile, index: int, word: str) -> Profile:
        self._sweep = [*self._sweep[:index], word, *self._sweep[index + 1 :]]
        lines = (
            [*words[:2], *self._sweep[2:]] if words[0] == "profileCfg" else words for words in self._lines
        )
        evened = parse_profile("\n".join(map(" ".join, lines)), profile.source)
        return dataclasses.replace(profile, chirp=evened.chirp)
