"""A stock source on the plug-in, stepped over a carrier and away from it. It needs a process of its own."""

import sys
import time

from gnuradio import gr, soapy, uhd

from sdrlab.blocks import companion

CHANNELS = [2_400_000_000, 5_850_000_001]


def main(kind):
    arguments = "driver=standin,log=seen.txt,tone_hz=2400200000"
    if kind == "usrp":
        radio, port = uhd.usrp_source(f"type=soapy,{arguments}", uhd.stream_args("fc32", channels=[0])), "command"
        radio.set_samp_rate(1e6)
    else:
        radio, port = soapy.source(arguments, "fc32", 1, "", "", [""], [""]), "cmd"
    graph, stepper = gr.top_block(), companion.stepper("", CHANNELS, 0.2)
    meter = companion.rss_meter([2e5], 1e6, 0.02, "a.db", "", channels_hz=CHANNELS)
    graph.connect(radio, meter)
    graph.msg_connect(stepper, "command", radio, port)
    if kind == "soapy":
        graph.msg_connect(stepper, "command", meter, "retune")
    graph.start()
    while meter._detected < 8 or meter.nitems_read(0) < 700_000:
        time.sleep(0.02)
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main(sys.argv[1])
