import subprocess
import sys

import numpy as np
import pytest

from sdrlab.errors import InputError, SdrlabError
from sdrlab.measure.selftest.doctor import diagnose
from sdrlab.radios.device import Chunk, Device, SettingRange
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.registry import DRIVERS, DriverEntry, is_radio


class Toy(Device):
    """It hears noise at −37 dBFS, and sends nothing."""

    name = "this toy"
    serial = "toy-1"
    full_output_dbm = 0.0

    def __init__(self, spec, directions):
        self.rate_hz = spec.rate_hz
        self.settings = {"model": "Toy"}

    def tuning_range(self, direction):
        return SettingRange(1e9, 3e9)

    def gain_range(self, direction):
        return SettingRange(0, 60)

    def _tune(self, direction, carrier_hz):
        return carrier_hz

    def set_gain(self, direction, gain_db):
        return gain_db

    def read(self):
        return Chunk(np.random.default_rng(0).normal(0, 0.01, 1 << 16).astype(np.float32).view(np.complex64))

    def nothing(self, *_):
        pass

    hold_iq_correction = start_stream = stop_stream = start_sending = stop_sending = close = nothing


def test_one_line_adds_a_radio(monkeypatch):
    assert not is_radio("toy:1")
    monkeypatch.setitem(DRIVERS, "toy", DriverEntry(f"{__name__}:Toy", "NUMBER", "the toy box"))
    assert is_radio("toy:1")
    assert not is_radio("toy")
    checks = {check.name: check for check in diagnose("toy:1", 2e9, 1e6).checks}
    assert checks["toy driver"].needed
    assert checks["radio"].detail == "Toy, serial toy-1, 1 MS/s"
    assert checks["samples"].detail == "-37.0 dBFS at a gain of 30 dB"
    with pytest.raises(InputError, match="write pluto:URI, usrp:ARGS, soapy:ARGS or toy:NUMBER"):
        RadioSpec("other:1", 1e6).open(("rx",))


def test_a_driver_that_does_not_load_names_what_to_install(monkeypatch):
    monkeypatch.setitem(DRIVERS, "toy", DriverEntry("sdrlab.radios.absent:Toy", "NUMBER", "the toy box"))
    with pytest.raises(SdrlabError, match=r"the toy driver did not load .* Install the toy box"):
        RadioSpec("toy:1", 1e6).open(("rx",))


def test_the_help_lists_a_new_radio_without_importing_any():
    script = """
import sys
from sdrlab.radios.registry import DRIVERS, DriverEntry
DRIVERS["toy"] = DriverEntry("toy:Toy", "NUMBER", "the toy box")
from sdrlab.cli.main import app
for command in ("sound", "loopback"):
    app([command, "--help"], standalone_mode=False)
assert "numpy" not in sys.modules
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).count("toy:NUMBER") == 2
