from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError


def transmit(
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A SigMF file to write.")],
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
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Make a PN probe or a comb of tones.

    Example: sdrlab transmit probe.sigmf-meta --code mls:10,7 --periods 100
    """
    import numpy as np

    from sdrlab.arrays import to_db
    from sdrlab.dsp.comb import comb_loop, comb_offsets_hz, comb_rate_hz
    from sdrlab.dsp.stream import Capture, Sampling
    from sdrlab.formats.probe_files import default_pulse, make_probe
    from sdrlab.formats.sigmf_files import SigmfWriter
    from sdrlab.graphs.top_blocks import transmit_graph
    from sdrlab.radios.waveform import Dwell, WaveformSource, with_headroom

    if tones and comb:
        raise InputError("give either --tones or --comb, not both.")
    offsets_hz = opt.parse_tones(tones) if tones else comb_offsets_hz(comb, spacing) if comb else None
    if offsets_hz:
        rate_hz = rate or comb_rate_hz(offsets_hz)
        loop, description = (comb_loop(offsets_hz, rate_hz), "--tones=" + ",".join(f"{hz:.10g}" for hz in offsets_hz))
        usual = len(loop) * -(-(1 << 18) // len(loop))
    else:
        rate_hz, shape = rate or 2 * chip_rate, pulse or default_pulse(code)
        probe = make_probe(code, shape, chip_rate, rate_hz)
        loop, description = probe.loop(), f"--code {code} --pulse {shape} --chip-rate {chip_rate:.10g}"
        usual = round(periods * probe.period_samples)
    loop, samples = with_headroom(loop), max(1, round(duration * rate_hz)) if duration else usual
    power = float(np.mean(np.abs(loop) ** 2))

    writer = SigmfWriter(
        Path(target),
        Sampling(rate_hz=rate_hz),
        f"Made with {description}",
        dated=False,
        simulated=False,
        overwrite=overwrite,
    )
    graph = transmit_graph(WaveformSource([Dwell(Capture(carrier_hz=carrier), loop, samples)], rate_hz), writer)
    with output.progress("Writing", samples) as show:
        graph.supervise(lambda: show(graph.head.samples))
    result = {
        "file": str(writer.meta_path),
        "samples": writer.samples,
        "rate_hz": rate_hz,
        "power_dbfs": float(to_db(power)),
        "crest_factor_db": float(to_db(np.abs(loop).max() ** 2 / power)),
        "tones_hz": offsets_hz,
    }
    text = [
        f"Wrote {writer.samples} samples at {rate_hz / 1e6:g} MS/s to {writer.meta_path}: "
        f"{result['power_dbfs']:.2f} dBFS, "
        f"crest factor {result['crest_factor_db']:.1f} dB.",
        f"Measure it with: sdrlab {'rss' if offsets_hz else 'sound'} {writer.meta_path} {description}",
    ]
    output.finish(as_json, result, text)
