"""An FMCW radar front end."""

from abc import abstractmethod
from dataclasses import dataclass

from hil.arrays import Array
from hil.core.calibration import Calibration
from hil.core.chirp import Chirp
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.instruments.base import Instrument


@dataclass(frozen=True)
class RadarDescription:
    """What a radar's captures will be, for checking and timing a plan."""

    chirp: Chirp
    is_complex: bool = True
    adc_full_scale: float | None = None
    """The magnitude at which a sample's real or imaginary part clips."""
    geometry: ArrayGeometry | None = None
    """That of a known board. A bench's own `array` takes precedence."""
    seconds_per_chirp: float = 0.0
    """For one chirp from each transmitter."""
    seconds_per_capture: float = 0.0
    """What a capture takes besides its chirps."""
    stores_calibration: bool = False
    transmitters: tuple[int, ...] | None = None
    """The board's own numbers, from 1, of the antennas in a capture, where it has such numbers."""
    receivers: tuple[int, ...] | None = None
    uncorrected_transmitters: tuple[int, ...] = ()
    """The indices in a capture of those for which `capture_corrected` gives NaN."""

    def capture_seconds(self, chirps: int) -> float:
        return self.seconds_per_capture + chirps * self.seconds_per_chirp


class Radar(Instrument):
    """An FMCW front end. A driver describes its chirp, and captures raw samples."""

    kind = "radar"

    @abstractmethod
    def describe(self) -> RadarDescription:
        """What its captures will be, known from the settings without opening it."""

    @abstractmethod
    def capture(self, chirps: int) -> Array:
        """Fresh, uncorrected beat samples [chirp, tx, rx, sample], in ADC counts. A damaged frame raises."""

    def load_calibration(self, calibration: Calibration) -> str:
        """Writes the coefficients to the device, and returns what was written."""
        raise self._cannot_store()

    def capture_corrected(self) -> Array:
        """Samples [chirp, tx, rx, sample] as the device gives them with the loaded coefficients applied.

        A device that corrects only some of its transmitters gives NaN for the others. The scale is the
        device's own, and a window common to all channels may remain: compare channels by their ratios.
        """
        raise self._cannot_store()

    def _cannot_store(self) -> InputError:
        return InputError(f"{self.role} cannot store a calibration. Export one with 'hil export' instead.")
