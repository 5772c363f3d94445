"""The job of `sdrlab campaign receive`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import zmq

from sdrlab.analysis.threshold import resolve_threshold
from sdrlab.data.results import Result, result
from sdrlab.errors import InputError
from sdrlab.hopping.registry import make_strategy, strategy_entry
from sdrlab.measure.campaign.campaign_file import CampaignEnd, read_end
from sdrlab.measure.campaign.live_hopping import HopCounts
from sdrlab.measure.campaign.schedule import SlotClock
from sdrlab.measure.campaign.station import Station
from sdrlab.measure.console import Console
from sdrlab.measure.destination import Destination, run_graph
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.transport import sockets
from sdrlab.units import format_hz

if TYPE_CHECKING:
    from sdrlab.hopping.proactive import Survey


@dataclass(frozen=True, kw_only=True)
class HopOptions:
    """Without `hop`, the receiver sweeps the channels in turn."""

    hop: str | None
    """A name in `STRATEGIES`."""
    control: str | None
    """Where the transmitter confirms hops."""
    threshold_dbm: float | None
    probe_budget: float
    tide: Path | None


@result
class CampaignReceived(Result):
    unsent: int
    """How many records the logger has not confirmed. They wait in `spool`."""
    spool: str | None
    records: int
    synchronised: bool
    """Whether the transmitter was ever heard."""
    skew_s: float | None
    """The transmitter's clock less ours, within half a sweep."""
    events: dict[str, int]
    """How often each kind of fault happened."""
    hopping: HopCounts | None
    simulated: bool
    warnings: list[str]


def receive_campaign(
    file: Path,
    destination: Destination,
    options: HopOptions,
    *,
    radio: str | None,
    duration_s: float | None,
    clock_offset_s: float,
) -> CampaignReceived:
    """Follow the transmitter through the channels and record each, until stopped or `duration_s` has passed."""
    if not (destination.database or destination.endpoint):
        raise InputError("say where the records go, with `db=FILE` or `to=ENDPOINT`.")
    console = destination.console
    end = read_end(file, "rx", radio)
    _check_hopping(end, options)
    survey = _survey(file, options, console)
    events = Events(console.warn)
    with Receiver(end.radio, events, end.calibration) as receiver:
        station = Station(end.link, end.schedule, receiver, SlotClock(clock_offset_s), duration_s)
        leader = None
        if options.hop and options.control:
            threshold_dbm = _threshold(end, options.threshold_dbm, station.uncalibrated_hz, console)
            strategy = make_strategy(options.hop, end.schedule.channels_hz, threshold_dbm, options.probe_budget, survey)
            socket = sockets.connect(zmq.DEALER, options.control, destination.keys)
            leader = station.lead_hops(socket, strategy, end.schedule)
        station.settings |= {"hop": options.hop, "threshold": options.threshold_dbm}
        delivery = destination.open(station.source, station.settings)
        graph = station.graph(delivery)
        for warning in end.calibration.warnings if end.calibration else []:
            console.warn(warning)
        console.note(f"Listening on {end.schedule.describe()}. Ctrl-C stops.")
        unsent = run_graph(graph, "Receiving", delivery, destination)
    return CampaignReceived(
        unsent=unsent.records,
        spool=unsent.spool,
        records=delivery.produced,
        synchronised=station.source.synchronised,
        skew_s=station.source.skew_s if station.source.synchronised else None,
        events=dict(events.counts),
        hopping=leader.counts if leader else None,
        simulated=receiver.simulated,
        warnings=station.warnings(),
    )


def _check_hopping(end: CampaignEnd, options: HopOptions) -> None:
    """Refuse what can be refused before the radio is opened."""
    if bool(options.hop) != bool(options.control):
        raise InputError("`hop` and `control` go together.")
    if options.hop:
        if len(end.schedule.channels_hz) < 2:
            raise InputError(f"hopping needs two channels, and {end.file} lists one. Add more to frequencies_hz.")
        resolve_threshold(options.threshold_dbm, end.link, "dBm" if end.calibration else "dBFS")


def _threshold(end: CampaignEnd, threshold_dbm: float | None, uncalibrated_hz: list[float], console: Console) -> float:
    """The threshold in the unit of the levels, which is dBm only where the table covers the channel and the gain."""
    if end.calibration is None or not uncalibrated_hz:
        return resolve_threshold(threshold_dbm, end.link, "dBm" if end.calibration else "dBFS")
    lack = f"{end.calibration.path} gives no dBm at this gain on"
    if len(uncalibrated_hz) < len(end.schedule.channels_hz):
        raise InputError(
            f"{lack} {', '.join(map(format_hz, uncalibrated_hz))}, so hopping would compare dBm with dBFS. "
            "Calibrate rx_power there, or leave those channels out."
        )
    console.warn(f"{lack} any channel, so the levels and the threshold for hopping are in dBFS.")
    return resolve_threshold(threshold_dbm, end.link, "dBFS")


def _survey(file: Path, options: HopOptions, console: Console) -> "Survey | None":
    """The link file's prediction from the tide table, for a strategy that takes one."""
    if not (options.hop and options.tide and strategy_entry(options.hop).takes_survey):
        return None
    from sdrlab.analysis.hop import live_survey
    from sdrlab.data.water import Water
    from sdrlab.formats.link_files import read_link
    from sdrlab.formats.tables import Hints
    from sdrlab.formats.tide import read_tide

    link = read_link(file, heights=True, distance=True)
    hints = Hints()
    gauge = read_tide(options.tide, hints)
    for warning in gauge.warnings + hints.warnings():
        console.warn(warning)
    return live_survey(link, Water(gauge.tide, 0.0, 1.0, gauge.latitude_deg))
