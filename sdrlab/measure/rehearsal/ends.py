"""The real ends, on the real clock, with emulated Plutos in place of the radios that the campaign file names."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sdrlab.analysis.readings import load_readings
from sdrlab.data.results import Result, result
from sdrlab.errors import InputError
from sdrlab.formats.files import write_atomically
from sdrlab.formats.link_files import read_link
from sdrlab.formats.toml_text import toml_lines
from sdrlab.measure.campaign.campaign_file import REHEARSAL_SERIAL, CampaignEnd, check_end, in_the_file, read_end
from sdrlab.measure.console import Console
from sdrlab.measure.own_logger import own_logger
from sdrlab.measure.rehearsal.children import child_command
from sdrlab.measure.rehearsal.scene import StagedLink
from sdrlab.radios.device import parse_arguments
from sdrlab.radios.emulator.air import FrontEnd, Impairments, prepare
from sdrlab.radios.emulator.iiod import Server
from sdrlab.radios.emulator.pluto import EmulatedPluto
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.simulated import link_gain
from sdrlab.radios.transmitter import Transmitter

END_FILES = ("ends.toml", "ends.db", "ends-logger.log", "transmit.log", "receive.log")

_STAND_IN_POWER_DBM = -10.0  # asked of the emulator for another kind of radio; an amplifier makes up the rest
_LONGEST_DWELL_S = 1.0  # longer plays more files as they are, and fewer of their slots
# Warnings that say nothing of the campaign file, or that the rehearsal gives in its own words.
_OF_THIS_RUN_ONLY = re.compile("transmitter was found|was missed|channels span|hopping cannot help")


@result
class RehearsedEnds(Result):
    slots: int
    """How many the transmitter sent."""
    readings: int
    heard: int
    database: str


@dataclass(frozen=True)
class BothEnds:
    tx: CampaignEnd
    rx: CampaignEnd


def read_both_ends(file: Path) -> BothEnds:
    """Read and check both ends. One message names every key that they, or the simulated channel, lack."""
    link = read_link(file)
    needed = {
        "at the top": (link, ("frequencies_hz", "distance_m")),
        "under [tx]": (link.tx, ("radio", "power_dbm", "gain_dbi", "eirp_limit_dbm", "antenna_m")),
        "under [rx]": (link.rx, ("radio", "antenna_m")),
    }
    lacking = [
        f"{', '.join(missing)} {place}"
        for place, (section, keys) in needed.items()
        if (missing := [key for key in keys if getattr(section, key) in (None, "", [])])
    ]
    if lacking:
        raise InputError(
            f"{file} cannot be rehearsed yet. Add {'; '.join(lacking)}. "
            "Rough heights and distance will do, and the radios are not opened."
        )
    ends = BothEnds(read_end(file, "tx", None), read_end(file, "rx", None))
    check_end(ends.tx, "tx")
    check_end(ends.rx, "rx")
    return ends


def _is_pluto(end: CampaignEnd) -> bool:
    return end.radio.name.startswith("pluto:")


def _is_known(end: CampaignEnd) -> bool:
    """Whether the emulator tunes as this radio does. A B2xx has the range of an AD9364."""
    name = end.radio.name
    return _is_pluto(end) or (name.startswith("usrp:") and parse_arguments(name, "type", "")["type"] == "b200")


def _amplifier_db(end: CampaignEnd) -> float:
    tx = end.link.tx
    return tx.amplifier_db if _is_pluto(end) else max(0.0, (tx.power_dbm or 0) - _STAND_IN_POWER_DBM)


@contextmanager
def emulated(ends: BothEnds, scene: StagedLink, ad9364: bool) -> Iterator[BothEnds]:
    """The same ends on emulated radios, which hear each other over the link. Only a Pluto keeps its own settings."""
    path = link_gain(scene.link)
    extra_db = _amplifier_db(ends.tx) + (scene.link.tx.power_dbm or 0) - (ends.tx.link.tx.power_dbm or 0)
    sender = FrontEnd(errors=Impairments())
    errors = Impairments(ppm=scene.link.simulation.ppm, noise_figure_db=scene.link.simulation.noise_figure_db)
    prepare()
    with ExitStack() as stack:

        def serve(end: CampaignEnd, front: FrontEnd) -> CampaignEnd:
            serial = end.calibration.table.serial if end.calibration else REHEARSAL_SERIAL
            radio = EmulatedPluto(front, serial, ad9364 or not _is_pluto(end), lambda *_, **__: None)
            radio.sender = sender
            radio.path = lambda frequency_hz: path(frequency_hz) * 10 ** (extra_db / 20)
            server = stack.enter_context(Server(0, radio))
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            stack.callback(server.shutdown)
            spec = replace(end.radio, name=f"pluto:ip:127.0.0.1:{server.server_address[1]}")
            if _is_pluto(end):
                return replace(end, radio=spec)
            return replace(end, radio=replace(spec, clock_source="auto", antenna=None), calibration=None)

        yield BothEnds(serve(ends.tx, sender), serve(ends.rx, FrontEnd(errors=errors)))


def try_every_channel(ends: BothEnds, stand_ins: BothEnds, ad9364: bool) -> tuple[bool, list[str]]:
    """Refuse what the radios would. Return whether the emulators can play the campaign, and what was not checked."""
    playable = True
    notes = []
    for side, end, stand_in in (("tx", ends.tx, stand_ins.tx), ("rx", ends.rx, stand_ins.rx)):
        if not _is_pluto(end):
            unknown = "rates and gains" if _is_known(end) else "tuning range, rates and gains"
            notes.append(f"an emulated Pluto stood in for {end.radio.name}, whose {unknown} were not checked.")
        try:
            if side == "tx":
                _try_sending(stand_in, (end.link.tx.power_dbm or 0) - _amplifier_db(end))
            else:
                with Receiver(stand_in.radio, Events(), stand_in.calibration) as receiver:
                    for channel_hz in end.schedule.channels_hz:
                        receiver.device.check_carrier("rx", channel_hz)
        except InputError as error:
            out_of_range = " tunes from " in str(error)
            if _is_pluto(end):
                hint = " If yours is set up as an AD9364, add `ad9364=True`." if out_of_range and not ad9364 else ""
                raise InputError(f"{in_the_file(end, side, error)}{hint}") from None
            if out_of_range and _is_known(end):
                raise InputError(
                    f"{end.file}, for [{side}]: a B2xx tunes from 70 to 6000 MHz. Change frequencies_hz."
                ) from None
            playable = False
    if not playable:
        notes.append("THE REAL ENDS WERE NOT RUN: an emulated Pluto cannot play this rate, power or these channels.")
    return playable, notes


def _try_sending(end: CampaignEnd, power_dbm: float) -> None:
    with Transmitter(end.radio, Events(), end.calibration) as transmitter:
        rate_hz = transmitter.device.rate_hz
        loops = [end.schedule.comb(rate_hz), *([end.schedule.make_probe(rate_hz).loop()] if end.schedule.probe else [])]
        for channel_hz in end.schedule.channels_hz:
            for loop in loops:
                transmitter.send(loop, channel_hz, power_dbm=power_dbm)


def _write_their_file(path: Path, ends: BothEnds, stand_ins: BothEnds) -> None:
    """Keys are copied by name, so that no address of the user's, a radio's or a GPS's, can reach the ends."""
    link = ends.tx.link
    dwell_s = min(link.campaign.dwell_s, max(_LONGEST_DWELL_S, 20 * link.campaign.reading_s))

    def radio(end: CampaignEnd) -> dict[str, Any]:
        return {"radio": end.radio.name, "calibration": end.calibration and str(end.calibration.path.absolute())}

    power = {"power_dbm": link.tx.power_dbm, "gain_dbi": link.tx.gain_dbi, "eirp_limit_dbm": link.tx.eirp_limit_dbm}
    settings = {
        "name": f"Simulated: {link.name}",
        "frequencies_hz": link.frequencies_hz,
        "campaign": link.campaign.model_dump() | {"dwell_s": dwell_s},
        "tx": radio(stand_ins.tx) | power | {"loss_db": link.tx.line_loss_db, "amplifier_db": _amplifier_db(ends.tx)},
        "rx": radio(stand_ins.rx) | {"radio_gain_db": link.rx.radio_gain_db if _is_pluto(ends.rx) else None},
    }
    write_atomically(path, "\n".join(["# What a rehearsal gave to both ends.", *toml_lines(settings), ""]))


def run_ends(
    ends: BothEnds, stand_ins: BothEnds, folder: Path, duration_s: float, console: Console
) -> tuple[RehearsedEnds, list[str]]:
    """Run `campaign transmit` and `campaign receive` to a logger. Return what they did, and what to beware of."""
    file, database, logger_log, tx_log, rx_log = (folder.absolute() / name for name in END_FILES)
    _write_their_file(file, ends, stand_ins)
    with ExitStack() as stack:
        transmitter = stack.enter_context(child_command("the transmitting end", tx_log, "campaign", "transmit", file))
        logger = stack.enter_context(own_logger(database, logger_log))
        transmitter.says("Transmitting on")
        words = ("campaign", "receive", file, "--to", logger.endpoint, "--spool", file.parent, "--duration", duration_s)
        receiver = stack.enter_context(child_command("the receiving end", rx_log, *words))
        receiver.says("Listening on")
        began_s = time.monotonic()
        with console.progress("Both ends", duration_s) as show:
            while receiver.process.poll() is None and (done_s := time.monotonic() - began_s) < duration_s:
                show(done_s)
                time.sleep(0.1)
        received = receiver.result()
        sent = transmitter.result(stop=True)
    readings = load_readings(database) if received["records"] else None
    heard = int(readings.received.sum()) if readings else 0
    said = [*transmitter.warnings(), *receiver.warnings()]
    notes = [warning for warning in said if not _OF_THIS_RUN_ONLY.search(warning)]
    if not heard:
        notes.append(
            f"THE RECEIVING END HEARD NOTHING in {duration_s:g} s. Check the link's budget with sdrlab plan; on a busy "
            "computer, lengthen dwell_s or `duration_s`."
        )
    if readings and readings.clipped is not None and readings.clipped.any() and _is_pluto(ends.rx):
        notes.append("the emulated receiver clipped. Lower radio_gain_db under [rx].")
    if late := sent["events"].get("late", 0) + received["events"].get("late", 0):
        notes.append(f"the ends missed {late} slot(s) on this computer. If they do so in the field, lengthen dwell_s.")
    count = len(readings) if readings else 0
    return RehearsedEnds(slots=sent["slots"], readings=count, heard=heard, database=str(database)), notes
