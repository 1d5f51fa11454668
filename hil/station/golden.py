"""The golden unit: one good unit, measured again at intervals to show that the rig has not changed.

Verifying cannot show that. A fixture that has turned spoils the calibration and its check alike.
"""

import dataclasses
import hashlib
import json
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.analysis.comparing import compare_calibrations
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_db
from hil.errors import InputError
from hil.formats.calibration_file import CALIBRATION
from hil.formats.json_text import to_json
from hil.formats.output import new_file
from hil.storage.folder import RunFolder
from hil.storage.result import RunResult

FORMAT_VERSION = 1
IN_DOUBT = " Units in doubt: "
_FAILS_IN_A_ROW = 3
_DIRECTIONS = 61


@dataclass(frozen=True)
class GoldenRule:
    serial: str
    every_units: int = 50
    every_hours: float = 8.0
    max_drift_db: float = -30.0
    """The mismatch between its calibration now and its reference."""
    renew: bool = False
    """Takes a new reference, after the rig was changed on purpose."""


@dataclass
class _State:
    stopped: str | None = None
    units_since: int = 0
    checked_unix_s: float | None = None
    format_version: int = FORMAT_VERSION


class Golden:
    def __init__(self, rule: GoldenRule, folder: Path, sequence: str, simulated: bool) -> None:
        self.rule = rule
        key = hashlib.sha256(repr((rule.serial, sequence, simulated)).encode()).hexdigest()[:12]
        self.reference, self._file = folder / f"golden-{key}.h5", folder / f"golden-{key}.json"
        if rule.renew and self.reference.exists():
            self.reference.replace(self.reference.with_suffix(f".until-{time.time():.0f}.h5"))
            self._file.unlink(missing_ok=True)
        try:
            self._state = _State(**json.loads(self._file.read_bytes())) if self._file.exists() else _State()
        except (ValueError, TypeError) as error:
            raise InputError(f"{self._file} is damaged. Delete it: the reference is kept.") from error
        self._checked_since_start = False
        self._fails = 0

    @property
    def stopped(self) -> str | None:
        return self._state.stopped

    def due(self) -> str | None:
        """Why no other unit may be tested before the golden one."""
        state, rule = self._state, self.rule
        if state.stopped:
            return state.stopped
        if not self._checked_since_start or state.checked_unix_s is None:
            return "The station has just started."
        if state.units_since >= rule.every_units:
            return f"Units since its last check: {state.units_since}."
        if not 0 <= time.time() - state.checked_unix_s < rule.every_hours * 3600:
            return f"Its check is due every {rule.every_hours:g} h."
        return f"{self._fails} units in a row have failed." if self._fails >= _FAILS_IN_A_ROW else None

    def count(self, result: RunResult) -> None:
        if result.verdict != "error":
            self._state.units_since += 1
            self._fails = self._fails + 1 if result.verdict == "fail" else 0
            self._save()

    def judge(self, result: RunResult) -> RunResult:
        """The golden unit is known to be good, so whatever is wrong with its run is the rig's `error`."""
        if result.verdict == "error":
            return result
        complaint, figures = " ".join(result.problems), dict(result.figures)
        if result.verdict == "pass":
            calibration = CALIBRATION.read(RunFolder(result.folder).calibration())
            if self.reference.exists():
                drift_db = figures["golden_drift_db"] = _drift_db(
                    CALIBRATION.read(self.reference), calibration
                )
                if drift_db > (allowed_db := self.rule.max_drift_db):
                    complaint = (
                        f"Its mismatch to its reference is {drift_db:.1f} dB, not {allowed_db:g} or less."
                    )
            else:
                CALIBRATION.write(calibration, self.reference, False)
        if not complaint:
            self._state = _State(checked_unix_s=time.time())
            self._checked_since_start, self._fails = True, 0
            self._save()
            return dataclasses.replace(result, figures=figures)
        stopped = f"The golden unit no longer measures as it did. {complaint}"
        if self._state.units_since and self._state.checked_unix_s:
            since = time.strftime("%Y-%m-%d %H:%M", time.localtime(self._state.checked_unix_s))
            stopped += f"{IN_DOUBT}the {self._state.units_since} tested here since {since}."
        self._state.stopped = stopped
        self._save()
        return dataclasses.replace(
            result, state="done", verdict="error", exit_status=3, error=stopped, figures=figures, problems=[]
        )

    def _save(self) -> None:
        with new_file(self._file, overwrite=True) as scratch:
            scratch.write_text(to_json(dataclasses.asdict(self._state)), encoding="utf-8")


def _drift_db(reference: Calibration, now: Calibration) -> float:
    if reference.model.geometry.shape != now.model.geometry.shape:
        return 0.0
    if reference.conditions or now.conditions:
        return compare_calibrations(reference, now, {}).mismatch_db
    azimuths_deg = np.linspace(*reference.coverage.azimuth_deg, _DIRECTIONS)
    elevations_deg = np.full(_DIRECTIONS, np.mean(reference.coverage.elevation_deg))
    return mismatch_db(*(each.model.response(azimuths_deg, elevations_deg) for each in (reference, now)))
