"""What users have said of a campaign since it was measured, and the records as they read in that light."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from sdrlab.data.records import FIELDS

WHOLE_CAMPAIGN = 0
"""Stands for the run of an amendment that belongs to none."""
SHIFT, CALIBRATION, LOCATED, UNFINISHED, EXCLUDED = "shift", "calibration", "located", "unfinished ", "excluded "
"""The names of amendments. The last two are followed by a command and by a period."""
FORMER_SHIFTS = "former shifts"
"""The name of the list of shifts that a run has had, by which an export of that time is recognised."""
FIXED = "fixed"
"""The value of `LOCATED` where no position was looked up by time. Otherwise it is True."""


class Exclusion(NamedTuple):
    """Records from `start_s` up to, but not at, `end_s` are left out. The times are those after any shift."""

    start_s: float
    end_s: float
    reason: str = ""

    @property
    def name(self) -> str:
        return f"{EXCLUDED}{self.start_s!r} {self.end_s!r}"

    @property
    def covers(self) -> str:
        return f"(time_s >= {float(self.start_s)!r} AND time_s < {float(self.end_s)!r})"


def scale_of(kind: str) -> str:
    """The SQL for a record's full scale under the table that was applied to its run."""
    same = " AND ".join(f"scales.{name} = {kind}.{name}" for name in ("run", "carrier_hz", "gain_db"))
    return f"(SELECT scales.full_scale_dbm FROM scales WHERE {same})"


@dataclass(frozen=True)
class Overlay:
    values: dict[tuple[int, str], Any] = field(default_factory=dict)
    """By run and name."""

    @classmethod
    def of(cls, rows: Iterable[tuple[int, str, str]]) -> Self:
        return cls({(run, name): json.loads(value) for run, name, value in rows})

    def by_run(self, wanted: str) -> dict[int, Any]:
        return {run: value for (run, name), value in self.values.items() if name == wanted}

    @property
    def exclusions(self) -> list[Exclusion]:
        return sorted(Exclusion(*value) for (_, name), value in self.values.items() if name.startswith(EXCLUDED))

    @property
    def unfinished(self) -> list[str]:
        """The commands that have begun to amend the records, and have not ended."""
        return [name.removeprefix(UNFINISHED) for _, name in self.values if name.startswith(UNFINISHED)]

    def source(self, kind: str, *, with_excluded: bool = False) -> str:
        """What stands after FROM to read one kind of record. SQLite flattens it, so the keys still serve."""
        columns = {name: name for name in ("run", *FIELDS[kind])}
        shifts_s, calibrated = self.by_run(SHIFT), self.by_run(CALIBRATION)
        if shifts_s:
            cases = " ".join(f"WHEN {run} THEN {float(shift_s)!r}" for run, shift_s in shifts_s.items())
            columns["time_s"] = f"time_s + CASE run {cases} ELSE 0 END"
        if calibrated:
            runs = ", ".join(map(str, calibrated))
            columns["full_scale_dbm"] = f"iif(run IN ({runs}), {scale_of(kind)}, full_scale_dbm)"
        source = kind
        if shifts_s or calibrated:
            source = f"(SELECT {', '.join(f'{sql} AS {name}' for name, sql in columns.items())} FROM {kind})"
        if self.exclusions and not with_excluded:
            cases = " ".join(f"WHEN {period.covers} THEN 0" for period in self.exclusions)
            source = f"(SELECT * FROM {source} WHERE CASE {cases} ELSE 1 END)"
        return source
