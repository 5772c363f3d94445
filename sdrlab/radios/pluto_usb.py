"""Following a Pluto to its new USB address, which changes whenever it is plugged in or restarts.

Only the kernel's list of devices is read; none is opened.
"""

from contextlib import suppress
from pathlib import Path

from sdrlab.errors import SdrlabError
from sdrlab.formats.files import write_atomically
from sdrlab.store.spool import default_folder

USB_DEVICES = Path("/sys/bus/usb/devices")

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_BY_SERIAL = "usb:serial="
_INTERFACE = 5


def remember(uri: str, serial: str) -> None:
    """Note on disk which radio has this address, since it is another process that reconnects or mutes."""
    if uri.startswith("usb:") and not uri.startswith(_BY_SERIAL):
        with suppress(OSError, RuntimeError, SdrlabError):
            _note(uri).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(_note(uri), f"{_BOOT_ID.read_text().strip()} {serial}\n")


def present_address(uri: str) -> str:
    """An address at which nothing is plugged in stands for the radio that last had it since the host started."""
    if not uri.startswith("usb:"):
        return uri
    addresses = _addresses()
    if uri.startswith(_BY_SERIAL):
        if (address := addresses.get(uri.removeprefix(_BY_SERIAL))) is None:
            raise FileNotFoundError(uri)
        return f"{address}.{_INTERFACE}"
    address, _, interface = uri.rpartition(".")
    with suppress(OSError, RuntimeError, ValueError, KeyError):
        boot, serial = _note(uri).read_text().split()
        if address not in addresses.values() and boot == _BOOT_ID.read_text().strip():
            return f"{addresses[serial]}.{interface}"
    return uri


def _note(uri: str) -> Path:
    return default_folder().with_name("usb") / uri.removeprefix("usb:")


def _addresses() -> dict[str, str]:
    """By serial."""
    found = {}
    for file in USB_DEVICES.glob("*/serial"):
        with suppress(OSError, ValueError):
            bus, device = (int(file.with_name(name).read_text()) for name in ("busnum", "devnum"))
            found[file.read_text().strip()] = f"usb:{bus}.{device}"
    return found
