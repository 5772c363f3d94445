"""The jobs that fill, amend and empty a campaign. They serve the commands, and are not public."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sdrlab.api import readers
from sdrlab.data.findings import Finding
from sdrlab.data.results import Result, result
from sdrlab.errors import InputError
from sdrlab.formats.exports import ENDINGS, write_arrays, write_frame
from sdrlab.formats.files import refuse_to_overwrite
from sdrlab.formats.positions import read_track
from sdrlab.formats.radiotap import is_capture, read_capture
from sdrlab.formats.rss_table import read_rss_table
from sdrlab.formats.tables import Hints
from sdrlab.store import amendments
from sdrlab.store.campaign import Campaign, is_database
from sdrlab.store.importing import import_readings
from sdrlab.store.spool import Spool
from sdrlab.transport.sender import store_spool
from sdrlab.units import format_time


@result
class Imported(Result):
    records: int
    """Those that were new."""
    directions: list[str]
    findings: list[Finding]
    warnings: list[str]


@result
class Exported(Result):
    file: str
    rows: int


@result
class Located(Result):
    located: int
    not_located: int
    warnings: list[str]


def import_files(
    files: Sequence[Path], db: Path, *, carrier_hz: float | None, transmitters: Sequence[str], hints: Hints
) -> Imported:
    """Add tables, radiotap captures and spools. Of a capture, only the `transmitters` are kept, if any are named."""
    wanted = [address.lower().replace("-", ":") for address in transmitters]
    added = 0
    notes: list[str] = []
    names: list[str] = []
    findings: list[Finding] = []
    for file in files:
        if is_database(file):
            added += store_spool(Spool(file), db)
            continue
        readings = read_capture(file, wanted) if is_capture(file) else read_rss_table(file, hints)
        if carrier_hz and readings.frequency_hz is None:
            readings = readings.with_columns({"frequency_hz": np.full(len(readings), carrier_hz)})
        with Campaign(db, write=True) as campaign:
            added += import_readings(campaign, readings)
        notes += readings.warnings
        findings += readings.findings
        names += readings.directions
    return Imported(records=added, directions=names, findings=findings, warnings=notes + hints.warnings())


def export(database: Path, file: Path, *, what: str, run: int | None, overwrite: bool) -> Exported:
    """`what` is `readings`, `paths`, `responses` or a kind of record."""
    if file.suffix.lower() not in ((".mat",) if what == "responses" else ENDINGS):
        raise InputError(
            f"{file}: end the name in {'.mat, for responses' if what == 'responses' else ', '.join(ENDINGS)}."
        )
    refuse_to_overwrite(overwrite, file)
    if what == "responses":
        arrays = readers.delay_profiles(database, run)
        write_arrays(file, arrays)
        return Exported(file=str(file), rows=len(arrays["seq"]))
    if what == "readings":
        frame = readers.readings(database)
    else:
        frame = readers.paths(database) if what == "paths" else readers.records(database, what)
    write_frame(file, frame)
    return Exported(file=str(file), rows=len(frame))


def locate(database: Path, *, tx: str, rx: str, overwrite: bool) -> Located:
    """Each end is `LAT,LON` or a track's file. The records get the place of the first end that has a track."""
    notes: list[str] = []
    spans: list[str] = []
    ends: list[amendments.Places] = []
    for text in (tx, rx):
        if match := re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*,\s*([-+]?\d+\.?\d*)\s*", text):
            latitude_deg, longitude_deg = map(float, match.groups())
            if abs(latitude_deg) > 90 or abs(longitude_deg) > 180:
                raise InputError(f"{text} is not on the earth; write the latitude first.")
            ends.append(_standing_at(latitude_deg, longitude_deg))
        else:
            track, warnings = read_track(Path(text))
            ends.insert(len(spans), track.at)
            spans.append(f"{text} runs from {format_time(track.time_s[0])} to {format_time(track.time_s[-1])}")
            notes += warnings
    with Campaign(database) as campaign:
        counts = amendments.locate(campaign, ends[0], ends[1], overwrite=overwrite)
    if not counts["located"]:
        raise InputError(f"no record of {database} lies within the tracks: {'; '.join(spans)}. Check the clocks.")
    return Located(**counts, warnings=notes)


def _standing_at(latitude_deg: float, longitude_deg: float) -> amendments.Places:
    return lambda time_s: (np.full(len(time_s), latitude_deg), np.full(len(time_s), longitude_deg))
