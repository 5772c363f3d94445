"""Keeping a Pluto off the air: its attenuators, its oscillator and its own calibration bursts."""

from contextlib import closing

from sdrlab.radios.device import RadioFault, SettingRange, wait_for
from sdrlab.radios.pluto_link import PlutoLink

TX_GAINS = SettingRange(-89.75, 0.0)
"""The chip's. The radio is not asked, because firmware v0.29 answers in millidecibels of attenuation."""
NO_BURSTS = "manual_tx_quad"
TX_LO = "altvoltage1"

_SOURCE_REGISTER = 0x80000418
_FROM_BUFFER = 2
_TONES = [f"altvoltage{index}" for index in range(8)]
_LOADING_S = 0.5  # between a transmitter's raising its gain and its buffer starting; longer delays a receiver's start


def mute_pluto(name: str) -> str:
    """Silence a Pluto and return its serial. Its rate is left alone, since a receiver may be using it."""
    with closing(PlutoLink(name)) as link:
        silence(link)
        stop_bursts(link)
        return link.serial


def silence(link: PlutoLink) -> None:
    """A 2r2t Pluto has a second transmitter, which leaks whenever the first one's oscillator is on."""
    for channel in ("voltage0", "voltage1"):
        link.put(channel, True, "hardwaregain", TX_GAINS.low)
    power_lo(link, False)
    for tone in _TONES:  # the FPGA's generator takes over whenever there is no buffer
        link.put(tone, True, "scale", 0, "_txdac")
    if (gain_db := tx_gain_db(link)) > TX_GAINS.low:
        raise RadioFault("link", f"the Pluto at {link.uri} was muted, and still has a gain of {gain_db:g} dB.")


def tx_gain_db(link: PlutoLink) -> float:
    with link.talking():
        return float(link.sdr.tx_hardwaregain_chan0)


def power_lo(link: PlutoLink, on: bool) -> None:
    link.put(TX_LO, True, "powerdown", int(not on))


def lo_is_on(link: PlutoLink) -> bool:
    return link.get(TX_LO, True, "powerdown") != "1"


def calibration_mode(link: PlutoLink) -> str:
    return (link.get("", False, "calib_mode") or "").partition(" ")[0]


def stop_bursts(link: PlutoLink) -> None:
    """`manual` stops the bursts that follow a retune, and is all that the earliest firmware has."""
    modes = (link.get("", False, "calib_mode_available") or "").split()
    link.put("", False, "calib_mode", NO_BURSTS if NO_BURSTS in modes else "manual")


def silence_unless_in_use(link: PlutoLink) -> bool:
    """Silence a transmitter that nobody is using, and return whether another program is sending.

    One that is already at full attenuation is left alone: it may be a campaign's, between two slots.
    """
    if not lo_is_on(link):
        return False

    def settled() -> bool:
        return _is_sending(link) or tx_gain_db(link) <= TX_GAINS.low

    if not wait_for(settled, _LOADING_S if calibration_mode(link) == NO_BURSTS else 0):
        silence(link)
    return _is_sending(link)


def _is_sending(link: PlutoLink) -> bool:
    """Whether a buffer or the FPGA's tone generator feeds the converter, and the oscillator is on."""
    tones = (
        link.get(tone, True, "raw", "_txdac") == "1" and float(link.get(tone, True, "scale", "_txdac") or 0) != 0
        for tone in _TONES
    )
    return lo_is_on(link) and (link.register("_txdac", _SOURCE_REGISTER) & 0xF == _FROM_BUFFER or any(tones))
