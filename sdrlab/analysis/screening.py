"""A log as the receiver wrote it, made ready for analysis."""

from dataclasses import replace

from sdrlab.formats.link import Link
from sdrlab.formats.rss_table import Readings


def screen(readings: Readings, link: Link | None = None) -> Readings:
    """Mark the readings as screened. The argument is left as it is."""
    if readings.screened:
        return readings
    return replace(readings, findings=list(readings.findings), screened=True)
