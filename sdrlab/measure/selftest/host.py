"""What a named radio needs of its host: udev rules, access to its USB node, and UHD's images. Only files are read."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sdrlab.errors import SdrlabError
from sdrlab.radios.limits import family_of

_RULE_FOLDERS = ("etc/udev/rules.d", "run/udev/rules.d", "usr/lib/udev/rules.d", "lib/udev/rules.d")
_IMAGE_FOLDERS = ("usr/share/uhd/images", "usr/share/uhd/*/images", "usr/local/share/uhd/images")
_B2XX_FIRMWARE = "usrp_b200_fw.hex"


def usb_vendor(name: str) -> str | None:
    """The USB vendor of a radio that this host opens as a USB device. A Pluto on `ip:` is a network interface."""
    if name.startswith("pluto:") and not name.startswith("pluto:usb:"):
        return None
    return family_of(name).usb_vendor


def _rule_files(root: Path) -> Iterator[Path]:
    """A file hides those of its name in the later folders, as it does for udev."""
    seen: set[str] = set()
    for folder in _RULE_FOLDERS:
        for path in sorted((root / folder).glob("*.rules")):
            if path.name not in seen:
                seen.add(path.name)
                yield path


def udev_rule(vendor: str, root: Path = Path("/")) -> str:
    """The file of rules that names this USB vendor."""
    pattern = re.compile(rf'(?im)^[^#\n]*idVendor\}}\s*==\s*"{vendor}"')
    for path in _rule_files(root):
        with suppress(OSError):
            if pattern.search(path.read_text(errors="replace")):
                return str(path)
    raise SdrlabError(f"no rule names the USB vendor {vendor}, so only root may open the radio")


def is_forbidden(name: str, root: Path = Path("/")) -> bool:
    """Whether the USB node in a Pluto's name is there, and closed to this user."""
    if not (address := re.fullmatch(r"pluto:usb:(\d+)\.(\d+)\.\d+", name)):
        return False
    node = root / f"dev/bus/usb/{int(address[1]):03}/{int(address[2]):03}"
    return node.exists() and not os.access(node, os.R_OK | os.W_OK)


def needs_uhd_images(name: str) -> bool:
    """A B2xx has no firmware of its own, and is loaded from the host each time."""
    return name.startswith("usrp:") and usb_vendor(name) is not None


def uhd_images(root: Path = Path("/")) -> str:
    """The folder that holds a B2xx's firmware."""
    named = [Path(folder) for folder in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if folder]
    for folder in [*named, *(found for pattern in _IMAGE_FOLDERS for found in root.glob(pattern))]:
        if (folder / _B2XX_FIRMWARE).is_file():
            return str(folder)
    raise SdrlabError(f"{_B2XX_FIRMWARE} was not found in UHD's usual folders")
