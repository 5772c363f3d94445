"""Checks of the installation and of one named radio, each with its cure."""

import importlib
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sdrlab.blocks import palette
from sdrlab.data.results import Result, result
from sdrlab.errors import SdrlabError
from sdrlab.radios.registry import DRIVERS, load_driver

if TYPE_CHECKING:
    from sdrlab.radios.device import Device

_LEAST_FREE_BYTES = 1 << 30
_BUILT_S = 1_767_225_600  # 2026-01-01; a clock that says less has not been set
_RATE_HZ = 4e6
_OLDEST_PLUTO_FIRMWARE = (0, 30)  # v0.29 gives its transmit gains in other units
_CURES = {
    "permission": "The radio is there, but this user may not open it. Install its udev rule, join the group that the "
    "rule names (usually plugdev), log in again, and replug the radio.",
    "busy": "The radio is there, but another program holds it. Stop that program, which may be an sdrlab service.",
    "absent": "No such radio answers. Check its power, its cable and its name; see docs/radios.md.",
    None: "Check its power, its cable and its name; see docs/radios.md.",
}


@result
class DoctorCheck(Result):
    name: str
    passed: bool
    needed: bool
    """False for a driver that the named radio does not use, and for advice that does not stop the radio."""
    detail: str
    cure: str | None
    cause: str | None = None
    """Why a radio did not open, where that is known: `permission`, `busy` or `absent`."""


@result
class CheckUp(Result):
    passed: bool
    """Whether all the checks that are needed passed."""
    checks: list[DoctorCheck]


def diagnose(radio: str | None, carrier_hz: float | None, rate_hz: float | None) -> CheckUp:
    """Check the installation, and then the radio if one is named and GNU Radio works."""
    checks = list(_check_installation(radio))
    if radio and all(check.passed for check in checks if check.name == "gnuradio"):
        of_radio = list(_check_radio(radio, carrier_hz, rate_hz))
        checks += [*_check_host(radio, of_radio[0]), *of_radio]
    return CheckUp(passed=all(check.passed for check in checks if check.needed), checks=checks)


def _check(name: str, test: Callable[[], str], cure: str, needed: bool = True) -> DoctorCheck:
    try:
        return DoctorCheck(name=name, passed=True, needed=needed, detail=test(), cure=None)
    except Exception as error:
        detail = str(error) if isinstance(error, SdrlabError) else f"{type(error).__name__}: {error}"
        return DoctorCheck(
            name=name, passed=False, needed=needed, detail=detail, cure=cure, cause=getattr(error, "cause", None)
        )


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
    yield _check("companion", palette.check, palette.CURE)
    yield _check("storage", _storage, "Free some space, or give `spool` and `db` on another disk.")
    yield _check("clock", _clock, "Set the system's clock; records and tides are matched by it.")
    for prefix, entry in DRIVERS.items():
        needed = (radio or "").startswith(prefix)
        yield _check(f"{prefix} driver", partial(_driver, prefix), f"Install {entry.library}.", needed)


def _check_host(name: str, opening: DoctorCheck) -> Iterator[DoctorCheck]:
    """These count only where they can explain why the radio did not open."""
    from sdrlab.measure.selftest import host

    needed = not opening.passed and opening.cause != "busy"
    if vendor := host.usb_vendor(name):
        rule = f'SUBSYSTEM=="usb", ATTRS{{idVendor}}=="{vendor}", MODE="0660", GROUP="plugdev"'
        cure = f"Put this line in /etc/udev/rules.d/53-sdr.rules, and replug the radio: {rule}"
        yield _check("udev rules", partial(host.udev_rule, vendor), cure, needed)
    if host.needs_uhd_images(name):
        cure = "Run uhd_images_downloader as root, or set UHD_IMAGES_DIR."
        yield _check("uhd images", host.uhd_images, cure, needed)


def _firmware(name: str, device: "Device") -> str:
    from sdrlab.radios.device import EMULATOR_FIRMWARE

    version = str(device.settings.get("firmware") or "not given")
    if version == EMULATOR_FIRMWARE and (like := re.search(r"like (v[\d.]+)", str(device.settings.get("model")))):
        version = f"{like[1]} (emulated)"
    numbers = re.match(r"v(\d+)\.(\d+)", version)
    if name.startswith("pluto:") and numbers and (int(numbers[1]), int(numbers[2])) < _OLDEST_PLUTO_FIRMWARE:
        raise SdrlabError(f"{version} is old, and gives its transmit gains in other units")
    return version


def _explained(name: str, opening: DoctorCheck) -> DoctorCheck:
    from sdrlab.measure.selftest.host import is_forbidden

    if opening.passed:
        return opening
    if opening.cause is None and "MS/s" in opening.detail:
        return replace(opening, cure="Leave `rate_hz` out, and one is chosen that the radio can carry.")
    cause = "permission" if is_forbidden(name) else opening.cause
    return replace(opening, cause=cause, cure=_CURES[cause])


def _check_radio(name: str, carrier_hz: float | None, rate_hz: float | None) -> Iterator[DoctorCheck]:
    """The radio only receives, and the checks stop at the first that fails."""
    import numpy as np

    from sdrlab.arrays import to_db
    from sdrlab.radios.drivers import RadioSpec
    from sdrlab.radios.events import Events
    from sdrlab.radios.limits import open_at, rate_limit
    from sdrlab.radios.receiver import DEFAULT_GAIN_DB, Receiver

    opened: list[Receiver] = []

    def connect() -> str:
        spec = RadioSpec(name, rate_hz or _RATE_HZ)
        opened.append(open_at(spec, lambda fitted: Receiver(fitted, Events()), bool(rate_hz), lambda _: None))
        device = opened[0].device
        return f"{device.settings['model']}, serial {device.serial or 'not given'}, {device.rate_hz / 1e6:g} MS/s"

    def rates() -> str:
        limit = rate_limit(name, opened[0].device.facts())
        return str(limit) if limit.most_hz < float("inf") else "the radio names no limit"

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
        yield (opening := _explained(name, _check("radio", connect, "")))
        if not opening.passed:
            return
        cure = "sdrlab allows for that, but other programs may not. Update it from Analog Devices' plutosdr-fw."
        yield _check("firmware", partial(_firmware, name, opened[0].device), cure, needed=False)
        for step in (
            ("rates", rates, "Check its cable."),
            ("tuning", tune, "Choose a `carrier_hz` that it reaches; see docs/radios.md."),
            ("samples", receive, "Lower the input level or the rate, and try another cable or port."),
        ):
            yield (check := _check(*step))
            if not check.passed:
                return
    finally:
        for receiver in opened:
            receiver.close()
