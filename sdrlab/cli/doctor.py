from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


def doctor(
    radio: Annotated[str | None, typer.Argument(metavar="[RADIO]", help="Also check this radio, by receiving.")] = None,
    carrier: opt.Carrier = None,
    rate: opt.RadioRate = None,
    check: opt.Check = False,
    as_json: opt.Json = False,
) -> None:
    """Check the installation and a named radio, and say how to mend what is wrong.

    Example: sdrlab doctor pluto:ip:127.0.0.1:30431 --carrier 5180MHz
    """
    from sdrlab.measure.selftest.doctor import diagnose

    found = diagnose(radio, carrier, rate)
    text = []
    for each in found.checks:
        unneeded = "absent" if each.name.endswith("driver") else "note  "
        text.append(f"{'ok    ' if each.passed else 'FAILED' if each.needed else unneeded} {each.name}: {each.detail}")
        text += [f"       {each.cure}"] if each.cure else []
    output.finish(as_json, found, text)
    if check and not found.passed:
        raise typer.Exit(1)
