import itertools
from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio


def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: a new folder, sdrlab-demo]")] = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Play two tidal days of a 16 km sea link through the whole chain.

    Example: sdrlab demo --out demo
    """
    need_gnuradio()
    from sdrlab.analysis.study import study
    from sdrlab.cli import demo_campaign
    from sdrlab.cli.hop import hopping_text
    from sdrlab.cli.inputs import Inputs
    from sdrlab.formats.link_files import read_link
    from sdrlab.report.page import write_report

    names = (Path("sdrlab-demo" + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    files = demo_campaign.prepare(out or next(name for name in names if overwrite or not name.exists()), overwrite)
    inputs, link = Inputs(), read_link(files.link)
    water = inputs.water(files.tide)
    assert water is not None
    output.note(f"1/3 Playing two tidal days of {link.name}: IQ samples, GNU Radio, ZMQ, logger.")
    logged = demo_campaign.play(files, link, water)
    output.note(f"2/3 Validating {logged['records']} records, and replaying the hopping strategies.")
    whole = study(inputs.readings(files.database), link, water)
    assert whole.validation is not None and whole.hopping is not None
    output.note("3/3 Drawing the report.")
    write_report(files.report, whole, inputs.listed | {"threshold": whole.threshold_dbm}, whole.warnings)

    paths = {name: str(getattr(files, name).resolve()) for name in ("report", "database", "link", "tide")}
    text = [
        f"Two-ray model: {whole.validation.verdict}. {whole.validation.reason}",
        *hopping_text(whole.hopping),
        f"\nReport: {paths['report']}",
        f"Database: {paths['database']}",
    ]
    output.finish(
        as_json, whole.summary() | {"records": logged["records"], "lost": logged["lost"]} | paths, text, whole.warnings
    )
