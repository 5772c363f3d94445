"""The job of `sdrlab demo`, from samples to a report. It serves the command, and is not public."""

import itertools
from pathlib import Path

from sdrlab.analysis.study import Study, study
from sdrlab.api.reporting import Spelling
from sdrlab.api.tables import Inputs
from sdrlab.data.results import Result, inline, result
from sdrlab.formats.link_files import read_link
from sdrlab.measure.console import Console
from sdrlab.measure.demo import play, prepare
from sdrlab.report.page import write_report


@result
class Demo(Result):
    study: Study = inline()
    records: int
    lost: int
    report: str
    database: str
    link: str
    tide: str


def demo(out: Path | None, overwrite: bool, console: Console, spell: Spelling = str) -> Demo:
    """By default the files go to a new folder, `sdrlab-demo`, numbered if that exists."""
    names = (Path("sdrlab-demo" + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    files = prepare(out or next(name for name in names if overwrite or not name.exists()), overwrite)
    inputs = Inputs()
    link = read_link(files.link)
    water = inputs.water(files.tide)
    assert water is not None
    console.note(f"1/3 Playing two tidal days of {link.name}: IQ samples, GNU Radio, ZMQ, logger.")
    logged = play(files, link, water, console)
    console.note(f"2/3 Validating {logged.records} records, and replaying the hopping strategies.")
    whole = study(inputs.readings(files.database), link, water)
    console.note("3/3 Drawing the report.")
    write_report(files.report, whole, inputs.listed | {"threshold": whole.threshold_dbm}, whole.warnings, spell)
    paths = {name: str(getattr(files, name).resolve()) for name in ("report", "database", "link", "tide")}
    return Demo(study=whole, records=logged.records, lost=logged.lost, **paths)
