"""The look that all plots share, and their way into a page."""

import base64
import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib
import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from sdrlab.arrays import Array

INK, MUTED, WATER, ALARM = "#1c2733", "#6b7785", "#2b8cbe", "#c0392b"
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""
MOST_POINTS = 6000

_STYLE: Any = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.3,
}
_YEAR_1980_S = 315_532_800  # earlier times count from the start of a recording


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    figure: Figure

    @cached_property
    def png(self) -> bytes:
        image = io.BytesIO()
        with styled():
            self.figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
        return image.getvalue()

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def styled() -> Any:
    return matplotlib.rc_context(_STYLE)


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return Plot("", "", self).png


def new_figure(height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    figure = NotebookFigure(figsize=(9.6, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def finish(figure: Figure, title: str, caption: str, simulated: bool) -> Plot:
    """The mark stays with a plot that is copied out of its report."""
    if simulated:
        figure.suptitle("SIMULATED DATA", x=0.995, ha="right", color=ALARM, fontsize=8, fontweight="bold")
    return Plot(title, caption, figure)


def legend_above(axes: Any, columns: int = 6) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1, markerscale=2)


def distance_axis(axes: Any, distance_m: Array) -> None:
    """Logarithmic, with plain numbers."""
    axes.set_xscale("log")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.xaxis.set_major_formatter("{x:g}")
    ticks = (step * 10**power for power in range(8) for step in (1, 2, 5))
    axes.set_xticks([tick for tick in ticks if distance_m.min() <= tick <= distance_m.max()])


class TimeAxis:
    """Times as dates, or as seconds from the start where the data is short or undated."""

    def __init__(self, time_s: Array) -> None:
        self._start_s = float(time_s.min())
        self._dated = self._start_s > _YEAR_1980_S and float(np.ptp(time_s)) > 120

    def __call__(self, time_s: Array) -> Array:
        return time_s / 86400 if self._dated else time_s - self._start_s

    def label(self, axes: Any) -> None:
        if self._dated:
            locator = AutoDateLocator()
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        axes.set_xlabel("Time (UTC)" if self._dated else "Time from the start (s)")


def extremes(values: Array, most: int = MOST_POINTS) -> Array:
    """Indexes of at most so many values, in order, that keep each stretch's lowest and highest."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    rows = np.pad(np.nan_to_num(values), (0, -len(values) % width), mode="edge").reshape(-1, width)
    picked = np.column_stack([rows.argmin(axis=1), rows.argmax(axis=1)]) + width * np.arange(len(rows))[:, None]
    return np.unique(np.minimum(picked, len(values) - 1))


def broken(x: Array, y: Array) -> tuple[Array, Array]:
    """A line that is not drawn across pauses."""
    steps = np.diff(x)
    pauses = np.flatnonzero(steps > 10 * np.quantile(steps, 0.9)) + 1 if len(steps) else np.zeros(0, int)
    return np.insert(x.astype(float), pauses, np.nan), np.insert(y.astype(float), pauses, np.nan)
