"""The radio drivers by the prefix of a radio's name. A new radio is one file and one line in `DRIVERS`.

The command line reads this for its help, so a driver and its library are imported only when they are needed.
"""

import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from sdrlab.errors import SdrlabError

if TYPE_CHECKING:
    from sdrlab.radios.device import Device
    from sdrlab.radios.drivers import RadioSpec


class DriverEntry(NamedTuple):
    location: str
    """A subclass of `Device`, as `module:Class`. It is made from a `RadioSpec` and the directions to open."""
    address: str
    """What the help calls the rest of the name, after the colon."""
    library: str
    """What to install if the driver does not load."""


DRIVERS = {
    "pluto": DriverEntry(
        "sdrlab.radios.pluto:Pluto",
        "URI",
        "libiio and its Python bindings (apt install libiio0; pip install pyadi-iio pylibiio==0.25)",
    ),
    "usrp": DriverEntry("sdrlab.radios.usrp:Usrp", "ARGS", "GNU Radio with UHD (apt install gnuradio uhd-host)"),
    "soapy": DriverEntry(
        "sdrlab.radios.soapy:Soapy", "ARGS", "SoapySDR and your radio's module (apt install python3-soapysdr)"
    ),
}


def is_radio(name: str) -> bool:
    """Whether a source's name is a radio's, and not a file's."""
    prefix, colon, _ = name.partition(":")
    return bool(colon) and prefix in DRIVERS


def radio_forms(*others: str) -> str:
    """The ways to write a radio's name, followed by any `others`, for a help text or an error."""
    *first, last = [*(f"{prefix}:{entry.address}" for prefix, entry in DRIVERS.items()), *others]
    return f"{', '.join(first)} or {last}"


def load_driver(prefix: str) -> "Callable[[RadioSpec, tuple[str, ...]], Device]":
    entry = DRIVERS[prefix]
    try:
        return pkgutil.resolve_name(entry.location)  # type: ignore[no-any-return]
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise SdrlabError(f"the {prefix} driver did not load ({error}). Install {entry.library}.") from None
