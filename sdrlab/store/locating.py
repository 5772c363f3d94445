"""Giving records their positions afterwards, and taking those back. What a record had before is kept."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.records import KINDS
from sdrlab.errors import InputError
from sdrlab.formats.positions import distance_m
from sdrlab.store.campaign import Campaign
from sdrlab.store.overlay import FIXED, LOCATED, UNFINISHED, WHOLE_CAMPAIGN

Places = Callable[[Array], tuple[Array, Array]]
"""Latitudes and longitudes at some times."""

PLACE = "latitude_deg, longitude_deg, distance_m"
_LOCATING, _UNDOING = "locate", "locate --undo"


@dataclass
class Placing:
    located: int = 0
    not_located: int = 0
    spans_m: dict[int, tuple[float, float]] = field(default_factory=dict)
    """The least and the greatest distance of each run that has any."""


def _placed(campaign: Campaign, moving: Places, other: Places) -> Iterator[tuple[str, int, Array, Array]]:
    """For each stretch: its kind, its run, rows of a new place and `seq`, and the distances that it has now."""
    for stored in campaign.runs():
        for kind in KINDS:
            for stretch in campaign.stretches(kind, stored.number):
                columns = campaign.columns(kind, ("seq", "time_s", "distance_m"), stretch, with_excluded=True)
                here = moving(columns["time_s"])
                apart_m = distance_m(here, other(columns["time_s"]))
                yield kind, stored.number, np.column_stack([*here, apart_m, columns["seq"]]), columns["distance_m"]


def _mark(campaign: Campaign, command: str | None) -> None:
    for name in (_LOCATING, _UNDOING):
        campaign.set_amendment(WHOLE_CAMPAIGN, UNFINISHED + name, name == command or None)


def move(campaign: Campaign, kind: str, run: int, rows: list[list[float]], *, fixed: bool) -> None:
    """Within `amending`. Each row is a latitude, a longitude, a distance and `seq`."""
    these = f"run = {run} AND seq IN (SELECT value FROM json_each(?))"
    seqs = json.dumps([int(row[-1]) for row in rows])
    campaign.amend(f"INSERT OR IGNORE INTO former_places SELECT run, seq, {PLACE} FROM {kind} WHERE {these}", [(seqs,)])
    update = f"UPDATE {kind} SET ({PLACE}) = (?, ?, ?) WHERE"
    if len({tuple(row[:3]) for row in rows}) == 1:  # a fixed link takes one statement
        campaign.amend(f"{update} {these}", [(*rows[0][:3], seqs)])
    else:
        campaign.amend(f"{update} run = {run} AND seq = ?", rows)
    campaign.set_amendment(run, LOCATED, FIXED if fixed else True)


def locate(campaign: Campaign, moving: Places, other: Places, *, overwrite: bool, fixed: bool = False) -> Placing:
    """Give each record the moving end's position and the distance. Records off the tracks are left as they are."""
    if not overwrite and _LOCATING not in campaign.overlay().unfinished and count_places(campaign).located:
        for _, _, rows, present_m in _placed(campaign, moving, other):
            if np.isfinite(rows[:, 2] + present_m).any():
                raise InputError(
                    f"{campaign.path} has positions for these times already. Add `overwrite=True` to replace them."
                )
    found = Placing()
    for kind, run, rows, _ in _placed(campaign, moving, other):
        known = rows[np.isfinite(rows[:, 2])]
        found.located += len(known)
        found.not_located += len(rows) - len(known)
        if len(known):
            ends_m = [known[:, 2].min(), known[:, 2].max(), *found.spans_m.get(run, ())]
            found.spans_m[run] = (float(min(ends_m)), float(max(ends_m)))
            with campaign.amending():
                _mark(campaign, _LOCATING)
                move(campaign, kind, run, known.tolist(), fixed=fixed)
    if found.located:
        with campaign.turn():
            _mark(campaign, None)
    return found


def count_places(campaign: Campaign) -> Placing:
    counts = [campaign.rows(f"SELECT count(distance_m), count(*) FROM {kind}")[0] for kind in KINDS]
    located, every = map(sum, zip(*counts, strict=True))
    return Placing(located, every - located)


def unlocate(campaign: Campaign) -> int:
    """Give the records what they had before the first `locate`; returns how many those were."""
    count = 0
    for run in campaign.overlay().by_run(LOCATED):
        for stretch in campaign.stretches("former_places", run):
            with campaign.turn():
                _mark(campaign, _UNDOING)
                for kind in KINDS:
                    former = f"FROM former_places AS former WHERE former.run = {kind}.run AND former.seq = {kind}.seq"
                    sql = f"UPDATE {kind} SET ({PLACE}) = (SELECT {PLACE} {former}) WHERE {stretch}"
                    count += campaign.amend(f"{sql} AND EXISTS (SELECT 1 {former})", [()])
                campaign.amend(f"DELETE FROM former_places WHERE {stretch}", [()])
        with campaign.turn():
            campaign.set_amendment(run, LOCATED, None)
    if campaign.is_amended:
        with campaign.turn():
            _mark(campaign, None)
    return count


def set_aside_places(campaign: Campaign) -> int:
    """Empty every position, in a way that `unlocate` reverses; returns how many there were."""
    count = 0
    for stored in campaign.runs():
        for kind in KINDS:
            for stretch in campaign.stretches(kind, stored.number):
                sql = f"SELECT NULL, NULL, NULL, seq FROM {kind} WHERE {stretch} AND coalesce({PLACE}) IS NOT NULL"
                if rows := campaign.rows(sql):
                    with campaign.amending():
                        move(campaign, kind, stored.number, rows, fixed=True)
                    count += len(rows)
    return count
