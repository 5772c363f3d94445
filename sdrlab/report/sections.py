"""What a page is made of. The terminal prints the same tables and notes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sdrlab.data.findings import Finding

if TYPE_CHECKING:
    from sdrlab.report.figures import Plot

Rows = list[list[str]]
"""The first row is the heading."""


@dataclass
class Section:
    title: str
    plots: "list[Plot | None]" = field(default_factory=list)
    tables: list[Rows] = field(default_factory=list)
    note: str = ""


@dataclass(kw_only=True)
class Page:
    title: str
    subtitle: str
    findings: list[str]
    sections: list[Section]
    verdict: str | None = None
    """On the two-ray model; it heads the first finding."""
    simulated: bool = False
    faults: list[Finding] = field(default_factory=list)
    """What is wrong with the data or the link file."""


def number(value: float | None, unit: str = "", digits: int = 1, scale: float = 1.0) -> str:
    return "–" if value is None else f"{round(value * scale, digits) + 0:.{digits}f} {unit}".strip()


def figure(value: float | None, unit: str = "", scale: float = 1.0) -> str:
    """To three significant digits."""
    return "–" if value is None else f"{float(f'{value * scale:.3g}'):g} {unit}".strip()
