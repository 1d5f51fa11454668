"""`program-unit`: writes the coefficients to the unit, and proves there that they work."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import StringConstraints

from hil.analysis.deployed import Form, as_deployed
from hil.arrays import Array
from hil.bench.bench import Bench
from hil.bench.pose import Target, view
from hil.captures.fields import capture_from_fields
from hil.core.calibration import Calibration
from hil.core.channels import element_name, name_channels
from hil.core.geometry import convert_phase
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.sweeps.reading import SweepOptions, read_points
from hil.engine.sweeps.rig import parameters
from hil.errors import BadPoint, InputError, InstrumentError
from hil.instruments.radar import Radar
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Name, Step

_OFF_BORESIGHT_DEG = 5.0
_NOT_WORKING_DB = -10.0  # 18 deg of error a channel, as when the gains are ignored
_CHIRP = ("start_frequency_hz", "slope_hz_per_s", "sample_rate_hz")
_PLACE = ("azimuth_deg", "elevation_deg", "range_m")


class ProgramUnit(Step):
    """Records what was written, and `programmed_mismatch_db`: the unit's own corrected echo against its due.

    Like every step that uses the bench, it is withheld once a limit has failed.
    """

    target: Target | None = None
    """Where the target stands when every axis is at 0. The array must be facing it."""
    calibration: Name | None = None
    """A named calibration instead of the run's own."""
    form: Form = "table"
    """`gains` writes those that suit the whole field of view. `table` leaves it to the radar what it takes."""
    options: SweepOptions = SweepOptions()
    unchecked: tuple[Annotated[str, StringConstraints(pattern=r"^[tT][xX][1-9][0-9]{0,3}$")], ...] = ()
    """Transmitters, such as TX2, that may go unchecked because the unit gives no corrected data of them."""

    def check(self, draft: Draft) -> None:
        radar = draft.use("radar", Radar).describe()
        if not radar.stores_calibration:
            raise InputError("this radar cannot store coefficients. Remove this step and its limit.")
        if (self.calibration or "") not in draft.calibrations:
            raise InputError("no earlier step makes that calibration. Put a calibrate step before it.")
        if max(self._excused(), default=0) >= (count := draft.bench.geometry.shape[0]):
            raise InputError(f"'unchecked' names a transmitter beyond the array's {count}.")
        if set(radar.uncorrected_transmitters) - set(self._excused()):
            names = _names(radar.uncorrected_transmitters)
            advice = (
                f"This radar cannot show the coefficients of {names} at work, so every run will end in an error at "
                f"program-unit. Accept that with 'unchecked: [{names}]' there."
            )
            draft.advisers.append(lambda _: [advice])
        seen = view(draft.pose, draft.bench.spec.mount, self.target)
        if np.hypot(seen["azimuth_deg"], seen["elevation_deg"]) > _OFF_BORESIGHT_DEG:
            raise InputError("the array must face the target here. Put 'move: {turntable: 0 deg}' before it.")

    def seconds(self, bench: Bench) -> float:
        return bench.radar.capture_seconds(1) if bench.radar else 0.0

    def run(self, context: RunContext) -> None:
        radar = context.instrument("radar", Radar)
        calibration = context.calibration_at(context.coordinates, self.calibration or "")
        if not calibration.trusted:
            context.fail("The calibration is not to be trusted, so it was not written to the unit.")
            return
        deployed = as_deployed(calibration, self.form)
        context.record("programmed", radar.load_calibration(deployed))
        frame = radar.capture_corrected()
        corrected = self._read_back(frame, context)
        mismatch_db = self._mismatch_db(frame, corrected, context, calibration, deployed)
        context.record("programmed_mismatch_db", mismatch_db)
        if mismatch_db > _NOT_WORKING_DB:
            context.fail("The unit does not apply the coefficients that were written to it.")

    def judges_calibration(self) -> bool:
        return self.calibration is None

    def activity(self) -> str:
        return "writing the coefficients"

    def _excused(self) -> list[int]:
        return [int(name[2:]) - 1 for name in self.unchecked]

    def _read_back(self, frame: Array, context: RunContext) -> Array:
        """Which transmitters came back whole. Any other must be one that the sequence gives up by name."""
        shape = context.bench.geometry.shape
        if frame.ndim != 4 or frame.shape[1:3] != shape:
            problem = f"gave corrected data of shape {frame.shape}, not of its {shape} channels"
            raise InstrumentError("radar", problem, cure="Check its driver.")
        unread = np.asarray(~np.isfinite(frame).all(axis=(0, 3)))
        corrected = np.asarray(~unread.any(axis=1))
        if corrected.sum() * shape[1] < 2:
            raise BadPoint("radar", "gave no corrected channels to compare", cure="Check its driver.")
        left_out = np.flatnonzero(~corrected)
        names = _names(left_out)
        if set(left_out) - set(self._excused()):
            raise InstrumentError(
                "radar",
                f"gave no corrected data of {name_channels(unread)}, so it is not known whether their "
                "coefficients took",
                cure=f"If this radar cannot, accept that with 'unchecked: [{names}]' on program-unit.",
            )
        if names:
            context.record("programmed_unchecked", names)
            context.warn(f"The coefficients of {names} were written, but could not be read back.")
        return corrected

    def _mismatch_db(
        self,
        frame: Array,
        corrected: Array,
        context: RunContext,
        calibration: Calibration,
        deployed: Calibration,
    ) -> float:
        geometry, seen = context.bench.geometry, context.view(self.target)
        capture = capture_from_fields(
            {
                **{name: value for name, value in context.header["radar"].items() if name in _CHIRP},
                **{name: [seen[name]] for name in _PLACE if name in seen},
                "tx_positions_m": geometry.tx_positions_m[corrected],
                "rx_positions_m": geometry.rx_positions_m,
                "samples": frame[None, :, corrected],
            }
        )
        try:
            sweep = read_points(capture, self.options.range_window_m)
        except InputError as refusal:
            problem = "lost the reflector's echo when its coefficients were checked"
            raise InstrumentError("radar", problem, cure=str(refusal)) from refusal
        # One point cannot show the pivot, which turns the target away from where the axes put it.
        pivot_m = context.header["array"].get("pivot_m")
        sweep = parameters.corrected(
            sweep, calibration.arrays.get("rig_parameters", parameters.stated_rig(pivot_m))
        )
        # Gains for the whole field of view leave this one direction an error, which the calibration knows.
        left = calibration.model.response(sweep.azimuth_deg, sweep.elevation_deg, sweep.range_m)
        left = left / deployed.model.response(sweep.azimuth_deg, sweep.elevation_deg, sweep.range_m)
        left = convert_phase(left, calibration.phase_convention, sweep.phase_convention)[:, corrected]
        return power_db(
            float(mismatch_per_direction(left * sweep.predicted(sweep.model()), sweep.response)[0])
        )


def _names(transmitters: Iterable[int]) -> str:
    return ", ".join(element_name("tx", index) for index in transmitters)
