from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio


class Average(StrEnum):
    coherent = "coherent"
    power = "power"


def sound(
    source: opt.Source,
    chip_rate: opt.ChipRate = 20e6,
    code: opt.Code = "mls:10,7",
    pulse: opt.Pulse = None,
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="One period as it was sent, in cf32.")] = None,
    periods: Annotated[int, typer.Option(min=1, help="Periods in one profile.")] = 20,
    average: Annotated[
        Average, typer.Option(help="Add amplitudes, or powers where the phase does not hold.")
    ] = Average.coherent,
    path_range: Annotated[
        float, typer.Option(min=1, max=100, metavar="DB", help="How far under the strongest path to look.")
    ] = 50.0,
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
    """Correlate a PN probe into impulse responses and delay profiles.

    Example: sdrlab sound capture.cf32 --rate 40e6 --carrier 5180MHz --db campaign.db
    """
    need_gnuradio()
    from sdrlab.cli.measuring import Destination, Signal, measure
    from sdrlab.dsp.probes import Probe
    from sdrlab.dsp.sounder import Sounder
    from sdrlab.formats.probe_files import default_pulse, make_probe, read_reference
    from sdrlab.measure.summaries import SoundingSummary
    from sdrlab.radios.base import Source
    from sdrlab.radios.file import FileOptions
    from sdrlab.radios.sources import RadioOptions

    shape = pulse or default_pulse(code)

    def probe(rate_hz: float) -> Probe:
        return read_reference(reference) if reference else make_probe(code, shape, chip_rate, rate_hz)

    def sounder(opened: Source) -> Sounder:
        sent, coherent = probe(opened.sampling.rate_hz), average == Average.coherent
        if opened.calibration:
            sent = opened.calibration.corrected_probe(sent, opened.carriers_hz, opened.sampling.rate_hz)
        return Sounder(
            sent,
            opened.sampling,
            periods=periods,
            coherent=coherent,
            max_offset_hz=max_offset,
            path_range_db=path_range,
        )

    settings: dict[str, Any] = (
        {"reference": reference.name} if reference else {"code": code, "pulse": shape, "chip_rate_hz": chip_rate}
    )
    settings |= {"periods": periods, "average": average.value, "max_offset_hz": max_offset, "path_range_db": path_range}
    summary = SoundingSummary()
    outcome = measure(
        source,
        FileOptions(sample_format, rate, carrier, if_hz, start, channel, salvage, realtime),
        RadioOptions(gain, calibration, clock_source, antenna),
        duration,
        Signal("probe", sounder, lambda rate_hz: probe(rate_hz).loop(), 2 * chip_rate, settings),
        Destination(db, to, spool, wait, record, overwrite, keys),
        summary.add,
    )
    result = summary.result() | outcome.facts
    if result["clipped"]:
        outcome.warnings.append("the samples clip, which makes false paths and low powers; lower the gain.")
    output.finish(as_json, result, _text(result), outcome.warnings)


def _text(result: dict[str, Any]) -> Iterator[str]:
    if not result["detected"]:
        yield (
            f"Not detected in {result['records']} profiles: "
            f"the probe is weaker than {result['upper_bound_dbfs']:.1f} dBFS, or not the one described."
        )
        return
    yield f"Detected in {result['detected_records']} of {result['records']} profiles, with {result['gaps']} gaps."
    yield (
        f"Carrier {result['frequency_offset_hz']:+.0f} Hz, chip clock {result['clock_offset_ppm']:+.1f} ppm, code "
        f"start at sample {result['code_start_samples']:.1f}."
    )
    yield (
        f"Power {result['power_dbfs']:.1f} dBFS, SNR {result['snr_db']:.1f} dB, dynamic range "
        f"{result['dynamic_range_db']:.1f} dB, "
        f"RMS delay spread {result['rms_delay_spread_s'] * 1e9:.1f} ns."
    )
    if result["power_dbm"] is not None:
        yield f"Calibrated, that power is {result['power_dbm']:.1f} dBm."
    rows = [
        [str(index), f"{path['delay_s'] * 1e9:.1f}", f"{path['power_dbfs']:.2f}"]
        for index, path in enumerate(result["paths"], 1)
    ]
    yield output.table([["Path", "Delay (ns)", "Power (dBFS)"], *rows])
