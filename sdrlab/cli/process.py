import os
from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio
from sdrlab.cli.sound import Average
from sdrlab.errors import InputError


def process(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Recordings, at any depth.")],
    db: Annotated[Path, typer.Option("--db", metavar="FILE", help="The campaign to add to.")],
    tones: Annotated[
        str | None, typer.Option(metavar="HZ,HZ,…", help="Measure these as rss does, and not a probe.")
    ] = None,
    interval: Annotated[float, opt.seconds("--interval", "Time in one record of the tones.")] = 0.1,
    chip_rate: opt.ChipRate = 20e6,
    code: opt.Code = "mls:10,7",
    pulse: opt.Pulse = None,
    periods: Annotated[int, typer.Option(min=1, help="Periods in one profile.")] = 20,
    average: Average = Average.coherent,
    max_offset: opt.MaxOffset = None,
    sample_format: opt.Format = None,
    rate: opt.Rate = None,
    carrier: opt.Carrier = None,
    if_hz: opt.If = None,
    salvage: opt.Salvage = False,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes.  [default: one for each core]")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster that sees the same files.")
    ] = None,
    piece: Annotated[int, typer.Option(min=1, metavar="SAMPLES", help="Longer recordings are split.")] = 1 << 26,
    as_json: opt.Json = False,
) -> None:
    """Measure a folder of recordings on all cores. Run again, it goes on where it stopped.

    Example: sdrlab process recordings --db campaign.db
    """
    need_gnuradio(compile_now=True)
    from sdrlab.formats.probe_files import default_pulse
    from sdrlab.measure.batch.pieces import Piece, Recipe, find_recordings, split
    from sdrlab.measure.batch.workers import results
    from sdrlab.radios.file import FileOptions
    from sdrlab.store.campaign import Campaign

    if not (paths := find_recordings(folder, sample_format is not None)):
        raise InputError(f"{folder} holds no recordings. For .bin, .dat, .iq or .raw files give --format and --rate.")
    options, offsets_hz = (
        FileOptions(sample_format, rate, carrier, if_hz, salvage=salvage),
        opt.parse_list("--tones", tones) if tones else [],
    )
    recipe = Recipe(
        options,
        code,
        pulse or default_pulse(code),
        chip_rate,
        periods,
        average == Average.coherent,
        tuple(offsets_hz),
        interval,
        max_offset,
    )
    pieces, faults, notes, records = list[Piece](), list[str](), list[str](), 0
    for path in paths:
        try:
            pieces += split(path, str(path.relative_to(folder)), recipe, piece)
        except InputError as error:
            faults.append(str(error))
    with Campaign(db, write=True) as campaign:
        done = {stored.run.id for stored in campaign.runs()}
        waiting = [each for each in pieces if each.id not in done]
        with output.progress("Processing", len(waiting)) as show:
            for index, (batch, messages) in enumerate(results(waiting, jobs or os.cpu_count() or 1, scheduler), 1):
                (notes if batch else faults).extend(messages)
                records += campaign.add([batch]) if batch else 0
                show(index)
    if faults:
        output.warn(notes + faults[1:])
        raise InputError(f"{faults[0]} The rest gave {records} records, which are stored.")
    result = {
        "recordings": len(paths),
        "pieces": len(pieces),
        "already_done": len(pieces) - len(waiting),
        "records": records,
    }
    output.finish(
        as_json,
        result,
        [f"{records} records from {len(waiting)} pieces; {result['already_done']} were done already."],
        notes,
    )
