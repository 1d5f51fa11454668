"""mmWave Studio's `.mmwave.json`, for one chip or a cascade, as TI's JsonParser.m reads it."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.errors import InputError, Problems
from hil.formats.text import read_text
from hil.formats.ti.profile import Profile, chirp_of

_MAX_BYTES = 10_000_000
_MOST_CHIRPS = 512
_SWEEP = (
    "startFreqConst_GHz", "adcStartTimeConst_usec", "rampEndTime_usec", "freqSlopeConst_MHz_usec", "numAdcSamples",
    "digOutSampleRate",
)  # fmt: skip
_VARIATIONS = ("startFreqVar_MHz", "freqSlopeVar_KHz_usec", "adcStartTimeVar_usec")
_CODES = {"rlBpmChirps": "constBpmVal", "rlRfPhaseShiftCfgs": "PhaseShift"}
_TX_IN_A_CHIP, _RX_IN_A_CHIP = 3, 4

Json = Mapping[str, Any]


def read_studio(path: Path) -> Profile:
    text = read_text(path, _MAX_BYTES)
    with Problems.placed(str(path)):
        try:
            return _profile(json.loads(text)["mmWaveDevices"], str(path))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(
                f"it has no {error}. Give the .mmwave.json that mmWave Studio exports."
            ) from None
        except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
            raise InputError(
                f"it is damaged or cut short ({error}). Export it from mmWave Studio again."
            ) from None


def _profile(devices: Sequence[Json], source: str) -> Profile:
    devices = sorted(devices, key=lambda device: _number(device.get("mmWaveDeviceId", 0)))
    chips = [device["rfConfig"] for device in devices]
    if any(word in chips[0].get("waveformType", "").lower() for word in ("advanced", "continuous")):
        raise InputError("it asks for continuous or advanced frames. Only plain frames can be used.")
    frame = chips[0]["rlFrameCfg_t"]
    first, last, loops = (int(_number(frame[name])) for name in ("chirpStartIdx", "chirpEndIdx", "numLoops"))
    if loops < 1 or not 0 <= first <= last < _MOST_CHIRPS:
        raise InputError("its frame needs at least one loop, and chirp indices that rise within 0 to 511.")
    slots = [_slot(chips, index) for index in range(first, last + 1)]
    sweep = slots[0][1]
    if any(
        [_number(other[name]) for name in _SWEEP] != [_number(sweep[name]) for name in _SWEEP]
        for _, other in slots
    ):
        raise InputError("it varies the sweep from chirp to chirp. All chirps must share one sweep.")
    if len(set(Counter(sender for sender, _ in slots).values())) > 1:
        raise InputError("it gives some transmitters more chirps than others. Give each the same number.")
    adc = chips[0].get("rlAdcOutCfg_t", {}).get("fmt", {})
    path = devices[0].get("rawDataCaptureConfig", {})
    lanes = int(_number(path.get("rlDevLaneEnable_t", {}).get("laneEn", 0))).bit_count()
    receivers = _antennas([chip["rlChanCfg_t"]["rxChannelEn"] for chip in chips], _RX_IN_A_CHIP)
    if not receivers or _number(adc.get("b2AdcBits", 2)) not in (0, 1, 2) or lanes not in (0, 2, 4):
        raise InputError("it needs a receiver, samples of 12, 14 or 16 bits, and two or four lanes.")
    return Profile(
        source=source,
        commands=(),
        # Studio writes the slope that the chip has, rounded to three decimals.
        chirp=chirp_of(*(_number(sweep[name]) for name in _SWEEP), to_steps=round),
        receivers=receivers,
        slot_transmitters=tuple(sender for sender, _ in slots),
        loops=loops,
        frames=int(_number(frame.get("numFrames", 0))),
        frame_period_s=_number(frame.get("framePeriodicity_msec", 0)) / 1e3,
        chirp_period_s=(_number(sweep.get("idleTimeConst_usec", 0)) + _number(sweep["rampEndTime_usec"]))
        / 1e6,
        adc_bits=12 + 2 * int(_number(adc.get("b2AdcBits", 2))),
        is_complex=_number(adc.get("b2AdcOutFmt", 1)) in (1, 2),
        q_first=bool(_number(path.get("rlDevDataFmtCfg_t", {}).get("iqSwapSel", 0))),
        interleaved=lanes == 4 if lanes else None,
        lvds_header=_number(path.get("rlDevDataPathCfg_t", {}).get("transferFmtPkt0", 1)) != 1,
        platform=None,
        notes=tuple(_coding_notes(chips, source)),
    )


def _slot(chips: Sequence[Json], index: int) -> tuple[int, Json]:
    """The TX that sends this chirp, counted over all chips, and the first chip's sweep for it."""
    chirps = []
    for chip in chips:
        every = [entry["rlChirpCfg_t"] for entry in chip["rlChirps"]]
        own = [
            each for each in every if _number(each["chirpStartIdx"]) <= index <= _number(each["chirpEndIdx"])
        ]
        if not own:
            raise InputError(f"its frame uses chirp {index}, which rlChirps does not define.")
        chirps.append(own[-1])
    if any(_number(chirp.get(name, 0)) for chirp in chirps for name in _VARIATIONS):
        raise InputError("it varies the sweep from chirp to chirp. All chirps must share one sweep.")
    senders = _antennas([chirp["txEnable"] for chirp in chirps], _TX_IN_A_CHIP)
    enabled = _antennas([chip["rlChanCfg_t"]["txChannelEn"] for chip in chips], _TX_IN_A_CHIP)
    if len(senders) != 1 or senders[0] not in enabled:
        raise InputError(
            f"chirp {index} does not send on exactly one enabled transmitter, as calibration needs."
        )
    sweeps = {
        _number(each["rlProfileCfg_t"].get("profileId", 0)): each["rlProfileCfg_t"]
        for each in chips[0]["rlProfiles"]
    }
    if (wanted := _number(chirps[0].get("profileId", 0))) not in sweeps:
        raise InputError(f"chirp {index} uses profile {wanted:g}, which rlProfiles does not define.")
    return senders[0], sweeps[wanted]


def _coding_notes(chips: Sequence[Json], source: str) -> list[str]:
    return [
        f"{source} turns the transmitters' phases ({key}). The calibration holds only with the same settings."
        for key, ending in _CODES.items()
        if any(
            _number(value)
            for chip in chips
            for entry in chip.get(key, ())
            for settings in entry.values()
            for name, value in settings.items()
            if name.endswith(ending)
        )
    ]


def _antennas(masks: Sequence[object], in_a_chip: int) -> tuple[int, ...]:
    bits = [int(_number(mask)) >> bit & 1 for mask in masks for bit in range(in_a_chip)]
    return tuple(number for number, bit in enumerate(bits, 1) if bit)


def _number(value: Any) -> float:
    """Masks are written as hexadecimal text."""
    number = (
        int(value, 16) if isinstance(value, str) and value.strip().lower().startswith("0x") else float(value)
    )
    if not math.isfinite(number):
        raise ValueError(f"{value} is no finite number")
    return float(number)
