"""One room and one imperfect array, shared by every simulated instrument."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from pydantic import Field

from hil.arrays import ComplexArray, RealArray
from hil.bench.world import Scene, Setting, SimulatedWorld
from hil.core.chirp import Chirp
from hil.core.coordinates import POLARISATION, TEMPERATURE, Coordinates
from hil.errors import InputError, Problems, suggest
from hil.instruments.axis import Axis
from hil.instruments.base import Instrument
from hil.schema import Locator, Schema, labelled, validate, within
from hil.units import Celsius, Metres

from .antennas import AntennaSide, SideSpec
from .constants import LIGHT_M_PER_S
from .echoes import Echoes, ElectronicsSpec, beat_signal, disturbed, reflecting_points_m
from .faults import Faults, FaultSpec
from .mechanism import MechanicsSpec, Mechanism
from .mounting import Rail, RailSpec, rotation
from .polarisation import PolarisationSpec
from .scene import TargetSpec, place
from .seeds import generator
from .surfaces import SurfaceSpec, images
from .units import UnitsSpec, spoil

_FAR_FIELD_M = 1e5
_NUDGE_M = np.array([0.004, 0.007, 0.0])


class WorldSpec(Schema):
    tx: SideSpec = Field(default_factory=SideSpec)
    rx: SideSpec = Field(default_factory=SideSpec)
    radar: ElectronicsSpec = Field(default_factory=ElectronicsSpec)
    axes: dict[str, MechanicsSpec] = Field(default_factory=dict)
    """By role."""
    targets: list[TargetSpec] = Field(default_factory=list)
    """What stands in the room until a prompt of the sequence sets a scene."""
    clutter: list[TargetSpec] = Field(default_factory=list)
    """What always stands there."""
    surfaces: list[SurfaceSpec] = Field(default_factory=list, max_length=6)
    pivot_m: tuple[Metres, Metres, Metres] | None = None
    """Where the turntable's axis really is, in the array's axes. The default is what the bench says, or the origin."""
    rail: RailSpec = Field(default_factory=RailSpec)
    temperature_c: Celsius = 25.0
    polarisation: PolarisationSpec | None = None
    """Without it, the array answers alike to all."""
    faults: list[FaultSpec] = Field(default_factory=list)
    units: UnitsSpec = Field(default_factory=UnitsSpec)


class World(SimulatedWorld):
    Spec = WorldSpec

    def __init__(self, setting: Setting) -> None:
        self.spec = validate(WorldSpec, setting.spec, labelled("world"))
        self.geometry, self.clock, self.seed = setting.geometry, setting.clock, setting.seed
        self.faults = Faults(self.spec.faults, self.seed)
        self.instruments: dict[str, Instrument] = {}
        self.mechanisms: dict[str, Mechanism] = {}
        self._mount = setting.mount
        self._positions: dict[str, Callable[[], float]] = {}
        self.temperature_c = self.spec.temperature_c
        self._pivot_m = np.array(self.spec.pivot_m or setting.pivot_m or (0.0, 0.0, 0.0))
        self._rail = Rail(self.spec.rail, generator(self.seed, "rail"))
        self.clutter = place(self.spec.clutter, generator(self.seed, "clutter"))
        self._started_s = self.clock.now()
        self._point: tuple[int, int] | None = None
        self._point_time_s = 0.0
        self._draws = 0
        self._scene: Scene | None = ()
        self._sound_radar = self.spec.radar
        self._fixture_error_deg = 0.0
        self.set_scene(None)
        self.set_unit(None)

    @classmethod
    def check(cls, spec: Mapping[str, Any], instruments: Mapping[str, Instrument], locate: Locator) -> None:
        world = validate(WorldSpec, spec, locate)
        axes = {role: axis for role, axis in instruments.items() if isinstance(axis, Axis)}
        for role, mechanics in world.axes.items():
            with Problems.placed(locate(("axes", role))):
                if role not in axes:
                    raise InputError(f"the bench has no such axis. {suggest(role, axes)}")
                mechanics.in_unit(axes[role].unit)
        for number, fault in enumerate(world.faults):
            with Problems.placed(locate(("faults", number))):
                if fault.instrument not in instruments:
                    raise InputError(
                        f"there is no '{fault.instrument}'. {suggest(fault.instrument, instruments)}"
                    )
                if not fault.suits(instruments[fault.instrument].kind):
                    raise InputError(f"a {instruments[fault.instrument].kind} cannot suffer '{fault.fault}'.")

    @classmethod
    def check_scene(cls, scene: Scene, locate: Locator) -> None:
        for number, target in enumerate(scene):
            validate(TargetSpec, target, within(locate, number))

    def attach(self, instrument: Instrument) -> None:
        self.instruments[instrument.role] = instrument
        if isinstance(instrument, Axis) and instrument.role == "stage":
            first_m, last_m = (instrument.from_controller(end) for end in instrument.settings.travel)
            self._rail.ends_m = first_m, last_m
        if isinstance(instrument, Axis) and instrument.role not in self.mechanisms:
            axis = instrument
            self._positions[axis.role] = lambda: axis.from_controller(axis.last_position or 0.0)

    def mechanism_for(self, axis: Axis) -> Mechanism:
        spec = self.spec.axes.get(axis.role) or MechanicsSpec()
        mechanism = Mechanism(axis.role, axis.settings, axis.unit, spec, self.clock, self.faults, self.seed)
        self.mechanisms[axis.role] = mechanism
        self._positions[axis.role] = mechanism.true_position
        return mechanism

    def set_scene(self, scene: Scene | None) -> None:
        if scene is self._scene:
            return
        self._scene = scene
        specs = self.spec.targets if scene is None else [TargetSpec.model_validate(each) for each in scene]
        self.targets = place(specs, generator(self.seed, "scene", [_identity(each) for each in specs]))

    def set_conditions(self, coordinates: Coordinates) -> None:
        if "chamber" not in self.instruments:
            self.temperature_c = float(coordinates.get(TEMPERATURE, self.spec.temperature_c))
        if spec := self.spec.polarisation:
            label = str(coordinates[POLARISATION]) if POLARISATION in coordinates else None
            for name, side in (("tx", self.tx), ("rx", self.rx)):
                rng = generator(self.seed, self.serial, "polarisation", name)
                side.polarisation_factors = spec.factors(label, len(side.gains), rng)

    def set_unit(self, serial: str | None) -> None:
        self.serial = serial
        self.faults.point = -1
        self.tx = AntennaSide(self.spec.tx, self.geometry.tx_positions_m, generator(self.seed, serial, "tx"))
        self.rx = AntennaSide(self.spec.rx, self.geometry.rx_positions_m, generator(self.seed, serial, "rx"))
        if design := self.spec.units.design:
            design.build({"tx": self.tx, "rx": self.rx}, serial, self.seed)
        self.defect = self.spec.units.defect_of(serial, self.seed)
        noise_rise_db = spoil(self.defect, self.tx, self.rx, generator(self.seed, serial, "severity"))
        electronics = self._sound_radar.model_copy(
            update={"noise_db": self._sound_radar.noise_db + noise_rise_db}
        )
        self.spec = self.spec.model_copy(update={"radar": electronics})
        self._fixture_error_deg += 0.0 if serial is None else self.spec.units.fixture_creep_deg
        rng = generator(self.seed, serial, "drift")
        own = rng.normal(size=(len(self.tx.gains), 1)) + rng.normal(size=len(self.rx.gains))
        radar = self.spec.radar
        self._drift_deg_per_hour = (
            radar.drift_per_hour_deg + radar.channel_drift_per_hour_deg * own / np.sqrt(2)
        )

    def begin_point(self, index: int, time_s: float, repeat: int = 0) -> None:
        self._point, self._point_time_s, self._draws = (index, repeat), time_s, 0
        self.faults.point = index

    def by_hand(self, role: str) -> AbstractContextManager[None]:
        return self.faults.sparing(role)

    def resume_at(self, index: int) -> None:
        self.faults.forget_up_to(index)

    def noise(self) -> np.random.Generator:
        """A fresh generator for one measurement."""
        self._draws += 1
        return generator(self.seed, self.serial, "noise", self._point, self._draws)

    def nudge_target(self) -> None:
        """Someone has brushed against the first target."""
        self.targets[:1] = [
            dataclasses.replace(each, centre_m=each.centre_m + _NUDGE_M) for each in self.targets[:1]
        ]

    def seen_from_array(self, points_m: RealArray) -> RealArray:
        """Points of the room [..., 3] in the array's own axes, wherever the bench has put it."""
        place_m, pose = self._pose()
        is_turned = "turntable" in self._positions or "tilt" in self._positions
        return np.asarray((points_m - place_m) @ pose + self._pivot_m * is_turned)

    def _pose(self) -> tuple[RealArray, RealArray]:
        """The carriage's place in the room, and the array's axes as columns."""
        shift_m, turn_deg, tilt_deg = (
            self._positions[role]() if role in self._positions else 0.0
            for role in ("stage", "turntable", "tilt")
        )
        bow_m, yaw_deg = self._rail.errors(shift_m) if "stage" in self._positions else (0.0, 0.0)
        # Turning boresight toward +x is clockwise about z.
        turn, tilt = rotation("z", -turn_deg - self._fixture_error_deg - yaw_deg), rotation("x", tilt_deg)
        pose = tilt @ turn if self._mount == "azimuth-over-elevation" else turn @ tilt
        return np.array([shift_m, bow_m, 0.0]), pose

    def beat_signal(self, chirp: Chirp) -> ComplexArray:
        """[tx, rx, sample] at the converter's input now, full scale being 1."""
        radar, echoes = self.spec.radar, self._echoes(LIGHT_M_PER_S / chirp.centre_frequency_hz)
        signal = beat_signal(self.tx, self.rx, echoes, chirp, radar, self.temperature_c)
        age_s = self.clock.now() - self._started_s if self._point is None else self._point_time_s
        signal = signal * np.exp(1j * np.radians(self._drift_deg_per_hour * age_s / 3600))[..., None]
        if not self.targets:
            signal = signal * 10 ** (radar.gain_step_db / 20) * np.exp(1j * np.radians(radar.phase_step_deg))
        return disturbed(signal, radar, generator(self.seed, self.serial, "frame", self._point, self._draws))

    def _echoes(self, wavelength_m: float) -> Echoes:
        reflectors, surfaces = [*self.targets, *self.clutter], self.spec.surfaces
        centres_m, factors = images(np.reshape([each.centre_m for each in reflectors], (-1, 3)), surfaces)
        points_m = reflecting_points_m(self.tx, self.rx, reflectors, self.seen_from_array(centres_m))
        amplitudes_m = [each.amplitude_m(wavelength_m) for each in reflectors]
        path_factors = np.outer(factors, np.ones(len(reflectors)))
        for surface in surfaces:
            # The radar also sees itself in each: a plane at distance d has the cross-section pi d^2.
            foot_m = self.seen_from_array(surface.foot_m(self._pose()[0]))
            points_m = np.concatenate([points_m, np.broadcast_to(foot_m, (len(factors), 1, 3))], axis=1)
            path_factors = np.column_stack([path_factors, np.eye(len(factors))[0]])
            amplitudes_m.append(surface.reflection * np.sqrt(np.pi) * float(np.linalg.norm(foot_m)))
        return Echoes(points_m, path_factors, np.array(amplitudes_m))

    def true_response(
        self,
        azimuth_deg: RealArray,
        elevation_deg: RealArray,
        frequency_hz: float,
        coordinates: Coordinates | None = None,
    ) -> ComplexArray:
        angles_deg = zip(*np.broadcast_arrays(np.atleast_1d(azimuth_deg), elevation_deg), strict=True)
        points_m = _FAR_FIELD_M * np.array(
            [rotation("z", -az) @ rotation("x", el)[:, 1] for az, el in angles_deg]
        )
        at_hz = np.array([frequency_hz])
        if coordinates:
            self.set_conditions(coordinates)
        temperature_c = float((coordinates or {}).get(TEMPERATURE, self.temperature_c))
        tx, rx = (
            (side.channels(at_hz, temperature_c) * side.port_waves(points_m, at_hz, frequency_hz))[..., 0]
            * _FAR_FIELD_M
            for side in (self.tx, self.rx)
        )
        return np.asarray(tx[:, :, None] * rx[:, None, :])


def _identity(target: TargetSpec) -> dict[str, Any]:
    """What seeds a target's place. A run of an earlier release must find its scene again when it is resumed."""
    return target.model_dump(exclude={"second_echo_db"})
