"""The structured normal equations against a Jacobian by finite differences."""

import numpy as np
import pytest

import hil
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.joint_fit.array_terms import Structure
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.normal_equations import normal_equations
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns
from hil.engine.methods.sparse_scene.options import SceneOptions
from scenes.sparse import ARRAYS, Scene, line

STEPS = {"x": 2e-5, "distance": 2e-4, "stage": 1e-5, "scale": 3e-5, "bow": 2e-5, "sway": 1e-5}
STEPS |= {"twist": 2e-4, "yaw": 2e-4, "depth": 3e-4, "slant": 5e-5}


# Ripple and the common pattern are differentiated along the direct route alone, so a floor costs some accuracy.
@pytest.mark.parametrize(("keeps_static", "bounce", "tolerance"), [(False, 0.5, 0.15), (True, 0.02, 0.06)])
def test_curvature_and_gradient_are_those_of_the_model(keeps_static, bounce, tolerance):
    scene = Scene(0, tx=ARRAYS["3x4 planar"]["tx"][:2], rx=line(2), samples=64, positions=8, targets=2)
    aperture = Recording(hil.load_capture(scene.fields())).gated((1.3, 2.8), SceneOptions())
    aperture = aperture.with_static() if keeps_static else aperture
    structure = Structure(aperture.geometry, aperture.wavelength_m)
    unknowns = Unknowns.start(structure, 8).with_targets(
        np.array([[-0.6, 1.7, 0.0], [0.8, 2.1, 0.0]]), np.array([0.05, -0.1]), np.array([30, 20j])
    )
    unknowns = unknowns.with_values(
        depth=np.array([0.6, 0.7]), bounce=bounce * np.array([[1j, -0.4], [-0.8, 0.4]])
    )
    names = list(unknowns.real)
    values = unknowns.vectors(names)[0]
    rng, steps = np.random.default_rng(0), np.empty(len(values))
    for name, span in unknowns.spans(names):
        steps[span] = STEPS.get(name, 2e-3)
        values[span] += rng.normal(0, 5 * steps[span])

    def echoes(at):
        return Echoes(aperture, structure, unknowns.with_vectors(names, at, np.ones(len(at))))

    changes = [
        (echoes(values - step).residual - echoes(values + step).residual).ravel() for step in np.diag(steps)
    ]
    jacobian = np.array(changes) / (2 * steps[:, None])
    curvature, residual = 2 * (jacobian.conj() @ jacobian.T).real, echoes(values).residual.ravel()
    sizes = np.sqrt(np.diag(curvature))
    normal = normal_equations(echoes(values), names)
    assert np.abs((normal.curvature - curvature) / sizes / sizes[:, None]).max() < tolerance
    gradient = 2 * (jacobian.conj() @ residual).real
    assert np.linalg.norm((normal.gradient - gradient) / sizes) < 0.05 * np.linalg.norm(gradient / sizes)
