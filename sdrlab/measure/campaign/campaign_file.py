"""The campaign file: reading what one end needs from it, and checking that without a radio."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sdrlab.calibration.table import Calibration
from sdrlab.data.link import Link
from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link
from sdrlab.measure.campaign.rates import with_rates
from sdrlab.measure.campaign.schedule import Schedule
from sdrlab.radios.device import CLOCK_SOURCES, parse_arguments
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.registry import is_radio, radio_forms

REHEARSAL_SERIAL = "rehearsal"  # of the emulator that stands in for any transmitter
_NAMING_KEYS = {"usrp": ("type", "usrp:type=b200,serial=31A2B3C"), "soapy": ("driver", "soapy:driver=hackrf")}


@dataclass(frozen=True)
class CampaignEnd:
    file: Path
    link: Link
    schedule: Schedule
    radio: RadioSpec
    calibration: Calibration | None
    chosen: str | None = None
    """In words, the rates that the file left out, where they are not the usual ones."""


def read_end(file: Path, side: Literal["tx", "rx"], radio: str | None, with_table: bool = True) -> CampaignEnd:
    """Read one end of a campaign. A `radio` takes the place of the file's."""
    link, chosen = with_rates(read_link(file))
    end = link.tx if side == "tx" else link.rx
    if not (name := radio or end.radio):
        raise InputError(f"{file} names no radio under [{side}]. Add one, or give `radio`.")
    try:
        schedule = Schedule(link)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    spec = RadioSpec(name, link.campaign.rate_hz, end.clock_source, end.port)
    calibration = Calibration(link.file(end.calibration)) if end.calibration and with_table else None
    if calibration and side == "rx":
        calibration.use_for(link)
    return CampaignEnd(file, link, schedule, spec, calibration, chosen)


def check_pair(end: CampaignEnd, serial: str) -> None:
    """Refuse a transmitter other than the one that the receiver's table was measured with.

    The receiver cannot tell, so this end looks, if it has a copy of that table.
    """
    named = end.link.rx.calibration
    if not named or not end.link.file(named).is_file() or serial == REHEARSAL_SERIAL:
        return
    try:
        theirs = Calibration(end.link.file(named))
    except InputError:
        return  # the receiver reports that, and this end has no need of the table
    theirs.use_for(end.link)
    if not theirs.by_pair or (pair := theirs.table.pair) is None:
        return
    tx_power = end.calibration.table.tx_power if end.calibration else None
    if serial != pair.transmitter:
        change = f"the transmitter with serial {pair.transmitter or '(none)'}, and this one's is {serial or '(none)'}"
    elif (tx_power.date if tx_power else None) != pair.tx_power_date:
        change = "another tx_power calibration of this transmitter"
    else:
        return
    raise InputError(
        f"{theirs.path}: pair was measured with {change}, so every path loss would be wrong. Run sdrlab calibrate pair "
        "again, or take calibration out from under [rx] at both ends."
    )


def check_end(end: CampaignEnd, side: Literal["tx", "rx"]) -> None:
    """Refuse what this end would refuse whatever its radio can do. No radio is opened."""
    from sdrlab.measure.campaign.transmitting import checked_power_dbm

    if side == "tx":
        tx_power = end.calibration.table.tx_power if end.calibration else None
        checked_power_dbm(end.link.tx, str(end.file), tx_power.uncertainty if tx_power else 0.0)
    try:
        _check_name(end.radio)
        end.schedule.comb(end.radio.rate_hz)
        if end.schedule.probe:
            end.schedule.make_probe(end.radio.rate_hz)
    except InputError as error:
        raise in_the_file(end, side, error) from None


def in_the_file(end: CampaignEnd, side: str, error: InputError) -> InputError:
    """The same error with its place. What it calls a parameter is here a key of the file."""
    return InputError(f"{end.file}, for [{side}]: {str(error).replace('`', '')}")


def _check_name(spec: RadioSpec) -> None:
    if not is_radio(spec.name):
        raise InputError(f"{spec.name!r} is not a radio; write {radio_forms()}.")
    if spec.clock_source not in CLOCK_SOURCES:
        raise InputError(f"there is no clock_source {spec.clock_source!r}; choose from {', '.join(CLOCK_SOURCES)}.")
    prefix, _, address = spec.name.partition(":")
    if prefix in _NAMING_KEYS:
        parse_arguments(spec.name, *_NAMING_KEYS[prefix])
    elif prefix == "pluto":
        from sdrlab.radios.pluto import URI_FORMS

        if not URI_FORMS.fullmatch(address):
            raise InputError(f"{spec.name} does not name a radio. Write pluto:ip:ADDRESS or pluto:usb:BUS.DEVICE.5.")
