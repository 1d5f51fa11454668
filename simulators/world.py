"""One room and one imperfect array, shared by every simulated instrument."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from hil.arrays import ComplexArray, RealArray
from hil.bench.world import Scene, Setting, SimulatedWorld
from hil.core.chirp import Chirp
from hil.errors import InputError, Problems, suggest
from hil.instruments.axis import Axis
from hil.instruments.base import Instrument
from hil.schema import Locator, Schema, labelled, validate, within

from .antennas import AntennaSide, SideSpec
from .echoes import ElectronicsSpec, beat_signal
from .faults import Faults, FaultSpec
from .mechanism import MechanicsSpec, Mechanism
from .scene import Reflector, TargetSpec, place
from .seeds import generator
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
        self._clutter = place(self.spec.clutter, generator(self.seed, "clutter"))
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
        if isinstance(instrument, Axis) and instrument.role not in self.mechanisms:
            axis, settings = instrument, instrument.settings
            self._positions[axis.role] = lambda: (
                settings.sense * ((axis.last_position or 0.0) - settings.origin)
            )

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
        self.targets = place(specs, generator(self.seed, "scene", [each.model_dump() for each in specs]))

    def set_unit(self, serial: str | None) -> None:
        self.serial = serial
        self.faults.point = -1
        self.tx = AntennaSide(self.spec.tx, self.geometry.tx_positions_m, generator(self.seed, serial, "tx"))
        self.rx = AntennaSide(self.spec.rx, self.geometry.rx_positions_m, generator(self.seed, serial, "rx"))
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
        self.targets[:1] = [Reflector(each.spec, each.centre_m + _NUDGE_M) for each in self.targets[:1]]

    def seen_from_array(self, points_m: RealArray) -> RealArray:
        """Points of the room [point, 3] in the array's own axes, wherever the bench has put it."""
        shift_m, turn_deg, tilt_deg = (
            self._positions[role]() if role in self._positions else 0.0
            for role in ("stage", "turntable", "tilt")
        )
        turn_deg += self._fixture_error_deg
        # Turning boresight toward +x is clockwise about z.
        turn, tilt = Rotation.from_euler("z", -turn_deg, True), Rotation.from_euler("x", tilt_deg, True)
        pose = tilt * turn if self._mount == "azimuth-over-elevation" else turn * tilt
        return np.asarray((points_m - [shift_m, 0.0, 0.0]) @ pose.as_matrix())

    def beat_signal(self, chirp: Chirp) -> ComplexArray:
        """[tx, rx, sample] at the converter's input now, full scale being 1."""
        reflectors = [*self.targets, *self._clutter]
        centres_m = self.seen_from_array(np.reshape([each.centre_m for each in reflectors], (-1, 3)))
        signal = beat_signal(self.tx, self.rx, reflectors, centres_m, chirp, self.spec.radar)
        age_s = self.clock.now() - self._started_s if self._point is None else self._point_time_s
        return np.asarray(
            signal * np.exp(1j * np.radians(self._drift_deg_per_hour * age_s / 3600))[..., None]
        )

    def true_response(
        self, azimuth_deg: RealArray, elevation_deg: RealArray, frequency_hz: float
    ) -> ComplexArray:
        turns = np.column_stack(np.broadcast_arrays(elevation_deg, -np.asarray(azimuth_deg)))
        points_m = Rotation.from_euler("xz", turns, degrees=True).apply([0.0, _FAR_FIELD_M, 0.0])
        tx, rx = (
            side.gains
            * side.port_waves(points_m, np.array([frequency_hz]), frequency_hz)[..., 0]
            * _FAR_FIELD_M
            for side in (self.tx, self.rx)
        )
        return np.asarray(tx[:, :, None] * rx[:, None, :])
