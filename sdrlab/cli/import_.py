from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


@output.working("Importing")
def import_(
    files: Annotated[list[Path], typer.Argument(metavar="FILE…", help="RSS tables, radiotap captures or spools.")],
    db: Annotated[Path, typer.Option("--db", metavar="FILE", help="The campaign to add to.")],
    carrier: opt.Carrier = None,
    transmitter: Annotated[list[str] | None, typer.Option(metavar="MAC", help="Keep only these of a capture.")] = None,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Add readings that were made elsewhere. What is there already is not added again.

    Example: sdrlab import wifi.pcap --db campaign.db --transmitter 00:11:22:33:44:55
    """
    import numpy as np

    from sdrlab.cli.inputs import hints
    from sdrlab.formats.radiotap import is_capture, read_capture
    from sdrlab.formats.rss_table import read_rss_table
    from sdrlab.store.campaign import Campaign, is_database
    from sdrlab.store.importing import import_readings
    from sdrlab.transport.sender import store_spool
    from sdrlab.transport.spool import Spool

    added, notes, names = 0, list[str](), list[str]()
    findings = []
    for file in files:
        if is_database(file):
            added += store_spool(Spool(file), db)
            continue
        wanted = [address.lower().replace("-", ":") for address in transmitter or []]
        readings = (
            read_capture(file, wanted)
            if is_capture(file)
            else read_rss_table(file, hints(column, unit, timezone, day_first))
        )
        if carrier and readings.frequency_hz is None:
            readings = readings.with_columns({"frequency_hz": np.full(len(readings), carrier)})
        with Campaign(db, write=True) as campaign:
            added += import_readings(campaign, readings)
        notes += readings.warnings
        findings += [asdict(finding) for finding in readings.findings]
        names += readings.directions
    text = f"Added {added} records to {db}." + (f" Directions: {', '.join(names)}." if names else "")
    output.finish(as_json, {"records": added, "directions": names, "findings": findings}, [text], notes)
