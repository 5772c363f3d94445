"""The job of `sdrlab mute`: silencing a transmitter whose program could not do so itself."""

import time
from pathlib import Path

from sdrlab.data.link import Sweep
from sdrlab.data.results import Result, result
from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.link_files import read_link
from sdrlab.radios.device import RadioFault
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.limits import open_at
from sdrlab.radios.registry import is_radio, load_driver, radio_forms
from sdrlab.radios.transmitter import Transmitter

_RETRY_S = 0.5


@result
class Muted(Result):
    radio: str
    serial: str


def mute_radio(target: str, rate_hz: float | None, wait_s: float) -> Muted:
    """Silence a radio, or the transmitter of a campaign file. One that does not answer is tried for `wait_s`."""
    spec = _spec(target, rate_hz)
    deadline_s = time.monotonic() + wait_s
    while True:
        try:
            return Muted(radio=spec.name, serial=_silence(spec))
        except RadioFault as fault:
            if time.monotonic() >= deadline_s:
                raise SdrlabError(f"{fault} THE TRANSMITTER MAY STILL BE ON THE AIR; switch it off.") from None
            time.sleep(_RETRY_S)


def _silence(spec: RadioSpec) -> str:
    """Return its serial. No rate may stand in the way: a Pluto needs none, and others get one that they carry."""
    if spec.name.startswith("pluto:"):
        load_driver("pluto")  # says what to install
        from sdrlab.radios.pluto_quiet import mute_pluto

        return mute_pluto(spec.name)
    # A transmitter begins by silencing its radio.
    with open_at(spec, lambda within: Transmitter(within, Events()), False, lambda _: None) as transmitter:
        return transmitter.device.serial


def _spec(target: str, rate_hz: float | None) -> RadioSpec:
    """The file's power, schedule, table and clock source are passed over, so that none can stand in the way."""
    if is_radio(target):
        return RadioSpec(target, rate_hz or Sweep().rate_hz, "internal")
    if not Path(target).exists():
        raise InputError(f"{target} is neither a radio nor a file; write {radio_forms('a campaign file')}.")
    link = read_link(Path(target))
    if not link.tx.radio:
        raise InputError(f"{target} names no radio under [tx]. Give the radio's name in place of the file.")
    return RadioSpec(link.tx.radio, rate_hz or link.campaign.rate_hz, "internal")
