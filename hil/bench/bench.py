"""A bench file, checked whole before anything opens."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, StringConstraints

from hil import plugins
from hil.bench.array import ArraySpec, Point
from hil.bench.shipped import find
from hil.bench.world import Mount, world_type
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry
from hil.errors import InputError, Problems, suggest
from hil.formats.output import PathLike
from hil.formats.records import refuse_newer
from hil.formats.yaml_file import Document, as_document, read_yaml
from hil.instruments.axis import Axis
from hil.instruments.base import Context, Instrument
from hil.instruments.chamber import Chamber
from hil.instruments.radar import Radar, RadarDescription
from hil.schema import Schema, validate, within

FORMAT_VERSION = 1
KIND_OF_ROLE = {
    "radar": "radar",
    "stage": "stage",
    "turntable": "turntable",
    "tilt": "turntable",
    "vna": "vna",
    "switch": "switch",
    "chamber": "chamber",
}
_MAX_APERTURE_WAVELENGTHS = 2000


class InstrumentEntry(Schema):
    """The names beyond these are the driver's own settings."""

    model_config = ConfigDict(extra="allow")

    driver: Annotated[str, StringConstraints(to_lower=True, strip_whitespace=True)]
    kind: str | None = None
    """Needed only for a role other than radar, stage, turntable, tilt, vna, switch and chamber."""
    twin: dict[str, Any] = Field(default_factory=dict)
    """How its wire twin behaves in a dry run."""


class BenchFile(Schema):
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    array: ArraySpec | None = None
    instruments: dict[str, InstrumentEntry] = Field(min_length=1)
    mount: Mount = "azimuth-over-elevation"
    """With a turntable and a tilt axis: which of them carries the other."""
    pivot_m: Point | None = None
    """Where the turntable's axis is, in the array's axes. Angles and ranges count from there."""
    retries: int = Field(default=3, ge=0, le=100)
    """How often a point is tried again after a passing fault."""
    durability: Literal["power-cut", "crash"] | None = None
    """What a point reported done survives. The default is power-cut, and crash when all is simulated."""
    served_by_twins: bool = False
    """Set by `hil sim`: the addresses lead to wire twins, so its runs are marked as simulated."""
    world: dict[str, Any] = Field(default_factory=dict)
    """What a simulated or dry run pretends is there."""


@dataclass(frozen=True, eq=False)
class Bench:
    spec: BenchFile
    document: Document
    folder: Path
    geometry: ArrayGeometry
    instruments: Mapping[str, Instrument]
    """Never opened: they answer for limits and timing. A Rig makes its own."""

    @property
    def name(self) -> str:
        return self.spec.name or Path(self.document.source).stem

    @cached_property
    def radar(self) -> RadarDescription | None:
        radar = self.instruments.get("radar")
        return radar.describe() if isinstance(radar, Radar) else None

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return {role: axis for role, axis in self.instruments.items() if isinstance(axis, Axis)}

    @cached_property
    def movable(self) -> dict[str, Axis | Chamber]:
        """What `move` and `sweep` can set."""
        return {role: each for role, each in self.instruments.items() if isinstance(each, Axis | Chamber)}


BenchSource = Bench | PathLike | Mapping[str, Any]


def load_bench(source: BenchSource, beside: Path | None = None) -> Bench:
    """A bench from its file, its shipped name, or a dict of the same shape."""
    if isinstance(source, Bench):
        return source
    if isinstance(source, Mapping):
        return bench_from(as_document(source, "bench"), Path.cwd())
    path = find("bench", source, beside)
    return bench_from(read_yaml(path), path.resolve().parent)


def bench_from(document: Document, folder: Path) -> Bench:
    if isinstance(document.data, dict) and isinstance(document.data.get("version"), int):
        refuse_newer(document.source, document.data["version"], FORMAT_VERSION)
    spec = validate(BenchFile, document.data, document.locate)
    context = Context("", folder=folder, geometry=spec.array.geometry() if spec.array else None)
    instruments: dict[str, Instrument] = {}
    problems = Problems()
    for role in sorted(spec.instruments, key=lambda role: role != "radar"):
        with problems.collect():
            instrument = _describe(spec.instruments[role], dataclasses.replace(context, role=role), document)
            instruments[role] = instrument
            if context.geometry is None and isinstance(instrument, Radar):
                context = dataclasses.replace(context, geometry=instrument.describe().geometry)
    if spec.world:
        with problems.collect():
            locate = within(document.locate, "world")
            if len(instruments) == len(spec.instruments):
                world_type().check(spec.world, instruments, locate)
            else:  # it would miss the instruments that were refused
                validate(world_type().Spec, spec.world, locate)
    problems.raise_if_any()
    if context.geometry is None:
        if {"radar", "vna"} & set(instruments):
            raise InputError(f"{document.locate(('array',))}: is missing. State where the elements are.")
        context = dataclasses.replace(context, geometry=ArraySpec().geometry())
    assert context.geometry is not None
    if isinstance(radar := instruments.get("radar"), Radar):
        _check_array(context.geometry, radar, document.locate(("array",)))
    return Bench(spec, document, folder, context.geometry, instruments)


def _describe(entry: InstrumentEntry, context: Context, document: Document) -> Instrument:
    locate = within(document.locate, "instruments", context.role)
    # In release 1.0.0 a chamber was a role of the user's own, of any kind.
    kind = (
        entry.kind if context.role == "chamber" and entry.kind else KIND_OF_ROLE.get(context.role, entry.kind)
    )
    if kind is None:
        raise InputError(
            f"{locate(())}: unknown role. {suggest(context.role, KIND_OF_ROLE)} A role of your own needs 'kind'."
        )
    with Problems.placed(locate(("driver",))):
        driver: type[Instrument] = plugins.load("drivers", entry.driver, f"{kind}.")
    settings = validate(driver.Settings, entry.model_extra, locate)
    with Problems.placed(locate(())):
        return driver(settings, context)


def _check_array(geometry: ArrayGeometry, radar: Radar, place: str) -> None:
    description = radar.describe()
    if description.geometry and description.geometry.shape != geometry.shape:
        raise InputError(
            f"{place}: has (tx, rx) = {geometry.shape}, but the radar gives {description.geometry.shape}."
        )
    reach_m = float(abs(geometry.virtual_positions_m).max())
    wavelengths = reach_m * description.chirp.centre_frequency_hz / SPEED_OF_LIGHT_M_PER_S
    if wavelengths > _MAX_APERTURE_WAVELENGTHS or (0 < wavelengths < 0.01):
        raise InputError(
            f"{place}: reaches {reach_m:g} m, which is {wavelengths:.3g} wavelengths. "
            "A bare number is in metres or hertz: add the unit, as in '1.9 mm' or '77 GHz'."
        )
