"""The campaign file: writing a template, and reading what one end needs from it."""

from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Literal

from sdrlab.calibration.table import Calibration
from sdrlab.data.link import Link
from sdrlab.data.results import Result, result
from sdrlab.errors import InputError
from sdrlab.examples import CHANNELS_MHZ, EXAMPLES
from sdrlab.formats.files import refuse_to_overwrite, write_atomically
from sdrlab.formats.link_files import read_link
from sdrlab.measure.campaign.schedule import Schedule
from sdrlab.radios.drivers import RadioSpec


@result
class CampaignTemplate(Result):
    file: str


@dataclass(frozen=True)
class CampaignEnd:
    file: Path
    link: Link
    schedule: Schedule
    radio: RadioSpec
    calibration: Calibration | None


def write_template(file: Path, preset: str, overwrite: bool) -> CampaignTemplate:
    """Write a commented campaign file with the channels of a preset in `CHANNELS_MHZ`."""
    refuse_to_overwrite(overwrite, file)
    channels = [f"{mhz}e6," for mhz in CHANNELS_MHZ[preset]]
    lines = "".join("\n  " + " ".join(channels[at : at + 8]) for at in range(0, len(channels), 8)) + "\n"
    text = (EXAMPLES / "campaign.toml").read_text("utf-8")
    write_atomically(file, Template(text).substitute(name=f"Campaign on {preset}", channels=lines))
    return CampaignTemplate(file=str(file))


def read_end(file: Path, side: Literal["tx", "rx"], radio: str | None) -> CampaignEnd:
    """Read one end of a campaign. A `radio` takes the place of the file's."""
    link = read_link(file)
    end = link.tx if side == "tx" else link.rx
    if not (name := radio or end.radio):
        raise InputError(f"{file} names no radio under [{side}]. Add one, or give `radio`.")
    try:
        schedule = Schedule(link)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    spec = RadioSpec(name, link.campaign.rate_hz, end.clock_source, end.port)
    calibration = Calibration(link.file(end.calibration)) if end.calibration else None
    return CampaignEnd(file, link, schedule, spec, calibration)
