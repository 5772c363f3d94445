"""Defaults that fit the radio."""

from pathlib import Path

import pytest

from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.data.link import Link
from sdrlab.errors import InputError
from sdrlab.measure.campaign.rates import with_rates
from sdrlab.measure.fitting import SignalFit
from sdrlab.radios.device import RadioFacts, SettingRange
from sdrlab.radios.limits import rate_limit
from tests.bench import pluto, started
from tests.commands import refusal, result, run
from tests.stand_ins import plug_in

usrp = pytest.mark.parametrize("kind", ["usrp"], indirect=True)
CHANNEL = ("--carrier", "2437e6")


@pytest.mark.parametrize(
    ("name", "facts", "rate_hz", "chip_rate_hz"),
    [
        ("pluto:usb:1.4.5", RadioFacts("PlutoSDR Rev.C (Z7010-AD9364)", "usb2"), 40e6, 20e6),
        ("pluto:ip:a", RadioFacts("PlutoSDR", None, (SettingRange(521e3, 30.72e6),)), 30e6, 20e6),
        ("usrp:type=b200", RadioFacts("B205mini", "usb3"), 40e6, 20e6),
        ("usrp:type=b200", RadioFacts("B210", "usb2"), 8e6, 4e6),
        ("usrp:type=usrp2,addr=a", None, 25e6, 12.5e6),
        ("usrp:type=x300", RadioFacts("X310", "1gbe"), 25e6, 12.5e6),
        ("usrp:type=x300", RadioFacts("X310", "10gbe"), 40e6, 20e6),
        ("soapy:driver=hackrf", RadioFacts("HackRF One", "usb2"), 20e6, 10e6),
        ("soapy:driver=lime", RadioFacts("LimeSDR-USB"), 40e6, 20e6),
        ("soapy:driver=lime", RadioFacts("LimeSDR-Mini"), 30e6, 20e6),
        ("soapy:serial=1, driver=rtlsdr", None, 2.4e6, 1.2e6),
        ("soapy:driver=airspy", RadioFacts("Airspy", "usb2", (SettingRange(10e6, 10e6),)), 10e6, 5e6),
    ],
)
def test_the_default_probe_of_each_radio(name, facts, rate_hz, chip_rate_hz):
    told = []
    fit = SignalFit(ProbeRecipe(), None, False, told.append)
    if not (limit := rate_limit(name, facts)).allows(fit.rate_hz):
        fit.slower(limit)
    fit.slower.opened(fit.rate_hz)
    assert (fit.rate_hz, fit.recipe.chip_rate_hz, bool(told)) == (rate_hz, chip_rate_hz, rate_hz != 40e6)


@pytest.mark.parametrize(
    ("rate_hz", "chip_rate_hz", "words"),
    [(19e6, 9.5e6, "9.5"), (20e6, 20e6, "chooses 10 Mchip/s"), (25e6, 20e6, "chooses 12.5"), (30e6, 20e6, "")],
)
def test_commands_and_campaigns_take_one_chip_rate_at_a_given_rate(rate_hz, chip_rate_hz, words):
    fit = SignalFit(ProbeRecipe(), rate_hz, False, print)
    fit.slower.opened(rate_hz)
    link, said = with_rates(Link(campaign={"probe": True, "rate_hz": rate_hz}))
    assert fit.recipe.chip_rate_hz == link.campaign.chip_rate_hz == chip_rate_hz
    for text in (" ".join(fit.choices), said or ""):
        assert words in text and bool(text) == bool(words)


@usrp
def test_an_n210_says_the_rate_that_it_runs_at(kind):
    radio = plug_in(kind, model="n210")
    found = result("transmit", radio, *CHANNEL, "--power", "-20", "--rate", "15e6", "--duration", "0.01")
    assert found["rate_hz"] == pytest.approx(100e6 / 7) and "chose 14.2857 MS/s and 7.5 M" in found["warnings"][0]


def test_tones_are_narrowed_only_if_they_are_not_the_users():
    limit, comb = rate_limit("soapy:driver=rtlsdr"), ToneRecipe(tones_hz=[-2e6, 1e6])
    fit = SignalFit(comb, None, False, print)
    assert (fit.slower(limit), fit.recipe.tones_hz) == (2.4e6, [-1e6, 0.5e6])
    with pytest.raises(InputError, match=r"at most 2.56 MS/s. Keep the tones within ±1.01 MHz"):
        SignalFit(comb, None, True, print).slower(limit)


def sweep(tx, rx, **campaign):
    found = with_rates(Link(tx={"radio": tx}, rx={"radio": rx}, campaign=campaign))[0].campaign
    return found.rate_hz, found.chip_rate_hz if found.probe else None, found.tones_hz[0]


def test_a_campaign_fits_the_slower_of_its_radios():
    plutos, hackrf, rtl = ("pluto:ip:a", "pluto:ip:b"), "soapy:driver=hackrf", "soapy:driver=rtlsdr"
    assert sweep(*plutos) == sweep(hackrf, "usrp:type=usrp2") == (4e6, None, -1.45e6)
    assert sweep(*plutos, probe=True, chip_rate_hz=1e6) == (4e6, 1e6, -1.45e6)
    assert sweep(*plutos, probe=True) == (40e6, 20e6, -1.45e6)
    assert sweep(hackrf, plutos[1], probe=True) == sweep(plutos[0], hackrf, probe=True) == (20e6, 10e6, -1.45e6)
    assert sweep(hackrf, rtl, probe=True) == (2.4e6, 1.2e6, -0.87e6)
    with pytest.raises(InputError, match=r"Set rate_hz = 2.4e6 and tones_hz = \[-0.87e6, 0.33e6, 0.81e6\] under"):
        sweep(hackrf, rtl, rate_hz=4e6)
    with pytest.raises(InputError, match="RTL-SDR cannot transmit"):
        sweep(rtl, hackrf)


def test_a_2r2t_pluto_sounds_with_no_options():
    with pluto("--2r2t", "--far-port", 0) as radio:
        with started("transmit", radio.far, *CHANNEL, "--power", "-30") as sender:
            sender.says("Transmitting")
            found = result("sound", radio.radio, *CHANNEL, "--duration", "0.1")
        assert "at most 30.72 MS/s" in refusal("sound", radio.radio, *CHANNEL, "--rate", "40e6")
        Path("c.toml").write_text(f'frequencies_hz = [1e9]\n[campaign]\nprobe = true\n[rx]\nradio = "{radio.radio}"')
        message = refusal("campaign", "receive", "c.toml", "--db", "a.db", "--duration", 1)
        assert "Set rate_hz = 30e6 under [campaign]" in message
    assert found["detected"] and "chose 30 MS/s and 20 Mchip/s" in found["warnings"][0]


@usrp
def test_a_b210_on_usb_2_is_slowed(kind):
    radio = plug_in(kind, model="b210", usb=2)
    found = result("transmit", radio, *CHANNEL, "--power", "-20", "--duration", "0.01")
    assert found["rate_hz"] == 8e6 and "Give the other end --chip-rate 4e6" in found["warnings"][0]


def test_a_run_too_short_for_a_record():
    with pluto() as radio:
        brief = (radio.radio, *CHANNEL, "--rate", "1e6", "--duration", "1e-9")
        for done in (run("rss", *brief, "--tones=1e5"), run("sound", *brief)):
            assert "No records" in done.stdout and "before its first record" in done.stderr
