"""What every radar must do. It transmits, and needs a still scene with an echo or leakage well above the noise.

class TestMyRadar(RadarContract):
    @pytest.fixture
    def instrument(self):
        with MyRadar.create(address=...) as radar:
            yield radar
"""

import numpy as np
import pytest

from hil.arrays import Array, ComplexArray
from hil.captures.fields import capture_from_fields
from hil.core.calibration import Calibration
from hil.core.measurements import Measurements
from hil.engine.method import solve
from hil.errors import InputError
from hil.instruments.radar import Radar
from hil.signals.range_profile import range_spectra


def _spectra(frame: Array) -> ComplexArray:
    """[tx, rx, range bin] of the chirps' mean."""
    return range_spectra(frame.mean(axis=0))


def _strongest_bin(frame: Array) -> int:
    power = np.nansum(np.abs(_spectra(frame)) ** 2, axis=(0, 1))
    return int(power[: len(power) if np.iscomplexobj(frame) else len(power) // 2].argmax())


def _echo(frame: Array) -> ComplexArray:
    return _spectra(frame)[..., _strongest_bin(frame)]


def _likeness(first: ComplexArray, second: ComplexArray) -> float:
    """1 for channels that differ by a common factor."""
    return float(abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second))


def _flattening(radar: Radar, echo: ComplexArray) -> Calibration:
    """The calibration that takes this echo for one from boresight."""
    description = radar.describe()
    geometry = radar.context.geometry or description.geometry
    if geometry is None:
        pytest.skip("the radar knows no geometry; give it a Context that has one")
    fields = {
        "response": echo[None],
        "frequency_hz": description.chirp.centre_frequency_hz,
        "azimuth_deg": np.zeros(1),
        "tx_positions_m": geometry.tx_positions_m,
        "rx_positions_m": geometry.rx_positions_m,
        "phase_convention": "beat",
    }
    return solve("boresight", Measurements(capture_from_fields(fields)), {})


class RadarContract:
    """Subclass it with a fixture `instrument` that gives the radar, opened."""

    chirp_counts: tuple[int, ...] = (1, 3, 17, 1)
    """Asked for in turn. They should not all fit the radar's own frame."""

    def test_identity_names_it_and_survives_a_reconnection(self, instrument: Radar) -> None:
        identity = instrument.identify()
        assert identity.maker and identity.model
        instrument.reconnect()
        assert instrument.identify() == identity

    def test_a_sound_radar_has_nothing_to_diagnose(self, instrument: Radar) -> None:
        assert instrument.diagnose() == []

    def test_description_is_the_same_open_or_closed(self, instrument: Radar) -> None:
        opened = instrument.describe()
        instrument.close()
        instrument.close()
        closed = instrument.describe()
        instrument.open()
        assert (closed.chirp, closed.is_complex) == (opened.chirp, opened.is_complex)
        assert 0 <= closed.capture_seconds(1) <= closed.capture_seconds(100)

    def test_captures_are_as_described(self, instrument: Radar) -> None:
        description = instrument.describe()
        geometry = instrument.context.geometry or description.geometry
        for chirps in self.chirp_counts:
            frame = instrument.capture(chirps)
            channels = geometry.shape if geometry else frame.shape[1:3]
            assert frame.shape == (chirps, *channels, description.chirp.samples)
            assert np.iscomplexobj(frame) == description.is_complex
            assert np.isfinite(frame).all()
            assert frame.real.min() < 0 < frame.real.max(), "samples are signed"
            assert np.abs(frame.real).max() <= (description.adc_full_scale or np.inf) + 1
            assert frame.any(axis=-1).all(), "no chirp of any channel is filled with zeros"

    def test_each_capture_is_fresh_and_leaves_the_last_alone(self, instrument: Radar) -> None:
        first = instrument.capture(1)
        kept = first.copy()
        second = instrument.capture(1)
        assert np.array_equal(first, kept)
        assert not np.array_equal(first, second)

    @pytest.mark.parametrize("interruption", ["make_safe", "reconnect"])
    def test_the_scene_looks_the_same_afterwards(self, instrument: Radar, interruption: str) -> None:
        before = instrument.capture(1)
        for _ in range(2):
            getattr(instrument, interruption)()
        after = instrument.capture(1)
        assert _likeness(_echo(before), _spectra(after)[..., _strongest_bin(before)]) > 0.99

    def test_a_loaded_calibration_corrects_only_the_corrected_capture(self, instrument: Radar) -> None:
        if not instrument.describe().stores_calibration:
            with pytest.raises(InputError):
                instrument.capture_corrected()
            return
        before = _echo(instrument.capture(1))
        assert instrument.load_calibration(_flattening(instrument, before))
        frame = instrument.capture_corrected()
        assert frame.shape[1:] == (*before.shape, instrument.describe().chirp.samples)
        corrected = _echo(frame)
        corrected = corrected[np.isfinite(corrected)]
        assert corrected.size > 1 and _likeness(corrected, np.ones_like(corrected)) > 0.99
        assert _likeness(before, _echo(instrument.capture(1))) > 0.99
