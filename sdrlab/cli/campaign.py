import threading
from enum import StrEnum
from pathlib import Path
from string import Template
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio
from sdrlab.errors import InputError
from sdrlab.examples import CHANNELS_MHZ, EXAMPLES
from sdrlab.interrupts import on_interrupt

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Run either end of a multi-channel field campaign.\n\nExample: sdrlab campaign template campaign.toml",
)

Preset = StrEnum("Preset", {name: name for name in CHANNELS_MHZ})  # type: ignore[misc]


class Strategy(StrEnum):
    reactive = "reactive"
    active = "active"
    proactive = "proactive"


File = Annotated[Path, typer.Argument(metavar="CAMPAIGN.toml")]
Radio = Annotated[str | None, typer.Option(help="In place of the file's.")]
ClockOffset = Annotated[float, opt.seconds("--clock-offset", "Add this to the system's clock.", None)]


@app.command()
def template(
    file: File, preset: Preset = Preset["802.11a"], overwrite: opt.Overwrite = False, as_json: opt.Json = False
) -> None:  # type: ignore[misc]
    """Write a commented campaign file.

    Example: sdrlab campaign template campaign.toml --preset stock-pluto
    """
    from sdrlab.formats.files import refuse_to_overwrite, write_atomically

    refuse_to_overwrite(overwrite, file)
    channels = [f"{mhz}e6," for mhz in CHANNELS_MHZ[preset.value]]
    lines = "".join("\n  " + " ".join(channels[at : at + 8]) for at in range(0, len(channels), 8)) + "\n"
    text = (EXAMPLES / "campaign.toml").read_text("utf-8")
    write_atomically(file, Template(text).substitute(name=f"Campaign on {preset.value}", channels=lines))
    output.finish(as_json, {"file": str(file)}, [f"Wrote {file}. Name the radios and the power in it."])


def _end(file: Path, side: str, radio: str | None) -> tuple[Any, Any, Any, Any]:
    """The link, its schedule, and this end's radio and calibration."""
    from sdrlab.calibration.table import Calibration
    from sdrlab.formats.link_files import read_link
    from sdrlab.measure.campaign.schedule import Schedule
    from sdrlab.radios.drivers import RadioSpec

    link = read_link(file)
    end = getattr(link, side)
    if not (radio or end.radio):
        raise InputError(f"{file} names no radio under [{side}]. Add one, or give --radio.")
    try:
        schedule = Schedule(link)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    spec = RadioSpec(radio or end.radio, link.campaign.rate_hz, end.clock_source, end.port)
    return link, schedule, spec, Calibration(link.file(end.calibration)) if end.calibration else None


def _strategy(name: Strategy, file: Path, threshold: float | None, probe_budget: float, tide: Path | None) -> Any:
    from sdrlab.analysis.hop import live_survey
    from sdrlab.cli.inputs import Inputs
    from sdrlab.formats.link_files import read_link
    from sdrlab.hopping.proactive import Proactive
    from sdrlab.hopping.strategies import Active, Reactive

    link, inputs = read_link(file, heights=tide is not None, distance=tide is not None), Inputs()
    threshold = link.rx.threshold_dbm if threshold is None and link.rx.calibration else threshold
    if threshold is None or len(link.frequencies_hz) < 2:
        raise InputError("hopping needs two channels and --threshold, in dBm with a calibration and in dBFS without.")
    if name != Strategy.proactive:
        return (Active if name == Strategy.active else Reactive)(link.frequencies_hz, threshold, probe_budget)
    water = inputs.water(tide)
    output.warn(inputs.warnings)
    return Proactive(link.frequencies_hz, threshold, probe_budget, live_survey(link, water) if water else None)


@app.command()
def transmit(
    file: File,
    radio: Radio = None,
    duration: opt.Duration = None,
    clock_offset: ClockOffset = 0.0,
    control: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Listen here for the receiver's hops.")
    ] = None,
    insecure: opt.Insecure = False,
    keys: opt.Keys = None,
    as_json: opt.Json = False,
) -> None:
    """Step through the channels, sending tones, until stopped.

    Example: sdrlab campaign transmit campaign.toml
    """
    stop = threading.Event()
    with on_interrupt(stop.set):
        need_gnuradio()
        import zmq

        from sdrlab.measure.campaign.live_hopping import HopFollower
        from sdrlab.measure.campaign.schedule import SlotClock
        from sdrlab.measure.campaign.transmitting import Beacon, checked_power_dbm
        from sdrlab.radios.events import Events
        from sdrlab.radios.transmitter import UNCALIBRATED, Transmitter
        from sdrlab.transport import sockets

        link, schedule, spec, calibration = _end(file, "tx", radio)
        known = calibration and calibration.table.tx_power
        power_dbm = checked_power_dbm(link.tx, str(file), known.uncertainty if known else 0.0)
        events, clock = Events(output.warn_of), SlotClock(clock_offset)
        with Transmitter(spec, events, calibration) as transmitter:
            beacon = Beacon(transmitter, schedule, power_dbm, clock)
            if control:
                beacon.channel_hz = HopFollower(
                    sockets.listen(zmq.ROUTER, control, insecure=insecure, keys=keys), schedule, clock
                ).channel_hz
            output.warn(calibration.warnings if known else [UNCALIBRATED])
            output.note(
                f"Transmitting on {len(schedule.channels_hz)} channels, one sweep in {schedule.sweep_s:g} s. "
                "Ctrl-C stops."
            )
            beacon.run(stop, clock.now_s() + (duration or float("inf")))
            result = {"slots": beacon.slots, "events": dict(events.counts), "radio": transmitter.device.settings}
    output.finish(
        as_json,
        result,
        [f"Sent {beacon.slots} slots. The transmitter is off."],
        calibration.warnings if calibration else [],
    )


@app.command()
def receive(
    file: File,
    radio: Radio = None,
    db: opt.Db = None,
    to: opt.To = None,
    spool: opt.SpoolFolder = None,
    wait: opt.Wait = 30.0,
    keys: opt.Keys = None,
    duration: opt.Duration = None,
    clock_offset: ClockOffset = 0.0,
    hop: Annotated[Strategy | None, typer.Option(help="Choose the channel, and do not sweep.")] = None,
    control: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Where the transmitter confirms hops.")
    ] = None,
    threshold: opt.Threshold = None,
    probe_budget: opt.ProbeBudget = 0.01,
    tide: opt.TideFile = None,
    as_json: opt.Json = False,
) -> None:
    """Follow the transmitter through the channels, and record each, until stopped.

    Example: sdrlab campaign receive campaign.toml --db campaign.db
    """
    need_gnuradio(compile_now=True)
    import zmq

    from sdrlab.cli.measuring import Destination, run_graph
    from sdrlab.measure.campaign.schedule import SlotClock
    from sdrlab.measure.campaign.station import Station
    from sdrlab.radios.events import Events
    from sdrlab.radios.receiver import Receiver
    from sdrlab.transport import sockets

    if not (db or to):
        raise InputError("say where the records go, with --db FILE or --to ENDPOINT.")
    link, schedule, spec, calibration = _end(file, "rx", radio)
    if bool(hop) != bool(control):
        raise InputError("--hop and --control go together.")
    strategy = _strategy(hop, file, threshold, probe_budget, tide) if hop else None
    events = Events(output.warn_of)
    with Receiver(spec, events, calibration) as receiver:
        station = Station(link, schedule, receiver, SlotClock(clock_offset), duration)
        leader = (
            station.lead_hops(sockets.connect(zmq.DEALER, control, keys), strategy, schedule)
            if control and strategy
            else None
        )
        station.settings |= {"hop": hop and hop.value, "threshold": threshold}
        delivery = Destination(db, to, spool, keys=keys).open(station.source, station.settings)
        graph = station.graph(delivery)
        output.warn(calibration.warnings if calibration else [])
        output.note(
            f"Listening on {len(schedule.channels_hz)} channels, one sweep in {schedule.sweep_s:g} s. Ctrl-C stops."
        )
        outcome = run_graph(graph, "Receiving", delivery, wait)
    result = outcome.facts | {
        "records": delivery.produced,
        "synchronised": station.source.synchronised,
        "skew_s": station.source.skew_s if station.source.synchronised else None,
        "events": dict(events.counts),
        "hopping": leader and leader.counts,
        "simulated": receiver.simulated,
    }
    text = f"{delivery.produced} records." + (
        "" if station.source.synchronised else " The transmitter was never heard."
    )
    output.finish(as_json, result, [text], station.warnings())
