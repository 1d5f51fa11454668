"""Contract tests that every driver must pass, for pytest. Third parties subclass them for theirs."""

import pytest

pytest.register_assert_rewrite(
    *(f"{__name__}.{kind}" for kind in ("axis", "chamber", "radar", "switch", "vna"))
)

from hil.testing.axis import AxisContract  # noqa: E402
from hil.testing.chamber import ChamberContract  # noqa: E402
from hil.testing.radar import RadarContract  # noqa: E402
from hil.testing.rehearsal import rehearsed  # noqa: E402
from hil.testing.switch import SwitchContract  # noqa: E402
from hil.testing.vna import VnaContract  # noqa: E402

__all__ = ["AxisContract", "ChamberContract", "RadarContract", "SwitchContract", "VnaContract", "rehearsed"]
