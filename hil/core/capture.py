"""What an array measured: FMCW samples or ready responses, over stage positions or directions."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import Array, ArrayLike, ComplexArray, RealArray
from hil.core.chirp import Chirp
from hil.core.coordinates import POLARISATION, TEMPERATURE, Coordinates, alike, conditions_of
from hil.core.geometry import ArrayGeometry, PhaseConvention
from hil.core.shown import Shown, viewer
from hil.errors import InputError

_PER_POINT = (
    "samples", "response", "stage_position_m", "azimuth_deg", "elevation_deg", "range_m", "background",
    "isolated",
)  # fmt: skip
_SAME_FREQUENCY = 0.002  # as a fraction


@dataclass(frozen=True, eq=False)
class Capture(Shown):
    """A plain capture. `hil.load_capture` makes a checked one from a file or from a dict of arrays."""

    tx_positions_m: RealArray
    rx_positions_m: RealArray
    phase_convention: PhaseConvention
    frequency_hz: float | RealArray
    """That of `response`, or the centre of the sampled sweep. Over a band it is [frequency], rising."""
    samples: Array | None = None
    """[point, chirp, tx, rx, sample], in the type in which they were stored."""
    chirp: Chirp | None = None
    response: ComplexArray | None = None
    """[point, tx, rx], or over a band [point, frequency, tx, rx]."""
    stage_position_m: RealArray | None = None
    azimuth_deg: RealArray | None = None
    elevation_deg: RealArray | None = None
    """Present whenever `azimuth_deg` is."""
    range_m: RealArray | None = None
    background: Array | None = None
    """Shaped as the data, though its number of chirps may differ."""
    isolated: ComplexArray | None = None
    """[point, element], or over a band perhaps [point, frequency, element]."""
    adc_full_scale: float | None = None
    """The magnitude at which a sample's real or imaginary part clips, where known."""
    pivot_m: RealArray | None = None
    """The turntable's axis, in the array's axes. Angles and ranges then count from there."""
    coordinates: Mapping[str, Array] = field(default_factory=dict)
    """By name, a number or a label at each point: `temperature_c`, `polarisation` and whatever else was swept."""
    own_frequency_hz: float | None = None
    """The one of a band that stands for it, if that is not the middle."""

    @property
    def temperature_c(self) -> RealArray | None:
        return self.coordinates.get(TEMPERATURE)

    @property
    def polarisation(self) -> Array | None:
        return self.coordinates.get(POLARISATION)

    @property
    def has_band(self) -> bool:
        """Whether `response` has a frequency axis."""
        return np.ndim(self.frequency_hz) > 0

    @property
    def frequencies_hz(self) -> RealArray:
        """`frequency_hz` as [frequency], even if there is one."""
        return np.atleast_1d(self.frequency_hz)

    @property
    def centre_frequency_hz(self) -> float:
        """The frequency, or the measured one nearest the middle of the band: of two, the higher."""
        falling_hz = self.frequencies_hz[::-1]
        wanted_hz = self.own_frequency_hz or falling_hz[[0, -1]].mean() * (1 + 1e-12)
        return float(falling_hz[np.abs(falling_hz - wanted_hz).argmin()])

    @property
    def geometry(self) -> ArrayGeometry:
        return ArrayGeometry(self.tx_positions_m, self.rx_positions_m)

    @property
    def data(self) -> Array:
        """The samples or the responses, whichever this capture holds."""
        data = self.response if self.samples is None else self.samples
        assert data is not None
        return data

    @property
    def points(self) -> int:
        return len(self.data)

    @property
    def band_hz(self) -> tuple[float, float]:
        return (
            self.chirp.band_hz
            if self.chirp
            else (float(self.frequencies_hz[0]), float(self.frequencies_hz[-1]))
        )

    def echoes(self) -> Array:
        """The data averaged over chirps, less the background: shaped as `response`, or [point, tx, rx, sample]."""

        def averaged(data: Array) -> Array:
            if self.samples is None:
                return data
            return np.asarray(data.mean(axis=1, dtype=complex if np.iscomplexobj(data) else float))

        echoes = averaged(self.data)
        return echoes if self.background is None else echoes - averaged(self.background)

    def select(self, points: ArrayLike | slice) -> "Capture":
        """The capture at some of its points, given as indices, a mask or a slice."""
        index = points if isinstance(points, slice) else np.atleast_1d(points)
        kept = {name: value[index] for name in _PER_POINT if (value := getattr(self, name)) is not None}
        coordinates = {name: values[index] for name, values in self.coordinates.items()}
        return dataclasses.replace(self, **kept, coordinates=coordinates)

    def conditions(self) -> list[tuple[Coordinates, "Capture"]]:
        """Each distinct set of coordinates, with the capture of its points."""
        groups = conditions_of(self.coordinates, self.points)
        return [(values, self.select(points) if len(groups) > 1 else self) for values, points in groups]

    def at(self, frequency_hz: float | None = None, **coordinates: float | str) -> "Capture":
        """The part that was measured at one frequency, or at these coordinates, or both.

        The frequency is the nearest that was measured, and keeps its own label.

        >>> capture.at(26e9, temperature_c=25, polarisation="H")
        """
        capture = self
        if coordinates:
            groups = conditions_of(self.coordinates, self.points)
            chosen = alike([values for values, _ in groups], coordinates)
            capture = self.select(np.sort(np.concatenate([groups[index][1] for index in chosen])))
        return capture if frequency_hz is None else capture._at_frequency(frequency_hz)

    def _at_frequency(self, frequency_hz: float) -> "Capture":
        lowest_hz, highest_hz = self.band_hz
        if not lowest_hz * (1 - _SAME_FREQUENCY) <= frequency_hz <= highest_hz * (1 + _SAME_FREQUENCY):
            raise InputError(
                f"it was measured at {self._span()}, but frequency_hz is given as {frequency_hz:g} Hz. "
                "Give a frequency that was measured, or none."
            )
        if not self.has_band:
            return self
        index = int(np.abs(self.frequencies_hz - frequency_hz).argmin())
        data = {name: getattr(self, name) for name in ("response", "background", "isolated")}
        kept = {name: value[:, index] for name, value in data.items() if value is not None and value.ndim > 2}
        return dataclasses.replace(self, frequency_hz=float(self.frequencies_hz[index]), **kept)

    def _span(self) -> str:
        return (
            " to ".join(dict.fromkeys(f"{end_hz / 1e9:.6g}" for end_hz in self.frequencies_hz[[0, -1]]))
            + " GHz"
        )

    def fields(self) -> dict[str, Any]:
        """The named arrays of the plain capture format."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        del fields["chirp"], fields["own_frequency_hz"]
        further = [name for name in self.coordinates if name not in (TEMPERATURE, POLARISATION)]
        fields |= {"coordinates": " ".join(further) or None, **self.coordinates}
        if self.chirp:
            del fields["frequency_hz"]
            for name in ("start_frequency_hz", "slope_hz_per_s", "sample_rate_hz"):
                fields[name] = getattr(self.chirp, name)
            for name in ("samples", "background"):
                if fields[name] is not None and fields[name].shape[1] == 1:
                    fields[name] = fields[name][:, 0]
        return {name: value for name, value in fields.items() if value is not None}

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of the data, with its directions, frequencies and conditions as coordinates.

        >>> abs(capture.to_xarray().response).sel(tx=0).plot.line(x="azimuth_deg")
        """
        return viewer().capture_dataset(self)

    def __repr__(self) -> str:
        kind = "response" if self.samples is None else "samples"
        return f"<Capture of {kind} {self.data.shape} at {self._span()}>"
