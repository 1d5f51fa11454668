"""The yardsticks of a simulated scene: the fit started from the truth, and the Cramer-Rao bound.

Both use every raw sample, know the number of targets, the range offset and that the coupling is Toeplitz,
and share no code with the engine. For one transmitter and a uniform row of receivers.
"""

import numpy as np
from scipy.linalg import toeplitz

from hil.arrays import ComplexArray, RealArray
from scenes.sparse import FIELD_DEG, C, Scene

_ITERATIONS = 2  # from the truth the problem is nearly linear


def _through_array(
    ideal: ComplexArray, gains: ComplexArray, column: ComplexArray
) -> tuple[ComplexArray, list[ComplexArray]]:
    """Values [rx, any] through the array, and their derivatives by gains and coupling, the first of each fixed."""
    count, mixed = len(gains), toeplitz(column, column) @ ideal
    units = np.eye(count)[1:]
    derivatives = [unit[:, None] * mixed for unit in units] + [
        gains[:, None] * (toeplitz(unit) @ ideal) for unit in units
    ]
    return gains[:, None] * mixed, derivatives


def _echo(scene: Scene, place_m: RealArray) -> tuple[ComplexArray, list[ComplexArray]]:
    """[rx, position x sample] of a unit target, and its derivatives by x and y at constant mean phase."""
    sights_m = np.append(place_m, 0) - np.outer(scene.stage_m, [1, 0, 0])
    tx, rx = (sights_m - side[:, None] for side in (scene.tx_m, scene.rx_m))
    tx_m, rx_m = (np.linalg.norm(rays, axis=-1, keepdims=True) for rays in (tx, rx))
    wavenumbers = 2 * np.pi * scene.frequencies_hz / C
    centre = wavenumbers.mean()
    paths_m = tx_m + rx_m + scene.setup.offset_m - 2 * scene.setup.radius_m
    echo = 4 / (tx_m * rx_m) * np.exp(1j * (wavenumbers * paths_m - centre * paths_m.mean()))
    slopes, spreading = tx / tx_m + rx / rx_m, tx / tx_m**2 + rx / rx_m**2
    factors = [
        1j * (wavenumbers * slopes[..., [axis]] - centre * slopes[..., axis].mean()) - spreading[..., [axis]]
        for axis in range(2)
    ]
    return echo.reshape(len(rx), -1), [(echo * factor).reshape(len(rx), -1) for factor in factors]


def oracle(scene: Scene, samples: ComplexArray) -> tuple[float, float]:
    """The mismatch of the fit from the truth, and the bound on its mean, as power ratios."""
    data = samples[:, 0].transpose(1, 0, 2).reshape(len(scene.rx_m), -1)
    gains = np.diag(scene.matrices[1]).copy()
    column = scene.matrices[1][0] / gains[0]
    places_m, targets, array = scene.targets_m[:, :2].copy(), len(scene.targets_m), 2 * (len(gains) - 1)
    steering = np.exp(
        -2j * np.pi / scene.wavelength_m * np.outer(scene.rx_m[:, 0], np.sin(np.radians(FIELD_DEG)))
    )
    truth, sensitivities = _through_array(steering, gains, column)
    bounds = []
    for _ in range(_ITERATIONS):
        matrix = gains[:, None] * toeplitz(column, column)
        echoes, moves = zip(*(_echo(scene, place_m) for place_m in places_m), strict=True)
        coupled = np.array([(matrix @ echo).ravel() for echo in echoes])
        amplitudes = np.linalg.solve(coupled.conj() @ coupled.T, coupled.conj() @ data.ravel())
        model, of_array = _through_array(np.tensordot(amplitudes, echoes, 1), gains, column)
        of_places = [
            size * matrix @ move for size, pair in zip(amplitudes, moves, strict=True) for move in pair
        ]
        rows = np.array([part.ravel() for part in (*of_array, *coupled, *of_places)])
        # Every unknown but the places has an imaginary part too.
        parts = np.hstack([np.eye(len(rows)), 1j * np.eye(len(rows))[:, : array + targets]])
        inverse = np.linalg.inv((parts.conj().T @ (rows.conj() @ rows.T) @ parts).real)
        step = parts @ inverse @ (parts.conj().T @ (rows.conj() @ (data - model).ravel())).real
        gains[1:] += step[: array // 2]
        column[1:] += step[array // 2 : array]
        places_m += step[array + targets :].real.reshape(-1, 2)
        covariance = scene.noise_variance / 2 * (parts @ inverse @ parts.conj().T)[:array, :array]
        errors = np.array([_across(change, truth).ravel() for change in sensitivities])
        bounds.append(float(np.trace(errors.conj() @ errors.T @ covariance).real) / len(FIELD_DEG))
    fitted = _through_array(steering, gains, column)[0]
    miss = _across(fitted * np.linalg.norm(truth, axis=0) / np.linalg.norm(fitted, axis=0), truth)
    return float(np.sum(np.abs(miss) ** 2)) / len(FIELD_DEG), bounds[0]


def _across(vectors: ComplexArray, truth: ComplexArray) -> ComplexArray:
    """The part of [rx, direction] that is no multiple of the truth, relative to the truth's size."""
    power = np.sum(np.abs(truth) ** 2, axis=0)
    return (vectors - truth * np.sum(truth.conj() * vectors, axis=0) / power) / np.sqrt(power)
