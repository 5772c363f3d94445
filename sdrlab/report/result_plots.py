"""The main picture of a result, for `Result.plot`."""

import importlib

from matplotlib.figure import Figure

from sdrlab.data.results import Result
from sdrlab.report.figures import styled


def figure_of(found: Result) -> Figure | None:
    if found.picture is None:
        return None
    module, _, function = found.picture.rpartition(".")
    with styled():
        plot = getattr(importlib.import_module(f"sdrlab.report.{module}"), function)(found)
    return None if plot is None else plot.figure
