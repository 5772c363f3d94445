from collections.abc import Iterator
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio
from sdrlab.units import format_hz


def rss(
    source: opt.Source,
    tones: Annotated[str, typer.Option(metavar="HZ,HZ,…", help="Offsets from the carrier, as in --tones=-1e6,2e6.")],
    interval: Annotated[float, opt.seconds("--interval", "Time in one record.")] = 0.1,
    max_offset: opt.MaxOffset = None,
    sample_format: opt.Format = None,
    rate: opt.Rate = None,
    carrier: opt.Carrier = None,
    if_hz: opt.If = None,
    start: opt.Start = None,
    channel: opt.Channel = 0,
    salvage: opt.Salvage = False,
    realtime: opt.Realtime = False,
    duration: opt.Duration = None,
    gain: opt.Gain = None,
    calibration: opt.CalibrationFile = None,
    clock_source: opt.ClockSource = "auto",
    antenna: opt.Antenna = None,
    db: opt.Db = None,
    to: opt.To = None,
    spool: opt.SpoolFolder = None,
    wait: opt.Wait = 30.0,
    keys: opt.Keys = None,
    record: opt.RecordTo = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Measure the strength of each tone of a comb.

    Example: sdrlab rss capture.sigmf-meta --tones=-1e6,2e6 --interval 10ms
    """
    need_gnuradio()
    from sdrlab.cli.measuring import Destination, Signal, measure
    from sdrlab.dsp.comb import comb_loop, comb_rate_hz
    from sdrlab.dsp.tones import ToneMeter
    from sdrlab.measure.summaries import ToneSummary
    from sdrlab.radios.file import FileOptions
    from sdrlab.radios.sources import RadioOptions

    offsets_hz = opt.parse_list("--tones", tones)
    signal = Signal(
        "tones",
        lambda opened: ToneMeter(offsets_hz, opened.sampling, interval_s=interval, max_offset_hz=max_offset),
        # Each tone is a channel here, and a link's power is that of one channel.
        lambda rate_hz: comb_loop(offsets_hz, rate_hz) * len(offsets_hz) ** 0.5,
        comb_rate_hz(offsets_hz),
        {"tones_hz": offsets_hz, "interval_s": interval, "max_offset_hz": max_offset},
    )
    summary = ToneSummary(offsets_hz)
    outcome = measure(
        source,
        FileOptions(sample_format, rate, carrier, if_hz, start, channel, salvage, realtime),
        RadioOptions(gain, calibration, clock_source, antenna),
        duration,
        signal,
        Destination(db, to, spool, wait, record, overwrite, keys),
        summary.add,
    )
    result = summary.result() | outcome.facts
    if result["clipped"]:
        outcome.warnings.append("the samples clip, so the powers are wrong; lower the gain.")
    output.finish(as_json, result, _text(result), outcome.warnings)


def _text(result: dict[str, Any]) -> Iterator[str]:
    offset_hz = result["frequency_offset_hz"]
    yield f"{result['records']} records. " + (
        "No tone was detected." if offset_hz is None else f"Carrier {offset_hz:+.0f} Hz."
    )
    unit = "dBFS" if result["tones"][0]["power_dbm"] is None else "dBm"
    rows = [["Tone", f"Power ({unit})", "SNR (dB)", "Detected"]]
    for tone in result["tones"]:
        level, snr = ("", f"{tone['snr_db']:.1f}") if tone["detected"] else ("below ", "–")
        rows.append(
            [
                format_hz(tone["offset_hz"]),
                f"{level}{tone['power_' + unit.lower()]:.2f}",
                snr,
                f"{tone['detected_fraction']:.0%}",
            ]
        )
    yield output.table(rows)
