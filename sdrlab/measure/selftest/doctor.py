"""Checks of the installation and of one named radio, each with its cure."""

import importlib
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from sdrlab.data.results import Result, result
from sdrlab.errors import SdrlabError
from sdrlab.radios.registry import DRIVERS, load_driver

_LEAST_FREE_BYTES = 1 << 30
_BUILT_S = 1_767_225_600  # 2026-01-01; a clock that says less has not been set


@result
class DoctorCheck(Result):
    name: str
    passed: bool
    needed: bool
    """False for a driver that the named radio does not use."""
    detail: str
    cure: str | None


@result
class CheckUp(Result):
    passed: bool
    """Whether all the checks that are needed passed."""
    checks: list[DoctorCheck]


def diagnose(radio: str | None, carrier_hz: float | None, rate_hz: float) -> CheckUp:
    """Check the installation, and then the radio if one is named and GNU Radio works."""
    checks = list(_check_installation(radio))
    if radio and all(check.passed for check in checks if check.name == "gnuradio"):
        checks += _check_radio(radio, carrier_hz, rate_hz)
    return CheckUp(passed=all(check.passed for check in checks if check.needed), checks=checks)


def _check(name: str, test: Callable[[], str], cure: str, needed: bool = True) -> DoctorCheck:
    try:
        return DoctorCheck(name=name, passed=True, needed=needed, detail=test(), cure=None)
    except Exception as error:
        detail = str(error) if isinstance(error, SdrlabError) else f"{type(error).__name__}: {error}"
        return DoctorCheck(name=name, passed=False, needed=needed, detail=detail, cure=cure)


def _gnuradio() -> str:
    version = str(importlib.import_module("gnuradio.gr").version())
    if not version.startswith("3.10"):
        raise SdrlabError(f"version {version}")
    return f"{version}, on NumPy {importlib.import_module('numpy').__version__}"


def _kernels() -> str:
    from sdrlab.dsp.warm_up import warm_up

    warm_up()
    return f"Numba {importlib.import_module('numba').__version__}"


def _storage() -> str:
    from sdrlab.store.spool import default_folder

    folder = next(place for place in (default_folder(), *default_folder().parents) if place.exists())
    tempfile.TemporaryFile(dir=folder).close()
    if (free := min(shutil.disk_usage(place).free for place in (folder, Path.cwd()))) < _LEAST_FREE_BYTES:
        raise SdrlabError(f"only {free >> 20} MB are free")
    return f"{free / 1e9:.0f} GB free"


def _clock() -> str:
    from sdrlab.units import format_time

    if time.time() < _BUILT_S:
        raise SdrlabError(f"it says {format_time(time.time())}")
    return format_time(time.time())


def _driver(prefix: str) -> str:
    load_driver(prefix)
    return "loads"


def _check_installation(radio: str | None) -> Iterator[DoctorCheck]:
    yield _check(
        "gnuradio",
        _gnuradio,
        "Install GNU Radio 3.10 and run sdrlab in a venv with --system-site-packages. "
        "On Debian 12, also: pip install 'numpy<2'.",
    )
    yield _check("kernels", _kernels, "Reinstall the Numba that sdrlab uses: pip install --force-reinstall numba.")
    yield _check("storage", _storage, "Free some space, or give `spool` and `db` on another disk.")
    yield _check("clock", _clock, "Set the system's clock; records and tides are matched by it.")
    for prefix, entry in DRIVERS.items():
        needed = (radio or "").startswith(prefix)
        yield _check(f"{prefix} driver", partial(_driver, prefix), f"Install {entry.library}.", needed)


def _check_radio(name: str, carrier_hz: float | None, rate_hz: float) -> Iterator[DoctorCheck]:
    """The radio only receives, and the checks stop at the first that fails."""
    import numpy as np

    from sdrlab.arrays import to_db
    from sdrlab.radios.drivers import RadioSpec
    from sdrlab.radios.events import Events
    from sdrlab.radios.receiver import DEFAULT_GAIN_DB, Receiver

    opened: list[Receiver] = []

    def connect() -> str:
        opened.append(Receiver(RadioSpec(name, rate_hz), Events()))
        device = opened[0].device
        return f"{device.settings['model']}, serial {device.serial or 'not given'}, {device.rate_hz / 1e6:g} MS/s"

    def tune() -> str:
        tuning = opened[0].device.tuning_range("rx")
        opened[0].tune(carrier_hz or tuning.nearest(2.4e9), DEFAULT_GAIN_DB)
        return f"{tuning.low / 1e6:g} to {tuning.high / 1e6:g} MHz"

    def receive() -> str:
        samples = opened[0].burst(1 << 16)
        if not np.any(samples != samples[0]):
            raise SdrlabError("the samples do not change")
        if opened[0].sampling.clips(float(np.abs(samples.view(np.float32)).max())):
            raise SdrlabError(f"the samples clip at a gain of {opened[0].capture.gain_db:g} dB")
        return f"{to_db(np.var(samples)):.1f} dBFS at a gain of {opened[0].capture.gain_db:g} dB"

    try:
        for step in (
            ("radio", connect, "Check its power, its cable and its name; see docs/radios.md."),
            ("tuning", tune, "Choose a `carrier_hz` that it reaches; see docs/radios.md."),
            ("samples", receive, "Lower the input level or the rate, and try another cable or port."),
        ):
            yield (check := _check(*step))
            if not check.passed:
                return
    finally:
        for receiver in opened:
            receiver.close()
