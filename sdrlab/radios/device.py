"""What every driver offers. A setter returns what the radio says it did, not what was asked."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from sdrlab.arrays import Array
from sdrlab.errors import InputError, SdrlabError
from sdrlab.radios.events import Events
from sdrlab.units import format_hz

CLOCK_SOURCES = ("auto", "internal", "external", "gpsdo")
EMULATOR_FIRMWARE = "sdrlab emulator"
STALL_S = 2.0  # shorter reconnects sooner, and takes a busy host for a dead radio
LOCK_WAIT_S = 1.0  # longer suits a slow synthesiser, and delays the report of one that never locks

_TUNING_TOLERANCE = 2e-7  # of the carrier; tighter refuses coarse synthesisers, looser misses a radio that did not tune


Connection = Literal["usb2", "usb3", "1gbe", "10gbe"]
Cause = Literal["permission", "busy", "absent"]

_CAUSES: dict[Cause, str] = {
    "permission": r"permission|access denied|ERROR_ACCESS|not permitted|usb_open error -3",
    "busy": r"busy|in use|claimed|already open|usb_claim_interface error -6",
    "absent": r"no .*devices? found|no match|not found|no such (device|file)|NO_DEVICE|refused|unreachable|no route",
}


class RadioFault(SdrlabError):
    """Something that reconnecting may cure. `kind` is `stall`, `link` or `unlocked`.

    `cause` says why a radio could not be opened, where its driver tells.
    """

    def __init__(self, kind: str, message: str, cause: Cause | None = None) -> None:
        super().__init__(message)
        self.kind = kind
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.kind, str(self), self.cause)


def cause_of(words: str) -> Cause | None:
    """Why a radio did not open, from what its library said.

    >>> cause_of("usb_claim_interface: Resource busy"), cause_of("[Errno 13] Permission denied"), cause_of("oops")
    ('busy', 'permission', None)
    """
    return next((cause for cause, pattern in _CAUSES.items() if re.search(pattern, words, re.IGNORECASE)), None)


class SettingRange(NamedTuple):
    low: float
    high: float

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class RadioFacts:
    """What an open radio says of itself. The defaults claim no limit."""

    model: str = ""
    """In the driver's words, such as `B210`, `N210r4`, `HackRF One` or `LimeSDR-USB`."""
    link: Connection | None = None
    """How it is connected to the host, where the driver tells."""
    rates_hz: tuple[SettingRange, ...] = ()
    """The sample rates that it lists, lowest first; a single rate has `low == high`. Empty if it lists none."""
    transmits: bool = True
    full_duplex: bool = True
    """Whether it can receive while it transmits."""


@dataclass(frozen=True)
class Chunk:
    samples: Array
    lost: int | None = 0
    """How many samples are missing before these; None for an unknown number."""
    time_s: float | None = None
    """Only from a clock that is locked to UTC."""


class Device(ABC):
    """`direction` is `rx` or `tx`."""

    name: str
    serial: str
    rate_hz: float
    full_output_dbm: float
    """The most that such a radio is taken to give at full gain and full scale, until it is calibrated."""
    settings: dict[str, Any]
    """As read back."""
    rail = 0.999
    fastest_stream_hz = float("inf")
    """Above this rate the radio can only take bursts."""
    range_advice = "Choose a frequency within that."

    def tune(self, direction: str, carrier_hz: float) -> float:
        self.check_carrier(direction, carrier_hz)
        tuned_hz = self._tune(direction, carrier_hz)
        if abs(tuned_hz - carrier_hz) > max(_TUNING_TOLERANCE * carrier_hz, 100):
            raise InputError(
                f"{self.name} was asked for {format_hz(carrier_hz)} and stayed at {format_hz(tuned_hz)}. "
                f"{self.range_advice}"
            )
        return tuned_hz

    def check_carrier(self, direction: str, carrier_hz: float) -> None:
        low_hz, high_hz = self.tuning_range(direction)
        if not low_hz <= carrier_hz <= high_hz:
            raise InputError(
                f"{self.name} tunes from {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz, and {format_hz(carrier_hz)} was "
                "asked for. " + self.range_advice
            )

    def _check_rate(self, asked_hz: float, given_hz: float) -> float:
        if abs(given_hz / asked_hz - 1) > 0.25:
            raise InputError(
                f"{self.name} gives {given_hz / 1e6:g} MS/s for {asked_hz / 1e6:g}. "
                "Choose a `rate_hz` that it supports."
            )
        return given_hz

    def facts(self) -> RadioFacts:
        return RadioFacts(model=str(self.settings.get("model", "")))

    def least_output_dbm(self) -> float:
        """The most that full scale is taken to give at the lowest gain, at the present frequency."""
        gains = self.gain_range("tx")
        return self.full_output_dbm - (gains.high - gains.low)

    @abstractmethod
    def tuning_range(self, direction: str) -> SettingRange: ...

    @abstractmethod
    def gain_range(self, direction: str) -> SettingRange:
        """At the present frequency."""

    @abstractmethod
    def _tune(self, direction: str, carrier_hz: float) -> float:
        """Returns once the oscillator has locked."""

    @abstractmethod
    def set_gain(self, direction: str, gain_db: float) -> float:
        """Manual gain, as near as the radio allows."""

    @abstractmethod
    def hold_iq_correction(self) -> None:
        """Stop the receiver adapting its IQ balance, which mistakes a BPSK probe on its own LO for an image."""

    @abstractmethod
    def start_stream(self) -> None: ...

    @abstractmethod
    def read(self) -> Chunk:
        """The next samples, within `STALL_S`."""

    @abstractmethod
    def stop_stream(self) -> None:
        """Also drops whatever is queued."""

    def burst(self, count: int) -> Array | None:
        """So many consecutive samples, taken now; None where the radio has no better way than to stream."""
        return None

    @abstractmethod
    def start_sending(self, loop: Array) -> None:
        """Repeat samples whose parts lie within ±1."""

    @abstractmethod
    def stop_sending(self) -> None: ...

    def check_sending(self) -> None:  # noqa: B027 - optional
        """Raise `RadioFault` if the transmitter is known to have failed."""

    def report_to(self, events: Events) -> None:  # noqa: B027 - done for every driver by `IsolatedDevice`
        """Have `check_sending` add an event whenever there have been underflows."""

    def underflows(self) -> int:
        """How often the transmitter has run out of samples since the radio was opened."""
        return 0

    def power_down(self) -> None:  # noqa: B027 - optional
        """Switch the transmit oscillator off, where it can be."""

    @abstractmethod
    def close(self) -> None: ...


def wait_for(condition: Callable[[], bool], timeout_s: float) -> bool:
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.005)
    return True


def parse_arguments(name: str, needed: str, example: str) -> dict[str, str]:
    """Without the `needed` key, the library would search the network for radios."""
    pairs = [part.partition("=") for part in name.partition(":")[2].split(",")]
    arguments = {key.strip(): value.strip() for key, _, value in pairs if key.strip()}
    if not arguments.get(needed):
        raise InputError(f"{name} does not name a radio, and sdrlab never searches for one. Write it like {example}.")
    return arguments
