"""What a TI radar's captures will be, known from its profile."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from hil.instruments.radar import RadarDescription

from .card import LOCK_S
from .configuration import Burst, Configuration
from .range_profiles import usable_chirp
from .sensor import USUAL_DATA_BAUD
from .settings import TiSettings

START_AND_STOP_S = LOCK_S + 0.005


@dataclass(frozen=True, kw_only=True)
class _Description(RadarDescription):
    burst_for: Callable[[int], Burst] = dataclasses.field(compare=False, repr=False)

    def capture_seconds(self, chirps: int) -> float:
        """Chirps come in whole frames."""
        return START_AND_STOP_S + self.burst_for(chirps).seconds


def describe(setup: Configuration, settings: TiSettings) -> RadarDescription:
    profile, has_card = setup.profile, settings.card_address is not None

    def burst_for(chirps: int) -> Burst:
        return (
            setup.raw_burst(chirps) if has_card else setup.profile_burst(chirps, setup.unity, USUAL_DATA_BAUD)
        )

    transmitters, first = profile.transmitters if has_card else setup.profiled, burst_for(1)
    return _Description(
        chirp=profile.chirp if has_card else usable_chirp(profile.chirp),
        adc_full_scale=profile.adc_full_scale if has_card else None,
        geometry=setup.board.geometry(transmitters, profile.receivers, settings.pitch_m),
        seconds_per_chirp=first.period_s / (profile.chirps_per_transmitter if has_card else 1),
        seconds_per_capture=START_AND_STOP_S,
        stores_calibration=bool(settings.data_port and setup.profiled),
        transmitters=transmitters,
        receivers=profile.receivers,
        uncorrected_transmitters=tuple(at for at, tx in enumerate(transmitters) if tx not in setup.profiled),
        burst_for=burst_for,
    )
