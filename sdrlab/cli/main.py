"""The `sdrlab` command. Each subcommand imports what it needs when it runs."""

import os
import sys
from typing import Annotated

import typer

from sdrlab import __version__
from sdrlab.cli import (
    benchmark,
    calibrate,
    campaign,
    companion,
    demo,
    doctor,
    emulate,
    examples,
    exclude,
    export,
    forecast,
    hop,
    import_,
    info,
    keys,
    locate,
    log,
    loopback,
    merge,
    mute,
    output,
    plan,
    process,
    rehearse,
    report,
    rss,
    salvage,
    send,
    services,
    shift,
    sound,
    standoff,
    status,
    thin,
    tide,
    transmit,
    troposcatter,
    validate,
    watch,
    water,
)
from sdrlab.errors import SdrlabError
from sdrlab.interrupts import Interrupted, interrupt_as_error

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    *(
        demo.demo,
        examples.examples,
        plan.plan,
        troposcatter.troposcatter,
        transmit.transmit,
        sound.sound,
        rss.rss,
        log.log,
        send.send,
        info.info,
        status.status,
    ),
    *(watch.watch, keys.keys, process.process, import_.import_, export.export),
    *(merge.merge, exclude.exclude, shift.shift, thin.thin, salvage.salvage),
    *(
        validate.validate,
        hop.hop,
        report.report,
        forecast.forecast,
        water.water,
        tide.tide,
        locate.locate,
        rehearse.rehearse,
        services.services,
        mute.mute,
        loopback.loopback,
        doctor.doctor,
        companion.companion,
        benchmark.benchmark,
    ),
):
    app.command(_command.__name__.rstrip("_"))(_command)
for _group in (standoff, campaign, calibrate, emulate):
    app.add_typer(_group.app, name=_group.__name__.rpartition(".")[2])


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sdrlab {__version__}")
        raise typer.Exit


@app.callback()
def sdrlab(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """An SDR propagation testbed: channel sounding, tidal fading and slow frequency hopping."""


def _keep_stdout_for_results() -> None:
    """Drivers and GNU Radio print to file descriptor 1; send that to standard error."""
    sys.stdout = open(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace", buffering=1)  # noqa: SIM115
    os.dup2(2, 1)


def main() -> None:
    # Our matrices are small, and idle BLAS threads would spin on the cores that the radio needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_stdout_for_results()
    try:
        with interrupt_as_error():
            app(prog_name="sdrlab")
    except Interrupted:
        output.note("error: interrupted. What was stored before is kept, and no file is left half written.")
        sys.exit(SdrlabError.exit_status)
    except Exception as error:
        if os.environ.get("SDRLAB_TRACEBACK"):
            raise
        if isinstance(error, SdrlabError):
            message, status = str(error), error.exit_status
        else:
            message, status = (f"unexpected {type(error).__name__}: {error}. Set SDRLAB_TRACEBACK=1 to see where.", 1)
        output.note(f"error: {message}")
        sys.exit(status)
