from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError


def status(
    database: Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The database that is being written.")],
    as_json: opt.Json = False,
) -> None:
    """Say how a running campaign stands, for a person or a monitor.

    The exit status is 0 if all is well, 3 for a silent transmitter, 4 for a dead receiver, 5 for a full disk or a
    database that takes nothing, 6 if nothing runs, 7 while waiting, and 8 for a low disk or a disturbed database.

    Example: sdrlab status campaign.db --json
    """
    from sdrlab.transport.board import EXIT_STATUSES, read_standing

    standing = read_standing(database)
    if standing.condition == "not running" and not database.is_file():
        raise InputError(f"{database}: no such file. Check the name.")
    lines = [f"{each.condition.upper()}: {each.message}" for each in standing.troubles] or [f"OK: {standing.message}"]
    lines += [f"{each.source}: {each.state or 'running'}, heard {each.age_s:.0f} s ago" for each in standing.receivers]
    lines.append(f"{standing.free_bytes / 1e9:.2f} GB free; {standing.responses_dropped} responses dropped.")
    output.finish(as_json, standing, lines)
    raise typer.Exit(EXIT_STATUSES[standing.condition])
