"""What an array measured: FMCW samples or ready responses, over stage positions or directions."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.arrays import Array, ArrayLike, ComplexArray, RealArray
from hil.core.chirp import Chirp
from hil.core.geometry import ArrayGeometry, PhaseConvention

_PER_POINT = (
    "samples", "response", "stage_position_m", "azimuth_deg", "elevation_deg", "range_m", "background",
    "isolated",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Capture:
    """A plain capture. `hil.load_capture` makes a checked one from a file or from a dict of arrays."""

    tx_positions_m: RealArray
    rx_positions_m: RealArray
    phase_convention: PhaseConvention
    frequency_hz: float
    """That of `response`, or the centre of the sampled sweep."""
    samples: Array | None = None
    """[point, chirp, tx, rx, sample], in the type in which they were stored."""
    chirp: Chirp | None = None
    response: ComplexArray | None = None
    """[point, tx, rx]"""
    stage_position_m: RealArray | None = None
    azimuth_deg: RealArray | None = None
    elevation_deg: RealArray | None = None
    """Present whenever `azimuth_deg` is."""
    range_m: RealArray | None = None
    background: Array | None = None
    """Shaped as the data, though its number of chirps may differ."""
    isolated: ComplexArray | None = None
    adc_full_scale: float | None = None
    """The magnitude at which a sample's real or imaginary part clips, where known."""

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
        return self.chirp.band_hz if self.chirp else (self.frequency_hz, self.frequency_hz)

    def echoes(self) -> Array:
        """The data averaged over chirps, less the background: [point, tx, rx] or [point, tx, rx, sample]."""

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
        return dataclasses.replace(self, **kept)

    def fields(self) -> dict[str, Any]:
        """The named arrays of the plain capture format."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        del fields["chirp"]
        if self.chirp:
            del fields["frequency_hz"]
            for name in ("start_frequency_hz", "slope_hz_per_s", "sample_rate_hz"):
                fields[name] = getattr(self.chirp, name)
            for name in ("samples", "background"):
                if fields[name] is not None and fields[name].shape[1] == 1:
                    fields[name] = fields[name][:, 0]
        return {name: value for name, value in fields.items() if value is not None}

    def __repr__(self) -> str:
        kind = "response" if self.samples is None else "samples"
        return f"<Capture of {kind} {self.data.shape} at {self.frequency_hz / 1e9:g} GHz>"
