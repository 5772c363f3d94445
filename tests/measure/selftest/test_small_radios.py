"""The commands' defaults on Debian's HackRF and RTL-SDR modules, over fake libraries."""

from tests.commands import refusal, result
from tests.radios.test_hackrf_and_rtlsdr import HACKRF, RTLSDR, _only_the_fakes, fakes  # noqa: F401 - fixtures


def test_an_rtl_sdr_is_checked_at_its_own_rate():
    found = result("doctor", RTLSDR.name, "--carrier", "915e6")
    assert next(check["detail"] for check in found["checks"] if check["name"] == "radio").endswith(" 2.4 MS/s")
    assert "cannot transmit" in refusal("loopback", RTLSDR.name, "--carrier", "915e6")


def test_a_hackrfs_cable_is_not_blamed():
    (check,) = result("loopback", HACKRF.name, "--carrier", "915e6")["checks"]
    assert (check["name"], check["passed"]) == ("duplex", False) and "able" not in check["detail"]
