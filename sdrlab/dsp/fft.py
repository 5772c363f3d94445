"""A power-of-two FFT that kernels can call.

Numba cannot call SciPy's FFT without leaving the kernel, and at these sizes a radix-8 Stockham
transform on vector lanes is several times faster (docs/performance.md).
"""

import functools
from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.dsp.jit import inline, kernel
from sdrlab.dsp.lanes import evens, load, odds, scale_parts, splat, store, swap_parts

SMALLEST_SIZE = 64


def aligned_zeros(*shape: int) -> Array:
    """A complex64 array that starts on a cache line."""
    count = int(np.prod(shape))
    memory = np.zeros(8 * count + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + 8 * count].view(np.complex64).reshape(shape)


def aligned(values: Array) -> Array:
    """A complex64 copy that starts on a cache line."""
    copy = aligned_zeros(*values.shape)
    copy[...] = values
    return copy


@functools.lru_cache(maxsize=16)
def twiddles(size: int, sign: int) -> Array:
    """The table for `fft`: `sign` is −1 for the forward transform and +1 for the unscaled inverse.

    The first `size` entries are the roots of unity; the rest are the first pass's, in reading order.
    """
    if size < SMALLEST_SIZE or size & (size - 1):
        raise ValueError(f"the FFT size must be a power of two from {SMALLEST_SIZE} up, not {size}")
    first_pass = np.arange(size // 8).reshape(-1, 1, 8) * np.arange(8).reshape(1, 8, 1)
    return aligned(np.exp(sign * 2j * np.pi / size * np.concatenate([np.arange(size), first_pass.ravel()])))


@inline
def _dft4(a: Any, b: Any, c: Any, d: Any, quarter: Any) -> Any:
    turned = scale_parts(swap_parts(b - d), quarter)
    return (a + c) + (b + d), (a - c) + turned, (a + c) - (b + d), (a - c) - turned


@inline
def _dft8(x: Array, at: int, step: int, quarter: Any) -> Any:
    e0, e1, e2, e3 = _dft4(load(x, at), load(x, at + 2 * step), load(x, at + 4 * step), load(x, at + 6 * step), quarter)
    o0, o1, o2, o3 = _dft4(
        load(x, at + step), load(x, at + 3 * step), load(x, at + 5 * step), load(x, at + 7 * step), quarter
    )
    root_half = splat(0.5**0.5 * (1 + 1j))
    o1 = scale_parts(scale_parts(swap_parts(o1), quarter) + o1, root_half)
    o2 = scale_parts(swap_parts(o2), quarter)
    o3 = scale_parts(scale_parts(swap_parts(o3), quarter) - o3, root_half)
    return e0 + o0, e1 + o1, e2 + o2, e3 + o3, e0 - o0, e1 - o1, e2 - o2, e3 - o3


@inline
def _unzip(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    """Three of these transpose eight vectors."""
    return evens(a, b), evens(c, d), evens(e, f), evens(g, h), odds(a, b), odds(c, d), odds(e, f), odds(g, h)


@inline
def _store8(y: Array, at: int, step: int, values: Any) -> None:
    for index in range(8):
        store(y, at + index * step, values[index])


@kernel
def fft(data: Array, scratch: Array, table: Array) -> None:
    """Transform `data` in place. `scratch` has the same length, and `table` is from `twiddles`."""
    size = len(data)
    eighth = size // 8
    sign = table[size // 4].imag
    quarter = splat(complex(-sign, sign))

    for at in range(0, eighth, 8):
        a, b, c, d, e, f, g, h = _dft8(data, at, eighth, quarter)
        w = size + 8 * at
        b, c, d = b * load(table, w + 8), c * load(table, w + 16), d * load(table, w + 24)
        e, f = e * load(table, w + 32), f * load(table, w + 40)
        g, h = g * load(table, w + 48), h * load(table, w + 56)
        _store8(scratch, 8 * at, 8, _unzip(*_unzip(*_unzip(a, b, c, d, e, f, g, h))))

    source, target, stride = scratch, data, 8
    while stride < eighth:
        for w in range(0, eighth, stride):
            w1, w2, w3, w4 = splat(table[w]), splat(table[2 * w]), splat(table[3 * w]), splat(table[4 * w])
            w5, w6, w7 = splat(table[5 * w]), splat(table[6 * w]), splat(table[7 * w])
            for at in range(0, stride, 8):
                a, b, c, d, e, f, g, h = _dft8(source, w + at, eighth, quarter)
                _store8(target, 8 * w + at, stride, (a, b * w1, c * w2, d * w3, e * w4, f * w5, g * w6, h * w7))
        source, target, stride = target, source, 8 * stride

    # The last pass writes where it reads, so it can end in `data` from either buffer.
    if size == 8 * stride:
        for at in range(0, stride, 8):
            _store8(data, at, stride, _dft8(source, at, stride, quarter))
    elif size == 4 * stride:
        for at in range(0, stride, 8):
            a, b = load(source, at), load(source, at + stride)
            a, b, c, d = _dft4(a, b, load(source, at + 2 * stride), load(source, at + 3 * stride), quarter)
            store(data, at, a)
            store(data, at + stride, b)
            store(data, at + 2 * stride, c)
            store(data, at + 3 * stride, d)
    else:
        for at in range(0, stride, 8):
            a, b = load(source, at), load(source, at + stride)
            store(data, at, a + b)
            store(data, at + stride, a - b)
