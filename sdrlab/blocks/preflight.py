"""What the Python Snippets of our flowgraphs call, to make up for what GNU Radio's own radio blocks do not check."""

import os
import signal
import stat
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sdrlab.errors import InputError, SdrlabError
from sdrlab.units import format_hz

_PLUTO_GAINS_DB = (-1, 62)
"""Those that the receiver accepts in every band."""


@contextmanager
def _or_exit() -> Iterator[None]:
    try:
        yield
    except SdrlabError as error:
        print(f"sdrlab: error: {error}", file=sys.stderr, flush=True)
        raise SystemExit(error.exit_status) from None


def _terminate(number: int, _: object) -> None:
    """A hang-up may come twice, and leaves a terminal on which every print fails."""
    signal.signal(number, signal.SIG_IGN)
    for descriptor in (1, 2) if number == signal.SIGHUP else ():
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                os.dup2(nowhere.fileno(), descriptor)
    signal.raise_signal(signal.SIGTERM)


def end_on_hangup() -> None:
    """Make SIGHUP and SIGQUIT do what SIGTERM does, unless they are handled already or ignored, as under nohup."""
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in ("SIGHUP", "SIGQUIT") if hasattr(signal, name)):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _terminate)


def _require_within(low_hz: float, high_hz: float, carriers_hz: Sequence[float]) -> None:
    for carrier_hz in carriers_hz:
        if not low_hz <= carrier_hz <= high_hz:
            raise InputError(
                f"this radio tunes from {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz, and {format_hz(carrier_hz)} was "
                "asked for. Choose a carrier within that."
            )


@contextmanager
def _pluto(uri: str, oscillator: str, carriers_hz: Sequence[float]) -> Iterator[Any]:
    """The stock blocks search for a radio if the URI is empty, and look it up as a host's name if nothing answers."""
    from sdrlab.radios.pluto_link import URI_FORMS, PlutoLink

    end_on_hangup()
    with _or_exit():
        if not URI_FORMS.fullmatch(uri) or uri.startswith("usb:serial="):
            raise InputError("name the Pluto, with --uri or in the uri block: ip:ADDRESS or usb:BUS.DEVICE.5.")
        with closing(PlutoLink(f"pluto:{uri}")) as link:
            if tuning := (link.get(oscillator, True, "frequency_available") or "").strip("[] \n").split():
                _require_within(float(tuning[0]), float(tuning[-1]), carriers_hz)
            yield link


def pluto_receiver(uri: str, carriers_hz: Sequence[float], gain_db: float) -> None:
    """End the program unless that Pluto answers and takes these settings."""
    with _pluto(uri, "altvoltage0", carriers_hz):
        if not _PLUTO_GAINS_DB[0] <= gain_db <= _PLUTO_GAINS_DB[1] or gain_db % 1:
            raise InputError(f"a gain of {gain_db:g} dB does not suit every band. Give whole decibels from -1 to 62.")


def pluto_transmitter(uri: str, carriers_hz: Sequence[float], attenuation_db: float) -> None:
    """The same for a transmitter, which is left at full attenuation with its oscillator on."""
    from sdrlab.radios import pluto_quiet as quiet

    with _pluto(uri, quiet.TX_LO, carriers_hz) as link:
        if not 0 <= attenuation_db <= -quiet.TX_GAINS.low:
            raise InputError(f"there is no attenuation of {attenuation_db:g} dB. Give 0 to {-quiet.TX_GAINS.low:g}.")
        quiet.silence(link)
        quiet.stop_bursts(link)
        quiet.power_lo(link, True)  # sdrlab leaves it off, and the stock sink never switches it on


def silence_pluto(sink: Any, uri: str) -> None:
    """Attenuate fully and switch the oscillator off. Over USB the sink holds the radio's only connection."""
    from sdrlab.radios import pluto_quiet as quiet

    sink.set_attenuation(0, -quiet.TX_GAINS.low)
    if uri.startswith("usb:"):
        print(f"sdrlab: the oscillator is still on. Run: sdrlab mute pluto:{uri}", file=sys.stderr)
        return
    with _or_exit():
        quiet.mute_pluto(f"pluto:{uri}")


def usrp_address(address: str) -> None:
    """End the program unless the address names a type, without which UHD searches for every kind of radio."""
    end_on_hangup()
    fields = dict(field.strip().partition("=")[::2] for field in address.split(","))
    with _or_exit():
        if not fields.get("type") or (fields["type"] == "soapy" and not fields.get("driver")):
            raise InputError("name the USRP, with --address or in the address block: type=b200,serial=31A2B3C.")


def usrp_settings(radio: Any, carriers_hz: Sequence[float], rate_hz: float, gain_db: float) -> None:
    """Make the gain manual, and end the program if UHD has changed a setting, which it does without raising."""
    with suppress(AttributeError, RuntimeError):  # a sink has no AGC, and some receivers refuse the very question
        radio.set_rx_agc(False, 0)
    radio.set_gain(gain_db, 0)
    with _or_exit():
        _require_within(radio.get_freq_range().start(), radio.get_freq_range().stop(), carriers_hz)
        if abs(radio.get_samp_rate() / rate_hz - 1) > 1e-6:
            raise InputError(f"this radio gives {radio.get_samp_rate():.10g} samples a second. Set samp_rate to that.")
        if abs(radio.get_gain() - gain_db) > 0.01:
            raise InputError(f"this radio gives a gain of {radio.get_gain():g} dB, not {gain_db:g}. Set gain to that.")


def clear_example(target: str, example: str) -> None:
    """Make way for a flowgraph's own example recording. Any other recording is never overwritten."""
    from sdrlab.formats.sigmf_files import pair_of

    meta, data = pair_of(Path(example))
    if target == example and meta.is_file() and b'"From a flowgraph."' in meta.read_bytes():
        data.unlink(missing_ok=True)
        meta.unlink()
