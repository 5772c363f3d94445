"""The connection to a Pluto: its name, its one libiio context, and its errors as ours."""

import errno
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import adi
import iio  # type: ignore[import-untyped]

from sdrlab.errors import InputError, SdrlabError
from sdrlab.radios.device import STALL_S, RadioFault
from sdrlab.radios.pluto_usb import present_address, remember

URI_FORMS = re.compile(r"ip:\S+|usb:\d+\.\d+\.\d+|usb:serial=\w+|local:|serial:\S+")


class PlutoLink:
    """Keep no part of `sdr` in a variable: over USB, nobody can reconnect until the last reference has gone."""

    def __init__(self, name: str) -> None:
        self.uri = name.partition(":")[2]
        if not URI_FORMS.fullmatch(self.uri):
            raise InputError(
                f"{name} does not name a radio, and sdrlab never searches for one. "
                "Write pluto:ip:ADDRESS, pluto:usb:BUS.DEVICE.5 or pluto:usb:serial=SERIAL."
            )
        self._failed = False
        try:
            self._sdr: Any = adi.Pluto(iio.Context(present_address(self.uri)))
        except Exception as error:
            traceback.clear_frames(error.__traceback__)
            raise self._why_not(getattr(error, "errno", None)) from None
        self.facts: dict[str, str] = dict(self._sdr.ctx.attrs)
        self.serial = self.facts.get("hw_serial", "")
        remember(self.uri, self.serial)
        try:
            with self.talking():
                self._sdr.ctx.set_timeout(int(1000 * STALL_S))
        except RadioFault:
            self.close()
            raise

    def _why_not(self, number: int | None) -> RadioFault:
        subject = f"the Pluto at {self.uri}"
        if number == errno.EBUSY:
            cure = "Stop the program that holds it, or name it by its IP address."
            return RadioFault("link", f"{subject} is busy. {cure}", "busy")
        if number in (errno.EACCES, errno.EPERM):
            cure = "Install its udev rule, and plug it in again."
            return RadioFault("link", f"permission to open {subject} was denied. {cure}", "permission")
        return RadioFault("link", f"no Pluto answers at {self.uri}. Check its cable and its address.", "absent")

    @property
    def sdr(self) -> Any:
        """pyadi-iio's object. After a fault it is not used again, since a late reply would answer the next question."""
        if self._sdr is None or self._failed:
            raise RadioFault("link", f"the connection to the Pluto at {self.uri} was lost.")
        return self._sdr

    @contextmanager
    def talking(self, refusal: str = "") -> Iterator[None]:
        """Make any failure a `RadioFault`; with a `refusal`, a rejected value is bad input with that message."""
        try:
            yield
        except SdrlabError:
            raise
        except Exception as error:  # pyadi-iio raises plain ones too
            traceback.clear_frames(error.__traceback__)
            number = getattr(error, "errno", None)
            if refusal and number in (errno.EINVAL, errno.ERANGE):
                raise InputError(refusal) from None
            self._failed = True
            what = "is busy: another program may have its buffer" if number == errno.EBUSY else "stopped answering"
            kind = "stall" if number == errno.ETIMEDOUT else "link"
            raise RadioFault(kind, f"the Pluto at {self.uri} {what} ({error}).") from None

    def get(self, channel: str, output: bool, name: str, device: str = "_ctrl") -> str | None:
        """Read an attribute of a channel, or with no channel of the device. None where the firmware lacks it."""
        with self.talking():
            attribute = self._attribute(channel, output, name, device)
            return attribute and str(attribute.value)

    def put(self, channel: str, output: bool, name: str, value: object, device: str = "_ctrl") -> None:
        """Write an attribute, if the firmware has it."""
        with self.talking():
            if attribute := self._attribute(channel, output, name, device):
                attribute.value = str(value)

    def _attribute(self, channel: str, output: bool, name: str, device: str) -> Any:
        owner = getattr(self.sdr, device).find_channel(channel, output) if channel else getattr(self.sdr, device)
        return None if owner is None else owner.attrs.get(name)

    def register(self, device: str, address: int) -> int:
        """Read a register of the FPGA; 0 where the firmware gives no access."""
        with self.talking():
            if "direct_reg_access" not in getattr(self.sdr, device).debug_attrs:
                return 0
            return int(getattr(self.sdr, device).reg_read(address))

    def drop_buffer(self, direction: str) -> None:
        """This works after a fault too."""
        if self._sdr is not None:
            getattr(self._sdr, f"{direction}_destroy_buffer")()

    def close(self) -> None:
        """libiio crashes if a buffer outlives its context."""
        self.drop_buffer("rx")
        self.drop_buffer("tx")
        self._sdr = None
