"""Measure and calibrate radar and antenna arrays.

The public names are listed in docs/reference.md. Each loads on first use, which keeps start-up quick.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any as _Any

from hil.version import VERSION as _VERSION

__version__ = _VERSION

# In a checkout, drivers/, simulators/ and sequences/ lie beside this package instead of inside it.
_checkout = _Path(__file__).resolve().parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "simulators").is_dir():
    __path__.append(str(_checkout))

_HOMES = {
    "Calibration": "hil.core.calibration",
    "Capture": "hil.core.capture",
    "HilError": "hil.errors",
    "HilWarning": "hil.errors",
    "InputError": "hil.errors",
    "InstrumentError": "hil.errors",
    "check": "hil.api.campaigns",
    "run": "hil.api.campaigns",
    "resume": "hil.api.campaigns",
    "write_report": "hil.api.reporting",
    "Control": "hil.sequencer.control",
    "Verification": "hil.core.verification",
    "RunResult": "hil.storage.result",
    "calibrate": "hil.api.calibrating",
    "verify": "hil.api.calibrating",
    "learn": "hil.api.learning",
    "Family": "hil.core.family",
    "compare": "hil.api.comparing",
    "Comparison": "hil.core.comparison",
    "export": "hil.api.exporting",
    "apply": "hil.api.applying",
    "load_capture": "hil.api.inputs",
    "load_network": "hil.api.inputs",
    "load_calibration": "hil.formats.calibration_file",
    "save_calibration": "hil.formats.calibration_file",
}


if TYPE_CHECKING:  # Editors and type checkers see the real names.
    from hil import analysis as analysis, extend as extend, steps as steps
    from hil.api.applying import apply as apply
    from hil.api.calibrating import calibrate as calibrate, verify as verify
    from hil.api.campaigns import check as check, resume as resume, run as run
    from hil.api.comparing import compare as compare
    from hil.api.exporting import export as export
    from hil.api.inputs import load_capture as load_capture, load_network as load_network
    from hil.api.learning import learn as learn
    from hil.api.reporting import write_report as write_report
    from hil.core.calibration import Calibration as Calibration
    from hil.core.capture import Capture as Capture
    from hil.core.comparison import Comparison as Comparison
    from hil.core.family import Family as Family
    from hil.core.verification import Verification as Verification
    from hil.errors import (
        HilError as HilError,
        HilWarning as HilWarning,
        InputError as InputError,
        InstrumentError as InstrumentError,
    )
    from hil.formats.calibration_file import (
        load_calibration as load_calibration,
        save_calibration as save_calibration,
    )
    from hil.sequencer.control import Control as Control
    from hil.storage.result import RunResult as RunResult
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> _Any:
        if name in ("analysis", "extend", "steps"):
            return _import_module(f"hil.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute {name!r}")
        return getattr(_import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
