"""The file that says how a TI radar was set up: the demo's `.cfg`, or mmWave Studio's `.mmwave.json`."""

from pathlib import Path

from hil.formats.text import head_of
from hil.formats.ti.profile import Profile, read_profile
from hil.formats.ti.studio import read_studio


def is_settings_file(path: Path) -> bool:
    """Studio writes a `.setup.json` beside the one that matters."""
    if path.suffix.lower() == ".json":
        return path.name.lower().endswith("mmwave.json") or "mmWaveDevices" in head_of(path)
    return path.suffix.lower() == ".cfg"


def read_settings(path: Path) -> Profile:
    return read_studio(path) if path.suffix.lower() == ".json" else read_profile(path)
