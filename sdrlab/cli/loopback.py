from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio


def loopback(
    radio: opt.Radio,
    carrier: Annotated[float, opt.hertz("--carrier", "The radio frequency.")],
    rate: opt.RadioRate = None,
    clock_source: opt.ClockSource = "auto",
    check: opt.Check = False,
    as_json: opt.Json = False,
) -> None:
    """Test a radio whose TX is cabled to its RX, at a low power.

    Example: sdrlab loopback pluto:ip:127.0.0.1:30431 --carrier 2437MHz
    """
    need_gnuradio(compile_now=True)
    from sdrlab.measure.selftest.loopback import RATE_HZ, self_test
    from sdrlab.radios.drivers import RadioSpec
    from sdrlab.radios.events import Events

    spec = RadioSpec(radio, rate or RATE_HZ, clock_source)
    test = self_test(spec, carrier, Events(output.warn_of), rate_given=rate is not None, note=output.note)
    text = [f"{'ok    ' if each.passed else 'FAILED'} {each.name}: {each.detail}" for each in test.checks]
    output.finish(as_json, test, [*text, "Passed." if test.passed else "Failed."])
    if check and not test.passed:
        raise typer.Exit(1)
