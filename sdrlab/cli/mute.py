from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


def mute(
    target: Annotated[str, typer.Argument(metavar="RADIO", help="A radio, or a campaign file for its transmitter.")],
    rate: opt.Rate = None,
    wait: Annotated[float, opt.seconds("--wait", "How long to try a radio that does not answer.", 0)] = 10.0,
    as_json: opt.Json = False,
) -> None:
    """Silence a transmitter that a crashed program left on.

    Example: sdrlab mute campaign.toml
    """
    from sdrlab.measure.mute import mute_radio

    muted = mute_radio(target, rate, wait)
    output.finish(as_json, muted, [f"{muted.radio} is muted."])
