"""Any Python functions or object as a temperature chamber."""

from typing import ClassVar

from hil.instruments.chamber import Chamber, ChamberSettings

from .bases.user_functions import Function, PythonInstrument, PythonSettings


class PythonChamberSettings(PythonSettings, ChamberSettings):
    set_temperature: Function | None = None
    """Takes the set point in degrees Celsius. It should return at once."""
    temperature: Function | None = None
    """Returns what the sensor reads, in degrees Celsius. One on the array is better than one in the air."""
    safe: Function | None = None
    """Called once it has been set to `rest_c` at the end. It raises, or returns False, if that is in doubt."""


class PythonChamber(PythonInstrument, Chamber):
    """A temperature chamber made of your own functions, or of an object."""

    Settings = PythonChamberSettings
    primitives: ClassVar = {"set_temperature": "set_temperature", "temperature": "temperature", "safe": None}
    settings: PythonChamberSettings

    def set_temperature(self, temperature_c: float) -> None:
        self.call("set_temperature", temperature_c)

    def temperature(self) -> float:
        returned = self.call("temperature")
        try:
            return float(returned)
        except (TypeError, ValueError):
            raise self.returned("temperature", f"{returned!r:.60}", "Return a plain number.") from None

    def make_safe(self) -> None:
        super().make_safe()
        if self.denies("safe"):
            raise self.returned("safe", "False, so it may not be at rest", "Set it by hand.")
