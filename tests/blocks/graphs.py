"""Small flowgraphs of stock blocks around one of ours."""

from pathlib import Path

import pmt
from gnuradio import blocks, gr

from sdrlab.store.campaign import Campaign

RATE = 200e3
TONES = [-45e3, 31e3]


def tag(offset, key, value):
    if key == "rx_time":
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    else:
        value = pmt.from_double(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def fed(meter, samples, tags=()):
    graph = gr.top_block()
    graph.source = blocks.vector_source_c(samples, False, 1, list(tags))
    graph.connect(graph.source, meter)
    return graph


def listener(graph, block, port):
    """A function that gives the messages so far."""
    store = blocks.message_debug()
    graph.msg_connect(block, port, store, "store")
    return lambda: [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


def stored(kind="rss", name="a.db"):
    with Campaign(Path(name)) as campaign:
        return list(campaign.records(kind)), [each.run for each in campaign.runs()]
