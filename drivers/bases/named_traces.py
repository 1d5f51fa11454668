"""Analysers whose traces have names, so that ours can stand beside the user's."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Annotated, ClassVar

from pydantic import StringConstraints

from hil.instruments.vna import Parameter
from hil.schema import Schema

from ..links.scpi import KEYWORD
from .scpi_vna import DATA_FORMAT, ScpiVna, ScpiVnaSettings, parameter_name


class RecallingSettings(ScpiVnaSettings):
    calibration: Annotated[str, StringConstraints(pattern=r"^[ !#-&(-~]{1,200}$")] | None = None
    """One stored on the analyser, to use instead of the channel's present one, which is put back afterwards."""


class NamedTraceVna(ScpiVna):
    Settings: ClassVar[type[Schema]] = RecallingSettings
    settings: RecallingSettings
    catalogue: ClassVar[str]
    """The query that lists names and parameters."""

    @abstractmethod
    def creation(self, name: str, parameter: Parameter) -> str: ...

    def choose_format(self) -> bool:
        self.scpi.change("FORM:DATA", "REAL,64", DATA_FORMAT)
        self.scpi.change("FORM:BORD", "SWAP", KEYWORD)
        return True

    def define_traces(self, parameters: Sequence[Parameter]) -> None:
        present = self._traces()
        if "traces" not in self.undo:
            selected = self.selected() if present else ""
            self.undo["traces"] = partial(self._delete_ours, selected)
        wanted = {self._name(parameter): parameter for parameter in parameters}
        self.scpi.send(
            *(self.creation(name, parameter) for name, parameter in wanted.items() if name not in present),
            # One left from before would have its port driven for nothing.
            *(
                f"{self.calc}:PAR:DEL '{name}'"
                for name in present
                if self._is_ours(name) and name not in wanted
            ),
        )

    def select(self, parameter: Parameter) -> None:
        self.scpi.send(f"{self.calc}:PAR:SEL '{self._name(parameter)}'")

    def selected(self) -> str:
        """The name of the trace to select again on closing, if any."""
        return self.scpi.ask_text(f"{self.calc}:PAR:SEL?")

    def _name(self, parameter: Parameter) -> str:
        return f"hil{self.settings.channel}_{parameter_name(parameter)}"

    def _is_ours(self, name: str) -> bool:
        return name.lower().startswith(f"hil{self.settings.channel}_s")

    def _traces(self) -> list[str]:
        listed = self.scpi.ask_text(f"{self.calc}:{self.catalogue}").split(",")
        return [name.strip() for name in listed[::2]] if len(listed) > 1 else []

    def _delete_ours(self, selected: str) -> None:
        """Also those that a process which died has left."""
        present = self._traces()
        commands = [f"{self.calc}:PAR:DEL '{name}'" for name in present if self._is_ours(name)]
        if selected in present and not self._is_ours(selected):
            commands.append(f'{self.calc}:PAR:SEL "{selected}"')
        self.scpi.send(*commands)
