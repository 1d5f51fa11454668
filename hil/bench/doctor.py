"""Connects to each instrument of a bench, identifies it and checks it. Nothing moves."""

import dataclasses
from contextlib import suppress
from typing import Any

from hil.bench.rig import Rig
from hil.errors import HilError
from hil.instruments.base import Instrument
from hil.user_code import origin


def examine(rig: Rig) -> list[dict[str, Any]]:
    """One instrument's failure does not hide another's."""
    return [
        {
            "role": role,
            "driver": rig.bench.spec.instruments[role].driver,
            **_examine(instrument),
            "caveats": rig.bench.instruments[role].caveats(),
        }
        for role, instrument in rig.instruments.items()
    ]


def _examine(instrument: Instrument) -> dict[str, Any]:
    identity = None
    try:
        instrument.open()
        identity = dataclasses.asdict(instrument.identify())
        return {"identity": identity, "problems": instrument.diagnose()}
    except HilError as error:
        return {"identity": identity, "problems": [str(error)]}
    except Exception as error:  # of somebody's own driver
        return {"identity": identity, "problems": [f"{type(error).__name__}{origin(error)}: {error}"]}
    finally:
        with suppress(Exception):
            instrument.close()
