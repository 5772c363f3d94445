from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


def doctor(
    radio: Annotated[str | None, typer.Argument(metavar="[RADIO]", help="Also check this radio, by receiving.")] = None,
    carrier: opt.Carrier = None,
    rate: Annotated[float, opt.hertz("--rate", "Samples a second.")] = 4e6,
    as_json: opt.Json = False,
) -> None:
    """Check the installation and a named radio, and say how to mend what is wrong.

    Example: sdrlab doctor pluto:ip:127.0.0.1:30431 --carrier 5180MHz
    """
    from sdrlab.measure.selftest.doctor import diagnose

    found = diagnose(radio, carrier, rate)
    text = [
        f"{'ok    ' if check.passed else 'FAILED' if check.needed else 'absent'} {check.name}: {check.detail}"
        + (f"\n       {check.cure}" if check.cure else "")
        for check in found.checks
    ]
    output.finish(as_json, found, text)
