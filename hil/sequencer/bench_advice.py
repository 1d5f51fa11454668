"""Sets what a rig was found to do beside what its bench file says, and writes the lines that would put that right."""

import numpy as np

from hil.bench.bench import Bench
from hil.core.calibration import Figure
from hil.engine.sweeps.rig_estimate import AxisEstimate, RigEstimate

_ROLES = {"azimuth": "turntable", "elevation": "tilt"}
_SIGMAS = 3.0  # so that a sound rig is blamed once in 370 checks
_LEAST_SCALE_ERROR = 0.02  # less is within what a nominal pitch and coupling imitate
_PHASE_CENTRE_WAVELENGTHS = (
    0.25  # coupling of -14 dB moves the whole array's phase centre this far along boresight
)
_LEAST_PIVOT_ERROR_M = 0.005  # 0.3 degrees at a metre


class BenchAdvice:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.problems: list[str] = []
        self.warnings: list[str] = []
        self._figures: dict[str, Figure] = {}
        self._pivot_lines: list[str] = []
        self._axis_lines: list[str] = []

    def figures(self) -> dict[str, Figure]:
        lines = [*self._pivot_lines, *(["instruments:", *self._axis_lines] if self._axis_lines else [])]
        return {**self._figures, "bench_lines": "\n".join(lines) or None}

    def take_turns(self, rig: RigEstimate, wavelength_m: float) -> None:
        self.problems += rig.problems
        self.warnings += rig.warnings
        if rig.problems:
            return
        for name, estimate in rig.axes.items():
            self.take_axis(_ROLES[name], estimate)
        if not any(rig.pivot_m):
            self.warnings.append(
                "This data cannot show the pivot. Measure it with a rule, and state pivot_m."
            )
            return
        stated_m = self._bench.spec.pivot_m or (0.0, 0.0, 0.0)
        pivot_m = [
            found.value if found else stated for found, stated in zip(rig.pivot_m, stated_m, strict=True)
        ]
        doubts_m = np.array([found.uncertainty if found else 0.0 for found in rig.pivot_m])
        doubts_m[1] = np.hypot(doubts_m[1], _PHASE_CENTRE_WAVELENGTHS * wavelength_m)
        for axis, found, doubt_m in zip("xyz", rig.pivot_m, doubts_m, strict=True):
            if found:
                self._figures |= {
                    f"pivot_{axis}_m": found.value,
                    f"pivot_{axis}_uncertainty_m": float(doubt_m),
                }
        written = ", ".join(f"{round(1e3 * each, 1) + 0.0:g} mm" for each in pivot_m)
        self._pivot_lines = [f"pivot_m: [{written}] # +- {1e3 * doubts_m.max():.1f} mm"]
        is_off = np.abs(np.subtract(pivot_m, stated_m)) > np.maximum(_SIGMAS * doubts_m, _LEAST_PIVOT_ERROR_M)
        if self._bench.spec.pivot_m and is_off.any():
            self.problems.append(f"The pivot is at [{written}], not where the bench's pivot_m says.")

    def take_axis(self, role: str, estimate: AxisEstimate) -> None:
        settings = self._bench.axes[role].settings
        if estimate.sense is None:
            self.problems.append(
                f"The echo does not show which way the {role} goes. Check that it moves the array, that the array has "
                "elements along that direction, and that the reflector is near enough; else look, with 'hil jog'."
            )
            return
        sense = settings.sense * estimate.sense
        self._figures[f"{role}_sense"] = sense
        self._axis_lines += [f"  {role}:", f"    sense: {sense}"]
        if estimate.sense < 0:
            self.problems.append(
                f"The {role} goes the other way than the bench says. If the array's elements are listed from its "
                f"left to its right, give it 'sense: {sense}'."
            )
        if estimate.scale is None:
            self.warnings.append(f"This data cannot show the {role}'s scale.")
            return
        ratio, doubt = estimate.scale.value, estimate.scale.uncertainty
        found, found_doubt = settings.scale * ratio, settings.scale * doubt
        self._figures |= {f"{role}_scale": found, f"{role}_scale_uncertainty": found_doubt}
        is_off = abs(ratio - 1) > max(_SIGMAS * doubt, _LEAST_SCALE_ERROR)
        written = f"{found:.3g}" if is_off else f"{settings.scale:g}"
        self._axis_lines.append(f"    scale: {written} # measured {found:.3f} +- {found_doubt:.3f}")
        if is_off:
            self.problems.append(
                f"The {role} moves {ratio:.3g} times as far as the bench says. Check its gearing or step size and "
                f"the array's pitch, or give it 'scale: {written}'."
            )
