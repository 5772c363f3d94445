from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio
from sdrlab.errors import InputError


def transmit(
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A radio, or a SigMF file to write.")],
    chip_rate: opt.ChipRate = 20e6,
    code: opt.Code = "mls:10,7",
    pulse: opt.Pulse = None,
    tones: Annotated[str | None, typer.Option(metavar="HZ,HZ,…", help="Send these tones and not a probe.")] = None,
    comb: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Send N tones, --spacing apart.")
    ] = None,
    spacing: Annotated[float, opt.hertz("--spacing", "Of the comb.")] = 1e6,
    rate: opt.Rate = None,
    carrier: opt.Carrier = None,
    periods: Annotated[int, typer.Option(min=1, help="Of the probe, unless --duration is given.")] = 100,
    duration: opt.Duration = None,
    power: Annotated[float | None, opt.decibels("--power", "The mean at a radio's connector.", "DBM")] = None,
    link: Annotated[Path | None, typer.Option(metavar="LINK.toml", help="Keep to its EIRP limit.")] = None,
    calibration: opt.CalibrationFile = None,
    clock_source: opt.ClockSource = "auto",
    antenna: opt.Antenna = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Send a PN probe or a comb of tones, to a radio or a file.

    Example: sdrlab transmit probe.sigmf-meta --code mls:10,7 --periods 100
    """
    need_gnuradio()
    from sdrlab.cli import transmitting
    from sdrlab.dsp.comb import comb_loop, comb_offsets_hz, comb_rate_hz
    from sdrlab.formats.probe_files import default_pulse, make_probe
    from sdrlab.radios.device import is_radio
    from sdrlab.radios.drivers import RadioSpec

    if tones and comb:
        raise InputError("give either --tones or --comb, not both.")
    offsets_hz = opt.parse_list("--tones", tones) if tones else comb_offsets_hz(comb, spacing) if comb else None
    shape = pulse or default_pulse(code)
    if offsets_hz:
        rate_hz, description = (
            rate or comb_rate_hz(offsets_hz),
            "--tones=" + ",".join(f"{hz:.10g}" for hz in offsets_hz),
        )
    else:
        rate_hz, description = rate or 2 * chip_rate, f"--code {code} --pulse {shape} --chip-rate {chip_rate:.10g}"

    def loop(at_hz: float) -> Any:
        return comb_loop(offsets_hz, at_hz) if offsets_hz else make_probe(code, shape, chip_rate, at_hz).loop()

    warnings: list[str] = []
    if is_radio(target):
        if power is None or carrier is None:
            raise InputError("nothing is transmitted without --carrier and an explicit --power in dBm.")
        spec = RadioSpec(target, rate_hz, clock_source, antenna)
        result, warnings = transmitting.to_radio(spec, loop, carrier, power, calibration, link, duration)
        text = ["The transmitter is off."]
    else:
        usual = 1 << 18 if offsets_hz else periods * make_probe(code, shape, chip_rate, rate_hz).period_samples
        samples = max(1, round(duration * rate_hz if duration else usual))
        result = transmitting.to_file(Path(target), loop(rate_hz), rate_hz, carrier, samples, description, overwrite)
        text = [
            f"Wrote {result['samples']} samples at {rate_hz / 1e6:g} MS/s to {result['file']}: "
            f"{result['power_dbfs']:.2f} dBFS, "
            f"crest factor {result['crest_factor_db']:.1f} dB.",
            f"Measure it with: sdrlab {'rss' if offsets_hz else 'sound'} {result['file']} {description}",
        ]
    output.finish(as_json, result | {"tones_hz": offsets_hz}, text, warnings)
