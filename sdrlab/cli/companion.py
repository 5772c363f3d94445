import os
import shutil
import sys
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from sdrlab.errors import InputError


def companion(
    flowgraph: Annotated[Path | None, typer.Argument(metavar="[FILE.grc]")] = None,
    compile_to: Annotated[
        Path | None, typer.Option("--compile", metavar="DIR", help="Only write its Python there, with grcc.")
    ] = None,
) -> None:
    """Open GNU Radio Companion with sdrlab's blocks in its palette.

    Example: sdrlab companion flowgraphs/pn_receive.grc
    """
    name = "grcc" if compile_to else "gnuradio-companion"
    if (program := shutil.which(name)) is None:
        raise InputError(f"{name} is not installed. It comes with GNU Radio (apt install gnuradio).")
    folders = [str(resources.files("sdrlab.blocks") / "grc"), *filter(None, [os.environ.get("GRC_BLOCKS_PATH")])]
    arguments = [*(["-o", str(compile_to)] if compile_to else []), *([str(flowgraph)] if flowgraph else [])]
    # Under our own Python, so that the flowgraphs it runs can import sdrlab.
    os.execve(
        sys.executable,
        [sys.executable, program, *arguments],
        os.environ | {"GRC_BLOCKS_PATH": os.pathsep.join(folders)},
    )
