"""Opening a radio by its name. Each driver's library is loaded only when it is needed."""

import importlib
from dataclasses import dataclass

from sdrlab.errors import InputError, SdrlabError
from sdrlab.radios.device import CLOCK_SOURCES, Device, is_radio

LIBRARIES = {
    "pluto": "libiio and its Python bindings (apt install libiio0; pip install pyadi-iio pylibiio==0.25)",
    "usrp": "GNU Radio with UHD (apt install gnuradio uhd-host)",
    "soapy": "SoapySDR and your radio's module (apt install python3-soapysdr)",
}


@dataclass(frozen=True)
class RadioSpec:
    name: str
    rate_hz: float
    clock_source: str = "auto"
    antenna: str | None = None

    def open(self, directions: tuple[str, ...]) -> Device:
        if not is_radio(self.name):
            raise InputError(f"{self.name!r} is not a radio; write pluto:URI, usrp:ARGS or soapy:ARGS.")
        if self.clock_source not in CLOCK_SOURCES:
            raise InputError(f"there is no clock source {self.clock_source!r}; choose from {', '.join(CLOCK_SOURCES)}.")
        return load_driver(self.name.partition(":")[0])(self, directions)


def load_driver(kind: str) -> type:
    try:
        return getattr(importlib.import_module(f"sdrlab.radios.{kind}"), kind.title())  # type: ignore[no-any-return]
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise SdrlabError(f"the {kind} driver did not load ({error}). Install {LIBRARIES[kind]}.") from None
