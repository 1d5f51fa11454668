"""Decides what the reference waves can tell of one side: rho, the channel gains, or both."""

from dataclasses import dataclass, field

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.core.mismatch import power_db
from hil.engine.methods.impedance.options import ImpedanceOptions
from hil.engine.methods.impedance.rho import Reference
from hil.engine.sweeps.fitting.errors import FitError

_BEYOND_COUPLING = 10**-2.5
"""Single-mode elements fit better than this, so a worse fit is channel imbalance."""
_IMPLAUSIBLE_PHASE_DEG = 45.0  # five times what Yamada's dipoles give


@dataclass(frozen=True, eq=False)
class SideFit:
    matrix: ComplexArray
    rho: complex
    has_gains: bool
    error: FitError | None
    """The mismatch to expect in other directions, where the reference can tell."""
    warnings: list[str] = field(default_factory=list)


def fit_side(reference: Reference, options: ImpedanceOptions, noise: float, held_out: list[Array]) -> SideFit:
    points, elements = reference.measured.shape
    is_coupled = bool(np.any(reference.coupling - np.diag(np.diag(reference.coupling))))

    def fit(data: Reference, with_gains: bool) -> tuple[complex, ComplexArray]:
        if options.rho_phase_deg is not None:
            rho = complex(np.exp(1j * np.radians(options.rho_phase_deg)))
        elif not is_coupled or (with_gains and len(data.measured) == 1):
            rho = 1.0
        else:
            rho = data.rho(with_gains, options.fit_rho_magnitude)
        return rho, data.matrix(rho, with_gains)

    def cross_validated(rho: complex, with_gains: bool) -> float:
        """The gains are refitted without each point. rho is not, since one point may be all that remains."""
        scores = [
            reference.select(out).mismatch(
                reference.select(np.setdiff1d(np.arange(points), out)).matrix(rho, with_gains)
            )
            for out in held_out
        ]
        missed = max(
            np.concatenate(scores).mean(), reference.mismatch(reference.matrix(rho, with_gains)).mean()
        )
        freedom = (points - with_gains) * (elements - 1)
        return float(missed * (freedom + 1) / max(freedom - 1, 0.1))

    warnings = []
    if points > 1:
        choices = (False, True) if options.channel_gains is None else (options.channel_gains,)
        fits = {with_gains: fit(reference, with_gains) for with_gains in choices}
        scores = {with_gains: cross_validated(rho, with_gains) for with_gains, (rho, _) in fits.items()}
        has_gains = min(scores, key=scores.__getitem__)
        rho, matrix = fits[has_gains]
        error: float | None = max(scores[has_gains] - noise, noise / points)
    else:
        rho, matrix = fit(reference, False)
        left = float(reference.mismatch(matrix)[0])
        is_imbalanced = left > max(_BEYOND_COUPLING, 3 * noise)
        has_gains = is_imbalanced if options.channel_gains is None else options.channel_gains
        # Fitting rho hides one of the residual's degrees of freedom.
        error = (
            max(left * (elements - 1) / (elements - 2) - noise, noise / elements) if elements > 2 else None
        )
        if has_gains:
            (rho, matrix), error = fit(reference, True), None
        if has_gains and is_coupled and options.rho_phase_deg is None:
            warnings.append(
                f"Coupling alone fits the reference wave to {power_db(left):.1f} dB, so it was used for the channel "
                "gains and rho was left at 1: one direction cannot give both. Add a second direction, or set "
                "channel_gains=false if the channels are balanced and the wave is merely noisy."
            )
    if abs(np.angle(rho, deg=True)) > _IMPLAUSIBLE_PHASE_DEG:
        warnings.append(
            f"rho's phase is {np.angle(rho, deg=True):.0f} deg, far more than single-mode elements give. "
            "Check that the S-matrix is de-embedded to the elements' own terminals."
        )
    parts = (
        None if error is None else FitError.of(error, noise / (points if points > 1 else elements), "model")
    )
    return SideFit(matrix, rho, has_gains, parts, warnings)
