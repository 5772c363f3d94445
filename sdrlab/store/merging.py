"""Adding one campaign to another. Runs are matched by their id and records by their number, so nothing doubles."""

import json
from dataclasses import dataclass, field

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.data.records import ARRAY_TYPES, FIELDS, KINDS
from sdrlab.errors import InputError
from sdrlab.store import amendments, locating
from sdrlab.store.campaign import TURN_ROWS, Campaign, StoredRun
from sdrlab.store.importing import Known
from sdrlab.store.overlay import CALIBRATION, LOCATED, SHIFT, UNFINISHED, WHOLE_CAMPAIGN

_ROWS = {"rss": TURN_ROWS, "profile": 256}
_FILLED = ("full_scale_dbm", "latitude_deg", "longitude_deg", "distance_m", *ARRAY_TYPES)
_MERGING = "merge"


@dataclass
class Merging:
    runs: int = 0
    records: int = 0
    warnings: list[str] = field(default_factory=list)


def merge(source: Campaign, target: Campaign, known: Known) -> Merging:
    """Where both have amended the same run in different ways, the target's amendment stands, with a warning."""
    before = {stored.run.id: stored for stored in target.runs()}
    with source.transaction("DEFERRED"):
        runs, overlay = source.runs(), source.overlay()
        if unfinished := overlay.unfinished:
            raise InputError(f"sdrlab {unfinished[0]} has not finished with {source.path}. Run it again, then merge.")
        _refuse_two_tables(source, target, runs, before)
        found = Merging()
        if overlay.values:
            with target.amending():
                target.set_amendment(WHOLE_CAMPAIGN, UNFINISHED + _MERGING, True)
        numbers: dict[int, int] = {}
        for stored in runs:
            held = before.get(stored.run.id)
            doubles = _doubles(source, target, stored, held, known)
            if len(doubles) and len(doubles) == stored.produced and not held:
                continue
            numbers[stored.number] = _add_run(target, stored, stored.produced - len(doubles), held)
            found.runs += held is None
            found.records += _copy_records(source, target, stored.number, numbers[stored.number], doubles)
        if overlay.values:
            found.warnings = _copy_amendments(source, target, numbers)
    if found.records and set(target.overlay().exclusions) - set(overlay.exclusions):
        found.warnings.append(f"the periods that {target.path} excludes now hold for the runs of {source.path} too.")
    if before.keys() - {stored.run.id for stored in runs} and overlay.exclusions:
        found.warnings.append(f"the periods that {source.path} excludes now hold for every run of {target.path}.")
    return found


def _refuse_two_tables(source: Campaign, target: Campaign, runs: list[StoredRun], held: dict[str, StoredRun]) -> None:
    """A table that a version-1 file applied lives only in its records, where two would mix."""
    for stored in runs:
        other = held.get(stored.run.id)
        if other is None or (other.number, CALIBRATION) in target.overlay().values:
            continue
        tables = [run.run.settings.get("calibration") for run in (stored, other)]
        if all(tables) and tables[0] != tables[1] and (stored.number, CALIBRATION) not in source.overlay().values:
            raise InputError(
                f"run {stored.number} of {source.path} is in {target.path} under another calibration table. "
                f"Apply the right one to {target.path} with sdrlab calibrate apply and `overwrite=True`, then merge."
            )


def _doubles(source: Campaign, target: Campaign, stored: StoredRun, held: StoredRun | None, known: Known) -> Array:
    """The numbers of imported records that the target has in another run, as from the same log before it grew."""
    if not (stored.run.settings.get("imported") and stored.run.settings.get("timed")):
        return np.empty(0)
    sql = "SELECT seq, time_s, channel_hz, power_dbfs FROM rss WHERE run = ? ORDER BY seq"
    parts = [np.array(rows, float) for rows in source.query(sql, (stored.number,))]
    seq, time_s, channel_hz, level = np.concatenate([np.empty((0, 4)), *parts]).T
    readings = Readings(source="", rss_dbm=level, received=np.isfinite(level), time_s=time_s, frequency_hz=channel_hz)
    direction = str(stored.run.settings.get("direction", ""))
    return np.asarray(seq[known(target, readings, direction, [held.number] if held else [])])


def _add_run(target: Campaign, stored: StoredRun, produced: int, held: StoredRun | None) -> int:
    """The settings of the copy that is further on win, and keys that only one copy has are kept."""
    run, settings = stored.run, stored.run.settings
    if held:
        settings = held.run.settings | settings if produced > held.produced else settings | held.run.settings
    with target.turn():
        target.amend(
            "INSERT INTO runs (id, started_s, simulated, settings, produced) VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) "
            "DO UPDATE SET produced = max(produced, excluded.produced), simulated = simulated OR excluded.simulated, "
            "settings = excluded.settings",
            [(run.id, run.started_s, run.simulated, json.dumps(settings), produced)],
        )
        return int(target.rows("SELECT run FROM runs WHERE id = ?", (run.id,))[0][0])


def _copy_records(source: Campaign, target: Campaign, run: int, number: int, doubles: Array) -> int:
    """As they are stored. A record that both have gains what only the source knows of it."""
    added, skipped = 0, set(doubles.tolist())
    for kind, names in FIELDS.items():
        filled = [name for name in _FILLED if name in names]
        insert = (
            f"INSERT INTO {kind} (run, {', '.join(names)}) VALUES ({number}{', ?' * len(names)}) "
            f"ON CONFLICT (run, seq) DO UPDATE SET "
            + ", ".join(f"{name} = coalesce({name}, excluded.{name})" for name in filled)
            + " WHERE "
            + " OR ".join(f"({name} IS NULL AND excluded.{name} IS NOT NULL)" for name in filled)
        )
        count = f"SELECT count(*) FROM {kind} WHERE run = {number} AND seq BETWEEN ? AND ?"
        select = f"SELECT {', '.join(names)} FROM {kind} WHERE run = ? ORDER BY seq"
        for rows in source.query(select, (run,), _ROWS[kind]):
            ends = (rows[0][0], rows[-1][0])
            with target.turn():
                added -= target.rows(count, ends)[0][0]
                target.amend(insert, [row for row in rows if row[0] not in skipped])
                added += target.rows(count, ends)[0][0]
    return added


def _copy_amendments(source: Campaign, target: Campaign, numbers: dict[int, int]) -> list[str]:
    theirs, ours = source.overlay(), target.overlay()
    notes, tables = [], {}
    amendments.exclude(
        target, [period for period in theirs.exclusions if (WHOLE_CAMPAIGN, period.name) not in ours.values]
    )
    for (run, name), value in theirs.values.items():
        if (number := numbers.get(run)) is None:
            continue
        if name == LOCATED:
            differs = _copy_places(source, target, run, number)
        else:
            differs = ours.values.get((number, name), value) != value
        if differs:
            what = {SHIFT: "shift", CALIBRATION: "calibration table", LOCATED: "locate"}[name]
            notes.append(f"run {run} of {source.path} has another {what} than in {target.path}, whose own is kept.")
        elif name == SHIFT:
            amendments.shift(target, [number], value)
        elif name == CALIBRATION:
            tables[run] = value
    if tables:
        scales = [(numbers[run], *scale) for run, *scale in source.rows("SELECT * FROM scales") if run in tables]
        kept = [scale for scale in target.rows("SELECT * FROM scales") if scale[0] in map(numbers.get, tables)]
        united = {tuple(scale[:3]): scale for scale in scales + kept}
        amendments.set_scales(target, {numbers[run]: table for run, table in tables.items()}, list(united.values()))
    with target.turn():
        target.set_amendment(WHOLE_CAMPAIGN, UNFINISHED + _MERGING, None)
    return notes


def _copy_places(source: Campaign, target: Campaign, run: int, number: int) -> bool:
    """Carry over what `locate` did and what undoes it. Returns whether the target had located some record elsewhere."""
    differs = False
    for kind in KINDS:
        sql = (
            "SELECT seq, now.latitude_deg, now.longitude_deg, now.distance_m, "
            "former.latitude_deg, former.longitude_deg, former.distance_m "
            f"FROM former_places AS former JOIN {kind} AS now USING (run, seq) WHERE run = ? AND seq BETWEEN ? AND ? "
            "ORDER BY seq"
        )
        for rows in source.query(sql, (run, -np.inf, np.inf), TURN_ROWS):
            with target.turn():
                held = {row[0]: row[1:4] for row in target.rows(sql, (number, rows[0][0], rows[-1][0]))}
                differs |= any(held.get(row[0], row[1:4]) != row[1:4] for row in rows)
                new = [row for row in rows if row[0] not in held]
                target.amend(
                    f"INSERT OR IGNORE INTO former_places VALUES ({number}, ?, ?, ?, ?)",
                    [(row[0], *row[4:]) for row in new],
                )
                locating.move(target, kind, number, [[*row[1:4], row[0]] for row in new])
    return differs
