"""Invented campaigns from another simulator, each with a fault or without a reflection. They lie beside the data."""

import json

import pytest

from tests.commands import result


@pytest.mark.parametrize(
    ("name", "verdict", "kinds"),
    [
        ("lost_rows", "supported", ["missing_rows"]),
        ("weak_reflection", "supported", ["channel_gain"]),
        ("clock", "supported", ["clock"]),
        ("datum", "supported", ["geometry"]),
        ("varying_duct", "supported", ["refraction"]),
        ("six_hours", "inconclusive", ["too_short"]),
        ("no_reflection", "rejected", ["channel_gain", "misfit"]),
    ],
)
def test_the_verdict_and_its_cause(field, name, verdict, kinds):
    folder = field.parent / "cases/campaigns" / name
    if not folder.is_dir():
        pytest.skip(f"the cases are not at {folder.parent}")
    found = result("validate", folder / "rss.csv", "--link", folder / "link.toml", "--tide", folder / "tide.csv")
    assert (found["verdict"], [finding["kind"] for finding in found["findings"]]) == (verdict, kinds)
    truth, two_ray = json.loads((folder / "truth.json").read_text()), found["models"]["two_ray"]
    for height in ("tx_height_m", "rx_height_m") if verdict == "supported" else ():
        low, high = two_ray["intervals"][height]
        assert low < truth[height] < high
        assert name == "varying_duct" or two_ray["fitted"][height] == pytest.approx(truth[height], abs=0.3)
    if name == "clock":
        assert found["findings"][0]["lag_s"] == pytest.approx(3600, abs=30)
