"""Receive gains for the SoapySDR modules that report the gain that was asked for, and not the one in force."""

from typing import NamedTuple

from sdrlab.radios.device import SettingRange

_R82XX_DB = (
    *(0.0, 0.9, 1.4, 2.7, 3.7, 7.7, 8.7, 12.5, 14.4, 15.7, 16.6, 19.7, 20.7, 22.9, 25.4),
    *(28.0, 29.7, 32.8, 33.8, 36.4, 37.2, 38.6, 40.2, 42.1, 43.4, 43.9, 44.5, 48.0, 49.6),
)
"""From librtlsdr, which takes the first that is at least the gain asked for."""


class GainStage(NamedTuple):
    gain_db: float
    elements: dict[str, float]
    """What to write to each of the module's elements to get that gain."""


def receive_steps(hardware: str, elements: dict[str, SettingRange]) -> list[GainStage]:
    """Every gain that the radio truly has, lowest first. Empty where the module's own overall gain is used."""
    if elements.keys() == {"LNA", "VGA", "AMP"}:
        return [_hackrf_step(gain_db) for gain_db in range(0, 103, 2)]
    if hardware in ("R820T", "R828D"):  # the module drops the fraction of a decibel
        return [GainStage(next(db for db in _R82XX_DB if db >= asked), {"TUNER": asked}) for asked in range(50)]
    if "IFGR" in elements:  # an SDRplay's reduction; its RFGR is a state's number and no gain, so that is left alone
        least, most = map(round, elements["IFGR"])
        return [GainStage(most - reduction, {"IFGR": reduction}) for reduction in range(most, least - 1, -1)]
    return []


def _hackrf_step(gain_db: int) -> GainStage:
    """The LNA has 0 to 40 dB in steps of 8, and the VGA 0 to 62 in steps of 2.

    The amplifier stays off: its 14 dB is only nominal, and the module echoes a write to `AMP` without passing it on.
    """
    lna_db = min(40, gain_db // 12 * 8)
    return GainStage(gain_db, {"LNA": lna_db, "VGA": gain_db - lna_db})
