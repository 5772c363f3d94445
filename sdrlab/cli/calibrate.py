from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import calibration_files
from sdrlab.cli import options as opt
from sdrlab.cli.calibration_files import Accuracy, Frequencies, TableFile, carriers
from sdrlab.cli.readiness import need_gnuradio

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Measure a radio's errors into its table, step by step.\n\nExample: sdrlab calibrate show radio.json",
)

Frequency = Annotated[float, opt.hertz("--carrier", "The radio frequency.")]
Gains = Annotated[str, typer.Option(metavar="DB,DB,…", help="The radio's gain settings.")]
Gain = Annotated[float, opt.decibels("--gain", "The receiver's gain.")]
Level = Annotated[float, opt.decibels("--level", "The source's level, before the cables.", "DBM")]
Other = Annotated[str | None, typer.Option(metavar="RADIO", help="A calibrated radio in place of the instrument.")]
OtherTable = Annotated[Path | None, typer.Option(metavar="FILE.json", help="That radio's table.")]
Cable = Annotated[list[Path] | None, typer.Option(metavar="FILE.s2p", help="A cable or attenuator in the path.")]
Loss = Annotated[float, opt.decibels("--loss", "Further loss in the path.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not wait for Enter.")]


def _levels(name: str, text: str) -> list[float]:
    return opt.parse_list(name, text, opt.parse_db)


def _cables(files: list[Path] | None, loss_db: float) -> Any:
    from sdrlab.calibration.cables import Cables

    return Cables(files or [], loss_db)


@app.command()
def rx_power(
    radio: opt.Radio,
    table: TableFile,
    frequencies: Frequencies,
    gains: Gains = "10,20,30,40,50,60",
    level: Level = -30.0,
    other: Other = None,
    other_table: OtherTable = None,
    cable: Cable = None,
    loss: Loss = 0.0,
    accuracy: Accuracy = 0.5,
    yes: Yes = False,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """dBFS to dBm over frequency and gain, against a known source.

    Example: sdrlab calibrate rx-power RADIO --table radio.json --frequencies 2412e6,2472e6 --cable lead.s2p
    """
    need_gnuradio(compile_now=True)
    from sdrlab.cli.bench_session import bench
    from sdrlab.measure.calibrate import procedures

    plan = _cables(cable, loss), carriers(frequencies), _levels("--gains", gains)
    with bench(table, "rx_power", overwrite, yes) as session:
        session.save(
            procedures.rx_power(session.receiver(radio), session.generator(other, other_table, accuracy), *plan, level),
            as_json,
        )


@app.command()
def tx_power(
    radio: opt.Radio,
    table: TableFile,
    frequencies: Frequencies,
    gains: Gains,
    other: Other = None,
    other_table: OtherTable = None,
    cable: Cable = None,
    loss: Loss = 0.0,
    accuracy: Accuracy = 0.5,
    yes: Yes = False,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Output power over frequency and gain, against a meter or a calibrated receiver.

    Example: sdrlab calibrate tx-power RADIO --table radio.json --frequencies 2412e6 --gains=-40,-20,0 --loss 30
    """
    need_gnuradio(compile_now=True)
    from sdrlab.cli.bench_session import bench
    from sdrlab.measure.calibrate import procedures

    plan = _cables(cable, loss), carriers(frequencies), _levels("--gains", gains)
    with bench(table, "tx_power", overwrite, yes) as session:
        transmitter = session.transmitter(radio, under_test=True)
        session.save(procedures.tx_power(transmitter, session.meter(other, other_table, accuracy), *plan), as_json)


@app.command()
def oscillator(
    radio: opt.Radio,
    table: TableFile,
    carrier: Frequency,
    gain: Gain = 30.0,
    level: Level = -50.0,
    accuracy: Annotated[float, typer.Option(min=0, metavar="PPM", help="The generator's uncertainty.")] = 0.1,
    yes: Yes = False,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """The crystal's error, against a generator.

    Example: sdrlab calibrate oscillator RADIO --table radio.json --carrier 2437MHz
    """
    need_gnuradio(compile_now=True)
    from sdrlab.cli.bench_session import bench
    from sdrlab.measure.calibrate import procedures

    with bench(table, "oscillator", overwrite, yes) as session:
        session.save(
            procedures.oscillator(
                session.receiver(radio), session.generator(None, None, 0), carrier, gain, level, accuracy
            ),
            as_json,
        )


@app.command()
def iq(
    radio: opt.Radio,
    table: TableFile,
    frequencies: Frequencies,
    gain: Gain = 30.0,
    level: Level = -45.0,
    yes: Yes = False,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """The receiver's DC offset and IQ imbalance, from a generator's tone.

    Example: sdrlab calibrate iq RADIO --table radio.json --frequencies 2412e6,2472e6
    """
    need_gnuradio(compile_now=True)
    from sdrlab.cli.bench_session import bench
    from sdrlab.measure.calibrate import procedures

    carriers_hz = carriers(frequencies)
    with bench(table, "iq", overwrite, yes) as session:
        session.save(
            procedures.iq(session.receiver(radio), session.generator(None, None, 0), carriers_hz, gain, level), as_json
        )


@app.command()
def noise(
    radio: opt.Radio,
    table: TableFile,
    frequencies: Frequencies,
    gains: Gains = "10,20,30,40,50,60",
    yes: Yes = False,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """The noise floor, and after rx-power the noise figure.

    Example: sdrlab calibrate noise RADIO --table radio.json --frequencies 2437e6
    """
    need_gnuradio(compile_now=True)
    from sdrlab.cli.bench_session import bench
    from sdrlab.measure.calibrate import procedures

    plan = carriers(frequencies), _levels("--gains", gains)
    with bench(table, "noise", overwrite, yes) as session:
        receiver = session.receiver(radio, calibrated=True)
        session.ask("Put a 50 Ω load on the radio's RX port, and press Enter.")
        session.save(procedures.noise(receiver, *plan), as_json)


@app.command()
def linearity(
    radio: opt.Radio,
    table: TableFile,
    carrier: Frequency,
    gain: Gain = 40.0,
    levels: Annotated[
        str, typer.Option(metavar="DBM,DBM,…", help="Of the source.")
    ] = "-75,-65,-55,-50,-45,-42,-39,-36,-33,-30",
    other: Other = None,
    other_table: OtherTable = None,
    cable: Cable = None,
    loss: Loss = 0.0,
    accuracy: Accuracy = 0.5,
    yes: Yes = False,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """How far the receiver is linear, and where it compresses.

    Example: sdrlab calibrate linearity RADIO --table radio.json --carrier 2437MHz --gain 40
    """
    need_gnuradio(compile_now=True)
    from sdrlab.cli.bench_session import bench
    from sdrlab.measure.calibrate import procedures

    plan = _cables(cable, loss), carrier, gain, _levels("--levels", levels)
    with bench(table, "linearity", overwrite, yes) as session:
        session.save(
            procedures.linearity(session.receiver(radio), session.generator(other, other_table, accuracy), *plan),
            as_json,
        )


@app.command()
def response(
    source: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="The receiving radio, or a recording that starts on the code's trigger."),
    ],
    table: TableFile,
    frequencies: Frequencies,
    other: Annotated[
        str | None, typer.Option(metavar="RADIO", help="The transmitter.  [default: the same radio]")
    ] = None,
    power: Annotated[float, opt.decibels("--power", "Of the transmitter.", "DBM")] = -25.0,
    gain: Gain = 40.0,
    chip_rate: opt.ChipRate = 20e6,
    pulse: opt.Pulse = None,
    rate: opt.Rate = None,
    yes: Yes = False,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """The sounder's own response, back to back, to be divided out of later profiles.

    Example: sdrlab calibrate response RADIO --other RADIO2 --table radio.json --frequencies 2437e6
    """
    need_gnuradio(compile_now=True)
    from sdrlab.cli.bench_session import bench
    from sdrlab.dsp.codes import DEFAULT_CODE
    from sdrlab.dsp.probes import DEFAULT_PULSE
    from sdrlab.formats.probe_files import make_probe
    from sdrlab.measure.calibrate import procedures
    from sdrlab.radios.device import is_radio
    from sdrlab.radios.file import FileOptions, FileSource

    carriers_hz, rate_hz = carriers(frequencies), rate or 2 * chip_rate
    with bench(table, "response", overwrite, yes) as session:
        if is_radio(source):
            session.ask("Cable the transmitter to the receiver through 30 dB of attenuation, and press Enter.")
            pair = (
                (session.transmitter(other, rate_hz), session.receiver(source, rate_hz))
                if other
                else session.both(source, rate_hz)
            )
            rate_hz, sender = pair[1].sampling.rate_hz, pair[0].device.serial
            probe = make_probe(DEFAULT_CODE, pulse or DEFAULT_PULSE, chip_rate, rate_hz)
            profiles = procedures.sound_back_to_back(*pair, probe, carriers_hz, gain, power)
        else:
            recording = FileSource(Path(source), FileOptions(rate_hz=rate, carrier_hz=carriers_hz[0]))
            session.edit.identify(session.edit.table.serial if session.edit.table else "", "a recording")
            rate_hz, sender = recording.sampling.rate_hz, ""
            probe = make_probe(DEFAULT_CODE, pulse or DEFAULT_PULSE, chip_rate, rate_hz)
            profiles = procedures.sound_recording(recording, probe)
        session.save(procedures.response(profiles, probe, rate_hz, sender, timed=not is_radio(source)), as_json)


for _step in (calibration_files.cable, calibration_files.import_, calibration_files.show, calibration_files.apply):
    app.command(_step.__name__.rstrip("_"))(_step)
