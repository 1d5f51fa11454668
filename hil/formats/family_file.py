"""The file that `hil learn` writes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.core.budget import ErrorTerm
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.family import AnglePlan, Family, Tuning
from hil.core.geometry import ArrayGeometry
from hil.core.model import ArrayModel, SideModel
from hil.errors import InputError
from hil.formats.output import PathLike
from hil.formats.records import RecordFormat

FAMILY = RecordFormat(
    "family",
    2,  # no record of version 1 has a checksum
    (Family, Tuning, AnglePlan, ErrorTerm, Coverage, ArrayModel, SideModel, DirectionTable, ArrayGeometry),
)


def load_family(name: PathLike, folder: Path = Path()) -> Family:
    """It is looked for in that folder, as beside a sequence, and then in the working one."""
    path = folder / name if (folder / name).is_file() else Path(name)
    if not path.is_file():
        raise InputError(f"There is no file {path}. 'hil learn' makes a family.")
    family: Family = FAMILY.read(path)
    return family


def with_family_read(options: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """A method's options, with the family that `family` names in place of its name: the engine opens no file."""
    named = options.get("family")
    return {
        **options,
        **({"family": load_family(named, folder)} if isinstance(named, str | os.PathLike) else {}),
    }
