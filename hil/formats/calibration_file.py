"""The calibration file, `calibration.h5`, and the verification stored beside it."""

import warnings
from pathlib import Path

from hil.core.budget import ErrorTerm
from hil.core.calibration import Calibration
from hil.core.chirp import Chirp
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry
from hil.core.model import ArrayModel, SideModel
from hil.core.plots import Image, Plot, Series
from hil.core.verification import Verification
from hil.errors import HilWarning, InputError, suggest
from hil.formats.output import PathLike
from hil.formats.plain.cascade_calibration import is_cascade_calibration, read_cascade_calibration
from hil.formats.records import RecordFormat

CALIBRATION_NAME = "calibration.h5"
_PLOTS = (Plot, Series, Image)
CALIBRATION = RecordFormat(
    "calibration",
    2,
    (Calibration, ErrorTerm, Chirp, ArrayModel, SideModel, DirectionTable, ArrayGeometry, Coverage, *_PLOTS),
)
VERIFICATION = RecordFormat("verification", 2, (Verification, *_PLOTS))


def save_calibration(calibration: Calibration, path: PathLike, *, overwrite: bool = False) -> None:
    """Writes a calibration to an HDF5 file, whole or not at all. One that exists is kept unless `overwrite` is set.

    >>> hil.save_calibration(calibration, "calibration.h5")
    """
    CALIBRATION.write(calibration, path, overwrite)


def calibration_names(folder: Path) -> list[str]:
    """Those of a run's further calibrations."""
    return sorted(path.stem.partition("-")[2] for path in folder.glob("calibration-*.h5"))


def names_calibration(path: PathLike) -> bool:
    """Whether it is RUN/NAME, which stands for the run's calibration of that name."""
    return not Path(path).exists() and not Path(path).suffix and bool(calibration_names(Path(path).parent))


def calibration_path(path: PathLike) -> Path:
    """The file itself, a run's own, or for RUN/NAME the run's of that name."""
    path = Path(path)
    if names_calibration(path):
        if path.name not in (names := calibration_names(path.parent)):
            raise InputError(f"{path.parent} holds no calibration '{path.name}'. {suggest(path.name, names)}")
        return path.with_name(f"calibration-{path.name}.h5")
    if path.is_dir() and not (path / CALIBRATION_NAME).is_file():
        if names := calibration_names(path):
            raise InputError(
                f"{path} holds only named calibrations: {', '.join(names)}. Give {path / names[0]}."
            )
        raise InputError(f"{path} holds no calibration. Make one with 'hil calibrate', or finish the run.")
    return path / CALIBRATION_NAME if path.is_dir() else path


def read_calibration(file: Path) -> Calibration:
    """Our own file, or that of TI's cascade examples."""
    return read_cascade_calibration(file) if is_cascade_calibration(file) else CALIBRATION.read(file)


def load_calibration(path: PathLike) -> Calibration:
    """Reads a calibration file, the one in a run folder, or RUN/NAME. Warns if it is not to be trusted.

    A file that is damaged, or of a later release, raises InputError.

    >>> hil.load_calibration("calibration.h5").response([-20, 0, 20])  # [direction, tx, rx]
    """
    file = calibration_path(path)
    calibration = read_calibration(file)
    if not calibration.trusted:
        reasons = " ".join(calibration.problems)
        warnings.warn(f"{file} is not to be trusted. {reasons}", HilWarning, stacklevel=2)
    return calibration
