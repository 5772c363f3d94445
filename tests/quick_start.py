"""Runs `sdrlab` in a fork of a process that has the libraries and kernels loaded, which saves 1 to 3 s a command."""

import atexit
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sdrlab.api.analysing
import sdrlab.api.measuring
import sdrlab.blocks.top_blocks
import sdrlab.predict.troposcatter.model
import sdrlab.report.page  # noqa: F401
from sdrlab.cli.main import main
from sdrlab.dsp.warm_up import warm_up

warm_up()


def command(arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    sys.argv = ["sdrlab", *arguments]
    try:
        main()
    finally:
        atexit._run_exitfuncs()
