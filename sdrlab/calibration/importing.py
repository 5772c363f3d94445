"""A power calibration that was measured elsewhere, from a table."""

from pathlib import Path

import numpy as np

from sdrlab.calibration.table import Power
from sdrlab.formats.tables import FREQUENCY, Column, Hints, Table

_FULL_SCALE = Column("full_scale_dbm", ("fullscale", "offset", "correction"), {"dbm": 1.0, "db": 1.0})
_GAIN = Column("gain_db", ("gain", "rxgain", "txgain", "gainsetting"), {"db": 1.0})


def read_power_table(path: Path, hints: Hints, date: str, uncertainty_db: float) -> Power:
    """A row for each frequency and gain, in any order, with the level at the connector that is 0 dBFS."""
    table = Table(path, [_FULL_SCALE, FREQUENCY, _GAIN], hints)
    table.require(FREQUENCY, _GAIN)
    rows = np.column_stack([table.frequencies_hz(), table.numbers(_GAIN), table.numbers(_FULL_SCALE)])
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    table.refuse(np.isnan(rows).any(axis=1), "a cell is empty. Fill it in, or remove the row.")
    table.refuse(
        np.isin(np.arange(len(rows)), order[1:][~np.diff(rows[order, :2], axis=0).any(axis=1)]),
        "this frequency and gain come twice. Keep one row.",
    )
    frequencies_hz, starts = np.unique(rows[order, 0], return_index=True)
    parts = np.split(rows[order], starts[1:])
    return Power(
        date=date,
        uncertainty=uncertainty_db,
        method=f"imported from {path.name}",
        frequencies_hz=frequencies_hz.tolist(),
        gains_db=[part[:, 1].tolist() for part in parts],
        full_scale_dbm=[part[:, 2].tolist() for part in parts],
    )
