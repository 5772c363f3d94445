"""Sounding and tones from Python, on signals made without the product's code."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from sdrlab import api
from tests.commands import result, run
from tests.recordings import write_sigmf
from tests.signals import noise, received

RADIO = {"rate_hz": 40e6, "carrier_hz": 5.8e9}
FLAGS = ("--rate", "40e6", "--carrier", "5.8e9")


def test_an_array_is_sounded_as_its_file_is():
    samples = received(45, paths=((0, 0), (12, -9)), ppm=7)
    samples.tofile("echo.cf32")
    found = api.sound(samples.astype(complex), **RADIO)
    assert found.paths[1].delay_s == pytest.approx(12 / 20e6, abs=2e-9)
    assert found.paths[1].power_dbfs - found.paths[0].power_dbfs == pytest.approx(-9, abs=0.1)
    of_array, of_file = found.to_dict(), result("sound", "echo.cf32", *FLAGS)
    assert of_array.pop("frequency_offset_hz") == pytest.approx(of_file.pop("frequency_offset_hz"), abs=1e-6)
    assert of_array.pop("paths") == [pytest.approx(path) for path in of_file.pop("paths")]
    assert of_array == {key: pytest.approx(item) if isinstance(item, float) else item for key, item in of_file.items()}
    assert isinstance(found.plot(), Figure) and "snr_db=" in repr(found) and len(repr(found)) < 2000


def test_tones_of_an_array_are_measured_and_stored():
    samples = 0.03 * np.exp(2j * np.pi * 0.05 * np.arange(800_000)) + noise(800_000, -50)
    found = api.rss(samples, [2e6, -3e6], **RADIO, db="c.db", start="2026-06-01T12:00Z")
    assert found.tones[0].power_dbfs == pytest.approx(20 * np.log10(0.03), abs=0.05)
    assert not found.tones[1].detected and isinstance(found.plot(), Figure)
    assert str(api.readings("c.db").time.min()).startswith("2026-06-01 12:00:00")


def test_arrays_need_no_gnu_radio_and_a_file_says_that_it_does():
    script = """
import sys
sys.modules.update(gnuradio=None, pmt=None)
import numpy as np
from sdrlab import api
print(api.rss(np.tile(api.tones([1e6], rate_hz=8e6), 20_000), [1e6], rate_hz=8e6, carrier_hz=1e9).detected)
try:
    api.sound("any.cf32", rate_hz=40e6)
except api.SdrlabError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("True\nthis job needs GNU Radio")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"rate_hz": None}, "rate_hz"),
        ({"rate_hz": "fast"}, "rate_hz"),
        ({"periods": 2.5}, "periods"),
        ({"average": "mean"}, "average"),
        ({"reference": [[1, 2]]}, "reference"),
        ({"reference": [[1], [1, 2]]}, "reference"),
        ({"reference": ""}, "reference"),
        ({"rate": 40e6}, "no parameter rate"),
        ({"source": np.zeros((2, 50_000))}, "one row"),
        ({"source": [1, np.nan]}, "sample 1 is NaN"),
        ({"source": np.ones(100, complex)}, "too few"),
    ],
)
def test_a_bad_argument_is_named(change, named):
    with pytest.raises(api.InputError, match=named):
        api.sound(**({"source": np.ones(50_000, complex)} | RADIO | change))


def test_every_way_of_sounding_divides_out_the_radios_response():
    """The radios make an echo of their own, 18 dB down, which a back-to-back recording calibrates away."""
    from gnuradio import blocks, gr

    from sdrlab.blocks import companion

    made = {"paths": ((0, 0), (2.3, -18)), "snr_db": 50}
    received(45, start=123.4, **made).tofile("b2b.cf32")
    run("calibrate", "response", "b2b.cf32", "--rate", "40e6", "--table", "radio.json", "--frequencies", "5.8e9")
    samples = received(45, start=523.4, **made)
    assert len(api.sound(samples, **RADIO).paths) == 2
    assert len(api.sound(samples, **RADIO, calibration="radio.json").paths) == 1

    Path("in").mkdir()
    write_sigmf("in/a", samples.tobytes(), captures=[{"sample_start": 0, "frequency": 5.8e9}])
    run("process", "in", "--db", "folder.db")
    assert result("process", "in", "--db", "folder.db", "--calibration", "radio.json")["already_done"] == 0
    graph = gr.top_block()
    sounder = companion.sounder("mls:10,7", "rrc:0.25", 20e6, 40e6, 20, True, "graph.db", "", "radio.json", 5.8e9)
    graph.connect(blocks.vector_source_c(samples), sounder)
    graph.run()
    assert api.paths("folder.db").groupby(["run", "seq"]).size().tolist() == [2, 2, 2, 1, 1, 1]
    assert api.paths("graph.db").groupby("seq").size().tolist() == [1, 1, 1]
