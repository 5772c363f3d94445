"""How fast each kind of radio and its link to the host can sample, and opening a radio within that."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

from sdrlab.errors import InputError
from sdrlab.radios.device import Connection, Device, RadioFacts
from sdrlab.radios.drivers import RadioSpec

_MODEST_RATES_HZ = (4e6, 2e6)  # at one of these every known radio opens, so that it can be asked for its limit
_SLACK = 1 + 1e-6


class Family(NamedTuple):
    label: str
    names: str
    """Matches the `type` or `driver` in a radio's name. A LimeSDR Mini has no name of its own."""
    models: str
    """Matches the model that an open radio gives."""
    most_hz: float
    usual_hz: float | None = None
    """The fastest rate to choose unasked, where that is not the limit."""
    link_limits: bool = True
    """False where `most_hz` allows for the link already, or the radio takes bursts."""
    transmits: bool = True
    full_duplex: bool = True
    usb_vendor: str | None = None


FAMILIES = (
    Family("a Pluto", "pluto(sdr)?", "pluto", 61.44e6, link_limits=False, usb_vendor="0456"),
    Family("a B2xx", "b200", r"\bB2\d\d", 61.44e6, usb_vendor="2500"),
    Family("an N210 on gigabit Ethernet", "usrp2", r"\bN2[01]0|USRP2", 25e6, link_limits=False),
    Family("an X310", "x300", r"\bX3[01]0", 200e6),
    Family("a HackRF", "hackrf", "hackrf", 20e6, link_limits=False, full_duplex=False, usb_vendor="1d50"),
    Family("a LimeSDR Mini", "(?!)", "lime.*mini", 30.72e6, usb_vendor="0403"),
    Family("a LimeSDR", "lime", "lime", 61.44e6, usb_vendor="1d50"),
    Family("an RTL-SDR", "rtlsdr", r"\bRTL|\bR82\d", 2.56e6, 2.4e6, False, transmits=False, usb_vendor="0bda"),
)
_UNKNOWN = Family("this radio", "", "", math.inf)

# At four bytes a sample. USB 2 passes about 32 MB/s.
_LINKS: dict[Connection | None, tuple[str, float]] = {
    "usb2": ("USB 2", 8e6),
    "usb3": ("USB 3", 61.44e6),
    "1gbe": ("gigabit Ethernet", 25e6),
    "10gbe": ("10-gigabit Ethernet", 200e6),
}


@dataclass(frozen=True)
class RateLimit:
    radio: str
    """In words, with its link where that sets the limit."""
    most_hz: float
    usual_hz: float
    """The fastest round rate within the limit."""

    def allows(self, rate_hz: float) -> bool:
        return rate_hz <= self.most_hz * _SLACK

    def __str__(self) -> str:
        return f"{self.radio} carries at most {self.most_hz / 1e6:g} MS/s"

    def refusal(self, rate_hz: float, cure: str = "Lower `rate_hz`.") -> InputError:
        return InputError(f"{self}, and {rate_hz / 1e6:g} MS/s was asked for. {cure}")


def family_of(name: str, model: str = "") -> Family:
    """By the model that an open radio gives, or else by its name alone."""
    prefix, _, address = name.partition(":")
    kinds = re.findall(r"(?:^|,)\s*(?:type|driver)\s*=\s*(\w+)", address) or [prefix]
    by_model = (family for family in FAMILIES if re.search(family.models, model, re.IGNORECASE))
    by_name = (family for family in FAMILIES for kind in kinds if re.fullmatch(family.names, kind, re.IGNORECASE))
    return next(by_model, None) or next(by_name, _UNKNOWN)


def rate_limit(name: str, facts: RadioFacts | None = None) -> RateLimit:
    """The lowest of the limits of its kind, its link and its own list. Without `facts`, what its name alone tells.

    >>> print(rate_limit("usrp:type=b200", RadioFacts(model="B210", link="usb2")))
    a B2xx on USB 2 carries at most 8 MS/s
    """
    facts = facts or RadioFacts()
    family = family_of(name, facts.model)
    limits = [(family.most_hz, family.label)]
    if facts.rates_hz:
        limits.append((max(rates.high for rates in facts.rates_hz), "this " + family.label.partition(" ")[2]))
    narrow_samples = family is _UNKNOWN and facts.link == "usb2"  # such radios pack 8 or 12 bits, and list what fits
    if family.link_limits and facts.link in _LINKS and not narrow_samples:
        link, link_hz = _LINKS[facts.link]
        limits.append((link_hz, f"{family.label} on {link}"))
    most_hz, radio = min(limits, key=lambda limit: limit[0])
    usual_hz = min(family.usual_hz or math.inf, most_hz // 1e6 * 1e6 if 4e6 < most_hz < math.inf else most_hz)
    listed_hz = [min(rates.high, usual_hz) for rates in facts.rates_hz if rates.low <= usual_hz]
    return RateLimit(radio, most_hz, max(listed_hz, default=usual_hz))


class _Holder(Protocol):
    device: Device

    def close(self) -> None: ...


class BothWays:
    """A radio that is open to transmit and to receive."""

    def __init__(self, spec: RadioSpec) -> None:
        self.spec = spec
        self.device = spec.open(("rx", "tx"))

    def close(self) -> None:
        self.device.close()


Opened = TypeVar("Opened", bound=_Holder)
Slower = Callable[[RateLimit], float]
"""Gives the rate to use on a radio that cannot carry the one that was wanted, or raises `InputError`."""


@dataclass(frozen=True)
class RateChoice:
    """A `Slower` that is also told the rate which the radio reads back, once it is open."""

    slower: Slower
    opened: Callable[[float], None]

    def __call__(self, limit: RateLimit) -> float:
        return self.slower(limit)


def rate_missed(asked_hz: float, running_hz: float) -> str | None:
    """Words for it, if a radio runs at another rate than it was asked for, by more than a synthesiser's step."""
    if math.isclose(asked_hz, running_hz, rel_tol=1e-5):
        return None
    return f"the radio cannot make {asked_hz / 1e6:g} MS/s and runs at {running_hz / 1e6:g}, which is used throughout."


def open_within(spec: RadioSpec, make: Callable[[RadioSpec], Opened], slower: Slower) -> Opened:
    """Open a radio at the rate of `spec` if it can carry that, and otherwise at the one that `slower` gives.

    A radio that can carry the rate is opened once.
    """
    opened = _open_within(spec, make, slower)
    if isinstance(slower, RateChoice):
        slower.opened(opened.device.rate_hz)
    return opened


def _open_within(spec: RadioSpec, make: Callable[[RadioSpec], Opened], slower: Slower) -> Opened:
    if not (named := rate_limit(spec.name)).allows(spec.rate_hz):
        spec = replace(spec, rate_hz=slower(named))
    try:
        opened = make(spec)
    except InputError:
        limit = _asked_gently(spec, make)
        if limit is None or limit.allows(spec.rate_hz):
            raise
    else:
        limit = _limit_of(spec, opened)
        if limit.allows(spec.rate_hz):
            return opened
        opened.close()
    return make(replace(spec, rate_hz=slower(limit)))


def _limit_of(spec: RadioSpec, opened: _Holder) -> RateLimit:
    try:
        return rate_limit(spec.name, opened.device.facts())
    except BaseException:
        opened.close()
        raise


def _asked_gently(spec: RadioSpec, make: Callable[[RadioSpec], _Holder]) -> RateLimit | None:
    """The limit of a radio that refused to open. None if it refuses slower rates too, and so for another reason."""
    for rate_hz in _MODEST_RATES_HZ:
        if rate_hz < spec.rate_hz:
            try:
                opened = make(replace(spec, rate_hz=rate_hz))
            except InputError:
                continue
            limit = _limit_of(spec, opened)
            opened.close()
            return limit
    return None


def open_at(
    spec: RadioSpec, make: Callable[[RadioSpec], Opened], rate_given: bool, note: Callable[[str], None]
) -> Opened:
    """For a job that works at any rate. The user's own is refused beyond the limit; a default is lowered to it."""
    limits: list[RateLimit] = []

    def slower(limit: RateLimit) -> float:
        if rate_given:
            raise limit.refusal(spec.rate_hz)
        limits.append(limit)
        return limit.usual_hz

    def opened(running_hz: float) -> None:
        if limits:
            note(f"Chose {running_hz / 1e6:g} MS/s, since {limits[-1]}.")
        elif missed := rate_missed(spec.rate_hz, running_hz):
            note(missed[0].upper() + missed[1:])

    return open_within(spec, make, RateChoice(slower, opened))
