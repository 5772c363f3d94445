"""What every command owes its user: an example, a clean stop, and no file replaced unasked."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

from sdrlab.cli.main import app
from sdrlab.formats.files import replacing
from tests.commands import background, refusal
from tests.links import ORNSAY, tidal_campaign
from tests.planning_links import EXAMPLES


def commands(group=None, names=()):
    for name, command in (group or get_command(app)).commands.items():
        yield (*names, name), command
        if hasattr(command, "commands"):
            yield from commands(command, (*names, name))


COMMANDS = dict(commands())


@pytest.mark.parametrize("names", COMMANDS, ids=" ".join)
def test_each_help_has_an_example_that_the_command_accepts(names):
    program, *words = shlex.split(re.search(r"Example: (.*)", COMMANDS[names].help)[1])
    assert (program, *words[: len(names)]) == ("sdrlab", *names)
    depth = 2 if tuple(words[:2]) in COMMANDS else 1
    COMMANDS[tuple(words[:depth])].make_context(names[-1], words[depth:])


@pytest.mark.parametrize(
    "command",
    [
        "validate rss.csv --link link.toml --report kept.png",
        "report rss.csv --out kept.png",
        "water rss.csv --link link.toml --out kept.png",
        "tide rss.csv --out kept.png",
        "plan link.toml --report kept.png",
        "troposcatter link.toml --plot kept.png",
        "standoff score --plot kept.png",
        "campaign template kept.png",
        "export rss.csv rss.csv",
    ],
)
def test_nothing_is_replaced_unasked(command):
    Path("link.toml").write_text(ORNSAY)
    for name in ("kept.png", "rss.csv"):
        Path(name).write_text("mine")
    assert "--overwrite" in refusal(*command.split())
    assert Path("kept.png").read_text() == Path("rss.csv").read_text() == "mine"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else():
    def write():
        with replacing(Path("a.csv")) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    Path("a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write()
    assert (os.listdir(), Path("a.csv").read_text()) == (["a.csv"], "old")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_slow_work_says_so_and_stops_cleanly(number):
    Path("link.toml").write_text(ORNSAY)
    os.mkfifo("slow.csv")
    with background("validate", "slow.csv", "--link", "link.toml", "--report", "a.html") as job:
        job.says(r"Fitting the models: \d+ s so far")
        assert job.result(number, status=1) == ""
    assert "error: interrupted" in job.stderr and not Path("a.html").exists()


_WITHOUT_RADIO_LIBRARIES = """
import sys
sys.modules.update(dict.fromkeys(["gnuradio", "pmt", "iio", "SoapySDR"]))
from sdrlab.cli.main import app, SdrlabError
for line in sys.argv[1:]:
    try:
        app(line.split(), standalone_mode=False)
    except SdrlabError as error:
        print("refused:", error)
"""


def test_without_gnu_radio_analysis_works_and_the_rest_says_what_to_install():
    Path("link.toml").write_text(ORNSAY)
    pd.DataFrame(tidal_campaign(1.1)).to_csv("rss.csv", index=False)
    working = [
        f"plan {EXAMPLES}/kano.toml",
        *(f"{name} rss.csv --link link.toml" for name in ("validate", "hop", "report")),
    ]
    needing = ["demo", "sound a.wav", "rss a.wav --tones 1", "transmit a", "loopback a --carrier 1", "process . --db a"]
    needing += ["campaign receive a", "campaign transmit a", "calibrate noise a --table a --frequencies 1", "benchmark"]
    said = subprocess.run(
        [sys.executable, "-c", _WITHOUT_RADIO_LIBRARIES, *working, *needing], capture_output=True, text=True, check=True
    ).stdout
    assert all(words in said for words in ("Longley-Rice", "supported", "Proactive", "Report: rss.html"))
    assert said.count("refused:") == said.count("apt install gnuradio") == len(needing)
