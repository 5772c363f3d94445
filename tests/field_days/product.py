"""Runs sdrlab on a campaign's files, through its command line but in this process, which saves the imports."""

import contextlib
import json
import os
import sys
import tempfile


def validate_arguments(campaign):
    return ["validate", "rss.csv", "--link", "link.toml", *(["--tide", "tide.csv"] if campaign.tide else [])]


WATER_ARGUMENTS = ["water", "rss.csv", "--link", "link.toml", "--out", "level.csv"]


def run(arguments, folder):
    """The command's JSON or, if it gave none, `status` and the last line of its errors as `error`."""
    from sdrlab.cli.main import main

    status = 0
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        with contextlib.chdir(folder), _as_a_process([*arguments, "--json"], out, errors):
            try:
                main()
            except SystemExit as stop:
                status = stop.code or 0
        out.seek(0)
        errors.seek(0)
        if status == 0:
            return json.load(out)
        return {"status": status, "error": errors.read().strip().rpartition("\n")[2]}


@contextlib.contextmanager
def _as_a_process(arguments, out, errors):
    """`main` rearranges the descriptors and `sys.stdout` for good, so they are put back afterwards."""
    argv, stdout = sys.argv, sys.stdout
    stdout.flush()
    saved = os.dup(1), os.dup(2)
    os.dup2(out.fileno(), 1)
    os.dup2(errors.fileno(), 2)
    sys.argv = ["sdrlab", *arguments]
    try:
        yield
    finally:
        if sys.stdout is not stdout:
            sys.stdout.close()
        sys.stderr.flush()
        sys.argv, sys.stdout = argv, stdout
        for descriptor, copy in enumerate(saved, 1):
            os.dup2(copy, descriptor)
            os.close(copy)
