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
from sdrlab.store.mixing import refuse_to_mix, sorts_of
from sdrlab.store.overlay import CALIBRATION, FIXED, FORMER_SHIFTS, LOCATED, SHIFT, UNFINISHED, WHOLE_CAMPAIGN
from sdrlab.units import format_time

_ROWS = {"rss": TURN_ROWS, "profile": 256}
_PLACE = ("latitude_deg", "longitude_deg", "distance_m")
_FILLED = ("full_scale_dbm", *_PLACE, *ARRAY_TYPES)
_WORDS = {SHIFT: "shift", CALIBRATION: "calibration table", LOCATED: "locate"}
_MERGING = "merge"


@dataclass
class Merging:
    runs: int = 0
    records: int = 0
    warnings: list[str] = field(default_factory=list)


def settled_runs(target: Campaign) -> list[str]:
    """The ids of the runs that the target held before this merge, or before the one that was cut short."""
    earlier = target.overlay().values.get((WHOLE_CAMPAIGN, UNFINISHED + _MERGING))
    if earlier is None:
        return [stored.run.id for stored in target.runs()]
    return earlier if isinstance(earlier, list) else []


def merge(source: Campaign, target: Campaign, known: Known, strictly_known: Known, settled: list[str]) -> Merging:
    """The `settled` runs keep the target's shifts, positions and exclusions, even where those are none.

    `strictly_known` also refuses readings that a campaign holds at other times. Every refusal precedes the first write.
    """
    before = {stored.run.id: stored for stored in target.runs()}
    with source.transaction("DEFERRED"):
        runs, overlay = source.runs(), source.overlay()
        if unfinished := overlay.unfinished:
            raise InputError(f"sdrlab {unfinished[0]} has not finished with {source.path}. Run it again, then merge.")
        _refuse_two_tables(source, target, runs, before)
        _refuse_misfits(source, target, runs, before, strictly_known)
        found = Merging()
        if overlay.values:
            with target.amending():
                target.set_amendment(WHOLE_CAMPAIGN, UNFINISHED + _MERGING, settled)
        numbers: dict[int, int] = {}
        kept = {stored.number for stored in runs if stored.run.id in settled}
        for stored in runs:
            held = before.get(stored.run.id)
            doubles = _doubles(source, target, stored, [held.number] if held else [], known)
            if len(doubles) and len(doubles) == stored.produced and not held:
                continue
            number = numbers[stored.number] = _add_run(target, stored, stored.produced - len(doubles), held)
            found.runs += held is None
            found.records += _copy_records(source, target, stored.number, number, doubles, stored.number in kept)
        if overlay.values:
            found.warnings = _copy_amendments(source, target, numbers, kept)
    if found.records and set(target.overlay().exclusions) - set(overlay.exclusions):
        found.warnings.append(f"the periods that {target.path} excludes now hold for the runs of {source.path} too.")
    return found


def _refuse_misfits(
    source: Campaign, target: Campaign, runs: list[StoredRun], before: dict[str, StoredRun], known: Known
) -> None:
    """Refuse measured runs whose export the target holds, and runs of another sort than the target's."""
    theirs = {stored.run.id for stored in runs}
    only_ours = [stored for name, stored in before.items() if name not in theirs]
    ignored = [
        stored.number
        for stored in runs
        if stored.run.settings.get("imported")
        or (stored.run.id in before and before[stored.run.id].stored == stored.stored)
    ]
    for stored in only_ours:
        if count := len(_doubles(target, source, stored, ignored, known)):
            raise InputError(
                f"{target.path} holds {count} readings of {source.path} already, imported from "
                f"{stored.run.settings.get('source')}. Merge both into a new file, the measured one first: "
                f"sdrlab merge {source.path} {target.path} --db NEW.db"
            )
    coming = [
        stored
        for stored in runs
        if stored.run.id not in before
        and len(_doubles(source, target, stored, [], known)) < sum(stored.stored.values())
    ]
    if coming and only_ours:
        refuse_to_mix(str(source.path), sorts_of(source, coming), target, sorts_of(target, only_ours))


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


def _doubles(source: Campaign, target: Campaign, stored: StoredRun, ignored: list[int], known: Known) -> Array:
    """The numbers of imported records that the target has in another run, as from the same log before it grew."""
    if not (stored.run.settings.get("imported") and stored.run.settings.get("timed")):
        return np.empty(0)
    sql = "SELECT seq, time_s, channel_hz, power_dbfs FROM rss WHERE run = ? ORDER BY seq"
    parts = [np.array(rows, float) for rows in source.query(sql, (stored.number,))]
    seq, time_s, channel_hz, level = np.concatenate([np.empty((0, 4)), *parts]).T
    readings = Readings(
        source=str(source.path), rss_dbm=level, received=np.isfinite(level), time_s=time_s, frequency_hz=channel_hz
    )
    direction = str(stored.run.settings.get("direction", ""))
    return np.asarray(seq[known(target, readings, direction, ignored)])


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


def _copy_records(source: Campaign, target: Campaign, run: int, number: int, doubles: Array, kept: bool) -> int:
    """As they are stored. A record that both have gains what only the source knows of it.

    Where the target's state is `kept`, its records gain no position, and new ones come as before any `locate`.
    """
    added, skipped = 0, set(doubles.tolist())
    unlocated = kept and (run, LOCATED) in source.overlay().values
    for kind, names in FIELDS.items():
        filled = [name for name in _FILLED if name in names and not (kept and name in _PLACE)]
        insert = (
            f"INSERT INTO {kind} (run, {', '.join(names)}) VALUES ({number}{', ?' * len(names)}) "
            f"ON CONFLICT (run, seq) DO UPDATE SET "
            + ", ".join(f"{name} = coalesce({name}, excluded.{name})" for name in filled)
            + " WHERE "
            + " OR ".join(f"({name} IS NULL AND excluded.{name} IS NOT NULL)" for name in filled)
        )
        count = f"SELECT count(*) FROM {kind} WHERE run = {number} AND seq BETWEEN ? AND ?"
        select = f"SELECT {', '.join(names)} FROM {kind} WHERE run = ? ORDER BY seq"
        if unlocated:
            values = [
                f"iif(former.seq IS NULL, now.{name}, former.{name})" if name in _PLACE else f"now.{name}"
                for name in names
            ]
            select = (
                f"SELECT {', '.join(values)} FROM {kind} AS now LEFT JOIN former_places AS former USING (run, seq) "
                "WHERE now.run = ? ORDER BY now.seq"
            )
        for rows in source.query(select, (run,), _ROWS[kind]):
            ends = (rows[0][0], rows[-1][0])
            with target.turn():
                added -= target.rows(count, ends)[0][0]
                target.amend(insert, [row for row in rows if row[0] not in skipped])
                added += target.rows(count, ends)[0][0]
    return added


def _copy_exclusions(source: Campaign, target: Campaign, numbers: dict[int, int], kept: set[int]) -> list[str]:
    """A period comes in with new runs, unless it would take records from a run that keeps the target's state."""
    ours, notes = target.overlay(), []
    shared = ", ".join(str(numbers[run]) for run in kept)
    for period in source.overlay().exclusions:
        if (WHOLE_CAMPAIGN, period.name) in ours.values:
            continue
        sql = f"SELECT 1 FROM {{}} WHERE run IN ({shared}) AND {period.covers} LIMIT 1"
        words = f"{source.path} excludes {format_time(period.start_s)} to {format_time(period.end_s)}"
        if numbers.keys() <= kept or any(target.rows(sql.format(ours.source(kind))) for kind in KINDS):
            notes.append(f"{words}, and {target.path} still does not. If it should, run sdrlab exclude.")
        else:
            amendments.exclude(target, [period])
            notes.append(f"{words}, which now holds for every run of {target.path}.")
    return notes


def _copy_amendments(source: Campaign, target: Campaign, numbers: dict[int, int], kept: set[int]) -> list[str]:
    """Name what is brought in, and what is not. A table cannot be undone, so a run without one always takes it."""
    theirs, ours = source.overlay(), target.overlay()
    notes, tables = [], {}
    for (run, name), value in theirs.values.items():
        if (number := numbers.get(run)) is None:
            continue
        own = ours.values.get((number, name))
        if name == FORMER_SHIFTS:
            with target.turn():
                target.set_amendment(number, name, sorted({*value, *(own or ())}))
            continue
        what = f"shift of {value:+.12g} s" if name == SHIFT else _WORDS[name]
        if own is None and run in kept and name != CALIBRATION:
            notes.append(
                f"run {run} of {source.path} has a {what}, which is not brought in: {target.path} has that run without."
            )
            continue
        if own is None:
            notes.append(f"run {number} of {target.path} now has the {what} that it has in {source.path}.")
        if name == LOCATED:
            differs = _copy_places(source, target, run, number, fixed={value, own} <= {FIXED, None}, keep=run in kept)
        else:
            differs = own not in (None, value)
        if differs:
            notes.append(
                f"run {run} of {source.path} has another {_WORDS[name]} than in {target.path}, whose own is kept."
            )
        elif name == SHIFT:
            amendments.shift(target, [number], value)
        elif name == CALIBRATION:
            tables[run] = value
    notes += _copy_exclusions(source, target, numbers, kept)
    if tables:
        scales = [(numbers[run], *scale) for run, *scale in source.rows("SELECT * FROM scales") if run in tables]
        own_scales = [scale for scale in target.rows("SELECT * FROM scales") if scale[0] in map(numbers.get, tables)]
        united = {tuple(scale[:3]): scale for scale in scales + own_scales}
        amendments.set_scales(target, {numbers[run]: table for run, table in tables.items()}, list(united.values()))
    with target.turn():
        target.set_amendment(WHOLE_CAMPAIGN, UNFINISHED + _MERGING, None)
    return notes


def _copy_places(source: Campaign, target: Campaign, run: int, number: int, *, fixed: bool, keep: bool) -> bool:
    """Carry over what `locate` did and what undoes it. Returns whether the target had located some record elsewhere.

    With `keep`, nothing more is carried over once the two are seen to differ.
    """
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
                if keep and differs:
                    return True
                if not (new := [row for row in rows if row[0] not in held]):
                    continue
                target.amend(
                    f"INSERT OR IGNORE INTO former_places VALUES ({number}, ?, ?, ?, ?)",
                    [(row[0], *row[4:]) for row in new],
                )
                locating.move(target, kind, number, [[*row[1:4], row[0]] for row in new], fixed=fixed)
    return differs
