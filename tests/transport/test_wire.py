import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdrlab.data.records import Batch, Run
from sdrlab.store.campaign import Campaign
from sdrlab.transport.wire import Malformed, decode_batch, encode_batch
from tests.measuring import plain, profile_record, rss_record

BATCH = Batch(Run(id="a", started_s=1.0, settings={"rate_hz": 4e7}), [rss_record(0), profile_record(1, cells=4)], 2)
FRAME = encode_batch(BATCH, 7)

ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=5)
    | st.binary(max_size=9),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=6,
)


def test_round_trip():
    batch, number = decode_batch(FRAME)
    assert (number, batch.run, batch.produced) == (7, BATCH.run, 2)
    assert [*map(plain, batch.records)] == [*map(plain, BATCH.records)]


def test_keys_of_a_later_release_are_ignored():
    message = msgpack.unpackb(FRAME) | {"later": 1}
    message["records"][0]["later"] = 1
    assert plain(decode_batch(msgpack.packb(message))[0].records[0]) == plain(BATCH.records[0])


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    with Campaign(tmp_path_factory.mktemp("wire") / "campaign.db", write=True) as opened:
        opened.rows("PRAGMA synchronous = OFF")
        yield opened


def refused_or_stored(frame, campaign):
    try:
        batch, _ = decode_batch(frame)
    except Malformed:
        return
    batch.run.id = Run().id
    assert campaign.add([batch]) == len({(record.kind, record.seq) for record in batch.records})


@settings(max_examples=600)
@given(data=st.data(), value=ANYTHING)
def test_any_value_in_any_field_is_refused_or_stored(campaign, data, value):
    message = msgpack.unpackb(FRAME)
    holder = data.draw(st.sampled_from([message, message["run"], *message["records"]]))
    holder[data.draw(st.sampled_from(sorted(holder)))] = value
    refused_or_stored(msgpack.packb(message), campaign)


@settings(max_examples=600)
@given(at=st.integers(0, len(FRAME)), cut=st.integers(0, 4), junk=st.binary(max_size=4))
def test_damaged_bytes_are_refused_or_stored(campaign, at, cut, junk):
    refused_or_stored(FRAME[:at] + junk + FRAME[at + cut :], campaign)
