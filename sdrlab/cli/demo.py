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
    from sdrlab.api import demo as job
    from sdrlab.cli.flags import as_flags
    from sdrlab.cli.hop import hopping_text
    from sdrlab.cli.terminal import Terminal

    played = job.demo(out, overwrite, Terminal(), as_flags)
    validation, hopping = played.study.validation, played.study.hopping
    assert validation is not None and hopping is not None
    text = [
        f"Two-ray model: {validation.verdict}. {validation.reason}",
        *hopping_text(hopping),
        f"\nReport: {played.report}",
        f"Database: {played.database}",
    ]
    output.finish(as_json, played, text)
