"""The HTML report: one file, with nothing to load."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2

from sdrlab import __version__
from sdrlab.analysis.study import Study
from sdrlab.data.link import Link
from sdrlab.formats.files import write_atomically
from sdrlab.report.channel import plots as channel_plots
from sdrlab.report.channel import wording as channel_wording
from sdrlab.report.figures import styled
from sdrlab.report.hopping import plots as hopping_plots
from sdrlab.report.hopping import wording as hopping_wording
from sdrlab.report.sections import Page, Section
from sdrlab.report.two_ray import plots as level_plots
from sdrlab.report.two_ray import wording
from sdrlab.report.two_ray.air_plots import followed_air
from sdrlab.store.campaign import StoredRun
from sdrlab.units import format_time

_MOST_RUNS, _MOST_CHANNELS = 20, 32

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sdrlab.report"), autoescape=True, undefined=jinja2.StrictUndefined
)


def _sections(study: Study) -> Iterator[Section]:
    validation, simulated = study.validation, study.readings.simulated
    readings = validation.readings if validation else study.readings
    fitted_dbm = None
    if validation and validation.verdict == "supported":
        fitted_dbm = (validation.moving or validation).fitted_dbm
    yield Section(
        "Measurements",
        [level_plots.rss_against_time(readings, fitted_dbm, study.threshold_dbm), level_plots.heat_map(study.readings)],
    )
    if losses := study.path_loss:
        rows = channel_wording.path_loss_rows(losses[:_MOST_CHANNELS])
        more = f" The JSON has all {len(losses)} rows." if len(losses) > _MOST_CHANNELS else ""
        yield Section("Path loss", [], [rows], channel_wording.path_loss_note(losses) + more)
    if validation:
        tables, note = (
            [wording.model_rows(validation)],
            "The fitted heights mean little unless the model is supported.",
        )
        if validation.verdict == "supported":
            tables, note = ([*tables, wording.parameter_rows(validation)], wording.inseparable_sentence(validation))
        tables += wording.check_tables(validation)
        yield Section(
            "The two-ray model",
            [level_plots.against_prediction(validation), level_plots.residuals(validation)],
            tables,
            note,
        )
        if validation.air:
            yield Section("The air", [followed_air(validation)], [], wording.air_sentences(validation))
        if validation.predictions:
            yield Section("Other models", [level_plots.other_models(validation)], [wording.prediction_rows(validation)])
    if (hopping := study.hopping) and hopping.live:
        plot, rows = hopping_plots.on_the_air(hopping), hopping_wording.live_rows(hopping)
        yield Section("Live hopping", [plot], [rows], hopping_wording.live_sentence(hopping))
    if hopping and hopping.recommendation:
        yield Section(
            "Slow frequency hopping",
            [hopping_plots.hopping_gain(hopping)],
            [hopping_wording.strategy_rows(hopping)],
            hopping_wording.strategy_note(hopping),
        )
        options = [hopping_wording.diversity_rows(hopping.diversity)] if hopping.diversity else []
        yield Section(
            "What to install",
            [],
            options,
            hopping_wording.recommendation_sentence(hopping.recommendation, hopping.diversity),
        )
    if sounding := study.sounded:
        plots = [channel_plots.delay_profile(sounding, simulated), channel_plots.sounding_history(sounding, simulated)]
        if sounding.motion:
            plots.append(channel_plots.motion(sounding.motion, sounding.speed_m_per_s, simulated))
        yield Section("The sounded channel", plots, [channel_wording.sounding_rows(sounding.summary())])
    if study.fading:
        rows = channel_wording.fading_rows(study.fading[:_MOST_CHANNELS])
        note = "Depths are from the median. K assumes Rician fading, which tidal fading is not."
        yield Section("Fading", [channel_plots.fade_statistics(study.fadings, simulated)], [rows], note)


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None:
            parts = value if isinstance(value, list) else [value]
            yield (prefix + name, ", ".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in parts))


def _settings(
    command: dict[str, Any], link: Link | None, runs: Sequence[StoredRun]
) -> dict[str, list[tuple[str, str]]]:
    groups = {"Analysis": [*_flattened({"sdrlab": __version__, **command})]}
    if link:
        groups["Link"] = [*_flattened(link.as_settings())]
    for stored in runs[:_MOST_RUNS]:
        facts = {
            "started": format_time(stored.run.started_s),
            "records": sum(stored.stored.values()),
            "lost": stored.lost,
        }
        groups[f"Run {stored.number} of {len(runs)}"] = [*_flattened(facts | stored.run.settings)]
    return groups


def write_page(
    path: Path,
    page: Page,
    warnings: list[str],
    command: dict[str, Any],
    link: Link | None,
    runs: Sequence[StoredRun] = (),
    spell: Callable[[str], str] = str,
) -> None:
    """`command` holds the inputs and options that the page should list. `spell` rewords its messages."""
    html = TEMPLATES.get_template("report.html").render(
        page=page,
        title=page.title or (Path(link.source).name if link else ""),
        sections=[section for section in page.sections if section.tables or section.note or any(section.plots)],
        warnings=warnings,
        spell=spell,
        settings=_settings(command, link, runs),
    )
    write_atomically(path, html)


def write_report(
    path: Path, study: Study, command: dict[str, Any], warnings: list[str], spell: Callable[[str], str] = str
) -> None:
    readings, validation = study.readings, study.validation
    subtitle = f"{len(readings):,} readings in {readings.unit}"
    if readings.time_s is not None and not (start := format_time(readings.time_s.min())).startswith("1970"):
        subtitle += f", {start} to {format_time(readings.time_s.max())}"
    with styled():
        sections = list(_sections(study))
    page = Page(
        title=(study.link and study.link.name) or Path(readings.source).name,
        subtitle=subtitle,
        findings=([validation.reason] if validation else [])
        + ([hopping_wording.fade_sentence(study.hopping)] if study.hopping else []),
        verdict=validation.verdict if validation else None,
        sections=sections,
        simulated=readings.simulated,
        faults=study.findings,
    )
    write_page(path, page, warnings, command, study.link, study.runs, spell)
