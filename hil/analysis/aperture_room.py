"""Takes the room and the rig out of a verification capture, so that they are not held against the calibration."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.geometry import convert_phase
from hil.core.mismatch import mismatch_per_direction
from hil.core.model import ArrayModel
from hil.engine.methods.sparse_scene.gating.recording import Aperture, Recording
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.model_choice.roles import is_companion, is_large
from hil.engine.methods.sparse_scene.model_choice.rounds import final_fit, first_fit
from hil.engine.methods.sparse_scene.survey.first_guess import first_guess
from hil.engine.methods.sparse_scene.survey.targets import Survey
from hil.engine.methods.sparse_scene.verdict.uncertainty import array_model

_TIED = 8.0  # of log likelihood
_ODD = 0.1  # of the echoes: left by the array's model, and not by free channels
_NUISANCES = (
    "bounce", "depth", "shape", "aspect", "pattern", "bearing", "sweep", "tx_delay", "rx_delay",
    "bow", "sway", "twist", "yaw", "scale", "stage", "drift",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Room:
    """What a calibration on this capture alone makes of the scene. The one being verified has no say in it."""

    fit: Fit

    @classmethod
    def of(cls, survey: Survey) -> "Room | None":
        """None where the targets cannot settle one another's places."""
        guess = first_guess(survey)
        if len(survey.places) < 2:
            return None
        fit, margin = final_fit(first_fit(survey, guess), survey, guess, scene_only=True)
        is_sound = margin > _TIED and fit.unexplained < _ODD + 1.3 * (1 - survey.explained)
        return cls(fit) if is_sound else None

    @cached_property
    def _kept(self) -> Array:
        is_own = ~is_companion(self.fit.echoes)
        return is_large(self.fit.echoes, is_own) | (is_own & (self.fit.variance < 1.02 * self.fit.noise))

    @property
    def places(self) -> RealArray:
        return np.asarray(self.fit.unknowns.places[self._kept])

    @property
    def cleared(self) -> Aperture:
        """The residual, and the targets' direct echoes as from a straight rail at the middle of the band.

        Whatever the fitted array lacks of the real one is in the residual, and so is still there.
        """
        echoes, plain = self.fit.echoes, self.fit.unknowns.keeping(self._kept)
        for name in _NUISANCES:
            plain = plain.with_spread(name, 0)
        direct = echoes.aperture.as_data(Echoes(echoes.aperture, echoes.structure, plain).total, 2)
        return dataclasses.replace(echoes.aperture, data=echoes.residual + direct)

    def band_mismatch(self, recording: Recording, model: ArrayModel) -> float:
        """What the channels' delays and slopes, as seen here, add to a model's mismatch at the ends of the chirp."""
        ends_hz, middle_hz = np.array(recording.capture.band_hz), recording.capture.centre_frequency_hz
        seen, stated = (
            _in_beat(each, each.band_factors(ends_hz) / each.band_factors(middle_hz))
            for each in (array_model(self.fit, recording), model)
        )
        return float(mismatch_per_direction(seen, stated).mean())


def _in_beat(model: ArrayModel, values: ComplexArray) -> ComplexArray:
    return convert_phase(values, model.phase_convention, "beat")
