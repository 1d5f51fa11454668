"""S-parameters over frequency, and on the Smith chart."""

import numpy as np

from hil.analysis.views.patterns import shown_elements
from hil.core.measurements import SParameters
from hil.core.plots import Plot, Series
from hil.engine.model_plots import amplitude_db

_SMALLEST_LOCUS = 0.03  # that can be seen as a line


def network_plots(network: SParameters) -> list[Plot]:
    frequency_ghz, ports = network.frequency_hz / 1e9, shown_elements(network.ports)
    span = " to ".join(dict.fromkeys(f"{end:g}" for end in frequency_ghz[[0, -1]]))

    def curve(receiving: int, driven: int, is_smith: bool = False) -> Series:
        s = network.s[:, receiving, driven]
        name = f"S{receiving + 1}{',' * (network.ports > 9)}{driven + 1}"
        if is_smith and np.abs(s - s.mean()).max() < _SMALLEST_LOCUS:
            s = s[[len(s) // 2]]
        x, y = (s.real, s.imag) if is_smith else (frequency_ghz, amplitude_db(s))
        return Series(name, x, y, "line" if len(s) > 1 else "points")

    def over_frequency(title: str, pairs: list[tuple[int, int]]) -> Plot:
        return Plot(
            "measured", title, "Frequency (GHz)", "Magnitude (dB)", tuple(curve(*pair) for pair in pairs)
        )

    smith = Plot(
        "measured",
        "Smith chart of each port",
        "Real part",
        "Imaginary part",
        tuple(curve(port, port, True) for port in ports),
        caption=f"{span} GHz, against {network.reference_impedance_ohm:g} ohm.",
        frame="smith",
    )
    plots = [over_frequency("Reflection of each port", [(port, port) for port in ports]), smith]
    if others := [(port, 0) for port in range(1, min(network.ports, 9))]:
        plots.append(over_frequency("Coupling from port 1", others))
    return plots
