"""The speed of the host's port on a radio's subnet, from the kernel's tables. Nothing is sent."""

import ipaddress
import sys
from contextlib import suppress
from pathlib import Path

from sdrlab.radios.device import Connection


def link_to(address: str, root: Path = Path("/")) -> Connection | None:
    """None for a radio behind a router, a name in place of an address, or a port that states no speed."""
    with suppress(OSError, ValueError):
        number = int.from_bytes(ipaddress.IPv4Address(address).packed, sys.byteorder)
        for line in (root / "proc/net/route").read_text().splitlines()[1:]:
            port, subnet, gateway, _, _, _, _, mask, *_ = line.split()
            if not int(gateway, 16) and number & int(mask, 16) == int(subnet, 16):
                megabits = int((root / "sys/class/net" / port / "speed").read_text())
                return "10gbe" if megabits >= 10_000 else "1gbe" if megabits >= 1000 else None
    return None
