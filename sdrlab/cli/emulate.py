import json
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError
from sdrlab.interrupts import on_interrupt

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Stand in for a radio, on 127.0.0.1.\n\nExample: sdrlab emulate pluto --port 30431",
)


@app.command()
def pluto(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 30431,
    ad9364: Annotated[bool, typer.Option("--ad9364", help="70 to 6000 MHz, not a stock Pluto's 325 to 3800.")] = False,
    far_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="A second, flawless Pluto; each hears the other.")
    ] = None,
    loss: Annotated[float, opt.decibels("--loss", "Between TX and RX.")] = 30.0,
    link: Annotated[
        Path | None, typer.Option(metavar="LINK.toml", help="Its model and antennas, in place of --loss.")
    ] = None,
    ppm: Annotated[float, typer.Option(min=-100, max=100, help="The oscillator's error.")] = 0.0,
    gain_error: Annotated[
        float, opt.decibels("--gain-error", "The receiver's; it grows with frequency and gain.")
    ] = 0.0,
    tx_gain_error: Annotated[float, opt.decibels("--tx-gain-error", "The transmitter's.")] = 0.0,
    noise_figure: Annotated[float, opt.decibels("--noise-figure", "The receiver's.")] = 5.0,
    image: Annotated[
        float | None, opt.decibels("--image", "IQ image with quadrature tracking off, such as -30.")
    ] = None,
    ripple: Annotated[float | None, opt.decibels("--ripple", "An echo inside the receiver, such as -20.")] = None,
    compression: Annotated[float | None, opt.decibels("--compression", "The 1 dB point.", "DBFS")] = None,
    generator: Annotated[
        float | None, opt.decibels("--generator", "A tone on the input, 1 MHz above the tuning.", "DBM")
    ] = None,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="KIND@N", help="overflow, drop, stall or hangup, at the Nth buffer.")
    ] = None,
    serial: str = "emulated-1",
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Append what the radio sees, as JSON lines.")] = None,
    duration: opt.Duration = None,
    as_json: opt.Json = False,
) -> None:
    """Serve a Pluto with its TX wired to its RX.

    Example: sdrlab emulate pluto --port 30431 --ad9364 --ppm 20 --fault overflow@50
    """
    stop = threading.Event()
    with on_interrupt(stop.set), ExitStack() as stack:
        from sdrlab.formats.files import writing
        from sdrlab.radios.emulator.air import Errors, FrontEnd, prepare
        from sdrlab.radios.emulator.iiod import Server
        from sdrlab.radios.emulator.pluto import EmulatedPluto

        journal = None
        if log:
            with writing(log):
                journal = stack.enter_context(log.open("a", buffering=1))

        def make(name: str, errors: Errors) -> EmulatedPluto:
            def note(event: str, **facts: Any) -> None:
                if journal and not journal.closed:
                    journal.write(json.dumps({"time_s": time.time(), "serial": name, "event": event, **facts}) + "\n")

            radio = EmulatedPluto(FrontEnd(errors=errors), name, ad9364, note)
            radio.path = _path(link, loss)
            return radio

        lean = 0 if image is None else 10 ** (image / 20) * (0.8 + 0.6j)
        near = make(
            serial,
            Errors(
                ppm=ppm,
                rx_gain_db=gain_error,
                tx_gain_db=tx_gain_error,
                noise_figure_db=noise_figure,
                image=lean,
                ripple_db=ripple,
                compression_dbfs=compression,
            ),
        )
        near.faults, near.front.generator_dbm = _faults(fault or []), generator
        servers = [stack.enter_context(Server(port, near))]
        if far_port is not None:
            far = make(serial + "-far", Errors())
            near.sender, far.sender = far.front, near.front
            servers.append(stack.enter_context(Server(far_port, far)))
        prepare()
        names = [f"pluto:ip:127.0.0.1:{server.server_address[1]}" for server in servers]
        for server in servers:
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            stack.callback(server.shutdown)
        output.note(f"Emulating {' and '.join(names)} until Ctrl-C.")
        stop.wait(duration)
    output.finish(as_json, {"radios": names, "buffers": near.buffers_read}, [f"Served {near.buffers_read} buffers."])


def _faults(texts: list[str]) -> dict[int, str]:
    from sdrlab.radios.emulator.iiod import FAULTS

    parts = [text.partition("@") for text in texts]
    for kind, _, number in parts:
        if kind not in FAULTS or not number.isdecimal():
            raise InputError(
                f"--fault {kind}@{number}: write one of {', '.join(FAULTS)}, then @ and a buffer's number."
            )
    return {int(number): kind for kind, _, number in parts}


def _path(file: Path | None, loss_db: float) -> Any:
    from sdrlab.formats.link_files import read_link
    from sdrlab.radios.simulated import link_gain

    if file is None:
        return lambda frequency_hz: frequency_hz * 0 + 10 ** (-loss_db / 20)
    return link_gain(read_link(file, heights=True))
