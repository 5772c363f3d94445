import gc
from pathlib import Path

import numpy as np
import pytest

from sdrlab.blocks.top_blocks import receive_graph
from sdrlab.errors import InputError, SdrlabError
from sdrlab.radios.file import FileOptions, FileSource
from tests.measuring import plain, sounder, through, tone_meter
from tests.signals import CARRIER, received, tones


def graph_of(x, meters, deliver):
    x.tofile("a.cf32")
    return receive_graph(FileSource(Path("a.cf32"), FileOptions(rate_hz=40e6, carrier_hz=CARRIER)), meters, deliver)


@pytest.mark.parametrize(
    ("signal", "make", "x"),
    [
        ("probe", sounder, received(1500, ppm=30)),
        ("tones", lambda: tone_meter([1e6], interval_s=0.01), tones([1e6], [-9], 0.075)),
    ],
    ids=["sounder", "tones"],
)
def test_a_block_gives_what_its_core_does_after_a_garbage_collection(signal, make, x):
    records = []
    graph = graph_of(x, {signal: make()}, records.extend)
    gc.collect()
    graph.supervise()
    assert len(records) > 5
    assert [*map(plain, records)] == [*map(plain, through(make(), x))]


def test_an_exception_in_a_block_stops_the_graph_with_a_message():
    def deliver(_):
        raise ZeroDivisionError("broken on purpose")

    meters = {"probe": sounder(), "tones": tone_meter([1e6], interval_s=10)}
    graph = graph_of(np.tile(received(100), 60), meters, deliver)
    with pytest.raises(SdrlabError, match="'sdrlab Sounder' failed with ZeroDivisionError: broken on purpose"):
        graph.supervise()
    assert graph.head.samples < 60 * 204_600


def test_what_came_before_a_bad_sample_is_measured():
    x, records = received(100), []
    x[100_000] = np.nan
    with pytest.raises(InputError, match="sample 100000"):
        graph_of(x, {"probe": sounder()}, records.extend).supervise()
    assert [record.periods for record in records] == [20, 20, 8]
