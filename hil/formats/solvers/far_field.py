"""One port's far field at one frequency, as every solver's reader hands it back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.errors import InputError
from hil.formats.text import is_cut_number

_STARTS_AS_A_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")


@dataclass(eq=False)
class FarField:
    """In the `rf` convention, which all these solvers use."""

    theta_deg: RealArray
    phi_deg: RealArray
    components: dict[str, ComplexArray]
    """`theta` and `phi`, or whichever the file has."""
    frequency_hz: float | None
    port: str = ""
    """Tells apart the ports within one file."""
    origin_m: RealArray = field(default_factory=lambda: np.zeros(3))
    """What its phase refers to, in the solver's global axes."""
    frame: RealArray = field(default_factory=lambda: np.eye(3))
    """The x, y and z of its angles, as rows in the solver's global axes."""
    feed_m: RealArray | None = None
    """Where the driven port is, if the file tells."""

    def basis(self) -> RealArray:
        """[3, direction, xyz]: the unit vectors along r, theta and phi. They hold for a negative theta too."""
        theta, phi = np.radians(self.theta_deg), np.radians(self.phi_deg)
        level = np.stack([np.cos(phi), np.sin(phi), 0 * phi], axis=1)
        up, sine, cosine = np.eye(3)[2], np.sin(theta)[:, None], np.cos(theta)[:, None]
        return np.asarray(
            np.array([sine * level + cosine * up, cosine * level - sine * up, np.cross(up, level)])
            @ self.frame
        )

    def to_global_origin(self, frequency_hz: float) -> ComplexArray:
        """[direction]: what refers its phase to the global origin."""
        return np.asarray(
            np.exp(2j * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S * self.basis()[0] @ self.origin_m)
        )


def frame_of(x_axis: RealArray, z_axis: RealArray, place: str) -> RealArray:
    rows = np.array([x_axis, np.cross(z_axis, x_axis), z_axis])
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    if not lengths.all() or abs(x_axis @ z_axis) > 1e-3 * lengths[1, 0]:
        raise InputError(f"{place}: its axes are not at right angles.")
    return np.asarray(rows / lengths)


def is_numbers(line: str) -> bool:
    return bool(_STARTS_AS_A_NUMBER.match(line))


def numbers_in(line: str, place: str, count: int | None = None) -> RealArray:
    """Separated by spaces, semicolons or commas; but where spaces part them and no point does, commas are decimals."""
    line = line.replace("\N{MINUS SIGN}", "-").replace('"', " ").strip(" \t,;\x1a")
    has_decimal_commas = "." not in line and re.search(r"\d[\s;]", line)
    words = (
        (re.sub(r",(?=\d)", ".", line) if has_decimal_commas else line)
        .replace(",", " ")
        .replace(";", " ")
        .split()
    )
    try:
        values = np.array(words, float)
    except ValueError:
        raise InputError(f"{place}: {line[:60]!r} is not a row of numbers.") from None
    if not np.isfinite(values).all() or count not in (None, len(values)):
        wanted = f"{count} finite numbers" if count else "finite numbers"
        raise InputError(f"{place}: expected {wanted}, not {line[:60]!r}. The file is damaged or cut short.")
    return values


def grid_in(lines: Sequence[tuple[int, str]], name: str, rows: int | None, columns: int) -> RealArray:
    """[row, column], with as many rows as the file has announced and at least so many columns."""
    if not lines or rows not in (None, len(lines)):
        raise InputError(
            f"{name} has {len(lines)} rows where it announces {rows or 'some'}. It is cut short or was edited."
        )
    width = max(columns, len(numbers_in(lines[0][1], f"{name}:{lines[0][0]}")))
    return np.array([numbers_in(line, f"{name}:{number}", width) for number, line in lines])


def numbered_lines(text: str, name: str) -> list[tuple[int, str]]:
    """Those that are not empty."""
    lines = [(number, line.strip(" \t\x1a\ufeff")) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(",; \t")]
    ends = [re.split(r"[\s,;]+", line)[-1] for _, line in lines[-9:] if is_numbers(line)]
    if ends and text.endswith(ends[-1]) and is_cut_number(ends[-1], ends[:-1]):
        raise InputError(f"{name} ends in the middle of the number {ends[-1]!r}, so it is cut short.")
    return lines


def spherical(grid: RealArray) -> dict[str, ComplexArray]:
    """From the columns Re, Im of E-theta and Re, Im of E-phi."""
    return {"theta": grid[:, 0] + 1j * grid[:, 1], "phi": grid[:, 2] + 1j * grid[:, 3]}


def number_ports(fields: Sequence[FarField]) -> None:
    """Where a file repeats the same directions at the same frequency, it has gone on to the next port."""
    seen: dict[tuple[object, ...], int] = {}
    for each in fields:
        key = (each.port, each.frequency_hz, each.theta_deg.tobytes(), each.phi_deg.tobytes())
        seen[key] = seen.get(key, 0) + 1
        each.port += f"#{seen[key]}"
