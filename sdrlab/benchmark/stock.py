"""The same jobs done with GNU Radio's own blocks, as peers for the benchmark."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gnuradio import blocks, filter, gr

from sdrlab.arrays import Array


def stock_correlator(path: Path, period: Array, periods: int) -> Any:
    """A matched filter and a power average. It neither searches nor tracks."""
    graph, length = gr.top_block("stock correlator"), len(period)
    graph.connect(
        blocks.file_source(gr.sizeof_gr_complex, str(path)),
        filter.fft_filter_ccc(1, period[::-1].conj().tolist()),
        blocks.complex_to_mag_squared(),
        blocks.stream_to_vector(gr.sizeof_float, length),
        blocks.integrate_ff(periods, length),
        blocks.null_sink(gr.sizeof_float * length),
    )
    return graph


def stock_tone_bank(path: Path, offsets_hz: Sequence[float], rate_hz: float, spacing_hz: float) -> Any:
    """For each tone, the shortest filter that keeps its neighbours 60 dB down, decimating fully."""
    graph, source = gr.top_block("stock tone bank"), blocks.file_source(gr.sizeof_gr_complex, str(path))
    taps = filter.firdes.low_pass_2(1, rate_hz, spacing_hz / 2, spacing_hz / 2, 60)
    for offset_hz in offsets_hz:
        graph.connect(
            source,
            filter.freq_xlating_fir_filter_ccf(int(rate_hz / spacing_hz), taps, offset_hz, rate_hz),
            blocks.complex_to_mag_squared(),
            blocks.integrate_ff(1000),
            blocks.null_sink(gr.sizeof_float),
        )
    return graph
