from typing import Annotated

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio


def loopback(
    radio: opt.Radio,
    carrier: Annotated[float, opt.hertz("--carrier", "The radio frequency.")],
    rate: Annotated[float, opt.hertz("--rate", "Samples a second.")] = 4e6,
    clock_source: opt.ClockSource = "auto",
    as_json: opt.Json = False,
) -> None:
    """Test a radio whose TX is cabled to its RX, at a low power.

    Example: sdrlab loopback pluto:ip:127.0.0.1:30431 --carrier 2437MHz
    """
    need_gnuradio(compile_now=True)
    from sdrlab.measure.selftest.loopback import self_test
    from sdrlab.radios.drivers import RadioSpec
    from sdrlab.radios.events import Events

    test = self_test(RadioSpec(radio, rate, clock_source), carrier, Events(output.warn_of))
    text = [f"{'ok    ' if check.passed else 'FAILED'} {check.name}: {check.detail}" for check in test.checks]
    output.finish(as_json, test, [*text, "Passed." if test.passed else "Failed."])
