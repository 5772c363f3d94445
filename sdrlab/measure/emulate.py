"""Serving emulated Plutos on 127.0.0.1."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from sdrlab.data.results import Result, result
from sdrlab.formats.files import writing
from sdrlab.formats.link_files import read_link
from sdrlab.radios.emulator.air import FrontEnd, Impairments, PathGain, prepare
from sdrlab.radios.emulator.iiod import Server
from sdrlab.radios.emulator.pluto import EmulatedPluto, PlutoVariant
from sdrlab.radios.simulated import link_gain

_POLL_S = 0.05  # shorter stops the servers sooner, and wakes them more often


@result
class Emulation(Result):
    radios: list[str]
    """Their names, as the other commands take them."""
    buffers: int
    """How many were read from the first radio."""


def emulate_pluto(
    port: int,
    impairments: Impairments,
    *,
    serial: str,
    ad9364: bool,
    far_port: int | None,
    loss_db: float,
    link: Path | None,
    generator_dbm: float | None,
    faults: Mapping[int, str],
    log: Path | None,
    duration_s: float | None,
    stop: threading.Event,
    note: Callable[[str], None],
    variant: PlutoVariant | None = None,
) -> Emulation:
    """Serve a Pluto until `stop` is set or `duration_s` has passed.

    It hears itself, or else a flawless second Pluto on `far_port`, through `loss_db` or the `link`. The `faults` are
    listed by the number of the buffer at which each happens. `note` is told the radios' names once they answer.
    """
    with ExitStack() as stack:
        journal = None
        if log:
            with writing(log):
                journal = stack.enter_context(log.open("a", buffering=1))

        def make(serial: str, impairments: Impairments) -> EmulatedPluto:
            radio = EmulatedPluto(
                FrontEnd(errors=impairments), serial, ad9364, _journal_writer(journal, serial), variant
            )
            radio.path = _path_gain(link, loss_db)
            return radio

        near = make(serial, impairments)
        near.faults = dict(faults)
        near.front.generator_dbm = generator_dbm
        servers = [stack.enter_context(Server(port, near))]
        if far_port is not None:
            far = make(serial + "-far", Impairments(analogue=impairments.analogue))
            near.sender = far.front
            far.sender = near.front
            servers.append(stack.enter_context(Server(far_port, far)))
        prepare()
        names = [f"pluto:ip:127.0.0.1:{server.server_address[1]}" for server in servers]
        for server in servers:
            threading.Thread(target=server.serve_forever, args=(_POLL_S,), daemon=True).start()
            stack.callback(server.shutdown)
        note(f"Emulating {' and '.join(names)} until Ctrl-C.")
        stop.wait(duration_s)
    return Emulation(radios=names, buffers=near.buffers_read)


def _journal_writer(journal: TextIO | None, serial: str) -> Callable[..., None]:
    def write(event: str, **facts: Any) -> None:
        if journal and not journal.closed:
            journal.write(json.dumps({"time_s": time.time(), "serial": serial, "event": event, **facts}) + "\n")

    return write


def _path_gain(link: Path | None, loss_db: float) -> PathGain:
    if link is None:
        return lambda frequency_hz: frequency_hz * 0 + 10 ** (-loss_db / 20)
    return link_gain(read_link(link, heights=True))
