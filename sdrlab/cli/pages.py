"""Printing a prediction, and writing its page and its picture."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sdrlab.cli import output
from sdrlab.cli.flags import as_flags
from sdrlab.data.link import Link
from sdrlab.data.results import Result
from sdrlab.errors import InputError
from sdrlab.formats.files import refuse_to_overwrite, replacing
from sdrlab.propagation.validity import once_for_each_limit
from sdrlab.report.sections import Page, Section

if TYPE_CHECKING:
    from sdrlab.report.figures import Plot


@dataclass(frozen=True)
class Outputs:
    report: Path | None
    plot: Path | None
    overwrite: bool
    as_json: bool

    def __post_init__(self) -> None:
        if self.plot and self.plot.suffix.lower() != ".png":
            raise InputError(f"--plot writes a PNG; name it {self.plot.stem}.png.")
        refuse_to_overwrite(self.overwrite, *filter(None, (self.report, self.plot)))

    def finish(
        self,
        result: Result,
        page: Page,
        draw: "Callable[[], list[Plot]]",
        warnings: list[str],
        link: Link | None,
    ) -> None:
        """`draw` is called only if a file is asked for. Its first plot is the main one."""
        text, warnings = list(_text(page)), once_for_each_limit(warnings)
        if self.report or self.plot:
            from sdrlab.report.figures import styled
            from sdrlab.report.page import write_page

            with styled():
                plots = draw()
            if self.plot:
                with replacing(self.plot) as file:
                    file.write(plots[0].png)
            if self.report:
                page.sections.insert(0, Section("", [*plots]))
                write_page(self.report, page, warnings, {}, link, spell=as_flags)
        files = {name: str(path) for name, path in (("report", self.report), ("plot", self.plot)) if path}
        output.finish(
            self.as_json,
            result.to_dict() | files | {"warnings": []},
            text + [f"\n{name.title()}: {path}" for name, path in files.items()],
            warnings,
        )


def _text(page: Page) -> Iterator[str]:
    yield from page.findings
    for section in page.sections:
        if section.tables:
            yield f"\n== {section.title}" + "\n".join(map(output.table, section.tables))
            yield from filter(None, [section.note])


def one_frequency(link: Link, given_hz: float | None) -> float:
    if given_hz is None and len(link.frequencies_hz) != 1:
        raise InputError(f"{link.source} names {len(link.frequencies_hz)} frequencies. Choose one with --carrier.")
    return given_hz or link.frequencies_hz[0]
