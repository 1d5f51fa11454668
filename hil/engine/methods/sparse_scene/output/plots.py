"""The figures of a sparse-scene calibration, as data for the report."""

from collections.abc import Iterator, Mapping

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.channels import element_numbers
from hil.core.model import ArrayModel
from hil.core.plots import Image, Plot, Series
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.gating.windows import Window
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.legs import pattern_terms
from hil.engine.methods.sparse_scene.output.beams import beam_plot, beams_db
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.signals.spectrum import Spectrum

_SIGMAS_95 = 1.96


def plots_of(findings: Findings, model: ArrayModel, arrays: Mapping[str, Array]) -> tuple[Plot, ...]:
    return (
        _beam(findings, model),
        *_channels(arrays),
        *_patterns(findings),
        *_coupling(arrays),
        _scene(findings, arrays),
        range_plot(findings.recording, findings.aperture.window_m),
        *_residuals(findings),
    )


def range_plot(recording: Recording, window_m: Window | None) -> Plot:
    ranges_m = recording.spectrum.paths_m / 2
    shown = ranges_m < min(recording.longest_path_m / 2, 3 * window_m[1] if window_m else np.inf)
    floor = recording.spectrum.floor(0, 2 * float(ranges_m[shown][-1]))
    still = Spectrum.of(recording.static, recording.bin_path_m)
    series = [
        Series(label, ranges_m[shown], _decibels(spectrum.power[shown] / floor))
        for label, spectrum in (
            ("changes along the aperture", recording.spectrum),
            ("stays, and is removed", still),
        )
    ]
    if window_m:
        series.append(
            Series("window", np.repeat(window_m, 2), np.array([0, 1, 1, 0]) * series[0].y.max(), "dashed")
        )
    return Plot("scene", "Echoes over range", "Apparent range (m)", "Over the noise (dB)", tuple(series))


def _decibels(power: RealArray) -> RealArray:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-12)))


def _beam(findings: Findings, model: ArrayModel) -> Plot:
    """The strongest target from the middle of the aperture: its fitted echo with the residual put back."""
    echoes, target = findings.fit.echoes, int(findings.energies.argmax())
    position = int(np.abs(findings.aperture.stage_m).argmin())
    ideal = echoes.ideal[:, :, position, target]
    alone = echoes.of_targets[:, :, position, target] + echoes.residual[:, :, position]
    relative = np.sum(ideal.conj() * alone, axis=-1) / (np.sum(np.abs(ideal) ** 2, axis=-1) + 1e-20)
    sight_m = echoes.sights_m[position, target] + findings.recording.centre_m
    range_m = float(np.linalg.norm(sight_m))
    perfect = model.geometry.ideal_response(sight_m[None] / range_m, model.frequency_hz, "beat", range_m)[0]
    caption = (
        f"The target at {findings.where(target)}, from one stage position, with a Hamming taper. "
        "It was part of the fit; a verification shows the same on other data."
    )
    return beam_plot(
        "Beam on an echo that was fitted",
        beams_db(model, relative * perfect + 1e-20, sight_m, model.frequency_hz),
        caption,
    )


def _channels(arrays: Mapping[str, Array]) -> Iterator[Plot]:
    for title, unit, deviation, of_gain in (
        ("Channel gains", "Gain (dB)", "gain_std_db", lambda gains: _decibels(np.abs(gains) ** 2)),
        ("Channel phases", "Phase (deg)", "phase_std_deg", lambda gains: np.angle(gains, deg=True)),
    ):
        series = tuple(
            Series(
                side.upper(),
                element_numbers(len(gains)),
                of_gain(gains),
                "points",
                _SIGMAS_95 * arrays[f"{side}_{deviation}"],
            )
            for side in SIDES
            if len(gains := arrays[f"{side}_gains"]) > 1
        )
        yield Plot(
            "channels", title, "Element", unit, series, caption="Relative to element 1, with 95 % intervals."
        )


def _patterns(findings: Findings) -> Iterator[Plot]:
    values, azimuth_deg = findings.fit.echoes.values, findings.directions_deg[0]
    if values["pattern"].any():
        level_db = 20 / np.log(10) * pattern_terms(np.sin(np.radians(azimuth_deg))) @ values["pattern"]
        yield Plot(
            "channels",
            "Element pattern, two-way",
            "Azimuth (deg)",
            "Level (dB)",
            (Series("all elements", azimuth_deg, level_db),),
            caption="Estimated from how each echo changes along the aperture. Being common to all channels, "
            "it is not part of the response.",
        )


def _coupling(arrays: Mapping[str, Array]) -> Iterator[Plot]:
    for side, name in zip(SIDES, ("Transmit", "Receive"), strict=True):
        if len(matrix := arrays[f"{side}_coupling"]) > 1:
            elements = element_numbers(len(matrix))
            image = Image("Coupling (dB)", elements, elements, _decibels(np.abs(matrix) ** 2), (-50.0, 0.0))
            yield Plot(
                "coupling",
                f"{name} coupling",
                "Element",
                "Channel",
                image=image,
                caption="Without the gains.",
            )


def _scene(findings: Findings, arrays: Mapping[str, Array]) -> Plot:
    recording = findings.recording
    stage_m = recording.stage_m + recording.origin_m[0]
    series = [Series("array's positions", stage_m, np.full(len(stage_m), recording.origin_m[1]), "points")]
    for label, name in (("targets", "target_positions_m"), ("stray reflectors", "stray_positions_m")):
        if len(arrays[name]):
            series.append(Series(label, arrays[name][:, 0], arrays[name][:, 1], "points"))
    return Plot("scene", "The scene from above", "x (m)", "y (m)", tuple(series), frame="equal")


def _residuals(findings: Findings) -> Iterator[Plot]:
    stage_m = findings.aperture.stage_m + findings.recording.middle_m
    channels = element_numbers(findings.aperture.data[..., 0, 0].size)
    for title, label, x, axes in (
        ("What is left at each position", "Stage position (m)", stage_m, (0, 1, 3)),
        ("What is left in each channel", "Channel, transmitter by transmitter", channels, (2, 3)),
    ):
        series = tuple(
            Series(name, x, _decibels(power.ravel()), "points")
            for name, power in zip(("echoes", "residual"), findings.powers(axes), strict=True)
        )
        caption = "A model that explains everything leaves the residual at 0 dB."
        yield Plot("residuals", title, label, "Over the noise (dB)", series, caption=caption)
