"""From a SOURCE's name to its samples."""

from dataclasses import dataclass
from pathlib import Path

from sdrlab.calibration.table import Calibration
from sdrlab.errors import InputError
from sdrlab.radios.base import Source
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.file import FileOptions, FileSource
from sdrlab.radios.receiver import DEFAULT_GAIN_DB, RadioSource, Receiver
from sdrlab.radios.registry import is_radio


@dataclass(frozen=True)
class RadioOptions:
    gain_db: float | None = None
    calibration: Path | None = None
    clock_source: str = "auto"
    antenna: str | None = None


def open_source(
    name: str, options: FileOptions, radio: RadioOptions, usual_rate_hz: float, duration_s: float | None, events: Events
) -> Source:
    """A recording or a radio. A radio's `duration_s` is by the clock, since it may take bursts."""
    calibration = Calibration(radio.calibration) if radio.calibration else None
    if not is_radio(name):
        return FileSource(Path(name), options, radio.gain_db, calibration)
    if options.carrier_hz is None:
        raise InputError(f"give the frequency to tune {name} to, as in `carrier_hz=2437e6`.")
    if options.if_hz:
        raise InputError("`if_hz` is for recordings; a radio is tuned to the carrier itself.")
    spec = RadioSpec(name, options.rate_hz or usual_rate_hz, radio.clock_source, radio.antenna)
    receiver = Receiver(spec, events, calibration)
    return RadioSource(
        receiver, options.carrier_hz, DEFAULT_GAIN_DB if radio.gain_db is None else radio.gain_db, duration_s
    )
