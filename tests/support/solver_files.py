"""The far field of four short dipoles in closed form, written as each solver would export it."""

import numpy as np

from support.user_files import USUAL_GAINS, USUAL_POSITIONS_M, C

THETA, PHI = np.arange(0.0, 91, 15), np.arange(0.0, 361, 30)


def field(port, theta_deg, phi_deg, frequency_hz=10e9, row=(1, 0, 0), moment=(0, 1, 0), origin_m=(0, 0, 0)):
    """E-theta and E-phi of a dipole on a row in the solver's x-y plane, with its phase referred to `origin_m`."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    r = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    along_theta = np.stack([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)], -1)
    place_m = USUAL_POSITIONS_M[port, 0] * np.array(row) - origin_m
    wave = USUAL_GAINS[port] * np.exp(2j * np.pi * frequency_hz / C * r @ place_m)
    return wave * (along_theta @ moment), wave * (np.cross(r, along_theta) @ moment)


def _rows(*columns, separator=" "):
    return "".join(
        separator.join(f"{value:.8e}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


def _parts(port, theta, phi, *arguments, **options):
    return [
        part for each in field(port, theta, phi, *arguments, **options) for part in (each.real, each.imag)
    ]


def _grid(theta_is_fastest):
    return [each.ravel() for each in np.meshgrid(THETA, PHI, indexing="xy" if theta_is_fastest else "ij")]


def ffd(folder, band_hz, **options):
    for port in range(4):
        own = options | (
            {"origin_m": USUAL_POSITIONS_M[port]} if options.get("origin_m") == "element" else {}
        )
        blocks = (
            f"frequency {hz}\n" + _rows(*_parts(port, *_grid(False), hz, **own), separator=",")
            for hz in band_hz
        )
        (folder / f"element_{port + 8}.ffd").write_text(
            f"0 90 7\n0 360 13\nfrequencies {len(band_hz)}\n" + "".join(blocks)
        )


def ffs(folder, band_hz):
    """Each port about an origin of its own, and with its angles in a frame that is turned by 90 degrees."""
    theta, phi = _grid(True)
    for port in range(4):
        origin_m = [0.004 * port, 0.001, -0.002]
        text = f"// Version:\n3.0\n// Data Type\nFarfield\n{len(band_hz)}\n{_rows(*np.c_[origin_m])}0 0 1\n0 1 0\n"
        text += "".join(f"// Powers\n0.4\n0.45\n0.5\n{hz}\n" for hz in band_hz)
        for hz in band_hz:
            text += "// Total\n13 7\n// Phi\n" + _rows(
                phi, theta, *_parts(port, theta, phi + 90, hz, origin_m=origin_m)
            )
        (folder / f"port{port + 1}.ffs").write_text(text)


def ffe(folder, band_hz):
    theta, phi = _grid(True)
    text = "##File Type: Far field\n** a remark\n"
    for port, hz in ((port, hz) for port in range(4) for hz in band_hz):
        text += f"\n#Request Name: FarField1\n#Frequency: {hz:E}\n#Origin: (0.01, 0, 0.02)\n"
        text += "#No. of Theta Samples: 7\n"
        text += '#No. of Phi Samples: 13\n#  "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain"\n'
        text += _rows(theta, phi, *_parts(port, theta, phi, hz, origin_m=[0.01, 0, 0.02]), 0 * phi)
    (folder / "array.ffe").write_text(text)


def cst_text(folder, band_hz):
    """In dBi, with theta running through the pole."""
    theta, phi = (each.ravel() for each in np.meshgrid(np.arange(-90.0, 91, 15), np.arange(0.0, 151, 30)))
    header = (
        "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  Abs(Phi  )[dBi   ]  "
        f"Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n{'-' * 99}\n"
    )
    for port, hz in ((port, hz) for port in range(4) for hz in band_hz):
        parts = [
            (20 * np.log10(abs(e) + 1e-12), np.angle(e, deg=True) % 360) for e in field(port, theta, phi, hz)
        ]
        rows = _rows(theta, phi, 0 * phi, *parts[0], *parts[1], 0 * phi)
        (folder / f"farfield (f={hz / 1e6:g}) [{port + 1}].txt").write_text(header + rows)


def hfss_report(folder, band_hz):
    """A file for each port, and a trace in mV for each frequency and phi."""
    for port in range(4):
        names, columns = ['"Theta [deg]"'], [THETA]
        for hz, phi in ((hz, phi) for hz in band_hz for phi in PHI):
            for trace in ("re(rETheta)", "im(rETheta)", "re(rEPhi)", "im(rEPhi)"):
                names.append(f"\"{trace} [mV] - Freq='{hz / 1e9:g}GHz' Phi='{phi:g}deg'\"")
            columns += [1e3 * part for part in _parts(port, THETA, phi + 0 * THETA, hz)]
        (folder / f"rE Plot {port + 1}.csv").write_text(
            ",".join(names) + "\n" + _rows(*columns, separator=",")
        )


def nec(folder, band_hz):
    """All four excitations in one report, under the headings of the Fortran original."""
    theta, phi = _grid(True)
    text = "NUMERICAL ELECTROMAGNETICS CODE\n"
    for port, hz in ((port, hz) for port in range(4) for hz in band_hz):
        text += f" FREQUENCY= {hz / 1e6:.4E} MHZ\n"
        text += f" - - - ANTENNA INPUT PARAMETERS - - -\n {port + 1} {5 * port + 3} 1.0E+00\n"
        text += " - - - RADIATION PATTERNS - - -\n THETA PHI\n"
        for row in zip(theta, phi, *field(port, theta, phi, hz), strict=True):
            fields = "".join(f" {abs(e):.6E} {np.angle(e, deg=True):.5f}" for e in row[2:])
            text += f"{row[0]:8.2f}{row[1]:8.2f}-999.99-999.99   1.00 0.000 0.00 LINEAR{fields}\n"
    (folder / "array.out").write_text(text + " RUN TIME = 0.1\n")
