"""Opening a radio by its name."""

from dataclasses import dataclass
from typing import cast

from sdrlab.errors import InputError
from sdrlab.radios.device import CLOCK_SOURCES, Device
from sdrlab.radios.isolated import IsolatedDevice
from sdrlab.radios.registry import is_radio, radio_forms


@dataclass(frozen=True)
class RadioSpec:
    """All that is needed to open a radio, and to open it again after a fault."""

    name: str
    rate_hz: float
    clock_source: str = "auto"
    antenna: str | None = None

    def open(self, directions: tuple[str, ...]) -> Device:
        """The driver runs in a process of its own, and every call to it is bounded."""
        if not is_radio(self.name):
            raise InputError(f"{self.name!r} is not a radio; write {radio_forms()}.")
        if self.clock_source not in CLOCK_SOURCES:
            raise InputError(f"there is no clock source {self.clock_source!r}; choose from {', '.join(CLOCK_SOURCES)}.")
        return cast(Device, IsolatedDevice(self, directions))
