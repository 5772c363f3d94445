"""Opening a radio by its name."""

from dataclasses import dataclass

from sdrlab.errors import InputError
from sdrlab.radios.device import CLOCK_SOURCES, Device
from sdrlab.radios.registry import is_radio, load_driver, radio_forms


@dataclass(frozen=True)
class RadioSpec:
    """All that is needed to open a radio, and to open it again after a fault."""

    name: str
    rate_hz: float
    clock_source: str = "auto"
    antenna: str | None = None

    def open(self, directions: tuple[str, ...]) -> Device:
        if not is_radio(self.name):
            raise InputError(f"{self.name!r} is not a radio; write {radio_forms()}.")
        if self.clock_source not in CLOCK_SOURCES:
            raise InputError(f"there is no clock source {self.clock_source!r}; choose from {', '.join(CLOCK_SOURCES)}.")
        return load_driver(self.name.partition(":")[0])(self, directions)
