"""Ships with their measured stand-off distances."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from sdrlab.data.link_sections import Hull
from sdrlab.errors import InputError
from sdrlab.formats.tables import LENGTH_UNITS, Column, Hints, Table

_MOST_SHIPS = 100
_STANDOFF = Column("standoff_m", ("standoff", "standoffdistance", "measured"), LENGTH_UNITS)
_SIZES = [Column(f"{name}_m", (name,), LENGTH_UNITS) for name in ("length", "width", "height", "distance")]
_TYPE, _NAME, _REFERENCE = (
    Column("type", ("type",)),
    Column("name", ("name", "ship")),
    Column("reference", ("reference",)),
)


class MeasuredShip(NamedTuple):
    name: str
    hull: Hull
    standoff_m: float | None
    """None where the link never returned."""
    reference: bool
    """It set the threshold of the paper's model."""


def read_trials(path: Path, hints: Hints) -> tuple[list[MeasuredShip], list[str]]:
    table = Table(path, [_STANDOFF, *_SIZES, _TYPE, _NAME, _REFERENCE], hints)
    table.require(*_SIZES, _TYPE)
    if len(table) > _MOST_SHIPS:
        raise InputError(f"{path} has {len(table)} ships; keep at most {_MOST_SHIPS}.")
    columns = {column.name: table.numbers(column) for column in _SIZES} | {"type": table.texts(_TYPE)}
    names, marks = (table.texts(column) if table.has(column) else [""] * len(table) for column in (_NAME, _REFERENCE))
    trials = []
    for row, standoff_m in enumerate(table.numbers(_STANDOFF).tolist()):
        try:
            hull = Hull(**{key: values[row] for key, values in columns.items()})
        except ValidationError as error:
            fault = error.errors()[0]
            raise table.fault(row, f"{fault['loc'][0]}{fault['msg'].removeprefix('Input')}.") from None
        if standoff_m <= 0:
            raise table.fault(row, "the stand-off is not above 0. Leave it empty where the link never returned.")
        marked = marks[row].lower() in ("yes", "true", "x", "1", "1.0")
        trials.append(
            MeasuredShip(names[row] or str(row + 1), hull, None if np.isnan(standoff_m) else standoff_m, marked)
        )
    table.assume_metres(_STANDOFF, *_SIZES)
    return trials, table.warnings
