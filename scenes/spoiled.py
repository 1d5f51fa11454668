"""Ways in which a sparse-scene capture goes wrong. Each takes a seed and gives the scene and its fields."""

import numpy as np

from .sparse import Scene


def reversed_stage(seed, **settings):
    scene = Scene(seed, **settings)
    return scene, scene.fields(true_stage_m=scene.stage_m[-1] - scene.stage_m)


def stuck_stage(seed, **settings):
    scene = Scene(seed, **settings)
    return scene, scene.fields(true_stage_m=0 * scene.stage_m + scene.stage_m.mean())


def stage_sticks_midway(seed, **settings):
    scene = Scene(seed, **settings)
    stop_m = scene.stage_m[scene.rng.integers(len(scene.stage_m) // 4, len(scene.stage_m) - 2)]
    return scene, scene.fields(true_stage_m=np.minimum(scene.stage_m, stop_m))


def misscaled_stage(seed, **settings):
    scene = Scene(seed, **settings)
    scale = (1.002, 0.995, 1.01, 0.98, 1.05, 0.9, 1.25, 0.5, 2.0, 0.1)[seed % 10]
    middle_m = scene.stage_m.mean()
    return scene, scene.fields(true_stage_m=middle_m + scale * (scene.stage_m - middle_m))


def swapped_iq(seed, **settings):
    scene = Scene(seed, **{**settings, "real": False})
    fields = scene.fields()
    return scene, {**fields, "samples": 1j * fields["samples"].conj()}


def swapped_cables(seed, **settings):
    scene = Scene(seed, **settings)
    fields = scene.fields()
    axis = 1 if len(scene.tx_m) > 1 and (seed % 3 == 0 or len(scene.rx_m) == 1) else 2
    order = np.arange(fields["samples"].shape[axis])
    first = scene.rng.integers(len(order) - 1)
    second = first + 1 if seed % 2 else scene.rng.integers(first + 1, len(order))
    order[[first, second]] = second, first
    return scene, {**fields, "samples": fields["samples"].take(order, axis)}


def dead_channel(seed, **settings):
    scene = Scene(seed, **settings)
    fields = scene.fields()
    silent = scene.elsewhere(seed, targets=0, stray_db=None, integer=False).fields()["samples"]
    rx = scene.rng.integers(len(scene.rx_m))
    fields["samples"][:, -1, rx] = silent[:, -1, rx] * (seed % 2)
    return scene, fields


def clipped_channel(seed, **settings):
    scene = Scene(seed, **settings)
    fields = scene.fields()
    channel = fields["samples"][:, -1, scene.rng.integers(len(scene.rx_m))]
    limit = np.quantile(np.abs(channel.real), (0.5, 0.8, 0.95, 0.99, 0.999)[seed % 5])
    channel.real[:] = np.clip(channel.real, -limit, limit)
    if np.iscomplexobj(channel):
        channel.imag[:] = np.clip(channel.imag, -limit, limit)
    return scene, fields


def target_jumps(seed, **settings):
    scene = Scene(seed, **settings)
    size_m, heading = (0.0003, 0.001, 0.005, 0.02, 0.2)[seed % 5], scene.rng.uniform(0, 2 * np.pi)
    after = scene.stage_m > scene.rng.uniform(0.2, 0.8) * scene.stage_m[-1]
    return scene, scene.fields(moves_m=np.outer(after * size_m, [np.cos(heading), np.sin(heading), 0]))


def target_creeps(seed, **settings):
    """The hard case: to the stage alone, steady motion looks like a still target somewhere else."""
    scene = Scene(seed, **settings)
    size_m, heading = (0.001, 0.003, 0.01, 0.03, 0.1)[seed % 5], scene.rng.uniform(0, 2 * np.pi)
    progress = scene.stage_m / scene.stage_m[-1]
    return scene, scene.fields(moves_m=np.outer(progress * size_m, [np.cos(heading), np.sin(heading), 0]))


def one_direction(seed, **settings):
    middle_deg, half_deg = np.random.default_rng(seed).uniform(-30, 30), (0.1, 1, 3, 6, 10)[seed % 5]
    scene = Scene(seed, **{**settings, "azimuths_deg": (middle_deg - half_deg, middle_deg + half_deg)})
    return scene, scene.fields()


def only_noise(seed, **settings):
    scene = Scene(seed, **{**settings, "targets": 0, "stray_db": None, "clutter_db": None})
    return scene, scene.fields()


SPOILS = (
    reversed_stage, stuck_stage, stage_sticks_midway, misscaled_stage, swapped_iq, swapped_cables, dead_channel,
    clipped_channel, target_jumps, target_creeps, one_direction, only_noise,
)  # fmt: skip
