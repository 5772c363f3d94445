"""The jobs that end in a campaign's report. They serve the commands, and are not public."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sdrlab.analysis.study import Study, study
from sdrlab.analysis.two_ray.result import Validation
from sdrlab.api.arguments import as_link
from sdrlab.api.tables import Inputs
from sdrlab.formats.files import refuse_to_overwrite
from sdrlab.formats.tables import Hints
from sdrlab.report.page import write_report

Spelling = Callable[[str], str]
"""Rewords the parameters that a message names, for those who will read the page."""


def with_report(found: Validation, page: Path, spell: Spelling = str) -> Validation:
    """Write the report of a validation that has been made."""
    whole = study(found.logged, found.surveyed.link, validation=found)
    write_report(page, whole, found.settings or {}, whole.warnings, spell)
    return replace(found, report=str(page))


def report(
    data: Path,
    *,
    out: Path | None,
    link: Path | None,
    tide: Path | None,
    tide_lag_s: float,
    tide_scale: float,
    threshold_dbm: float | None,
    probe_budget: float,
    speed_m_per_s: float | None,
    weather: Path | None,
    hints: Hints,
    overwrite: bool,
    spell: Spelling = str,
) -> Study:
    """Write one page on everything that the data allows. By default it is named after the data."""
    inputs = Inputs(hints)
    described = None if link is None else as_link(link)
    page = out or Path(data.stem + ".html")
    refuse_to_overwrite(overwrite, page)
    whole = study(
        inputs.readings(data),
        described,
        inputs.water(tide, tide_lag_s, tide_scale),
        weather=inputs.weather(weather),
        threshold_dbm=threshold_dbm,
        probe_budget=probe_budget,
        speed_m_per_s=speed_m_per_s,
    )
    whole = replace(whole, report=str(page), warnings=inputs.warnings + whole.warnings)
    options = {"threshold": whole.threshold_dbm, "probe_budget": probe_budget, "speed_m_per_s": speed_m_per_s}
    write_report(page, whole, inputs.listed | options, whole.warnings, spell)
    return whole
