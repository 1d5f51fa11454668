"""The options of the impedance method."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema

from hil.arrays import ComplexArray
from hil.engine.s_matrix.ports import SideName
from hil.engine.sweeps.reading import SweepOptions
from hil.errors import InputError
from hil.units import Degrees, Hertz, to_unit


def _load(value: object) -> str:
    """Kept as text such as `50-10j`, since neither YAML nor JSON has complex numbers."""
    text = str(value).lower().replace(" ", "").strip("()")
    bare = (
        text.removesuffix("s")
        .removesuffix("ohm")
        .removesuffix("\N{GREEK SMALL LETTER OMEGA}")
        .replace("i", "j")
    )
    before, unit, after = bare.partition("j")
    try:
        load = complex(before + after + unit)
    except ValueError:
        try:
            load = complex(to_unit(value, "ohm"))
        except InputError:
            raise InputError(f"{value!r} is not an impedance. Write it as 50, or as 50-10j.") from None
    if not np.isfinite(load) or load.real < 0 or load == 0:
        raise InputError(f"A load of {value} ohm is not a passive one that a signal can be read across.")
    return f"{load.real:.12g}{load.imag:+.12g}j"


def _loads(value: object) -> tuple[str, ...]:
    return tuple(map(_load, value if isinstance(value, list | tuple | np.ndarray) else [value]))


Loads = Annotated[
    tuple[str, ...], BeforeValidator(_loads), WithJsonSchema({"type": ["number", "string", "array"]})
]


class ImpedanceOptions(SweepOptions):
    frequency_hz: Annotated[Hertz, Field(gt=0)] | None = None
    """One frequency, instead of the capture's band or the S-matrix's."""
    load_impedance_ohm: Loads | None = None
    """What terminates the elements, such as 50-10j: one value, or one per port. The default is the file's own."""
    side: SideName | None = None
    """Whose elements the ports are, where both sides have as many. The default is rx."""
    rho_phase_deg: Degrees | None = None
    """Fixes rho, known from another unit of the same design, in place of fitting it."""
    fit_rho_magnitude: bool = True
    """False holds it at 1, as the paper does."""
    channel_gains: bool | None = None
    """Whether to take each channel's gain from the reference too. By default, only if coupling cannot explain it."""

    @property
    def loads_ohm(self) -> ComplexArray | None:
        return (
            None if self.load_impedance_ohm is None else np.array(list(map(complex, self.load_impedance_ohm)))
        )
